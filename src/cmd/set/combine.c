/* Intersections, unions and differences of sets. */
#include <stdlib.h>

#include "base/mem.h"
#include "cmd/collection.h"
#include "cmd/set/members.h"
#include "ds/map.h"

enum {
    /* Up to this many keys, processing a repeated key is cheaper than detecting it. */
    FEW_KEYS = 16
};

/* The sets under some keys. A missing key is NULL. */
struct operands {
    struct value **sets;
    size_t count;
};

/* Where the members of a result go. Each comes once. With neither a reply nor a set they are only counted. */
struct sink {
    const struct value_env *env;
    struct reply *reply;
    struct value *set;
    size_t count;
    size_t limit;
};

typedef void operation(const struct operands *operands, struct sink *sink);

/*
 * Drops repeated sets, which change no result. The first set is exempt, since a difference subtracts the others from
 * it.
 */
static void drop_repeats(struct dict_env *dicts, const struct slice *keys, struct operands *operands)
{
    struct map *seen = map_new(dicts, NULL);
    size_t kept = 1;
    for (size_t i = 1; i < operands->count; i++) {
        struct value *set = operands->sets[i];
        if (set && map_get(seen, keys[i]))
            continue;
        if (set)
            map_set(seen, keys[i], set);
        operands->sets[kept++] = set;
    }
    operands->count = kept;
    map_free(seen);
}

static bool find_operands(struct call *call, size_t first, size_t count, struct operands *operands)
{
    *operands = (struct operands){ mem_alloc(count * sizeof *operands->sets), count };
    for (size_t i = 0; i < count; i++) {
        if (!call_find_for_read(call, call->argv[first + i], VALUE_SET, &operands->sets[i])) {
            mem_free(operands->sets);
            return false;
        }
    }
    if (count > FEW_KEYS)
        drop_repeats(call->values->dicts, call->argv + first, operands);
    return true;
}

static size_t size_of(const struct value *set)
{
    return set ? set_count(set) : 0;
}

static int compare_sizes(const void *a, const void *b)
{
    size_t first = size_of(*(struct value *const *)a);
    size_t second = size_of(*(struct value *const *)b);
    return (first > second) - (first < second);
}

static bool each_agrees(const struct operands *others, struct slice member, bool contained)
{
    for (size_t i = 0; i < others->count; i++) {
        if ((others->sets[i] && set_peek(others->sets[i], member)) != contained)
            return false;
    }
    return true;
}

/* Passes on the members that are `contained` in each of the others, or else in none of them. */
static void pour(const struct value *set, const struct operands *others, bool contained, struct sink *sink)
{
    struct set_iter iter;
    set_iter_start(&iter, set);
    for (struct slice member; sink->count < sink->limit && set_next(&iter, &member);) {
        if (others && !each_agrees(others, member, contained))
            continue;
        if (sink->reply)
            reply_bulk(sink->reply, member);
        else if (sink->set)
            set_load(sink->env, sink->set, member);
        sink->count++;
    }
}

static struct operands after_first(const struct operands *operands)
{
    return (struct operands){ operands->sets + 1, operands->count - 1 };
}

static void intersect(const struct operands *operands, struct sink *sink)
{
    qsort(operands->sets, operands->count, sizeof *operands->sets, compare_sizes);
    struct operands others = after_first(operands);
    if (operands->sets[0])
        pour(operands->sets[0], &others, true, sink);
}

static void add_all(const struct value_env *env, struct value *sum, const struct operands *operands)
{
    for (size_t i = 0; i < operands->count; i++) {
        if (!operands->sets[i])
            continue;
        struct set_iter iter;
        set_iter_start(&iter, operands->sets[i]);
        for (struct slice member; set_next(&iter, &member);)
            set_add(env, sum, member);
    }
}

static void unite(const struct operands *operands, struct sink *sink)
{
    if (sink->set) {
        add_all(sink->env, sink->set, operands);
        return;
    }
    struct value sum = set_new(sink->env, 0);
    add_all(sink->env, &sum, operands);
    pour(&sum, NULL, false, sink);
    value_free(&sum);
}

/* Looks each member up in every other set, unless uniting those first is less work. */
static void subtract(const struct operands *operands, struct sink *sink)
{
    const struct value *set = operands->sets[0];
    if (!set)
        return;
    struct operands others = after_first(operands);
    double uniting_work = (double)set_count(set);
    for (size_t i = 0; i < others.count; i++)
        uniting_work += 2 * (double)size_of(others.sets[i]);
    if ((double)set_count(set) * (double)others.count <= uniting_work) {
        pour(set, &others, false, sink);
        return;
    }
    struct value sum = set_new(sink->env, 0);
    add_all(sink->env, &sum, &others);
    pour(set, &(struct operands){ (struct value *[]){ &sum }, 1 }, false, sink);
    value_free(&sum);
}

