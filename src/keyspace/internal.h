/* What the keyspace's files share. Nothing outside the folder includes this. */
#pragma once

#include <stdatomic.h>

#include "base/array.h"
#include "base/link.h"
#include "base/slab.h"
#include "keyspace/db.h"
#include "keyspace/usage.h"

#define KEYSPACE_OPTIONS(X) \
    X(number, databases, "databases", .initial = "16", .min = 1, .max = 65536, .flags = OPTION_AT_START, \
      .doc = "How many databases there are.") \
    X(choice, hash, "dict-hash", .initial = "xxh3", .choices = OPTION_CHOICES("xxh3", "murmur2"), \
      .flags = OPTION_AT_START, .doc = "The hash function. Clients can flood murmur2 with colliding keys.") \
    X(text, hash_seed, "hash-seed", .initial = "", .flags = OPTION_AT_START | OPTION_SECRET, \
      .doc = "Servers with the same seed accept each other's SCAN cursors. Whoever knows it can flood a table. " \
             "Empty: a random one.") \
    X(flag, walks_yield, "keys-yield", .initial = "yes", \
      .doc = "Serve other clients while KEYS or DELMATCH goes through a large database.") \
    X(flag, compacts, "activedefrag", .initial = "yes", \
      .doc = "Move small objects together in the background, so that memory freed by deletions is handed back.") \
    X(flag, huge_pages, "huge-pages", .initial = "yes", .apply = apply_huge_pages, \
      .doc = "Merge the data's memory into huge pages in the background, for quicker lookups and forks.") \
    X(number, frequency_factor, "lfu-log-factor", .initial = "10", .max = INT32_MAX, \
      .doc = "The higher, the more uses it takes to raise a key's frequency count.") \
    X(number, decay_minutes, "lfu-decay-time", .initial = "1", .max = INT32_MAX, \
      .doc = "Minutes without use that lower a key's frequency count by one; 0 for never.")

struct keyspace_options {
    KEYSPACE_OPTIONS(OPTION_FIELD)
};

struct keyspace_counts {
    uint64_t hits;
    uint64_t misses;
    uint64_t expired_keys;
    uint64_t expired_fields;
    uint64_t compacted;
};

/* What SWAPDB exchanges. */
struct db_contents {
    struct dict *dict;
    size_t with_deadline;
    size_t with_field_deadlines;
    __extension__ __int128 deadline_sum;
    bool had_field_deadlines;
};

struct db {
    struct db_contents keys;
    struct keyspace *keyspace;
    int index;
    bool staged;
    bool is_listed; /* in the keyspace's `occupied` */
};

struct compaction {
    bool running;
    int db;
    uint64_t cursor;
    bool db_done;
    struct link big_values; /* those that need more steps */
    struct slab_usage at_start;
    size_t holes_left;  /* that a pass could not close */
    size_t bound;       /* eviction_bound() */
    size_t least_paged; /* of the slabs, since the general allocator was last purged */
};

struct pins {
    size_t count;
    struct link lists[61]; /* by the value's address */
};

struct keyspace {
    struct value_env values;
    int64_t now_ms;
    enum expiry_mode mode;
    enum usage_kind usage_kind;
    bool usage_suspended;
    bool stamps_only_changes;
    uint32_t usage_seconds;
    struct link listeners;
    struct keyspace_counts counts;

    struct db *dbs;
    int db_count;
    ARRAY_OF(int) occupied; /* every database that has keys, and some that had */
    struct pins pins;
    bool has_slots;
    struct keyspace_options options;
    bool active_expiry;
    size_t expiry_position; /* in `occupied` */
    unsigned expiry_rounds; /* spent there in a row */
    bool expiry_left_some;  /* in an earlier database of this pass */
    struct compaction compaction;

    struct worker *reaper;
    atomic_size_t objects_to_free;
    atomic_size_t bytes_to_free; /* an estimate */
    atomic_size_t objects_freed;
};

/* listener.c */
void db_tell(struct db *db, struct slice key, enum event event, int64_t count);
void db_tell_field_expiring(struct db *db, struct slice key, struct slice field);
void keyspace_tell_replacing(struct keyspace *keyspace, int db);
void keyspace_tell_replaced(struct keyspace *keyspace, int db, enum replace_cause cause);
void keyspace_tell_swapped(struct keyspace *keyspace, int a, int b);

/* db.c */
/* Removes the entry, and reports that as an event that no command asked for. */
void db_remove_unasked(struct db *db, struct entry *entry, enum event event);

/* expire.c: deals with an entry that is due or has fields that are. Returns it, or NULL if it reads as gone. */
struct entry *db_settle(struct db *db, struct entry *entry, bool purge);

/* reap.c: each frees at once, or in the background if that would take long. */
void reap_entry(struct keyspace *keyspace, struct entry *entry);
void reap_dict(struct keyspace *keyspace, struct dict *dict, size_t bytes);
/* Has the general allocator hand its unused pages back, in the background. */
void reap_unused_pages(struct keyspace *keyspace);

/* occupied.c */
void db_note_occupied(struct db *db);
/* For a walk over the databases that have keys, from position 0 until NULL. Unlists the empty ones that it meets. */
struct db *keyspace_occupied_at(struct keyspace *keyspace, size_t position);

/* pin.c */
void pins_init(struct pins *pins);
struct pin *pins_find(struct pins *pins, const struct value *value);
void pins_release_entry(struct pins *pins, const struct entry *entry);
void pins_release_db(struct pins *pins, const struct db *db);

/* Call before the entry's value is changed, freed or given to another key. */
static inline void release_pins(struct keyspace *keyspace, const struct entry *entry)
{
    if (UNLIKELY(keyspace->pins.count > 0))
        pins_release_entry(&keyspace->pins, entry);
}

/* Call after a hash's fields have changed. */
static inline void recount_hash(struct db *db, struct value *hash)
{
    bool has_deadlines = hash_kind.earliest(hash) != NO_DEADLINE;
    db->keys.with_field_deadlines += (size_t)has_deadlines - hash->is_counted;
    db->keys.had_field_deadlines |= has_deadlines;
    hash->is_counted = has_deadlines;
}

/* usage.c */
void usage_start(const struct keyspace *keyspace, struct entry *entry);
void usage_stamp(const struct keyspace *keyspace, struct entry *entry);

/* compact.c */
void compaction_stop(struct compaction *compaction);

/* report.c */
void keyspace_register_stats(struct keyspace *keyspace, struct registry *registry);
