/*
 * Changes to a stream's groups, and the Redis 7.2 commands that repeat them on a replica or from the log. Those
 * commands do not depend on the clock. Once one is propagated, the running command itself is not.
 */
#pragma once

#include "cmd/stream/common.h"

/* What removing an entry does about the groups that refer to it. */
enum reference_policy {
    REFERENCES_UNSAID,
    REFERENCES_KEEP,
    REFERENCES_DROP,
    REFERENCES_PROTECT, /* the entry stays until every group has acknowledged it */
};

/* REFERENCES_UNSAID unless the word is KEEPREF, DELREF or ACKED. */
enum reference_policy reference_policy_from_keyword(struct slice word);

/* One group of one key, during one command. */
struct group_call {
    struct call *call;
    struct slice key;
    struct stream *stream;
    struct stream_group *group;
    struct stream_consumer *consumer;
};

/* Sets `consumer`, creating it if need be, and notes that it was seen. */
void group_meet_consumer(struct group_call *on, struct slice name);
/* Each reports a change that the caller has made. */
void group_report_pending(const struct group_call *on, const struct stream_pending *pending);
void group_report_position(const struct group_call *on);
/* False if the ID was not pending. */
bool group_acknowledge(const struct group_call *on, struct stream_id id);

/* Applies the policy to an entry that is about to be removed. False if it must stay. */
bool release_entry(struct call *call, struct stream *stream, enum reference_policy policy, struct stream_id id);
/* These two also act on the stream that the first argument names. */
void propagate_deletion(struct call *call, struct stream_id id);
void propagate_history(struct call *call, const struct stream_history *history);
