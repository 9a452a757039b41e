/* ZUNION, ZINTER, ZDIFF, their STORE forms, and ZINTERCARD. */
#include "base/mem.h"
#include "base/number.h"
#include "cmd/collection.h"
#include "cmd/zset/algebra.h"
#include "cmd/zset/common.h"

enum combine_option {
    TAKES_WEIGHTS = 1 << 0, /* and AGGREGATE */
    TAKES_WITHSCORES = 1 << 1,
    TAKES_LIMIT = 1 << 2,
};

/* `operands.items` is to be freed whether or not parsing succeeds. */
struct combination {
    unsigned takes;
    struct operands operands;
    bool with_scores;
    int64_t limit;
};

static bool find_operands(struct call *call, size_t index, struct operands *operands)
{
    int64_t count;
    if (!call_int(call, call->argv[index], &count))
        return false;
    if (count < 1)
        return call_failf(call, "ERR at least 1 input key is needed for '%s' command", call->command->row->name);
    if ((uint64_t)count >= call->argc - index)
        return call_fail(call, ERR_SYNTAX);
    operands->count = (size_t)count;
    operands->items = mem_alloc(operands->count * sizeof *operands->items);
    for (size_t i = 0; i < operands->count; i++) {
        struct operand *operand = &operands->items[i];
        const struct entry *entry = db_find(call->db, call->argv[index + 1 + i], LOOKUP_READ);
        *operand = (struct operand){ .weight = 1, .position = i };
        if (!entry)
            continue;
        if (entry_type(entry) != VALUE_ZSET && entry_type(entry) != VALUE_SET)
            return call_fail(call, ERR_WRONG_TYPE);
        operand->value = *entry_value(entry);
        operand->count = value_count(&operand->value);
    }
    return true;
}

static bool parse_weights(struct call *call, const struct operands *operands, size_t *index)
{
    for (size_t i = 0; i < operands->count; i++) {
        if (!call_double(call, call->argv[++*index], "ERR weight value is not a float", &operands->items[i].weight))
            return false;
    }
    return true;
}

static bool parse_aggregate(struct call *call, struct slice word, enum aggregate *aggregate)
{
    static const char *const names[] = {
        [AGGREGATE_SUM] = "sum", [AGGREGATE_MIN] = "min", [AGGREGATE_MAX] = "max", [AGGREGATE_COUNT] = "count"
    };
    for (*aggregate = 0; *aggregate < ARRAY_LEN(names); ++*aggregate) {
        if (slice_is(word, names[*aggregate]))
            return true;
    }
    return call_fail(call, ERR_SYNTAX);
}

static bool parse_option(struct call *call, struct combination *combination, size_t *index)
{
    struct slice word = call->argv[*index];
    size_t left = call->argc - *index - 1;
    unsigned takes = combination->takes;
    if ((takes & TAKES_WEIGHTS) && left >= combination->operands.count && slice_is(word, "weights"))
        return parse_weights(call, &combination->operands, index);
    if ((takes & TAKES_WEIGHTS) && left > 0 && slice_is(word, "aggregate"))
        return parse_aggregate(call, call->argv[++*index], &combination->operands.aggregate);
    if ((takes & TAKES_LIMIT) && left > 0 && slice_is(word, "limit"))
        return call_count(call, call->argv[++*index], "ERR LIMIT can't be negative", &combination->limit);
    combination->with_scores = (takes & TAKES_WITHSCORES) && slice_is(word, "withscores");
    return combination->with_scores || call_fail(call, ERR_SYNTAX);
}

/* `index` is that of numkeys. */
static bool parse_combination(struct call *call, size_t index, struct combination *combination)
{
    if (!find_operands(call, index, &combination->operands))
        return false;
    for (index += 1 + combination->operands.count; index < call->argc; index++) {
        if (!parse_option(call, combination, &index))
            return false;
    }
    return true;
}

/* Only the large form keeps the sign of a zero. */
static struct value combine_in_large_form(const struct call *call, zset_operation *operate,
                                          const struct operands *operands)
{
    struct value_env env = *call->values;
    env.options.zset_max_entries = 0;
    return operate(&env, operands);
}

static void reply_combined(struct call *call, zset_operation *operate, unsigned takes)
{
    struct combination combination = { .takes = takes | TAKES_WITHSCORES };
    if (parse_combination(call, 1, &combination)) {
        struct value result = combination.with_scores ? combine_in_large_form(call, operate, &combination.operands)
                                                      : operate(call->values, &combination.operands);
        reply_zset(call->reply, &result, combination.with_scores);
        value_free(&result);
    }
    mem_free(combination.operands.items);
}

