/*
 * The layout that the dict's files share. Nothing else includes this.
 *
 * A bucket is one word: the address of the chain's first entry, and above it a 16-bit filter in which each key of the
 * chain sets two bits. Most misses, and so most inserts, therefore touch no entry. Removing a key leaves its bits set
 * until the chain empties or an insert finds the filter wrong.
 */
#pragma once

#include "base/link.h"
#include "base/slot.h"
#include "ds/dict.h"

enum {
    DICT_SECRET_SIZE = 192,
    /* A large table counts the entries in each block of this many buckets. */
    BLOCK_BUCKETS = 1024,
    /* A leaf of a deadline index stands for this many. */
    RUN_BUCKETS = 16,
};

struct dict_env {
    unsigned char secret[DICT_SECRET_SIZE];
    enum dict_hash hash;
    bool has_child;
    size_t headroom;
    size_t filling_count; /* the entries of a nearly full table when it was last looked at */
    int64_t filling_us;
    /* Both lists are under share_lock(). */
    struct link rehashing;
    struct link postponed; /* dicts whose resize had to wait for a child or for memory */
    _Atomic size_t rehash_bytes;
    _Atomic size_t lesser_table_bytes;

    /* What the last dict_prefetch() met. Only `prefetch_count` in that dict says how many are still valid. */
    const struct dict *prefetched_dict;
    void *prefetched[DICT_PREFETCH_MAX];
};

enum deadline_kind {
    DEADLINE_OWN,
    DEADLINE_INNER,
    DEADLINE_KINDS
};

struct dict_table {
    uint64_t *buckets;
    size_t size;
    size_t used;
    uint32_t *block_counts;              /* NULL in a small table. Walks and random draws skip empty blocks by it. */
    uint64_t *urgencies[DEADLINE_KINDS]; /* the deadline indexes; each is NULL until an entry has such a deadline */
};

struct dict {
    const struct dict_type *type;
    struct dict_env *env;
    struct dict_parts *parts; /* NULL unless it is split by slot: see dict_slots.c */
    int64_t rehash_index;
    struct dict_table tables[2];
    void *owner;
    struct link listed; /* in one of the environment's lists, or in none */
    void *hint;
    size_t tally;
    uint32_t shrink_delay; /* removals until a shrink that would have piled up chains is considered again */
    uint8_t prefetch_count;
    bool held;
    bool overloaded; /* this rehash goes on during writes even while a child lives */
};

struct dict_parts {
    struct dict of_slot[SLOT_COUNT];
    /* The buckets of each part when a prefetch last looked, with the logarithm of their number above the address. */
    uint64_t last_seen[SLOT_COUNT];
    struct dict *of_hint;
    struct dict *of_prefetched[DICT_PREFETCH_MAX];
};

#define BUCKET_ADDRESS_MASK (((uint64_t)1 << ADDRESS_BITS) - 1)

static inline struct dict_link *bucket_head(uint64_t bucket)
{
    return (struct dict_link *)(uintptr_t)(bucket & BUCKET_ADDRESS_MASK); // NOLINT(performance-no-int-to-ptr)
}

static inline struct dict_link *chain_next(const struct dict_link *entry)
{
    return address_get(entry->next);
}

static inline uint64_t filter_bits(uint64_t hash)
{
    return (uint64_t)1 << (ADDRESS_BITS + (hash >> 60)) | (uint64_t)1 << (ADDRESS_BITS + (hash >> 56 & 15));
}

static inline bool filter_admits(uint64_t bucket, uint64_t hash)
{
    return (bucket & filter_bits(hash)) == filter_bits(hash);
}

/* Makes `entry` follow `before`, or head the chain if that is NULL. */
static inline void chain_point(uint64_t *bucket, struct dict_link *before, const void *entry)
{
    if (before)
        before->next = address_of(entry);
    else
        *bucket = entry ? (*bucket & ~BUCKET_ADDRESS_MASK) | (uintptr_t)entry : 0;
}

