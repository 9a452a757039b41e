#include "keyspace/internal.h"
#include "value/string/string.h"

int db_index(const struct db *db)
{
    return db->index;
}

size_t db_count(const struct db *db)
{
    return dict_count(db->keys.dict);
}

size_t db_count_with_deadline(const struct db *db)
{
    return db->keys.with_deadline;
}

bool db_may_have_field_deadlines(const struct db *db)
{
    return db->keys.had_field_deadlines;
}

struct dict_shape db_shape(const struct db *db)
{
    return dict_shape(db->keys.dict);
}

size_t db_table_memory(const struct db *db)
{
    return dict_memory(db->keys.dict);
}

struct entry *db_peek(const struct db *db, struct slice key)
{
    struct entry *entry = dict_hinted(db->keys.dict, key);
    return entry ? entry : dict_peek(db->keys.dict, key);
}

void db_each(const struct db *db, dict_visitor *visit, void *context)
{
    dict_each(db->keys.dict, visit, context);
}

uint64_t db_scan(const struct db *db, uint64_t cursor, dict_visitor *visit, void *context)
{
    return dict_scan(db->keys.dict, cursor, visit, context);
}

bool db_is_gone(const struct db *db, const struct entry *entry)
{
    return entry->has_deadline && entry_deadline(entry) <= db->keyspace->values.gone_until;
}

static inline bool needs_settling(const struct db *db, const struct entry *entry)
{
    if (LIKELY(!db->keys.had_field_deadlines))
        return db_is_gone(db, entry);
    return entry_next_due(entry) <= db->keyspace->values.gone_until;
}

struct entry *db_find(struct db *db, struct slice key, unsigned lookup_flags)
{
    struct keyspace *keyspace = db->keyspace;
    struct entry *entry = dict_find_cached(db->keys.dict, key, lookup_flags & LOOKUP_PURGE);
    if (entry && UNLIKELY(needs_settling(db, entry)))
        entry = db_settle(db, entry, lookup_flags & LOOKUP_PURGE);

    if (entry) {
        if (lookup_flags & LOOKUP_PURGE)
            release_pins(keyspace, entry);
        if (lookup_flags & LOOKUP_STAMP)
            usage_stamp(keyspace, entry);
        if (lookup_flags & LOOKUP_COUNT)
            keyspace->counts.hits++;
    } else if (lookup_flags & LOOKUP_COUNT) {
        keyspace->counts.misses++;
        db_tell(db, key, EVENT_MISS, 0);
    }
    return entry;
}

struct entry *db_random(struct db *db)
{
    /* Where keys that are due cannot be removed, all of them may be. Then one of those has to do. */
    enum {
        TRIES_WHILE_HIDING = 100
    };
    for (int tries = 1;; tries++) {
        struct entry *entry = dict_random(db->keys.dict);
        if (!entry || !db_is_gone(db, entry))
            return entry;
        if (db->keyspace->mode == EXPIRY_REMOVE)
            db_settle(db, entry, false);
        else if (tries == TRIES_WHILE_HIDING)
            return entry;
    }
}

void db_select(struct db *db, size_t slot)
{
    dict_select(db->keys.dict, slot);
}

void db_prefetch(struct db *db, const struct slice *keys, size_t count)
{
    db_prefetch_requests(db, keys, NULL, NULL, count);
}

/* A guess that suits the commands for one member: it follows the key, or a score after the key. */
static struct slice likely_member(const struct value *value, struct key_arguments arguments)
{
    return arguments.items[value->type == VALUE_ZSET && arguments.count == 2];
}