static void reply_result(struct call *call, operation *combine)
{
    struct operands operands;
    if (!find_operands(call, 1, call->argc - 1, &operands))
        return;
    struct sink sink = { .env = call->values, .reply = call->reply, .limit = SIZE_MAX };
    size_t begun = reply_begin(call->reply);
    combine(&operands, &sink);
    reply_set_end(call->reply, begun, sink.count);
    mem_free(operands.sets);
}

static void store_result(struct call *call, operation *combine, enum event event)
{
    struct operands operands;
    if (!find_operands(call, 2, call->argc - 2, &operands))
        return;
    struct value result = set_new(call->values, 0);
    struct sink sink = { .env = call->values, .set = &result, .limit = SIZE_MAX };
    combine(&operands, &sink);
    mem_free(operands.sets);
    call_store_result(call, result, event);
}

static void sinter_command(struct call *call)
{
    reply_result(call, intersect);
}

static void sunion_command(struct call *call)
{
    reply_result(call, unite);
}

static void sdiff_command(struct call *call)
{
    reply_result(call, subtract);
}

static void sinterstore_command(struct call *call)
{
    store_result(call, intersect, EVENT_SINTERSTORE);
}

static void sunionstore_command(struct call *call)
{
    store_result(call, unite, EVENT_SUNIONSTORE);
}

static void sdiffstore_command(struct call *call)
{
    store_result(call, subtract, EVENT_SDIFFSTORE);
}

static bool parse_sintercard(struct call *call, int64_t *key_count, int64_t *limit)
{
    if (!call_int_between(call, call->argv[1], 1, INT64_MAX, "ERR numkeys should be greater than 0", key_count))
        return false;
    if ((size_t)*key_count > call->argc - 2)
        return call_fail(call, "ERR Number of keys can't be greater than number of args");
    for (size_t i = 2 + *key_count; i < call->argc; i += 2) {
        if (i + 1 == call->argc || !slice_is(call->argv[i], "limit"))
            return call_fail(call, ERR_SYNTAX);
        if (!call_count(call, call->argv[i + 1], "ERR LIMIT can't be negative", limit))
            return false;
    }
    return true;
}

static void sintercard_command(struct call *call)
{
    int64_t key_count;
    int64_t limit = 0;
    struct operands operands;
    if (!parse_sintercard(call, &key_count, &limit) || !find_operands(call, 2, key_count, &operands))
        return;
    struct sink sink = { .limit = limit > 0 ? (size_t)limit : SIZE_MAX };
    intersect(&operands, &sink);
    mem_free(operands.sets);
    reply_int(call->reply, (int64_t)sink.count);
}

static const struct command set_combine_commands[] = {
    { .name = "sinter",
      .run = sinter_command,
      .arity = -2,
      .flags = CMD_READONLY,
      .acl = ACL_SET,
      .keys = { KEY_RANGE(1, -1, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key...",
      .since = "1.0.0",
      .complexity = "O(N*K) for K sets, the smallest with N members",
      .summary = "Gives the members that all these sets have.",
      .tips = "nondeterministic_output_order" },
    { .name = "sunion",
      .run = sunion_command,
      .arity = -2,
      .flags = CMD_READONLY,
      .acl = ACL_SET,
      .keys = { KEY_RANGE(1, -1, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key...",
      .since = "1.0.0",
      .complexity = "O(N) for N members in all",
      .summary = "Gives the members that any of these sets has.",
      .tips = "nondeterministic_output_order" },
    { .name = "sdiff",
      .run = sdiff_command,
      .arity = -2,
      .flags = CMD_READONLY,
      .acl = ACL_SET,
      .keys = { KEY_RANGE(1, -1, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key...",
      .since = "1.0.0",
      .complexity = "O(N) for N members in all",
      .summary = "Gives the members of the first set that none of the others has.",
      .tips = "nondeterministic_output_order" },
    { .name = "sinterstore",
      .run = sinterstore_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_SET,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE), KEY_RANGE(2, -1, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "destination:key key:key...",
      .since = "1.0.0",
      .complexity = "O(N*K) for K sets, the smallest with N members",
      .summary = "Stores the members that all these sets have." },
    { .name = "sunionstore",
      .run = sunionstore_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_SET,
      .keys = { KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_RANGE(2, -1, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "destination:key key:key...",
      .since = "1.0.0",
      .complexity = "O(N) for N members in all",
      .summary = "Stores the members that any of these sets has." },
    { .name = "sdiffstore",
      .run = sdiffstore_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_SET,
      .keys = { KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_RANGE(2, -1, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "destination:key key:key...",
      .since = "1.0.0",
      .complexity = "O(N) for N members in all",
      .summary = "Stores the members of the first set that none of the others has." },
    { .name = "sintercard",
      .run = sintercard_command,
      .arity = -3,
      .flags = CMD_READONLY,
      .acl = ACL_SET,
      .keys = { KEY_COUNTED(1, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "numkeys:int key:key... [LIMIT limit:int]",
      .since = "7.0.0",
      .complexity = "O(N*K) for K sets, the smallest with N members",
      .summary = "Counts the members that all these sets have, up to a limit." },
};
COMMAND_GROUP("set", set_combine_commands);
