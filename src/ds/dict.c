/* Finding, adding and removing entries. */
#include "base/mem.h"
#include "ds/dict_internal.h"

struct dict *dict_new(struct dict_env *env, const struct dict_type *type, void *owner)
{
    struct dict *dict = mem_alloc(sizeof *dict);
    *dict = (struct dict){ .type = type, .env = env, .owner = owner, .rehash_index = -1 };
    return dict;
}

static void free_entry(void *context, void *entry)
{
    const struct dict *dict = context;
    dict->type->free(entry, dict->owner);
}

void dict_free(struct dict *dict)
{
    if (!dict)
        return;
    if (dict->type->free)
        dict_each(dict, free_entry, dict);
    dict_free_tables(dict);
}

void dict_free_tables(struct dict *dict)
{
    if (dict->parts)
        parts_free(dict);
    dict_drop_tables(dict);
    mem_free(dict);
}

static void add_copy(void *context, void *entry)
{
    struct dict *clone = context;
    dict_add(clone, clone->type->copy(entry, clone->owner));
}

struct dict *dict_clone(const struct dict *dict, void *owner)
{
    struct dict *clone = dict_new(dict->env, dict->type, owner);
    dict_reserve(clone, dict_count(dict));
    dict_each(dict, add_copy, clone);
    clone->tally = dict->tally;
    return clone;
}

size_t dict_count(const struct dict *dict)
{
    return dict->tables[0].used + dict->tables[1].used;
}

size_t dict_tally(const struct dict *dict)
{
    return dict->tally;
}

void dict_add_to_tally(struct dict *dict, int change)
{
    dict->tally += (size_t)change;
}

size_t dict_memory(const struct dict *dict)
{
    size_t words = 0;
    for (const struct dict_table *table = dict->tables; table < dict->tables + 2; table++) {
        words += (table->buckets ? table->size : 0) + (table->block_counts ? table->size / BLOCK_BUCKETS / 2 : 0);
        for (enum deadline_kind kind = 0; kind < DEADLINE_KINDS; kind++)
            words += table->urgencies[kind] ? table_index_words(table) : 0;
    }
    return sizeof *dict + words * sizeof(uint64_t) + (dict->parts ? parts_memory(dict) : 0);
}

struct dict_shape dict_shape(const struct dict *dict)
{
    if (dict->parts)
        return parts_shape(dict);
    const struct dict_table *tables = dict->tables;
    return (struct dict_shape){ { tables[0].used, tables[1].used },
                                { tables[0].size, tables[1].size },
                                dict->rehash_index };
}

static inline struct dict *holder_of(const struct dict *dict, struct slice key)
{
    return UNLIKELY(dict->parts) ? &dict->parts->of_slot[slot_of_key(key)] : (struct dict *)dict;
}

/* What stands for a hash in the directory of a dict that is split by slot. */
static uint64_t directory_hash(const struct dict *dict, const struct dict_place *place)
{
    return (uint64_t)(place->holder - dict->parts->of_slot) * RUN_BUCKETS;
}

static inline bool has_key(const struct dict *dict, const void *entry, struct slice key)
{
    struct slice own = dict->type->key(entry);
    return UNLIKELY(dict->type->equal) ? dict->type->equal(own, key) : slice_equal_short(own, key);
}

/* NULL if the table does not exist or that bucket has been migrated. */
static inline uint64_t *bucket_for(const struct dict *dict, int table, uint64_t hash)
{
    const struct dict_table *chosen = &dict->tables[table];
    size_t index = hash & (chosen->size - 1);
    return chosen->size == 0 || index < dict_first_bucket(dict, table) ? NULL : &chosen->buckets[index];
}

static inline void *search_table(const struct dict *dict, int table, struct slice key, struct dict_place *place)
{
    uint64_t *bucket = bucket_for(dict, table, place->hash);
    if (!bucket || !filter_admits(*bucket, place->hash))
        return NULL;
    struct dict_link *before = NULL;
    for (struct dict_link *entry = bucket_head(*bucket); entry; before = entry, entry = chain_next(entry)) {
        if (has_key(dict, entry, key)) {
            *place = (struct dict_place){ place->hash, bucket, before, table, place->holder };
            return entry;
        }
    }
    place->bucket = bucket; /* its filter was wrong */
    return NULL;
}