static NOINLINE void prefetch_in_values(void *const *entries, const uint8_t *slots, size_t count,
                                        const struct key_arguments *arguments)
{
    const struct dict *dicts[DICT_PREFETCH_MAX];
    struct slice members[DICT_PREFETCH_MAX];
    size_t large = 0;
    for (const uint8_t *slot = slots; slot < slots + count; slot++) {
        const struct value *value = entry_value(entries[*slot]);
        const struct value_kind *kind = value_kind(value->type);
        if (kind->prefetch)
            kind->prefetch(value);
        if (arguments && arguments[*slot].count > 0 && kind->members && (dicts[large] = kind->members(value)))
            members[large++] = likely_member(value, arguments[*slot]);
    }
    if (large > 1)
        dict_prefetch_each(dicts, members, large);
}

FLATTEN void db_prefetch_requests(struct db *db, const struct slice *keys, const uint64_t *hashes,
                                  const struct key_arguments *arguments, size_t count)
{
    enum {
        CACHE_LINE = 64,
        VALUE_LINES = 3
    };
    uint8_t with_value[DICT_PREFETCH_MAX];
    size_t value_count = 0;
    void *const *entries = dict_prefetch(db->keys.dict, keys, hashes, count);
    for (size_t i = 0; i < count; i++) {
        const struct entry *entry = entries[i];
        if (!entry)
            continue;
        if (entry->value_size > CACHE_LINE / 2)
            prefetch(entry_payload(entry) + LESSER(entry->value_size, CACHE_LINE) - 1);
        const struct value *value = entry_value(entry);
        if (!value)
            continue;
        with_value[value_count++] = (uint8_t)i;
        for (size_t line = 0; line < VALUE_LINES; line++)
            prefetch((const char *)value_data(value) + line * CACHE_LINE);
    }
    if (value_count > 0)
        prefetch_in_values(entries, with_value, value_count, arguments);
}

/* Keeps the sums for INFO as an entry joins (1) or leaves (-1). */
static inline void tally(struct db *db, struct entry *entry, int sign)
{
    if (entry->has_deadline) {
        db->keys.with_deadline += (size_t)sign;
        db->keys.deadline_sum += __extension__(__int128) entry_deadline(entry) * sign;
    }
    if (entry_type(entry) != VALUE_HASH)
        return;
    struct value *hash = entry_value(entry);
    if (sign > 0) {
        hash->is_counted = false;
        recount_hash(db, hash);
    } else {
        db->keys.with_field_deadlines -= hash->is_counted;
    }
}

static struct entry *add(struct db *db, const struct dict_place *place, struct entry *entry)
{
    if (UNLIKELY(!db->is_listed))
        db_note_occupied(db);
    usage_start(db->keyspace, entry);
    dict_add_at(db->keys.dict, place, entry);
    tally(db, entry, 1);
    return entry;
}

/* The old entry is then the caller's. */
static struct entry *replace(struct db *db, const struct dict_place *place, struct entry *old, struct entry *entry)
{
    entry->link = old->link;
    entry->usage = old->usage;
    tally(db, old, -1);
    tally(db, entry, 1);
    dict_replace_at(db->keys.dict, place, entry);
    return entry;
}

static void take(struct db *db, const struct dict_place *place, struct entry *entry)
{
    dict_take_at(db->keys.dict, place, entry);
    tally(db, entry, -1);
}

static struct dict_place place_of(struct db *db, const struct entry *entry)
{
    struct dict_place place;
    ASSERT(dict_locate(db->keys.dict, entry_key(entry), &place) == entry);
    return place;
}

void db_remove_unasked(struct db *db, struct entry *entry, enum event event)
{
    struct dict_place place = place_of(db, entry);
    take(db, &place, entry);
    db_tell(db, entry_key(entry), event, 0);
    reap_entry(db->keyspace, entry);
}

/* The entry that a write to this key meets: none, if it was due. */
static inline struct entry *locate(struct db *db, struct slice key, struct dict_place *place)
{
    struct entry *entry = dict_locate(db->keys.dict, key, place);
    if (!entry || LIKELY(!db_is_gone(db, entry)))
        return entry;
    db_settle(db, entry, true);
    return dict_locate(db->keys.dict, key, place);
}

