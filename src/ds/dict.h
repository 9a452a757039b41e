/*
 * A chained hash table that grows and shrinks a few buckets at a time.
 *
 * It is intrusive: an entry is the caller's own object, which starts with a struct dict_link and needs no alignment.
 * The type record says where its key is. The dict owns the entries that it holds.
 *
 * Invariants:
 * - At rest only table 0 exists and rehash_index is -1. During a rehash the buckets of table 0 below rehash_index are
 *   gone, and new entries go to table 1.
 * - A rehash relinks entries and never moves one, so a pointer to an entry lasts until that entry is removed.
 * - While the environment says that a child lives, no lookup writes to the tables.
 *
 * docs/dict.md has the rules for resizing.
 */
#pragma once

#include "base/address.h"
#include "base/slice.h"
#include "ds/dict_env.h"

#define NO_DEADLINE INT64_MAX

struct dict_link {
    struct address next;
};

struct dict_type {
    struct slice (*key)(const void *entry);
    /* The rest may be NULL. `owner` is the pointer given to dict_new(). */
    uint64_t (*hash)(const struct dict_env *env, struct slice key); /* default: dict_env_hash() */
    bool (*equal)(struct slice a, struct slice b);                  /* default: the same bytes */
    void *(*copy)(const void *entry, void *owner);                  /* for dict_clone() */
    void (*free)(void *entry, void *owner);
    /* When the entry is due, or NO_DEADLINE. With it the dict keeps an index ordered by deadline. */
    int64_t (*deadline)(const void *entry);
    /* The same for the first part of an entry to be due, such as a field of a hash. It gets an index of its own. */
    int64_t (*inner_deadline)(const void *entry);
};

struct dict;

struct dict *dict_new(struct dict_env *env, const struct dict_type *type, void *owner);
/*
 * For a cluster node's keys: the same, but each hash slot has tables of its own. It works with every function here but
 * dict_clone() and dict_next(). dict_reserve() does nothing, and its shape and memory take a look at every slot.
 */
struct dict *dict_new_by_slot(struct dict_env *env, const struct dict_type *type, void *owner);
/* The entries of one slot of such a dict, for reading. */
const struct dict *dict_of_slot(const struct dict *dict, unsigned slot);
/* The first slot from this one on that has entries, or SLOT_COUNT. */
unsigned dict_next_slot(const struct dict *dict, unsigned slot);
/* May run on another thread, as base/share.h describes, if the type's free may. */
void dict_free(struct dict *dict);
/* Frees the dict and leaves its entries, which may be gone already, alone. */
void dict_free_tables(struct dict *dict);
struct dict *dict_clone(const struct dict *dict, void *owner);
/* Sizes an empty dict for `count` entries. */
void dict_reserve(struct dict *dict, size_t count);
size_t dict_count(const struct dict *dict);
/* A sum over the entries that the dict's user keeps with it. It starts at 0, and a clone starts with the original's. */
size_t dict_tally(const struct dict *dict);
void dict_add_to_tally(struct dict *dict, int change);
/* Bytes of the dict and its tables, without the entries. */
size_t dict_memory(const struct dict *dict);

void *dict_find(struct dict *dict, struct slice key);
/* A lookup that never migrates, so it may be used inside a walk of the same dict. */
void *dict_peek(const struct dict *dict, struct slice key);
/* The entry's key must be absent. */
void dict_add(struct dict *dict, void *entry);
/* Removes the entry and hands it to the caller; NULL if there is none. */
void *dict_take(struct dict *dict, struct slice key);
bool dict_delete(struct dict *dict, struct slice key);

/* Where a key is or would go: one lookup that serves a following change. Any other call on the dict ends it. */
struct dict_place {
    uint64_t hash;
    uint64_t *bucket;
    struct dict_link *before; /* NULL at the head of the chain */
    int table;
    struct dict *holder; /* the dict itself, or the one for the key's slot */
};
void *dict_locate(struct dict *dict, struct slice key, struct dict_place *place);
/* After dict_locate() found nothing. */
void dict_add_at(struct dict *dict, const struct dict_place *place, void *entry);
/* After it found an entry. `entry` replaces it and must hold a copy of its link; the old one may be freed already. */
void dict_replace_at(struct dict *dict, const struct dict_place *place, void *entry);
/* After it found `entry`, which then belongs to the caller. */
void dict_take_at(struct dict *dict, const struct dict_place *place, void *entry);

