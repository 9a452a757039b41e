/* The commands that change a vector set. */
#include "cmd/vset/common.h"
#include "value/vset/quantize.h"

enum {
    /* An addition is one step that nothing interrupts, and more effort than this finds no better neighbours. */
    BUILD_EFFORT_MAX = 2000
};

struct addition {
    float_array numbers;
    struct slice name;
    const struct slice *attributes; /* NULL to leave them as they are */
    enum vset_quantization quantization;
    int64_t reduced; /* 0 without REDUCE */
    int64_t links;
    int64_t effort;
};

static bool parse_option(struct call *call, size_t *next, struct addition *addition)
{
    struct slice option = call->argv[(*next)++];
    bool has_value = *next < call->argc;
    if (has_value && slice_is(option, "EF"))
        return call_int_between(call, call->argv[(*next)++], 1, EFFORT_MAX, "ERR invalid EF", &addition->effort);
    if (has_value && slice_is(option, "M"))
        return call_int_between(call, call->argv[(*next)++], VSET_MIN_LINKS, VSET_MAX_LINKS, "ERR invalid M",
                                &addition->links);
    if (has_value && slice_is(option, "SETATTR"))
        addition->attributes = &call->argv[(*next)++];
    else if (slice_is(option, "NOQUANT"))
        addition->quantization = VSET_FLOATS;
    else if (slice_is(option, "Q8"))
        addition->quantization = VSET_BYTES;
    else if (slice_is(option, "BIN"))
        addition->quantization = VSET_BITS;
    else if (!slice_is(option, "CAS"))
        return call_fail(call, "ERR invalid option after element");
    return true;
}

static bool parse_addition(struct call *call, struct addition *addition)
{
    const char *invalid = "ERR invalid vector specification";
    size_t next = 2;
    if (slice_is(call->argv[next], "REDUCE")) {
        if (!call_int_between(call, call->argv[next + 1], 1, VECTOR_MAX_DIMENSION, invalid, &addition->reduced))
            return false;
        next += 2;
    }
    if (!call_vector(call, &next, &addition->numbers))
        return false;
    if ((size_t)addition->reduced > addition->numbers.count)
        return call_fail(call, invalid);
    if (next == call->argc)
        return call_fail_count(call, "VADD");
    addition->name = call->argv[next++];
    while (next < call->argc) {
        if (!parse_option(call, &next, addition))
            return false;
    }
    return true;
}

static bool fits_set(struct call *call, const struct addition *addition, const struct vset *set)
{
    const struct vset_shape *shape = &set->shape;
    size_t given = addition->numbers.count,
           stored = set->projection && addition->reduced ? (size_t)addition->reduced : given;
    if (addition->quantization != shape->quantization)
        return call_fail(call, "ERR asked quantization mismatch with existing vector set");
    if (addition->links != shape->links)
        return call_fail(call, "ERR asked M value mismatch with existing vector set");
    if (stored != shape->dimension)
        return call_fail_dimension(call, set, stored);
    if (!set->projection)
        return !addition->reduced || call_fail(call, "ERR cannot add projection to existing set without projection");
    return given == shape->input_dimension || call_fail_projection(call, set, given);
}

static struct vset *create_set(struct call *call, const struct addition *addition)
{
    uint32_t given = (uint32_t)addition->numbers.count, reduced = (uint32_t)addition->reduced;
    if ((uint64_t)given * reduced > VSET_MAX_PROJECTION && !(call->client->flags & CLIENT_REPLAYS)) {
        call_failf(call, "ERR the dimensions before and after REDUCE multiply to more than %d", VSET_MAX_PROJECTION);
        return NULL;
    }
    struct vset_shape shape = { addition->quantization, reduced ? reduced : given, reduced ? given : 0,
                                (uint32_t)addition->links };
    struct vset *set = value_data(call_store(call, call->argv[1], vset_new(&shape)));
    if (reduced)
        projection_fill(set);
    return set;
}

static void add_element(struct call *call, const struct addition *addition)
{
    struct value *value;
    if (!call_find_for_write(call, call->argv[1], VALUE_VSET, &value))
        return;
    struct vset *set = value ? vset_of(value) : create_set(call, addition);
    if (!set || !fits_set(call, addition, set))
        return;
    struct vset_element *added = vset_add(set, addition->name);
    struct vset_element *element = added ? added : vset_find(set, addition->name);
    struct buf scratch = { 0 };
    struct vset_vector vector = quantize(set, addition->numbers.items, addition->numbers.count, &scratch);
    vset_set_vector(set, element, &vector, (uint32_t)LESSER(addition->effort, BUILD_EFFORT_MAX));
    buf_free(&scratch);
    if (addition->attributes)
        vset_set_attributes(set, element, *addition->attributes);
    call_changed(call, call->argv[1], EVENT_TOUCHED, 1);
    reply_bool(call->reply, added != NULL);
}

static void vadd_command(struct call *call)
{
    struct addition addition = { .quantization = VSET_BYTES,
                                 .links = VSET_DEFAULT_LINKS,
                                 .effort = VSET_DEFAULT_EFFORT };
    if (parse_addition(call, &addition))
        add_element(call, &addition);
    ARRAY_FREE(&addition.numbers);
}

static void vrem_command(struct call *call)
{
    struct value *value;
    if (!call_find_for_write(call, call->argv[1], VALUE_VSET, &value))
        return;
    bool is_removed = value && vset_remove(vset_of(value), call->argv[2]);
    if (is_removed)
        call_changed(call, call->argv[1], EVENT_VREM, 1);
    reply_bool(call->reply, is_removed);
}

static void vsetattr_command(struct call *call)
{
    struct value *value;
    if (!call_find_for_write(call, call->argv[1], VALUE_VSET, &value))
        return;
    struct vset_element *element = value ? vset_find(vset_of(value), call->argv[2]) : NULL;
    if (element) {
        vset_set_attributes(vset_of(value), element, call->argv[3]);
        call_changed(call, call->argv[1], EVENT_TOUCHED, 1);
    }
    reply_bool(call->reply, element != NULL);
}

#define WRITES_VSET(more_flags) \
    .flags = CMD_WRITE | (more_flags), .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE) }, .since = VSET_SINCE

static const struct command vset_write_commands[] = {
    {
        .name = "vadd",
        .run = vadd_command,
        .arity = -5,
        WRITES_VSET(CMD_DENYOOM),
        .syntax = "key:key [REDUCE dimension:int] (" VECTOR_SYNTAX ") element [CAS] [NOQUANT|BIN|Q8] [EF effort:int] "
                  "[SETATTR attributes] [M links:int]",
        .complexity = "O(log N)",
        .summary = "Adds an element to a vector set, or gives it another vector.",
        .differs = "NaN and infinity are refused. An EF above 2000 counts as 2000. CAS has no effect, since no other "
                   "thread takes part. A new vector for an element that exists is replicated, which Redis 8.8 omits.",
    },
    {
        .name = "vrem",
        .run = vrem_command,
        .arity = 3,
        WRITES_VSET(0),
        .syntax = "key:key element",
        .complexity = "O(log N)",
        .summary = "Removes an element from a vector set, and the key once none is left.",
    },
    {
        .name = "vsetattr",
        .run = vsetattr_command,
        .arity = 4,
        WRITES_VSET(CMD_DENYOOM | CMD_FAST),
        .syntax = "key:key element json",
        .complexity = "O(log N)",
        .summary = "Sets the attributes of an element, or with an empty string removes them.",
        .differs = "It is refused above `maxmemory`.",
    },
};
COMMAND_GROUP(VSET_GROUP, vset_write_commands);
