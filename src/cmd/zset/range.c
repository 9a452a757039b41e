/* ZRANGE, its older spellings, and ZRANGESTORE. */
#include "cmd/collection.h"
#include "cmd/zset/common.h"

enum direction {
    DIRECTION_UNSAID,
    FORWARDS,
    BACKWARDS
};

/* What the command's name already fixes, such as REV in ZREVRANGE, is not accepted as an option. */
struct query {
    enum range_kind kind;
    enum direction direction;
    bool stores;
    bool with_scores;
    int64_t offset;
    int64_t limit; /* negative for all */
    struct range range;
};

static bool parse_option(struct call *call, struct query *query, size_t *index)
{
    struct slice word = call->argv[*index];
    if (!query->stores && slice_is(word, "withscores")) {
        query->with_scores = true;
    } else if (*index + 2 < call->argc && slice_is(word, "limit")) {
        *index += 2;
        return call_int(call, call->argv[*index - 1], &query->offset) &&
               call_int(call, call->argv[*index], &query->limit);
    } else if (query->direction == DIRECTION_UNSAID && slice_is(word, "rev")) {
        query->direction = BACKWARDS;
    } else if (query->kind == RANGE_UNSAID && slice_is(word, "byscore")) {
        query->kind = RANGE_BY_SCORE;
    } else if (query->kind == RANGE_UNSAID && slice_is(word, "bylex")) {
        query->kind = RANGE_BY_LEX;
    } else {
        return call_fail(call, ERR_SYNTAX);
    }
    return true;
}

static bool parse_query(struct call *call, struct query *query)
{
    size_t bounds = query->stores ? 3 : 2;
    query->limit = -1;
    for (size_t i = bounds + 2; i < call->argc; i++) {
        if (!parse_option(call, query, &i))
            return false;
    }
    if (query->kind == RANGE_UNSAID)
        query->kind = RANGE_BY_RANK;
    if (query->kind == RANGE_BY_RANK && query->limit != -1)
        return call_fail(call, "ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX");
    if (query->kind == RANGE_BY_LEX && query->with_scores)
        return call_fail(call, "ERR syntax error, WITHSCORES not supported in combination with BYLEX");
    bool swapped = query->direction == BACKWARDS && query->kind != RANGE_BY_RANK;
    return call_range(call, query->kind, call->argv[bounds + swapped], call->argv[bounds + !swapped], &query->range);
}

static struct zset_span query_span(const struct value *zset, const struct query *query)
{
    struct zset_span span = range_span(zset, &query->range);
    bool reverse = query->direction == BACKWARDS;
    if (query->kind == RANGE_BY_RANK)
        return (struct zset_span){ reverse ? zset_count(zset) - span.first - span.count : span.first, span.count };

    /* A negative number turns into a huge one: such an offset skips everything, and such a limit takes it. */
    size_t skipped = LESSER((uint64_t)query->offset, span.count);
    size_t count = LESSER((uint64_t)query->limit, span.count - skipped);
    return (struct zset_span){ span.first + (reverse ? span.count - skipped - count : skipped), count };
}

static void reply_range(struct call *call, enum range_kind kind, enum direction direction)
{
    struct query query = { .kind = kind, .direction = direction };
    struct value *zset;
    if (!parse_query(call, &query) || !call_find_for_read(call, call->argv[1], VALUE_ZSET, &zset))
        return;
    if (zset)
        call_reply_span(call, zset, query_span(zset, &query), query.direction == BACKWARDS, query.with_scores);
    else
        reply_array(call->reply, 0);
}

static void zrangestore_command(struct call *call)
{
    struct query query = { .stores = true };
    struct value *source;
    if (!parse_query(call, &query) || !call_find_for_read(call, call->argv[2], VALUE_ZSET, &source))
        return;
    struct value result = zset_new();
    if (source) {
        struct zset_span span = query_span(source, &query);
        struct zset_iter iter;
        /* The small form drops a zero's sign, so the members that pass through it must be the same as in Redis. */
        if (query.kind == RANGE_BY_RANK)
            zset_expect(call->values, &result, span.count);
        zset_walk(source, span, query.direction == BACKWARDS, &iter);
        for (struct zset_item item; zset_next(&iter, &item);)
            zset_set(call->values, &result, item.member, item.score);
    }
    call_store_result(call, result, EVENT_ZRANGESTORE);
}