static inline void *search(const struct dict *dict, struct slice key, struct dict_place *place)
{
    *place = (struct dict_place){ .hash = dict_hash_key(dict, key), .holder = (struct dict *)dict };
    void *entry = search_table(dict, 0, key, place);
    return entry || !dict_is_rehashing(dict) ? entry : search_table(dict, 1, key, place);
}

NOINLINE void *dict_peek(const struct dict *dict, struct slice key)
{
    struct dict_place place;
    return search(holder_of(dict, key), key, &place);
}

void *dict_find(struct dict *dict, struct slice key)
{
    dict = holder_of(dict, key);
    if (UNLIKELY(dict_is_rehashing(dict)) && !dict->env->has_child)
        dict_migrate(dict);
    return dict_peek(dict, key);
}

static void migrate_for_write(struct dict *dict)
{
    if (UNLIKELY(dict_is_rehashing(dict)) && (!dict->env->has_child || dict->overloaded))
        dict_migrate(dict);
}

NOINLINE void *dict_locate(struct dict *dict, struct slice key, struct dict_place *place)
{
    dict = holder_of(dict, key);
    migrate_for_write(dict);
    return search(dict, key, place);
}

void *dict_hinted(const struct dict *dict, struct slice key)
{
    return dict->hint && has_key(dict, dict->hint, key) ? dict->hint : NULL;
}

void *dict_hinted_at_rest(const struct dict *dict, struct slice key)
{
    return dict_is_rehashing(UNLIKELY(dict->parts) ? dict->parts->of_hint : dict) ? NULL : dict_hinted(dict, key);
}

static inline void migrate_for_lookup(struct dict *dict, bool for_write)
{
    if (UNLIKELY(dict_is_rehashing(dict)) && (!dict->env->has_child || (for_write && dict->overloaded)))
        dict_migrate(dict);
}

void *dict_find_cached(struct dict *dict, struct slice key, bool for_write)
{
    void *entry = dict_hinted(dict, key);
    struct dict *holder = dict;
    if (UNLIKELY(dict->parts))
        holder = dict->parts->of_hint = entry ? dict->parts->of_hint : holder_of(dict, key);
    migrate_for_lookup(holder, for_write);
    return entry ? entry : (dict->hint = dict_peek(holder, key));
}

void dict_select(struct dict *dict, size_t slot)
{
    if (slot >= dict->prefetch_count || dict->env->prefetched_dict != dict)
        return;
    dict->hint = dict->env->prefetched[slot];
    if (UNLIKELY(dict->parts))
        dict->parts->of_hint = dict->parts->of_prefetched[slot];
}

static void rebuild_filter(const struct dict *dict, uint64_t *bucket)
{
    uint64_t rebuilt = *bucket & BUCKET_ADDRESS_MASK;
    for (const struct dict_link *entry = bucket_head(rebuilt); entry; entry = chain_next(entry))
        rebuilt |= filter_bits(dict_hash_entry(dict, entry));
    *bucket = rebuilt;
}

static inline void note_deadline(struct dict *dict, const struct dict_place *place, int table, enum deadline_kind kind,
                                 int64_t deadline)
{
    if (deadline == NO_DEADLINE)
        return;
    table_note_deadline(&place->holder->tables[table], kind, place->hash, deadline);
    if (UNLIKELY(dict->parts))
        table_note_deadline(&dict->tables[0], kind, directory_hash(dict, place), deadline);
}

/* The entry has just been linked into that table. */
static inline void note_entry(struct dict *dict, const struct dict_place *place, int table, void *entry)
{
    dict->hint = entry;
    if (UNLIKELY(dict->parts))
        dict->parts->of_hint = place->holder;
    for (enum deadline_kind kind = 0; kind < DEADLINE_KINDS; kind++)
        note_deadline(dict, place, table, kind, dict_deadline_of(dict, kind, entry));
}