/* For AGGREGATE COUNT, which Redis 7.2 and Valkey cannot replay. */
static void propagate_result(struct call *call, const struct value *result)
{
    enum {
        MEMBERS_PER_COMMAND = 64
    };
    struct slice key = call->argv[1];
    /* The lookup comes first because it may remove an expired key, whose DEL must not follow the ZADD. */
    if (db_find(call->db, key, LOOKUP_PURGE))
        CALL_PROPAGATE(call, SLICE("DEL"), key);

    char scores[MEMBERS_PER_COMMAND][DOUBLE_TEXT_MAX];
    struct slice argv[2 + 2 * MEMBERS_PER_COMMAND] = { SLICE("ZADD"), key };
    struct zset_iter iter;
    zset_walk(result, zset_span_all(result), false, &iter);
    for (size_t left = zset_count(result), taken; left > 0; left -= taken) {
        struct zset_item item;
        for (taken = 0; taken < MEMBERS_PER_COMMAND && zset_next(&iter, &item); taken++) {
            argv[2 + 2 * taken] = format_double(scores[taken], item.score);
            argv[3 + 2 * taken] = item.member;
        }
        call_propagate_as(call, 2 + 2 * taken, argv);
    }
}

static void store_combined(struct call *call, zset_operation *operate, unsigned takes, enum event event)
{
    struct combination combination = { .takes = takes };
    if (parse_combination(call, 2, &combination)) {
        struct value result = combine_in_large_form(call, operate, &combination.operands);
        zset_pack_if_small(call->values, &result);
        if (combination.operands.aggregate == AGGREGATE_COUNT && call_is_propagated(call))
            propagate_result(call, &result);
        call_store_result(call, result, event);
    }
    mem_free(combination.operands.items);
}

static void zintercard_command(struct call *call)
{
    struct combination combination = { .takes = TAKES_LIMIT };
    if (parse_combination(call, 1, &combination)) {
        size_t limit = combination.limit > 0 ? (size_t)combination.limit : SIZE_MAX;
        reply_int(call->reply, (int64_t)zset_intersection_count(&combination.operands, limit));
    }
    mem_free(combination.operands.items);
}

static void zunion_command(struct call *call)
{
    reply_combined(call, zset_union, TAKES_WEIGHTS);
}

static void zunionstore_command(struct call *call)
{
    store_combined(call, zset_union, TAKES_WEIGHTS, EVENT_ZUNIONSTORE);
}

static void zinter_command(struct call *call)
{
    reply_combined(call, zset_intersection, TAKES_WEIGHTS);
}

static void zinterstore_command(struct call *call)
{
    store_combined(call, zset_intersection, TAKES_WEIGHTS, EVENT_ZINTERSTORE);
}

static void zdiff_command(struct call *call)
{
    reply_combined(call, zset_difference, 0);
}

static void zdiffstore_command(struct call *call)
{
    store_combined(call, zset_difference, 0, EVENT_ZDIFFSTORE);
}

static const struct command combine_commands[] = {
    { .name = "zunion",
      .run = zunion_command,
      .arity = -3,
      .flags = CMD_READONLY,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_COUNTED(1, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "numkeys:int key:key... [WEIGHTS weight:double...] [AGGREGATE (SUM|MIN|MAX|COUNT)] [WITHSCORES]",
      .since = "6.2.0",
      .complexity = "O(N log N) for N members in all",
      .summary = "Lists the members that are in any of the sets." },
    { .name = "zunionstore",
      .run = zunionstore_command,
      .arity = -4,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_COUNTED(2, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "destination:key numkeys:int key:key... [WEIGHTS weight:double...] [AGGREGATE (SUM|MIN|MAX|COUNT)]",
      .since = "2.0.0",
      .complexity = "O(N log N) for N members in all",
      .summary = "Stores the members that are in any of the sets." },
    { .name = "zinter",
      .run = zinter_command,
      .arity = -3,
      .flags = CMD_READONLY,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_COUNTED(1, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "numkeys:int key:key... [WEIGHTS weight:double...] [AGGREGATE (SUM|MIN|MAX|COUNT)] [WITHSCORES]",
      .since = "6.2.0",
      .complexity = "O(N K + M log M) for K sets, the smallest of N members, and M in the result",
      .summary = "Lists the members that are in all of the sets." },
    { .name = "zinterstore",
      .run = zinterstore_command,
      .arity = -4,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_COUNTED(2, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "destination:key numkeys:int key:key... [WEIGHTS weight:double...] [AGGREGATE (SUM|MIN|MAX|COUNT)]",
      .since = "2.0.0",
      .complexity = "O(N K + M log M) for K sets, the smallest of N members, and M in the result",
      .summary = "Stores the members that are in all of the sets." },
    { .name = "zintercard",
      .run = zintercard_command,
      .arity = -3,
      .flags = CMD_READONLY,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_COUNTED(1, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "numkeys:int key:key... [LIMIT limit:int]",
      .since = "7.0.0",
      .complexity = "O(N K) for K sets, the smallest of N members",
      .summary = "Counts the members that are in all of the sets." },
    { .name = "zdiff",
      .run = zdiff_command,
      .arity = -3,
      .flags = CMD_READONLY,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_COUNTED(1, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "numkeys:int key:key... [WITHSCORES]",
      .since = "6.2.0",
      .complexity = "O(N + M log M) for N members in all and M in the result",
      .summary = "Lists the members of the first set that are in none of the others." },
    { .name = "zdiffstore",
      .run = zdiffstore_command,
      .arity = -4,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_COUNTED(2, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "destination:key numkeys:int key:key...",
      .since = "6.2.0",
      .complexity = "O(N + M log M) for N members in all and M in the result",
      .summary = "Stores the members of the first set that are in none of the others." },
};
COMMAND_GROUP("sorted-set", combine_commands);