static struct entry *put(struct db *db, const struct dict_place *place, struct entry *old, struct entry *entry)
{
    if (!old) {
        add(db, place, entry);
        db_tell(db, entry_key(entry), EVENT_NEW, 0);
        return entry;
    }
    replace(db, place, old, entry);
    usage_stamp(db->keyspace, entry);
    reap_entry(db->keyspace, old);
    return entry;
}

static int64_t resolve_deadline(const struct entry *old, int64_t deadline)
{
    if (deadline != KEEP_DEADLINE)
        return deadline;
    return old ? entry_deadline(old) : NO_DEADLINE;
}

/* The entry has a deadline already. */
static void move_deadline(struct db *db, const struct dict_place *place, struct entry *entry, int64_t deadline)
{
    int64_t former = entry_deadline(entry);
    if (deadline < former)
        dict_deadline_at(db->keys.dict, place, deadline);
    db->keys.deadline_sum += __extension__(__int128) deadline - former;
    memcpy(entry_payload(entry) - sizeof deadline, &deadline, sizeof deadline);
}

/* Where a string of this size could be written over the entry's, or NULL. */
static inline char *room_in_place(struct entry *entry, size_t size)
{
    if (LIKELY(size <= ENTRY_INLINE_MAX))
        return entry->value_size == size ? entry_payload(entry) : NULL;
    struct value *value = entry_value(entry);
    return value && value->type == VALUE_STRING && string_bytes(value).len == size ? string_edit(value, size) : NULL;
}

static inline struct entry *overwrite(struct db *db, struct entry *entry, char *room, struct slice bytes)
{
    if (bytes.len > 0)
        memmove(room, bytes.ptr, bytes.len);
    usage_stamp(db->keyspace, entry);
    return entry;
}

static NOINLINE struct entry *locate_and_set(struct db *db, struct slice key, struct slice bytes, int64_t deadline)
{
    struct dict_place place;
    struct entry *old = locate(db, key, &place);
    deadline = resolve_deadline(old, deadline);
    char *room = old && old->has_deadline == (deadline != NO_DEADLINE) ? room_in_place(old, bytes.len) : NULL;
    if (!room)
        return put(db, &place, old, entry_new_string(key, bytes, deadline));
    if (old->has_deadline)
        move_deadline(db, &place, old, deadline);
    return overwrite(db, old, room, bytes);
}

struct entry *db_set_string(struct db *db, struct slice key, struct slice bytes, int64_t deadline)
{
    /* During a rehash each write has a bucket to migrate, so it takes the long way. */
    struct entry *old = dict_hinted_at_rest(db->keys.dict, key);
    char *room = old && !old->has_deadline && deadline == NO_DEADLINE ? room_in_place(old, bytes.len) : NULL;
    return room ? overwrite(db, old, room, bytes) : locate_and_set(db, key, bytes, deadline);
}

struct entry *db_set_value(struct db *db, struct slice key, struct value value, int64_t deadline)
{
    struct dict_place place;
    struct entry *old = locate(db, key, &place);
    return put(db, &place, old, entry_new_value(key, value, resolve_deadline(old, deadline)));
}

/* `reshaped` has taken over whatever is behind the entry's handle. */
static struct entry *reshape(struct db *db, struct entry *entry, struct entry *reshaped)
{
    struct dict_place place = place_of(db, entry);
    replace(db, &place, entry, reshaped);
    entry_free_shell(entry);
    return reshaped;
}

struct entry *db_set_deadline(struct db *db, struct entry *entry, int64_t deadline)
{
    if (deadline == KEEP_DEADLINE || deadline == entry_deadline(entry))
        return entry;
    if (!entry->has_deadline || deadline == NO_DEADLINE)
        return reshape(db, entry, entry_with_deadline(entry, deadline));
    struct dict_place place = place_of(db, entry);
    move_deadline(db, &place, entry, deadline);
    return entry;
}