void dict_add_at(struct dict *dict, const struct dict_place *place, void *entry)
{
    struct dict *holder = place->holder;
    if (place->bucket)
        rebuild_filter(dict, place->bucket);
    const struct dict_table *table = &holder->tables[dict_is_rehashing(holder)];
    if (UNLIKELY(table->used >= table_nearly_full(table)))
        dict_grow_if_due(holder);
    table_push(&holder->tables[dict_is_rehashing(holder)], place->hash, entry);
    if (UNLIKELY(dict->parts))
        table_count(&dict->tables[0], directory_hash(dict, place), 1);
    note_entry(dict, place, dict_is_rehashing(holder), entry);
}

void dict_add(struct dict *dict, void *entry)
{
    struct slice key = dict->type->key(entry);
    struct dict_place place = { .hash = dict_hash_key(dict, key), .holder = holder_of(dict, key) };
    migrate_for_write(place.holder);
    dict_add_at(dict, &place, entry);
}

void dict_replace_at(struct dict *dict, const struct dict_place *place, void *entry)
{
    chain_point(place->bucket, place->before, entry);
    dict_forget_cached(dict);
    note_entry(dict, place, place->table, entry);
}

void dict_deadline_at(struct dict *dict, const struct dict_place *place, int64_t deadline)
{
    note_deadline(dict, place, place->table, DEADLINE_OWN, deadline);
}

void dict_inner_deadline_at(struct dict *dict, const struct dict_place *place, int64_t deadline)
{
    note_deadline(dict, place, place->table, DEADLINE_INNER, deadline);
}

void dict_take_at(struct dict *dict, const struct dict_place *place, void *entry)
{
    struct dict *holder = place->holder;
    chain_point(place->bucket, place->before, chain_next(entry));
    table_count(&holder->tables[place->table], place->hash, -1);
    if (UNLIKELY(dict->parts))
        table_count(&dict->tables[0], directory_hash(dict, place), -1);
    dict_forget_cached(dict);
    holder->shrink_delay -= holder->shrink_delay > 0;
    dict_shrink_if_due(holder);
}

void *dict_take(struct dict *dict, struct slice key)
{
    struct dict_place place;
    void *entry = dict_locate(dict, key, &place);
    if (entry)
        dict_take_at(dict, &place, entry);
    return entry;
}

bool dict_delete(struct dict *dict, struct slice key)
{
    void *entry = dict_take(dict, key);
    if (entry && dict->type->free)
        dict->type->free(entry, dict->owner);
    return entry != NULL;
}

/* The first entry that a search for this hash would look at. */
static inline struct dict_link *first_candidate(const struct dict *dict, uint64_t hash)
{
    for (int table = 0; table <= dict_is_rehashing(dict); table++) {
        const uint64_t *bucket = bucket_for(dict, table, hash);
        if (bucket && filter_admits(*bucket, hash))
            return bucket_head(*bucket);
    }
    return NULL;
}

/* The parts are too many to stay in the cache. `last_seen` does, so a bucket can be fetched together with its part. */
static NOINLINE void fetch_buckets_by_slot(struct dict_parts *parts, const struct slice *keys, const uint64_t *hashes,
                                           size_t count)
{
    for (size_t i = 0; i < count; i++) {
        unsigned slot = slot_of_key(keys[i]);
        parts->of_prefetched[i] = &parts->of_slot[slot];
        prefetch(&parts->last_seen[slot]);
        prefetch(&parts->of_slot[slot].rehash_index);
        prefetch(&parts->of_slot[slot].tables[0].size);
    }
    for (size_t i = 0; i < count; i++) {
        uint64_t seen = parts->last_seen[parts->of_prefetched[i] - parts->of_slot];
        uint64_t index = hashes[i] & (((uint64_t)1 << (seen >> ADDRESS_BITS)) - 1);
        prefetch(bucket_head(seen + index * sizeof(uint64_t)));
    }
    for (size_t i = 0; i < count; i++) {
        const struct dict *part = parts->of_prefetched[i];
        const struct dict_table *table = &part->tables[0];
        uint64_t *seen = &parts->last_seen[part - parts->of_slot];
        if (LIKELY(bucket_head(*seen) == (void *)table->buckets && !dict_is_rehashing(part)) || table->size == 0)
            continue;
        if (!part->env->has_child)
            *seen = (uintptr_t)table->buckets | (uint64_t)__builtin_ctzll(table->size) << ADDRESS_BITS;
        for (int which = 0; which <= dict_is_rehashing(part); which++)
            prefetch(bucket_for(part, which, hashes[i]));
    }
}

