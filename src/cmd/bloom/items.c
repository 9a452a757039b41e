/* Making Bloom filters, adding items and asking for them. */
#include "base/number.h"
#include "cmd/admin/modules.h"
#include "cmd/bloom/common.h"

BUILT_IN_MODULE(bloom, .name = "bf", .version = 80800, .group = "bf", .files = "redisbloom.so rebloom.so");

static struct bloom_shape usual_shape(const struct call *call)
{
    const struct value_options *options = &call->values->options;
    struct bloom_shape shape = { .capacity = options->bloom_capacity, .expansion = options->bloom_expansion };
    parse_double(slice_of(options->bloom_error), &shape.error);
    return shape;
}

/* The log and the replicas are told the whole shape, since their defaults may differ. */
static struct value *create(struct call *call, struct bloom_shape shape)
{
    struct value filter;
    if (!bloom_create(shape, BLOOM_ALWAYS_FITS, &filter) && !bloom_create(shape, call_bloom_size_max(call), &filter)) {
        call_fail(call, "ERR Insufficient memory to create filter");
        return NULL;
    }
    char error[DOUBLE_TEXT_MAX];
    char capacity[INT_TEXT_MAX];
    char expansion[INT_TEXT_MAX];
    struct slice words[] = { SLICE("BF.RESERVE"),
                             call->argv[1],
                             format_double(error, shape.error),
                             format_int(capacity, shape.capacity),
                             shape.is_nonscaling ? SLICE("NONSCALING") : SLICE("EXPANSION"),
                             format_int(expansion, shape.expansion) };
    call_propagate_as(call, ARRAY_LEN(words) - shape.is_nonscaling, words);
    return call_store(call, call->argv[1], filter);
}

static bool read_reserve_options(struct call *call, struct bloom_shape *shape)
{
    bool has_expansion = false;
    for (size_t i = 4; i < call->argc; i++) {
        if (slice_is(call->argv[i], "nonscaling")) {
            shape->is_nonscaling = true;
        } else if (!slice_is(call->argv[i], "expansion")) {
            return call_fail(call, ERR_SYNTAX);
        } else if (++i == call->argc) {
            return call_fail(call, "ERR no expansion");
        } else if (!call_int_or(call, call->argv[i], "ERR bad expansion", &shape->expansion)) {
            return false;
        } else {
            has_expansion = shape->expansion != 0;
        }
    }
    if (shape->expansion < 0 || shape->expansion > BLOOM_EXPANSION_MAX)
        return call_fail(call, "ERR expansion must be in the range [0, 32768]");
    return !(has_expansion && shape->is_nonscaling) || call_fail(call, "Nonscaling filters cannot expand");
}

static bool read_reserve(struct call *call, struct bloom_shape *shape)
{
    if (!call_double(call, call->argv[2], "ERR bad error rate", &shape->error))
        return false;
    if (shape->error <= 0 || shape->error >= 1)
        return call_fail(call, "ERR error rate must be in the range (0.000000, 1.000000)");
    if (!call_int_or(call, call->argv[3], "ERR bad capacity", &shape->capacity))
        return false;
    if (shape->capacity < 1 || shape->capacity > BLOOM_CAPACITY_MAX)
        return call_fail(call, "ERR capacity must be in the range [1, 1073741824]");
    return read_reserve_options(call, shape);
}

static void reserve_command(struct call *call)
{
    struct bloom_shape shape = usual_shape(call);
    struct value *filter;
    if (!read_reserve(call, &shape) || !call_find_for_write(call, call->argv[1], VALUE_BLOOM, &filter))
        return;
    if (filter) {
        call_fail(call, "ERR item exists");
    } else if (create(call, shape)) {
        call_changed(call, call->argv[1], EVENT_BF_RESERVE, 1);
        reply_ok(call->reply);
    }
}

static void propagate_items(struct call *call, size_t first, size_t end)
{
    size_t count = end - first;
    struct slice *words = mem_alloc((2 + count) * sizeof *words);
    words[0] = SLICE("BF.MADD");
    words[1] = call->argv[1];
    memcpy(words + 2, call->argv + first, count * sizeof *words);
    call_propagate_as(call, 2 + count, words);
    mem_free(words);
}

struct addition {
    size_t first_item;
    bool is_list; /* the reply is */
    bool may_create;
    const struct bloom_shape *shape; /* NULL for the usual one */
};

static enum bloom_outcome add_item(const struct call *call, struct bloom *bloom, struct slice item)
{
    enum bloom_outcome outcome = bloom_add(bloom, item, BLOOM_ALWAYS_FITS);
    if (UNLIKELY(outcome == BLOOM_TOO_LARGE))
        outcome = bloom_add(bloom, item, call_bloom_size_max(call));
    /* Redis logs a command that met a full filter. Meeting the same is then no failure to replay it. */
    return outcome == BLOOM_FULL && (call->client->flags & CLIENT_REPLAYS) ? BLOOM_KNOWN : outcome;
}

