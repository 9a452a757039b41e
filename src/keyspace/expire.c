/* Removing keys and hash fields whose deadline has passed, when a lookup meets them and in the background. */
#include "keyspace/internal.h"
#include "value/hash/hash.h"

enum {
    FIELDS_AT_ONCE = 256,
    RUNS_AT_ONCE = 16,
    KEYS_PER_RUN = 64,
    DBS_AT_ONCE = 64,
    /* After so many rounds in one database the next has its turn. */
    ROUNDS_PER_DB = 16,
};

struct expiring_hash {
    struct db *db;
    struct slice key;
};

static void tell_of_field(void *context, struct slice field)
{
    const struct expiring_hash *hash = context;
    db_tell_field_expiring(hash->db, hash->key, field);
}

/* Reports that so many fields have been removed. Returns the entry, or NULL if they were its last. */
static struct entry *report_fields(struct db *db, struct entry *entry, size_t removed)
{
    recount_hash(db, entry_value(entry));
    if (removed == 0)
        return entry;
    db->keyspace->counts.expired_fields += removed;
    db_tell(db, entry_key(entry), EVENT_HEXPIRED, 0);
    if (value_count(entry_value(entry)) > 0)
        return entry;
    db_remove_unasked(db, entry, EVENT_DEL);
    return NULL;
}

/* The rest stay hidden until later. */
static struct entry *remove_due_fields(struct db *db, struct entry *entry)
{
    struct expiring_hash hash = { db, entry_key(entry) };
    int64_t gone_until = db->keyspace->values.gone_until;
    release_pins(db->keyspace, entry);
    return report_fields(db, entry,
                         hash_kind.remove_due(entry_value(entry), gone_until, FIELDS_AT_ONCE, tell_of_field, &hash));
}

struct entry *db_purge_fields(struct db *db, struct entry *entry, const struct slice *names, size_t count)
{
    const struct value_env *values = &db->keyspace->values;
    struct value *hash = entry_value(entry);
    if (LIKELY(!db->keys.had_field_deadlines) || hash_earliest(hash) > values->gone_until)
        return entry;
    size_t removed = 0;
    for (size_t i = 0; i < count; i++) {
        struct hash_field field;
        if (!hash_get(values, hash, names[i], &field) && hash_remove(hash, names[i])) {
            db_tell_field_expiring(db, entry_key(entry), names[i]);
            removed++;
        }
    }
    return report_fields(db, entry, removed);
}

NOINLINE struct entry *db_settle(struct db *db, struct entry *entry, bool purge)
{
    bool may_remove = purge || db->keyspace->mode == EXPIRY_REMOVE;
    if (!db_is_gone(db, entry))
        return may_remove ? remove_due_fields(db, entry) : entry;
    if (may_remove) {
        db->keyspace->counts.expired_keys++;
        db_remove_unasked(db, entry, EVENT_EXPIRED);
    }
    return NULL;
}

static bool has_due(const struct db *db)
{
    return dict_earliest(db->keys.dict) <= db->keyspace->values.gone_until;
}

static void expire_in(struct db *db)
{
    for (int run = 0; run < RUNS_AT_ONCE && has_due(db); run++) {
        void *due[KEYS_PER_RUN];
        size_t count = dict_collect_due(db->keys.dict, db->keyspace->values.gone_until, due, ARRAY_LEN(due));
        for (size_t i = 0; i < count; i++)
            db_settle(db, due[i], false);
    }
}

bool keyspace_expire_some(struct keyspace *keyspace)
{
    if (!keyspace->active_expiry || keyspace->mode != EXPIRY_REMOVE)
        return false;
    for (int looked = 0; looked < DBS_AT_ONCE; looked++) {
        struct db *db = keyspace_occupied_at(keyspace, keyspace->expiry_position);
        if (!db) {
            bool again = keyspace->expiry_left_some;
            keyspace->expiry_position = 0;
            keyspace->expiry_left_some = false;
            return again;
        }
        bool is_due = has_due(db);
        if (is_due && keyspace->expiry_rounds++ < ROUNDS_PER_DB) {
            expire_in(db);
            return true;
        }
        keyspace->expiry_left_some |= is_due;
        keyspace->expiry_rounds = 0;
        keyspace->expiry_position++;
    }
    return true;
}

void keyspace_set_active_expiry(struct keyspace *keyspace, bool enabled)
{
    keyspace->active_expiry = enabled;
}
