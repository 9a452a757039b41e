/* XPENDING. */
#include "cmd/stream/common.h"

enum {
    SUMMARY_WORDS = 3,
    MAX_WORDS = 9,
};

struct pending_query {
    int64_t min_idle_ms;
    struct stream_id min, max;
    int64_t count;
    const struct slice *consumer;
};

static void reply_summary(struct reply *reply, const struct stream_group *group)
{
    const struct stream_pending *first = tree_first(&group->pending), *last = tree_last(&group->pending);
    reply_array(reply, 4);
    reply_int(reply, (int64_t)group->pending.count);
    if (!first) {
        reply_null(reply);
        reply_null(reply);
        reply_null_array(reply);
        return;
    }
    reply_stream_id(reply, first->id);
    reply_stream_id(reply, last->id);
    size_t begun = reply_begin(reply), busy = 0;
    TREE_EACH(const struct stream_consumer, consumer, &group->consumers) {
        if (consumer->pending.count == 0)
            continue;
        reply_array(reply, 2);
        reply_bulk(reply, consumer->name);
        reply_bulk_int(reply, (int64_t)consumer->pending.count);
        busy++;
    }
    reply_array_end(reply, begun, busy);
}

static bool parse_query(struct call *call, struct pending_query *query)
{
    size_t start = SUMMARY_WORDS;
    if (call->argc < start + 3 || call->argc > MAX_WORDS)
        return call_fail(call, ERR_SYNTAX);
    if (slice_is(call->argv[start], "idle")) {
        if (!call_int(call, call->argv[start + 1], &query->min_idle_ms))
            return false;
        start += 2;
        if (call->argc < start + 3)
            return call_fail(call, ERR_SYNTAX);
    }
    query->consumer = start + 3 < call->argc ? &call->argv[start + 3] : NULL;
    return call_int(call, call->argv[start + 2], &query->count) &&
           call_stream_start(call, call->argv[start], &query->min) &&
           call_stream_end(call, call->argv[start + 1], &query->max);
}

static void reply_details(struct call *call, const struct tree *tree, const struct pending_query *query)
{
    struct reply *reply = call->reply;
    struct tree_cursor cursor;
    const struct stream_pending *pending = stream_pending_seek(tree, query->min, &cursor);
    size_t begun = reply_begin(reply);
    int64_t count = 0;
    for (; pending && count < query->count && !stream_id_less(query->max, pending->id); pending = tree_next(&cursor)) {
        int64_t idle_ms = pending->consumer ? elapsed_ms(call, pending->delivered_ms) : -1;
        if (pending->consumer && idle_ms < query->min_idle_ms)
            continue;
        reply_array(reply, 4);
        reply_stream_id(reply, pending->id);
        reply_bulk(reply, stream_pending_owner(pending));
        reply_int(reply, idle_ms);
        reply_int(reply, (int64_t)pending->deliveries);
        count++;
    }
    reply_array_end(reply, begun, (size_t)count);
}

static void xpending_command(struct call *call)
{
    struct pending_query query = { 0 };
    struct stream *stream;
    struct stream_group *group;
    if ((call->argc > SUMMARY_WORDS && !parse_query(call, &query)) ||
        !call_find_group(call, LOOKUP_READ, &stream, &group))
        return;
    if (call->argc == SUMMARY_WORDS) {
        reply_summary(call->reply, group);
    } else if (!query.consumer) {
        reply_details(call, &group->pending, &query);
    } else {
        const struct stream_consumer *consumer = stream_consumer_find(group, *query.consumer);
        reply_details(call, consumer ? &consumer->pending : &(struct tree){ 0 }, &query);
    }
}

static const struct command pending_commands[] = {
    { .name = "xpending",
      .run = xpending_command,
      .arity = -3,
      .flags = CMD_READONLY,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .tips = "nondeterministic_output",
      .syntax = "key:key group [[IDLE min-idle-time:int] start end count:int [consumer]]",
      .since = "5.0.0",
      .complexity = "O(N) for N entries looked at, or for N consumers in the summary",
      .summary = "Shows the entries that a group has delivered and that are not yet acknowledged." },
};
COMMAND_GROUP("stream", pending_commands);
