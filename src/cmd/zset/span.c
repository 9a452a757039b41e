/* The commands that count and remove the members in a range. */
#include "cmd/zset/common.h"

static void count_range(struct call *call, enum range_kind kind)
{
    struct range range;
    struct value *zset;
    if (call_range(call, kind, call->argv[2], call->argv[3], &range) &&
        call_find_for_read(call, call->argv[1], VALUE_ZSET, &zset))
        reply_int(call->reply, zset ? (int64_t)range_span(zset, &range).count : 0);
}

static void remove_range(struct call *call, enum range_kind kind, enum event event)
{
    struct range range;
    struct value *zset;
    if (!call_range(call, kind, call->argv[2], call->argv[3], &range) ||
        !call_find_for_write(call, call->argv[1], VALUE_ZSET, &zset))
        return;
    struct zset_span span = { 0 };
    if (zset) {
        span = range_span(zset, &range);
        call_remove_span(call, call->argv[1], zset, span, event);
    }
    reply_int(call->reply, (int64_t)span.count);
}

static void zcount_command(struct call *call)
{
    count_range(call, RANGE_BY_SCORE);
}

static void zlexcount_command(struct call *call)
{
    count_range(call, RANGE_BY_LEX);
}

static void zremrangebyrank_command(struct call *call)
{
    remove_range(call, RANGE_BY_RANK, EVENT_ZREMRANGEBYRANK);
}

static void zremrangebyscore_command(struct call *call)
{
    remove_range(call, RANGE_BY_SCORE, EVENT_ZREMRANGEBYSCORE);
}

static void zremrangebylex_command(struct call *call)
{
    remove_range(call, RANGE_BY_LEX, EVENT_ZREMRANGEBYLEX);
}

static const struct command span_commands[] = {
    { .name = "zcount",
      .run = zcount_command,
      .arity = 4,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key min:double max:double",
      .since = "2.0.0",
      .complexity = "O(log N)",
      .summary = "Counts the members in a range of scores." },
    { .name = "zlexcount",
      .run = zlexcount_command,
      .arity = 4,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key min max",
      .since = "2.8.9",
      .complexity = "O(log N)",
      .summary = "Counts the members in a range of names, where all scores are equal." },
    { .name = "zremrangebyrank",
      .run = zremrangebyrank_command,
      .arity = 4,
      .flags = CMD_WRITE,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RW | KEY_DELETE) },
      .syntax = "key:key start:int stop:int",
      .since = "2.0.0",
      .complexity = "O(log N + M) for M members removed",
      .summary = "Removes the members in a range of ranks." },
    { .name = "zremrangebyscore",
      .run = zremrangebyscore_command,
      .arity = 4,
      .flags = CMD_WRITE,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RW | KEY_DELETE) },
      .syntax = "key:key min:double max:double",
      .since = "1.2.0",
      .complexity = "O(log N + M) for M members removed",
      .summary = "Removes the members in a range of scores." },
    { .name = "zremrangebylex",
      .run = zremrangebylex_command,
      .arity = 4,
      .flags = CMD_WRITE,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RW | KEY_DELETE) },
      .syntax = "key:key min max",
      .since = "2.8.9",
      .complexity = "O(log N + M) for M members removed",
      .summary = "Removes the members in a range of names, where all scores are equal." },
};
COMMAND_GROUP("sorted-set", span_commands);