/* Counts an entry that joins (1) or leaves (-1). */
static inline void table_count(struct dict_table *table, uint64_t hash, int change)
{
    table->used += (size_t)change;
    if (table->block_counts)
        table->block_counts[(hash & (table->size - 1)) / BLOCK_BUCKETS] += (uint32_t)change;
}

static inline void table_push(struct dict_table *table, uint64_t hash, struct dict_link *entry)
{
    uint64_t *bucket = &table->buckets[hash & (table->size - 1)];
    entry->next = address_of(bucket_head(*bucket));
    *bucket = (*bucket & ~BUCKET_ADDRESS_MASK) | filter_bits(hash) | (uintptr_t)entry;
    table_count(table, hash, 1);
}

/* Small entries are unaligned, so they often span two cache lines. */
static inline void entry_prefetch(const void *entry)
{
    enum {
        USUAL_REACH = 58
    };
    prefetch(entry);
    prefetch((const void *)((uintptr_t)entry + USUAL_REACH)); // NOLINT(performance-no-int-to-ptr)
}

/* Every function that unlinks, replaces or moves an entry calls this, so the cache never holds a stale one. */
static inline void dict_forget_cached(struct dict *dict)
{
    dict->hint = NULL;
    dict->prefetch_count = 0;
}

static inline bool dict_is_rehashing(const struct dict *dict)
{
    return dict->rehash_index >= 0;
}

/* Buckets below this index have been migrated. */
static inline size_t dict_first_bucket(const struct dict *dict, int table)
{
    return table == 0 && dict_is_rehashing(dict) ? (size_t)dict->rehash_index : 0;
}

static inline uint64_t dict_hash_key(const struct dict *dict, struct slice key)
{
    return UNLIKELY(dict->type->hash) ? dict->type->hash(dict->env, key) : dict_env_hash(dict->env, key);
}

static inline uint64_t dict_hash_entry(const struct dict *dict, const void *entry)
{
    return dict_hash_key(dict, dict->type->key(entry));
}

/* For a walk in bucket order that has reached `index`: fetches the entries that it will meet soon. */
void table_prefetch_ahead(const struct dict_table *table, size_t index);

/* dict_slots.c */
void parts_free(struct dict *dict);
size_t parts_memory(const struct dict *dict);
struct dict_shape parts_shape(const struct dict *dict);
uint64_t parts_relocate(struct dict *dict, uint64_t cursor, void *(*move)(void *context, void *entry), void *context);
/* The slot of a random entry. The dict must not be empty, and must have `count` entries to sample. */
unsigned parts_draw_slot(const struct dict *dict);
size_t parts_sample(const struct dict *dict, void **entries, size_t count);

/* dict_resize.c */
uint64_t *dict_words_new(size_t count);
void dict_words_free(uint64_t *words, size_t count);
void dict_drop_tables(struct dict *dict);
/* Moves the bucket at rehash_index, after skipping a bounded run of empty ones. */
void dict_migrate(struct dict *dict);
/* The load from which inserts call dict_grow_if_due(), a little below 1 so that the next table can be prepared. */
static inline size_t table_nearly_full(const struct dict_table *table)
{
    return table->size - table->size / 32;
}
void dict_grow_if_due(struct dict *dict);
void dict_shrink_if_due(struct dict *dict);

/* dict_deadline.c */
size_t table_index_words(const struct dict_table *table);
void table_note_deadline(struct dict_table *table, enum deadline_kind kind, uint64_t hash, int64_t deadline);

static inline int64_t dict_deadline_of(const struct dict *dict, enum deadline_kind kind, const void *entry)
{
    int64_t (*read)(const void *) = kind == DEADLINE_OWN ? dict->type->deadline : dict->type->inner_deadline;
    return read ? read(entry) : NO_DEADLINE;
}