static void zrange_command(struct call *call)
{
    reply_range(call, RANGE_UNSAID, DIRECTION_UNSAID);
}

static void zrevrange_command(struct call *call)
{
    reply_range(call, RANGE_BY_RANK, BACKWARDS);
}

static void zrangebyscore_command(struct call *call)
{
    reply_range(call, RANGE_BY_SCORE, FORWARDS);
}

static void zrevrangebyscore_command(struct call *call)
{
    reply_range(call, RANGE_BY_SCORE, BACKWARDS);
}

static void zrangebylex_command(struct call *call)
{
    reply_range(call, RANGE_BY_LEX, FORWARDS);
}

static void zrevrangebylex_command(struct call *call)
{
    reply_range(call, RANGE_BY_LEX, BACKWARDS);
}

static const struct command range_commands[] = {
    { .name = "zrange",
      .run = zrange_command,
      .arity = -4,
      .flags = CMD_READONLY,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key start stop [BYSCORE|BYLEX] [REV] [LIMIT offset:int count:int] [WITHSCORES]",
      .since = "1.2.0",
      .complexity = "O(log N + M) for M members returned",
      .summary = "Lists the members in a range of ranks, scores or names." },
    { .name = "zrangestore",
      .run = zrangestore_command,
      .arity = -5,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_AT(2, KEY_RO | KEY_ACCESS) },
      .syntax = "dst:key src:key min max [BYSCORE|BYLEX] [REV] [LIMIT offset:int count:int]",
      .since = "6.2.0",
      .complexity = "O(log N + M log M) for M members stored",
      .summary = "Copies a range of a sorted set to another key." },
    { .name = "zrevrange",
      .run = zrevrange_command,
      .arity = -4,
      .flags = CMD_READONLY,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key start:int stop:int [WITHSCORES]",
      .since = "1.2.0",
      .complexity = "O(log N + M) for M members returned",
      .summary = "Lists the members in a range of ranks, highest first.",
      .replaced_by = "ZRANGE with REV" },
    { .name = "zrangebyscore",
      .run = zrangebyscore_command,
      .arity = -4,
      .flags = CMD_READONLY,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key min:double max:double [WITHSCORES] [LIMIT offset:int count:int]",
      .since = "1.0.5",
      .complexity = "O(log N + M) for M members returned",
      .summary = "Lists the members in a range of scores.",
      .replaced_by = "ZRANGE with BYSCORE" },
    { .name = "zrevrangebyscore",
      .run = zrevrangebyscore_command,
      .arity = -4,
      .flags = CMD_READONLY,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key max:double min:double [WITHSCORES] [LIMIT offset:int count:int]",
      .since = "2.2.0",
      .complexity = "O(log N + M) for M members returned",
      .summary = "Lists the members in a range of scores, highest first.",
      .replaced_by = "ZRANGE with BYSCORE and REV" },
    { .name = "zrangebylex",
      .run = zrangebylex_command,
      .arity = -4,
      .flags = CMD_READONLY,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key min max [LIMIT offset:int count:int]",
      .since = "2.8.9",
      .complexity = "O(log N + M) for M members returned",
      .summary = "Lists the members in a range of names, where all scores are equal.",
      .replaced_by = "ZRANGE with BYLEX" },
    { .name = "zrevrangebylex",
      .run = zrevrangebylex_command,
      .arity = -4,
      .flags = CMD_READONLY,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key max min [LIMIT offset:int count:int]",
      .since = "2.8.9",
      .complexity = "O(log N + M) for M members returned",
      .summary = "Lists the members in a range of names backwards, where all scores are equal.",
      .replaced_by = "ZRANGE with BYLEX and REV" },
};
COMMAND_GROUP("sorted-set", range_commands);