/*
 * Each round asks for the next cache lines of every unfinished search before it waits for any of them. The loops that
 * ask do nothing else, so that the processor has many of them under way at once.
 */
static inline void follow_chains(const struct dict *const *dicts, bool one_each, const struct slice *keys,
                                 const uint64_t *hashes, size_t count, void **entries)
{
    uint8_t unfinished[DICT_PREFETCH_MAX];
    struct dict_link *wanted[DICT_PREFETCH_MAX];
    size_t left = 0;
    for (size_t i = 0; i < count; i++) {
        entries[i] = wanted[left] = first_candidate(dicts[one_each ? i : 0], hashes[i]);
        unfinished[left] = (uint8_t)i;
        left += entries[i] != NULL;
    }
    while (left > 0) {
        for (size_t turn = 0; turn < left; turn++)
            entry_prefetch(wanted[turn]);
        size_t still = 0;
        for (size_t turn = 0; turn < left; turn++) {
            uint8_t i = unfinished[turn];
            struct dict_link *entry = entries[i] = wanted[turn];
            wanted[still] = chain_next(entry);
            unfinished[still] = i;
            still += (wanted[still] != NULL) & !has_key(dicts[one_each ? i : 0], entry, keys[i]);
        }
        left = still;
    }
}

static void fetch_entries(const struct dict *dict, const struct slice *keys, const uint64_t *hashes, size_t count,
                          void **entries)
{
    struct dict_parts *parts = dict->parts;
    if (UNLIKELY(parts))
        fetch_buckets_by_slot(parts, keys, hashes, count);
    for (int which = 0; !parts && which <= dict_is_rehashing(dict); which++) {
        const struct dict_table *table = &dict->tables[which];
        for (size_t i = 0; i < count && table->size > 0; i++)
            prefetch(&table->buckets[hashes[i] & (table->size - 1)]);
    }

    if (UNLIKELY(parts))
        follow_chains((const struct dict *const *)parts->of_prefetched, true, keys, hashes, count, entries);
    else
        follow_chains(&dict, false, keys, hashes, count, entries);
}

void *const *dict_prefetch(struct dict *dict, const struct slice *keys, const uint64_t *hashes, size_t count)
{
    uint64_t own_hashes[DICT_PREFETCH_MAX];
    for (size_t i = 0; i < count && !hashes; i++)
        own_hashes[i] = dict_hash_key(dict, keys[i]);
    fetch_entries(dict, keys, hashes ? hashes : own_hashes, count, dict->env->prefetched);
    dict->env->prefetched_dict = dict;
    dict->prefetch_count = (uint8_t)count;
    return dict->env->prefetched;
}

void dict_prefetch_each(const struct dict *const *dicts, const struct slice *keys, size_t count)
{
    uint64_t hashes[DICT_PREFETCH_MAX];
    void *entries[DICT_PREFETCH_MAX];
    for (size_t i = 0; i < count; i++)
        hashes[i] = dict_hash_key(dicts[i], keys[i]);
    for (size_t i = 0; i < count; i++) {
        for (int table = 0; table <= dict_is_rehashing(dicts[i]); table++)
            prefetch(bucket_for(dicts[i], table, hashes[i]));
    }
    follow_chains(dicts, true, keys, hashes, count, entries);
}