struct value *db_open_string(struct db *db, struct entry *entry)
{
    if (entry_value(entry))
        return entry_value(entry);
    struct value string = string_new(entry_string(entry));
    return entry_value(reshape(db, entry, entry_new_value(entry_key(entry), string, entry_deadline(entry))));
}

bool db_delete(struct db *db, struct slice key)
{
    struct dict_place place;
    struct entry *entry = dict_locate(db->keys.dict, key, &place);
    if (!entry)
        return false;
    if (UNLIKELY(db_is_gone(db, entry))) {
        db_settle(db, entry, true);
        return false;
    }
    take(db, &place, entry);
    reap_entry(db->keyspace, entry);
    return true;
}

struct entry *db_move(struct db *db, struct entry *entry, struct db *target, struct slice target_key)
{
    release_pins(db->keyspace, entry);
    struct dict_place place = place_of(db, entry);
    take(db, &place, entry);
    /* To its readers the target is a new key, even where there was one. */
    db_delete(target, target_key);
    const struct value *value = entry_value(entry);
    struct entry *moved = value ? db_set_value(target, target_key, *value, entry_deadline(entry))
                                : db_set_string(target, target_key, entry_string(entry), entry_deadline(entry));
    moved->usage = entry->usage;
    entry_free_shell(entry);
    return moved;
}

struct entry *db_copy(const struct entry *entry, struct db *target, struct slice target_key)
{
    const struct value *value = entry_value(entry);
    int64_t deadline = entry_deadline(entry);
    struct entry *copy =
        value ? entry_new_value(target_key, value_kind(value->type)->copy(&target->keyspace->values, value), deadline)
              : entry_new_string(target_key, entry_string(entry), deadline);
    db_delete(target, target_key);
    struct dict_place place;
    dict_locate(target->keys.dict, entry_key(copy), &place);
    return put(target, &place, NULL, copy);
}

static void follow_up(struct db *db, struct slice key, const struct event_info *event)
{
    struct entry *entry = db_peek(db, key);
    struct value *value = entry ? entry_value(entry) : NULL;
    if (!value)
        return;
    if (value->type == VALUE_HASH)
        recount_hash(db, value);
    if ((event->flags & EVENT_MAY_EMPTY) && value_is_spent(value)) {
        db_remove_unasked(db, entry, EVENT_DEL);
    } else if (UNLIKELY(value->is_counted)) {
        struct dict_place place = place_of(db, entry);
        dict_inner_deadline_at(db->keys.dict, &place, hash_kind.earliest(value));
    }
}

static NOINLINE void stamp_change(const struct db *db, struct slice key)
{
    struct entry *entry = db_peek(db, key);
    if (entry)
        usage_set_idle_seconds(db->keyspace, entry, 0);
}

void db_report(struct db *db, struct slice key, enum event event, int64_t count)
{
    db_tell(db, key, event, count);
    const struct event_info *info = &event_table[event];
    /* RESTORE says how idle its key is. */
    if (UNLIKELY(db->keyspace->stamps_only_changes) && event != EVENT_RESTORE)
        stamp_change(db, key);
    if ((info->flags & EVENT_MAY_EMPTY) || info->class == CLASS_HASH)
        follow_up(db, key, info);
}

void db_reserve(struct db *db, size_t count)
{
    dict_reserve(db->keys.dict, count);
}

struct entry *db_load_string(struct db *db, struct slice key, struct slice bytes, int64_t deadline)
{
    struct dict_place place;
    return dict_locate(db->keys.dict, key, &place) ? NULL : add(db, &place, entry_new_string(key, bytes, deadline));
}

struct entry *db_load_value(struct db *db, struct slice key, struct value value, int64_t deadline)
{
    struct dict_place place;
    return dict_locate(db->keys.dict, key, &place) ? NULL : add(db, &place, entry_new_value(key, value, deadline));
}