/* The first item that does not fit ends the command, and its error ends the list. */
static void add_items(struct call *call, struct addition addition)
{
    struct value *filter;
    if (!call_find_for_write(call, call->argv[1], VALUE_BLOOM, &filter))
        return;
    bool is_new = !filter;
    if (is_new && (addition.may_create || call_fail(call, ERR_NO_FILTER)))
        filter = create(call, addition.shape ? *addition.shape : usual_shape(call));
    if (!filter)
        return;
    size_t begun = addition.is_list ? reply_begin(call->reply) : 0;
    size_t at = addition.first_item;
    int64_t added = 0;
    enum bloom_outcome outcome = BLOOM_KNOWN;
    for (; at < call->argc && (outcome = add_item(call, bloom_of(filter), call->argv[at])) <= BLOOM_ADDED; at++) {
        added += outcome == BLOOM_ADDED;
        reply_bool(call->reply, outcome == BLOOM_ADDED);
    }
    bool has_failed = at < call->argc;
    if (has_failed)
        call_fail(call, outcome == BLOOM_FULL ? "ERR non scaling filter is full" : "ERR problem inserting into filter");
    if (addition.is_list)
        reply_array_end(call->reply, begun, at - addition.first_item + has_failed);
    if (added == 0)
        return;
    /* A replica may have room for the items that did not fit here. */
    if (is_new || has_failed)
        propagate_items(call, addition.first_item, at);
    call_changed(call, call->argv[1], EVENT_BF_ADD, added);
}

static void add_command(struct call *call)
{
    add_items(call, (struct addition){ .first_item = 2, .may_create = true });
}

static void madd_command(struct call *call)
{
    add_items(call, (struct addition){ .first_item = 2, .is_list = true, .may_create = true });
}

/* Moves `at` to the option's last word, of which there is one more. */
static bool read_insert_option(struct call *call, size_t *at, struct bloom_shape *shape, struct addition *addition)
{
    struct slice word = call->argv[*at];
    if (slice_is(word, "capacity"))
        return call_int_between(call, call->argv[++*at], 1, BLOOM_CAPACITY_MAX, "Bad capacity", &shape->capacity);
    if (slice_is(word, "expansion"))
        return call_int_between(call, call->argv[++*at], 0, BLOOM_EXPANSION_MAX, "Bad expansion", &shape->expansion);
    if (slice_is(word, "error"))
        return (parse_double(call->argv[++*at], &shape->error) && shape->error > 0 && shape->error < 1) ||
               call_fail(call, "Bad error rate");
    if (slice_is(word, "nocreate"))
        addition->may_create = false;
    else if (slice_is(word, "nonscaling"))
        shape->is_nonscaling = true;
    else
        return call_fail(call, "Unknown argument received");
    return true;
}

static void insert_command(struct call *call)
{
    struct bloom_shape shape = usual_shape(call);
    struct addition addition = { .is_list = true, .may_create = true, .shape = &shape };
    size_t at = 2;
    for (; at + 1 < call->argc && !slice_is(call->argv[at], "items"); at++) {
        if (!read_insert_option(call, &at, &shape, &addition))
            return;
    }
    addition.first_item = at + 1;
    if (addition.first_item >= call->argc)
        call_fail_arity(call);
    else
        add_items(call, addition);
}

/* As in Redis, a key of another type holds no item, and that is no error. */
static void reply_presence(struct call *call)
{
    const struct entry *entry = db_find(call->db, call->argv[1], LOOKUP_READ);
    const struct bloom *bloom = entry && entry_type(entry) == VALUE_BLOOM ? bloom_of(entry_value(entry)) : NULL;
    for (size_t i = 2; i < call->argc; i++)
        reply_bool(call->reply, bloom && bloom_has(bloom, call->argv[i]));
}

static void mexists_command(struct call *call)
{
    reply_array(call->reply, call->argc - 2);
    reply_presence(call);
}

#define PER_ITEM "O(K) for each item, where K counts the hashes of all layers"

static const struct command item_commands[] = {
    { .name = "bf.reserve",
      .run = reserve_command,
      .arity = -4,
      BLOOM_WRITES,
      .syntax = "key:key error-rate:double capacity:int [EXPANSION expansion:int] [NONSCALING]",
      .complexity = "O(1)",
      .summary = "Makes an empty Bloom filter with an error rate and a capacity." },
    { .name = "bf.add",
      .run = add_command,
      .arity = 3,
      BLOOM_WRITES,
      .syntax = "key:key item",
      .complexity = PER_ITEM,
      .summary = "Adds an item to a Bloom filter, and says whether it was new." },
    { .name = "bf.madd",
      .run = madd_command,
      .arity = -3,
      BLOOM_WRITES,
      .syntax = "key:key item...",
      .complexity = PER_ITEM,
      .summary = "Adds items to a Bloom filter, and says which were new." },
    { .name = "bf.insert",
      .run = insert_command,
      .arity = -4,
      BLOOM_WRITES,
      .syntax = "key:key [CAPACITY capacity:int] [ERROR error:double] [EXPANSION expansion:int] [NOCREATE] "
                "[NONSCALING] ITEMS item...",
      .complexity = PER_ITEM,
      .summary = "Adds items to a Bloom filter, which it makes as described if there is none." },
    { .name = "bf.exists",
      .run = reply_presence,
      .arity = 3,
      BLOOM_READS,
      .syntax = "key:key item",
      .complexity = PER_ITEM,
      .summary = "Says whether a Bloom filter may hold an item." },
    { .name = "bf.mexists",
      .run = mexists_command,
      .arity = -3,
      BLOOM_READS,
      .syntax = "key:key item...",
      .complexity = PER_ITEM,
      .summary = "Says which of some items a Bloom filter may hold." },
};
COMMAND_GROUP("bf", item_commands);