/* Call when the deadline of the entry there has become earlier. Adding and replacing read the deadline themselves. */
void dict_deadline_at(struct dict *dict, const struct dict_place *place, int64_t deadline);
void dict_inner_deadline_at(struct dict *dict, const struct dict_place *place, int64_t deadline);
/* No entry, nor any part of one, is due before this. It may be too early, until dict_collect_due() has looked. */
int64_t dict_earliest(const struct dict *dict);
/*
 * Looks at a few buckets that may hold entries due at `now`, and lists up to `room` of those. They stay in the index
 * until the caller removes them or moves their deadline. Repeat while dict_earliest() <= now; 0 is not the end.
 */
size_t dict_collect_due(struct dict *dict, int64_t now, void **entries, size_t room);

/*
 * The entry cache, which spares a search. A dict has one hint: an entry that it holds, or NULL. The dict itself clears
 * the hint and the prefetched entries whenever it loses or moves an entry, and a hint is compared with the key before
 * it is used. So no caller can get a stale or a wrong entry.
 */
/* The hinted entry if it has this key, otherwise NULL. Never searches. */
void *dict_hinted(const struct dict *dict, struct slice key);
/* The same, but NULL during a rehash, in which every lookup has a bucket to migrate. */
void *dict_hinted_at_rest(const struct dict *dict, struct slice key);
/* As dict_find() or, for a write, dict_locate(), but it tries the hint first. What it finds becomes the hint. */
void *dict_find_cached(struct dict *dict, struct slice key, bool for_write);
/*
 * Pulls the entries of these keys into the processor's cache together. Returns the likely entry for each, or NULL; the
 * list lasts until the next change or prefetch. `hashes` may be NULL. A wrong hash only costs time.
 */
enum {
    DICT_PREFETCH_MAX = 128
};
void *const *dict_prefetch(struct dict *dict, const struct slice *keys, const uint64_t *hashes, size_t count);
/* Only warms the cache, for one key in each of these dicts, which are not divided by slot. */
void dict_prefetch_each(const struct dict *const *dicts, const struct slice *keys, size_t count);
/* Makes the entry for keys[slot] of the last prefetch the hint, if it is still known. Any slot may be given. */
void dict_select(struct dict *dict, size_t slot);

/* A visitor must not change the dict, nor look into it other than with dict_peek(). */
typedef void dict_visitor(void *context, void *entry);
void dict_each(const struct dict *dict, dict_visitor *visit, void *context);
/*
 * Visits a few entries and returns the next cursor; 0 starts and ends. Every entry that is there throughout is visited
 * exactly once, across any growth and shrinking.
 */
uint64_t dict_scan(const struct dict *dict, uint64_t cursor, dict_visitor *visit, void *context);
/* The same walk for moving entries: `move` returns where the entry, link included, is now. */
uint64_t dict_relocate(struct dict *dict, uint64_t cursor, void *(*move)(void *context, void *entry), void *context);

/* A walk that the caller drives. Start it as { dict }. The same rules hold as for a visitor. */
struct dict_iter {
    const struct dict *dict;
    int table;
    size_t index;
    struct dict_link *next;
};
void *dict_next(struct dict_iter *iter);
/* While held, a dict neither migrates nor starts a resize, so a walk survives lookups. It must not be written to. */
void dict_hold(struct dict *dict, bool held);

/* Each entry about equally likely; NULL if empty. Quick also in a sparse table. */
void *dict_random(const struct dict *dict);
/* Up to `room` entries from a random spot; at least one unless the dict is empty. */
size_t dict_sample(const struct dict *dict, void **entries, size_t room);
/* The same among entries with a deadline of their own. May find none although some exist; a retry then gets further. */
size_t dict_sample_timed(struct dict *dict, void **entries, size_t room);
/*
 * The entry whose own deadline is the earliest. If many deadlines have been removed or put off, the search stops after
 * a bounded number of buckets and returns the earliest that it met, or NULL; a retry then gets further.
 */
void *dict_find_earliest(struct dict *dict);

struct dict_shape {
    size_t used[2];
    size_t buckets[2];
    int64_t rehash_index;
};
struct dict_shape dict_shape(const struct dict *dict);
