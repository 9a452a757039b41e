/*
 * A stream: entries in the order of their IDs, each a list of fields and values. value/stream/stream_group.h has its
 * groups.
 *
 * The handle points at a struct stream, which never moves. Entries are packed in blocks, and what is handed out points
 * into those, so it lasts until the entries are next changed.
 *
 * To rebuild a stream: stream_new(), stream_append() for each entry, stream_restore_history(), and then the groups.
 */
#pragma once

#include "ds/tree.h"
#include "value/stream/stream_id.h"
#include "value/value.h"

/* The most bytes that the fields and values of one entry may have together, each counting one byte more. */
#define STREAM_ENTRY_MAX GIB

/* What a stream remembers besides its entries. */
struct stream_history {
    struct stream_id last_id; /* no entry is above it */
    struct stream_id max_deleted_id;
    uint64_t entries_added;
};

/* Anyone may read the fields. `tail` comes first, for prefetching. */
struct stream {
    struct stream_block *tail;
    uint64_t length;
    struct stream_id first_id; /* of the first entry; 0-0 if there is none */
    struct stream_history history;
    struct tree blocks;
    struct tree groups;
    size_t trim_resume; /* the rank of the block at which the last trim gave up among entries that must stay */
    struct stream_producers *producers; /* NULL until idempotency is used */
};

struct value stream_new(void);

static inline struct stream *stream_of(const struct value *value)
{
    return value_data(value);
}

static inline struct value stream_value(const struct stream *stream)
{
    return value_make(VALUE_STREAM, 0, stream);
}

/* Is an entry of these fields and values within STREAM_ENTRY_MAX? */
bool stream_entry_fits(const struct slice *words, size_t pairs);
/* `words` has each field followed by its value. False if the ID is not above the last one, or the entry is too big. */
bool stream_append(const struct value_env *env, struct stream *stream, struct stream_id id, const struct slice *words,
                   size_t pairs);
/* False, with nothing changed, if an entry is above its last ID. */
bool stream_restore_history(struct stream *stream, const struct stream_history *history);
/* The ID of the last entry; 0-0 if there is none. */
struct stream_id stream_top_id(const struct stream *stream);

/* An entry that is being read. The fields after `pairs` are private. */
struct stream_entry {
    struct stream_id id;
    size_t pairs;
    const char *names;
    const char *values;
};
/* Reads the next field and its value. Call it `pairs` times at most. */
void stream_entry_read(struct stream_entry *entry, struct slice *field, struct slice *value);

/* A walk over the entries from `min` to `max`, both included, during which they must not change. Fields are private. */
struct stream_iter {
    struct stream_id min, max;
    bool reverse;
    const struct stream_block *block;
    size_t offset;
    struct tree_cursor cursor;
};
void stream_walk(const struct stream *stream, struct stream_id min, struct stream_id max, bool reverse,
                 struct stream_iter *iter);
bool stream_next(struct stream_iter *iter, struct stream_entry *entry);
/* How many entries a walk that has not begun will meet, up to `limit`. It takes whole blocks by their counts. */
uint64_t stream_walk_length(const struct stream *stream, const struct stream_iter *start, uint64_t limit);
/* `entry` may be NULL. */
bool stream_find(const struct stream *stream, struct stream_id id, struct stream_entry *entry);

/* False if there is no such entry. Groups keep their references to it. */
bool stream_delete(struct stream *stream, struct stream_id id);

struct stream_trim {
    uint64_t max_length;     /* it stops at this length, */
    struct stream_id min_id; /* and, if `by_id`, at this ID */
    bool by_id;
    bool whole_blocks; /* it stops at a block that cannot go whole */
    uint64_t limit;    /* it stops at a block that would take the count past this; 0 for no limit */
    /* With a limit it also stops after keeping a bounded number of entries, and the next trim goes on from there. */
    /* Optional. Asked about each entry that is about to go; false keeps it. It must leave the entries alone. */
    bool (*may_remove)(void *context, struct stream_id id);
    void *context;
};
/* Removes the oldest entries, and returns how many. */
uint64_t stream_trim(struct stream *stream, const struct stream_trim *trim);
