/* What the stream commands share: IDs as arguments, entries as replies, and lookups. False means an error was sent. */
#pragma once

#include "exec/call.h"
#include "value/stream/stream_group.h"

#define ERR_STREAM_ID "ERR Invalid stream ID specified as stream command argument"

/* "ms-seq", or "ms" alone, which gets `missing_seq`. Sends nothing. */
bool parse_stream_id(struct slice text, uint64_t missing_seq, struct stream_id *id);
bool call_stream_id(struct call *call, struct slice text, struct stream_id *id);
/* The same, but also "-" and "+". */
bool call_stream_edge(struct call *call, struct slice text, uint64_t missing_seq, struct stream_id *id);
/* The ends of a range. An ID after "(" is left out. */
bool call_stream_start(struct call *call, struct slice text, struct stream_id *id);
bool call_stream_end(struct call *call, struct slice text, struct stream_id *id);
/* Checks `count` arguments from `first` on, after which checked_stream_id() reads each. */
bool call_stream_ids(struct call *call, size_t first, size_t count);
struct stream_id checked_stream_id(struct slice text);

/* A missing key gives true and NULL. */
bool call_find_stream(struct call *call, struct slice key, unsigned lookup_flags, struct stream **stream);
/* The stream and the group that the first two arguments name. Both must exist. */
bool call_find_group(struct call *call, unsigned lookup_flags, struct stream **stream, struct stream_group **group);
/* The error for a stream that lacks the group, where the key and the group follow a subcommand. */
bool call_fail_no_group(struct call *call);

void reply_stream_id(struct reply *reply, struct stream_id id);
/* Both read the entry to its end. */
void reply_stream_fields(struct reply *reply, struct stream_entry *entry);
void reply_stream_entry(struct reply *reply, struct stream_entry *entry);
/* An array of at most `limit` entries from the walk. */
void reply_stream_walk(struct reply *reply, struct stream_iter *iter, uint64_t limit);
/* The same for a walk that has not begun, as the end of a reply; see exec/big_reply.h. */
void call_reply_stream_walk(struct call *call, const struct stream *stream, const struct stream_iter *iter,
                            uint64_t limit);

/* Milliseconds since `then_ms`; never negative, even if the clock was set back or a file has a later time. */
static inline int64_t elapsed_ms(const struct call *call, int64_t then_ms)
{
    return then_ms < call->now_ms ? (int64_t)LESSER((uint64_t)call->now_ms - (uint64_t)then_ms, (uint64_t)INT64_MAX)
                                  : 0;
}

/* A COUNT option where 0 or less means all. */
static inline uint64_t count_or_all(int64_t count)
{
    return count > 0 ? (uint64_t)count : UINT64_MAX;
}
