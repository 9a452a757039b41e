/*
 * The keys of one database.
 *
 * An entry pointer lasts until that key is next written or removed. Creating a key reports EVENT_NEW, and expiry
 * reports itself; every other change is the caller's to report, with db_report(). Big values are freed in the
 * background.
 */
#pragma once

#include "keyspace/entry.h"
#include "keyspace/keyspace.h"

enum lookup_flag {
    LOOKUP_COUNT = 1 << 0, /* counts a hit or a miss, and reports a miss */
    LOOKUP_STAMP = 1 << 1, /* counts as a use for eviction */
    LOOKUP_PURGE = 1 << 2, /* the caller may write: a key that is due is removed rather than hidden, and pins go */
    LOOKUP_READ = LOOKUP_COUNT | LOOKUP_STAMP,
    LOOKUP_WRITE = LOOKUP_PURGE | LOOKUP_STAMP,
};

/* As a deadline: leave the key's as it is. */
#define KEEP_DEADLINE INT64_MIN

int db_index(const struct db *db);
size_t db_count(const struct db *db);
size_t db_count_with_deadline(const struct db *db);
/* May err towards true. */
bool db_may_have_field_deadlines(const struct db *db);
struct dict_shape db_shape(const struct db *db);
/* Bytes of its tables, without the keys. */
size_t db_table_memory(const struct db *db);

/* These three change nothing, and also meet keys that are due. The walks have the rules of dict_each and dict_scan. */
struct entry *db_peek(const struct db *db, struct slice key);
void db_each(const struct db *db, dict_visitor *visit, void *context);
uint64_t db_scan(const struct db *db, uint64_t cursor, dict_visitor *visit, void *context);
/* Does this entry read as gone? */
bool db_is_gone(const struct db *db, const struct entry *entry);

struct entry *db_find(struct db *db, struct slice key, unsigned lookup_flags);
/*
 * For a write to a hash: removes those of the named fields that are due. A lookup removes only a bounded number, and a
 * replica would apply the write to a field that we had merely hidden. Returns the entry, or NULL if it is gone.
 */
struct entry *db_purge_fields(struct db *db, struct entry *entry, const struct slice *names, size_t count);
struct entry *db_random(struct db *db);
/* Warms the processor's cache for lookups of up to DICT_PREFETCH_MAX keys. */
void db_prefetch(struct db *db, const struct slice *keys, size_t count);
/* The arguments after a key, which may name a member of it. */
struct key_arguments {
    const struct slice *items;
    size_t count;
};
/* The same for requests, with dict_env_hash() of each key. It also fetches the members that they name in large values.
 */
void db_prefetch_requests(struct db *db, const struct slice *keys, const uint64_t *hashes,
                          const struct key_arguments *arguments, size_t count);
/* Says that keys[slot] of the last prefetch is looked up next, which spares that search. A wrong slot does no harm. */
void db_select(struct db *db, size_t slot);

/* Each creates the key, or replaces its value of any type. The bytes may be those of any entry. */
struct entry *db_set_string(struct db *db, struct slice key, struct slice bytes, int64_t deadline);
struct entry *db_set_value(struct db *db, struct slice key, struct value value, int64_t deadline);
/* NO_DEADLINE removes it. */
struct entry *db_set_deadline(struct db *db, struct entry *entry, int64_t deadline);
/* Puts a string behind a handle if it is stored in place, so that it can grow by the functions of
 * value/string/string.h. */
struct value *db_open_string(struct db *db, struct entry *entry);
/* False if the key was absent or due. */
bool db_delete(struct db *db, struct slice key);
/* Each gives the value and deadline to another key, in any database, replacing what is there. */
struct entry *db_move(struct db *db, struct entry *entry, struct db *target, struct slice target_key);
struct entry *db_copy(const struct entry *entry, struct db *target, struct slice target_key);

/*
 * Tells the listener. Then, if the event may empty a collection and did, removes the key and reports EVENT_DEL. Report
 * any event of the hash class after giving a field a deadline, so that the field is removed on time.
 */
void db_report(struct db *db, struct slice key, enum event event, int64_t count);

/* Only if keyspace_has_slots(). They count and list keys that are due as well. */
size_t db_count_in_slot(const struct db *db, unsigned slot);
/* Up to `room` different entries. */
size_t db_sample_slot(const struct db *db, unsigned slot, void **entries, size_t room);
size_t db_slot_table_memory(const struct db *db, unsigned slot);
/* Deletes up to `most` keys, as expiry would. True if the slot has more. */
bool db_drop_from_slot(struct db *db, unsigned slot, size_t most);

/* For loading: no event is reported. NULL if the key exists, and the value is then still the caller's. */
void db_reserve(struct db *db, size_t count);
struct entry *db_load_string(struct db *db, struct slice key, struct slice bytes, int64_t deadline);
struct entry *db_load_value(struct db *db, struct slice key, struct value value, int64_t deadline);
