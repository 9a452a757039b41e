/* Reading single members: by name, at random or in a scan. */
#include <stdio.h>

#include "base/number.h"
#include "base/random.h"
#include "cmd/collection.h"
#include "cmd/scan.h"
#include "ds/sample.h"
#include "value/zset/zset.h"

static void zcard_command(struct call *call)
{
    struct value *zset;
    if (call_find_for_read(call, call->argv[1], VALUE_ZSET, &zset))
        reply_int(call->reply, zset ? (int64_t)zset_count(zset) : 0);
}

static void reply_score(struct reply *reply, const struct value *zset, struct slice member)
{
    double score;
    if (zset && zset_score(zset, member, &score))
        reply_double(reply, score);
    else
        reply_null(reply);
}

static void zscore_command(struct call *call)
{
    struct value *zset;
    if (call_find_for_read(call, call->argv[1], VALUE_ZSET, &zset))
        reply_score(call->reply, zset, call->argv[2]);
}

static void zmscore_command(struct call *call)
{
    struct value *zset;
    if (!call_find_for_read(call, call->argv[1], VALUE_ZSET, &zset))
        return;
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++)
        reply_score(call->reply, zset, call->argv[i]);
}

static bool check_rank_options(struct call *call)
{
    if (call->argc > 4)
        return call_fail_arity(call);
    return call->argc == 3 || slice_is(call->argv[3], "withscore") || call_fail(call, ERR_SYNTAX);
}

static void reply_rank(struct call *call, bool reverse)
{
    struct value *zset;
    if (!check_rank_options(call) || !call_find_for_read(call, call->argv[1], VALUE_ZSET, &zset))
        return;
    bool with_score = call->argc > 3;
    size_t rank;
    double score;
    if (!zset || !zset_rank(zset, call->argv[2], &rank, &score)) {
        (with_score ? reply_null_array : reply_null)(call->reply);
        return;
    }
    if (with_score)
        reply_array(call->reply, 2);
    reply_int(call->reply, (int64_t)(reverse ? zset_count(zset) - 1 - rank : rank));
    if (with_score)
        reply_double(call->reply, score);
}

static void zrank_command(struct call *call)
{
    reply_rank(call, false);
}

static void zrevrank_command(struct call *call)
{
    reply_rank(call, true);
}

static void write_pick(void *context, size_t rank)
{
    struct picks *picks = context;
    if (!picks_admit(picks))
        return;
    struct zset_item item = zset_at(picks->source, rank);
    reply_bulk(picks->call->reply, item.member);
    if (picks->pairs)
        reply_double(picks->call->reply, item.score);
}

static void pick_members(struct picks *picks, size_t count)
{
    sample_indexes(zset_count(picks->source), count, picks->distinct, write_pick, picks);
}

static void zrandmember_command(struct call *call)
{
    struct value *zset;
    if (call->argc > 2) {
        reply_random_picks(call, VALUE_ZSET, "withscores", pick_members);
    } else if (call_find_for_read(call, call->argv[1], VALUE_ZSET, &zset)) {
        if (zset)
            reply_bulk(call->reply, zset_at(zset, random_below(zset_count(zset))).member);
        else
            reply_null(call->reply);
    }
}

static void offer_short_score(void *scan, struct zset_item item)
{
    char text[DOUBLE_TEXT_MAX];
    if (scan_offer(scan, item.member) && !((struct scan *)scan)->no_values)
        scan_add(scan, format_double(text, item.score));
}

/* Redis spells the scores of a large set with 17 digits, here and nowhere else. */
static void offer_long_score(void *scan, struct zset_item item)
{
    char text[DOUBLE_TEXT_MAX];
    if (scan_offer(scan, item.member) && !((struct scan *)scan)->no_values)
        scan_add(scan, (struct slice){ text, (size_t)snprintf(text, sizeof text, "%.17g", item.score) });
}

static uint64_t scan_members(struct scan *scan, void *zset, uint64_t cursor)
{
    return zset_scan(zset, cursor, zset_is_packed(zset) ? offer_short_score : offer_long_score, scan);
}

static void zscan_command(struct call *call)
{
    scan_collection(call, VALUE_ZSET, SCAN_NOSCORES, scan_members);
}

static const struct command member_commands[] = {
    { .name = "zcard",
      .run = zcard_command,
      .arity = 2,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO) },
      .syntax = "key:key",
      .since = "1.2.0",
      .complexity = "O(1)",
      .summary = "Counts the members of a sorted set." },
    { .name = "zscore",
      .run = zscore_command,
      .arity = 3,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key member",
      .since = "1.2.0",
      .complexity = "O(1)",
      .summary = "Gives a member's score." },
    { .name = "zmscore",
      .run = zmscore_command,
      .arity = -3,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key member...",
      .since = "6.2.0",
      .complexity = "O(1) for each member",
      .summary = "Gives the scores of several members." },
    { .name = "zrank",
      .run = zrank_command,
      .arity = -3,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key member [WITHSCORE]",
      .since = "2.0.0",
      .complexity = "O(log N)",
      .summary = "Gives a member's place, counting from the lowest score." },
    { .name = "zrevrank",
      .run = zrevrank_command,
      .arity = -3,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key member [WITHSCORE]",
      .since = "2.0.0",
      .complexity = "O(log N)",
      .summary = "Gives a member's place, counting from the highest score." },
    { .name = "zrandmember",
      .run = zrandmember_command,
      .arity = -2,
      .flags = CMD_READONLY,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key [count:int [WITHSCORES]]",
      .since = "6.2.0",
      .complexity = "O(log N) for each member returned",
      .summary = "Picks members at random; a negative count allows repeats.",
      .tips = "nondeterministic_output" },
    { .name = "zscan",
      .run = zscan_command,
      .arity = -3,
      .flags = CMD_READONLY,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key cursor:int [MATCH pattern:pattern] [COUNT count:int] [NOSCORES]",
      .since = "2.8.0",
      .complexity = "O(1) for each call, O(N) for a whole scan",
      .summary = "Lists members and their scores, a few in each call.",
      .tips = "nondeterministic_output" },
};
COMMAND_GROUP("sorted-set", member_commands);
