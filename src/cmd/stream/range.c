/* XLEN, XRANGE and XREVRANGE. */
#include "cmd/stream/common.h"

static void xlen_command(struct call *call)
{
    struct stream *stream;
    if (call_find_stream(call, call->argv[1], LOOKUP_READ, &stream))
        reply_int(call->reply, stream ? (int64_t)stream->length : 0);
}

static bool parse_count(struct call *call, int64_t *count)
{
    for (size_t i = 4; i < call->argc; i += 2) {
        if (i + 1 == call->argc || !slice_is(call->argv[i], "count"))
            return call_fail(call, ERR_SYNTAX);
        if (!call_int(call, call->argv[i + 1], count))
            return false;
    }
    return true;
}

static void reply_range(struct call *call, struct slice start, struct slice end, bool reverse)
{
    struct stream_id min, max;
    struct stream *stream;
    int64_t count = INT64_MAX;
    if (!call_stream_start(call, start, &min) || !call_stream_end(call, end, &max) || !parse_count(call, &count) ||
        !call_find_stream(call, call->argv[1], LOOKUP_READ, &stream))
        return;
    if (!stream) {
        reply_array(call->reply, 0);
    } else if (count <= 0) {
        reply_null_array(call->reply);
    } else {
        struct stream_iter iter;
        stream_walk(stream, min, max, reverse, &iter);
        call_reply_stream_walk(call, stream, &iter, (uint64_t)count);
    }
}

static void xrange_command(struct call *call)
{
    reply_range(call, call->argv[2], call->argv[3], false);
}

static void xrevrange_command(struct call *call)
{
    reply_range(call, call->argv[3], call->argv[2], true);
}

static const struct command range_commands[] = {
    { .name = "xlen",
      .run = xlen_command,
      .arity = 2,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RO) },
      .syntax = "key:key",
      .since = "5.0.0",
      .complexity = "O(1)",
      .summary = "Counts the entries of a stream." },
    { .name = "xrange",
      .run = xrange_command,
      .arity = -4,
      .flags = CMD_READONLY,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key start end [COUNT count:int]",
      .since = "5.0.0",
      .complexity = "O(log N + M) for M entries returned",
      .summary = "Lists the entries between two IDs, oldest first." },
    { .name = "xrevrange",
      .run = xrevrange_command,
      .arity = -4,
      .flags = CMD_READONLY,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key end start [COUNT count:int]",
      .since = "5.0.0",
      .complexity = "O(log N + M) for M entries returned",
      .summary = "Lists the entries between two IDs, newest first." },
};
COMMAND_GROUP("stream", range_commands);
