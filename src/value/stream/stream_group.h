/*
 * A stream's consumer groups. The stream owns its groups, and a group its consumers and pending entries.
 *
 * Invariant: each pending entry is in its group's tree, and either in that of exactly one consumer or in `handed_back`.
 * It may outlive the stream's entry with its ID. Callers may write the consumers' times, the counts and `last_id`, and
 * only read the rest.
 *
 * The trees are walked with TREE_EACH, and have a `count`:
 * `stream->groups` and `group->consumers` are in the order of names, and both `pending` trees in the order of IDs.
 */
#pragma once

#include "value/stream/stream.h"

enum {
    STREAM_READS_UNKNOWN = -1,
    STREAM_NEVER_ACTIVE = -1,
};

struct stream_group {
    struct slice name;
    struct stream_id last_id; /* the last one delivered */
    int64_t entries_read;     /* or STREAM_READS_UNKNOWN */
    struct tree consumers;
    struct tree pending;
    struct tree handed_back; /* those that no consumer owns, in the order in which they came back */
    struct tree by_time;     /* the others, once stream_pending_by_time() has been called */
    bool indexes_time;
    uint64_t turns;
};

struct stream_consumer {
    struct slice name;
    int64_t seen_ms;
    int64_t active_ms; /* or STREAM_NEVER_ACTIVE */
    struct tree pending;
};

/* An entry that was delivered and has not been acknowledged. */
struct stream_pending {
    struct stream_id id;
    int64_t delivered_ms;
    uint64_t deliveries;
    uint64_t turn;                    /* orders the deliveries of one millisecond */
    struct stream_consumer *consumer; /* NULL if it was handed back */
};

/* Each `add` returns NULL if the name or the ID is taken. Each `find` returns NULL if it is not. */
struct stream_group *stream_group_add(struct stream *stream, struct slice name, struct stream_id last_id,
                                      int64_t entries_read);
struct stream_group *stream_group_find(const struct stream *stream, struct slice name);
void stream_group_remove(struct stream *stream, struct stream_group *group);

struct stream_consumer *stream_consumer_add(struct stream_group *group, struct slice name, int64_t seen_ms);
struct stream_consumer *stream_consumer_find(const struct stream_group *group, struct slice name);
/* Its pending entries go with it. */
void stream_consumer_remove(struct stream_group *group, struct stream_consumer *consumer);

/*
 * The new entry has no deliveries yet. If `consumer` is NULL, the caller must go on to deliver it or hand it back; or,
 * only while a stream is rebuilt, to write its time and assign it.
 */
struct stream_pending *stream_pending_add(struct stream_group *group, struct stream_consumer *consumer,
                                          struct stream_id id);
struct stream_pending *stream_pending_find(const struct stream_group *group, struct stream_id id);
/* The first at or after `id` in a group's or a consumer's tree. */
struct stream_pending *stream_pending_seek(const struct tree *pending, struct stream_id id, struct tree_cursor *cursor);
void stream_pending_assign(struct stream_pending *pending, struct stream_consumer *consumer);
void stream_pending_deliver(struct stream_group *group, struct stream_pending *pending,
                            struct stream_consumer *consumer, int64_t time_ms);
/* Leaves it without a consumer, and with a delivery time of 0. */
void stream_pending_hand_back(struct stream_group *group, struct stream_pending *pending);
/* The entries that consumers own, longest idle first. The first call builds the index, so other groups pay nothing. */
const struct tree *stream_pending_by_time(struct stream_group *group);
/* False if the ID is not pending. */
bool stream_pending_remove(struct stream_group *group, struct stream_id id);

/* Does it hold something that only Redis 8.8's format can: entries handed back, or anything about producers? */
bool stream_needs_redis8(const struct stream *stream);
/* Has some group yet to read this entry, or to acknowledge it? */
bool stream_is_referenced(const struct stream *stream, struct stream_id id);

/* How many entries were ever added up to this ID, or STREAM_READS_UNKNOWN. For files that lack `entries_read`. */
int64_t stream_entries_until(const struct stream *stream, struct stream_id id);
/* Moves the group on to the next entry, which has this ID. */
void stream_group_advance(const struct stream *stream, struct stream_group *group, struct stream_id id);
/* How many entries the group has yet to read. False if deletions hide that. */
bool stream_group_lag(const struct stream *stream, const struct stream_group *group, int64_t *lag);

/* For the stream's value_kind. */
void stream_groups_free(struct stream *stream);
void stream_groups_copy(const struct stream *stream, struct stream *copy);
size_t stream_groups_memory(const struct stream *stream, size_t samples);
size_t stream_groups_blocks(const struct stream *stream);

static inline struct slice stream_pending_owner(const struct stream_pending *pending)
{
    return pending->consumer ? pending->consumer->name : SLICE("");
}
