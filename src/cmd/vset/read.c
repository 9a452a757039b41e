/* The commands that read a vector set without searching it. */
#include "base/random.h"
#include "cmd/collection.h"
#include "cmd/vset/common.h"
#include "ds/sample.h"
#include "exec/big_reply.h"
#include "value/vset/quantize.h"

static const char *quantization_name(const struct vset *set)
{
    static const char *const names[] = { [VSET_FLOATS] = "f32", [VSET_BYTES] = "int8", [VSET_BITS] = "bin" };
    return names[set->shape.quantization];
}

/* The element that the second argument names; NULL if it or the key is missing. */
static bool find_element(struct call *call, struct vset **set, const struct vset_element **element)
{
    if (!call_find_vset(call, set))
        return false;
    *element = *set ? vset_find(*set, call->argv[2]) : NULL;
    return true;
}

static void vcard_command(struct call *call)
{
    struct vset *set;
    if (call_find_vset(call, &set))
        reply_int(call->reply, set ? (int64_t)set->elements.count : 0);
}

static void vdim_command(struct call *call)
{
    struct vset *set;
    if (!call_find_vset(call, &set))
        return;
    if (set)
        reply_int(call->reply, set->shape.dimension);
    else
        call_fail(call, "ERR key does not exist");
}

static void vismember_command(struct call *call)
{
    struct vset *set;
    const struct vset_element *element;
    if (find_element(call, &set, &element))
        reply_bool(call->reply, element != NULL);
}

static void vgetattr_command(struct call *call)
{
    struct vset *set;
    const struct vset_element *element;
    if (find_element(call, &set, &element))
        reply_attributes(call->reply, element);
}

static void reply_raw_vector(struct reply *reply, const struct vset *set, const struct vset_vector *vector)
{
    bool has_range = set->shape.quantization == VSET_BYTES;
    reply_array(reply, 3 + has_range);
    reply_status(reply, quantization_name(set));
    reply_bulk(reply, vector->components);
    reply_double(reply, vector->length);
    if (has_range)
        reply_double(reply, vector->range);
}

static void vemb_command(struct call *call)
{
    for (size_t i = 3; i < call->argc; i++) {
        if (!slice_is(call->argv[i], "RAW")) {
            call_fail(call, "ERR invalid option");
            return;
        }
    }
    struct vset *set;
    const struct vset_element *element;
    if (!find_element(call, &set, &element))
        return;
    if (!element) {
        reply_null(call->reply);
        return;
    }
    struct vset_vector vector = vset_vector_of(set, element);
    if (call->argc > 3) {
        reply_raw_vector(call->reply, set, &vector);
        return;
    }
    reply_array(call->reply, set->shape.dimension);
    for (size_t i = 0; i < set->shape.dimension; i++)
        reply_double(call->reply, quantized_component(&set->shape, &vector, i));
}

static void reply_links(struct reply *reply, const struct vset *set, uint32_t id, unsigned level, bool with_scores)
{
    struct vector_links links = vector_index_links(set->index, id, level);
    (with_scores ? reply_map : reply_array)(reply, links.count);
    for (size_t i = 0; i < links.count; i++) {
        reply_bulk(reply, vset_name(vset_element_of(vector_index_label(set->index, links.ids[i]))));
        if (with_scores)
            reply_double(reply, similarity(vector_index_distance(set->index, id, links.ids[i])));
    }
}

static void vlinks_command(struct call *call)
{
    bool with_scores = call->argc > 3;
    if (with_scores && (call->argc > 4 || !slice_is(call->argv[3], "WITHSCORES"))) {
        call_fail_count(call, "VLINKS");
        return;
    }
    struct vset *set;
    const struct vset_element *element;
    if (!find_element(call, &set, &element))
        return;
    if (!element) {
        reply_null(call->reply);
        return;
    }
    unsigned levels = vector_index_level(set->index, element->id) + 1;
    reply_array(call->reply, levels);
    while (levels-- > 0)
        reply_links(call->reply, set, element->id, levels, with_scores);
}

static void vinfo_command(struct call *call)
{
    struct vset *set;
    if (!call_find_vset(call, &set))
        return;
    if (!set) {
        reply_null_array(call->reply);
        return;
    }
    const struct {
        const char *name;
        uint64_t number;
    } fields[] = {
        { "hnsw-m", set->shape.links },
        { "vector-dim", set->shape.dimension },
        { "projection-input-dim", set->shape.input_dimension },
        { "size", set->elements.count },
        { "max-level", vector_index_top_level(set->index) },
        { "attributes-count", set->attributed },
        { "vset-uid", set->uid },
        { "hnsw-max-node-uid", set->additions },
    };
    reply_map(call->reply, 1 + ARRAY_LEN(fields));
    reply_status(call->reply, "quant-type");
    reply_status(call->reply, quantization_name(set));
    for (size_t i = 0; i < ARRAY_LEN(fields); i++) {
        reply_status(call->reply, fields[i].name);
        reply_int(call->reply, (int64_t)fields[i].number);
    }
}

static void reply_name_at(struct reply *reply, const struct vset *set, size_t rank)
{
    struct tree_cursor cursor;
    reply_bulk(reply, vset_name(tree_seek_rank(&set->elements, rank, &cursor)));
}

static void reply_pick(void *context, size_t rank)
{
    struct picks *picks = context;
    if (picks_admit(picks))
        reply_name_at(picks->call->reply, value_data(picks->source), rank);
}

static void pick_names(struct picks *picks, size_t count)
{
    sample_indexes(value_count(picks->source), count, picks->distinct, reply_pick, picks);
}

static void vrandmember_command(struct call *call)
{
    struct vset *set;
    int64_t count;
    if (call->argc > 3) {
        call_fail_count(call, "VRANDMEMBER");
    } else if (call->argc == 3) {
        if (call_int_or(call, call->argv[2], "ERR COUNT value is not an integer", &count))
            reply_random_picks(call, VALUE_VSET, NULL, pick_names);
    } else if (call_find_vset(call, &set)) {
        if (set)
            reply_name_at(call->reply, set, random_below(set->elements.count));
        else
            reply_null(call->reply);
    }
}

static bool is_bound(struct slice word)
{
    return slice_is(word, "-") || slice_is(word, "+") || (word.len > 1 && (word.ptr[0] == '[' || word.ptr[0] == '('));
}

static bool check_range(struct call *call, int64_t *count)
{
    if (call->argc > 5)
        return call_fail_count(call, "VRANGE");
    if (call->argc == 5 && !call_int_or(call, call->argv[4], "ERR invalid COUNT value", count))
        return false;
    if (!is_bound(call->argv[2]))
        return call_fail(call, "ERR invalid start range format");
    if (!is_bound(call->argv[3]))
        return call_fail(call, "ERR invalid end range format");
    if (slice_is(call->argv[2], "+") || slice_is(call->argv[3], "-"))
        return call_fail(call, "ERR '-' can only be used as first argument, '+' only as second");
    return true;
}

/* How many elements come before a bound. `passed` is the bracket that puts the bound behind an equal name. */
static size_t rank_of_bound(const struct vset *set, struct slice bound, char passed)
{
    if (bound.len == 1)
        return bound.ptr[0] == '-' ? 0 : set->elements.count;
    struct tree_cursor cursor;
    const struct vset_element *element = vset_seek(set, slice_skip(bound, 1), &cursor);
    return tree_rank(&cursor) +
           (element && bound.ptr[0] == passed && slice_equal(vset_name(element), slice_skip(bound, 1)));
}

struct name_range {
    struct tree_cursor cursor;
    const struct vset_element *next;
    size_t left;
};

static bool reply_next_name(void *iterator, struct reply *reply)
{
    struct name_range *range = iterator;
    if (range->left == 0)
        return false;
    reply_bulk(reply, vset_name(range->next));
    range->next = tree_next(&range->cursor);
    range->left--;
    return true;
}

static void vrange_command(struct call *call)
{
    int64_t limit = -1;
    struct value *value;
    if (!check_range(call, &limit) || !call_find_for_read(call, call->argv[1], VALUE_VSET, &value))
        return;
    if (!value) {
        reply_array(call->reply, 0);
        return;
    }
    const struct vset *set = value_data(value);
    size_t first = rank_of_bound(set, call->argv[2], '('), end = rank_of_bound(set, call->argv[3], '[');
    struct name_range range = { .left = LESSER(end > first ? end - first : 0, limit < 0 ? SIZE_MAX : (size_t)limit) };
    range.next = tree_seek_rank(&set->elements, first, &range.cursor);
    reply_array(call->reply, range.left);
    call_reply_elements(call, ELEMENT_SOURCE(value, reply_next_name, &range));
}

static const struct command vset_read_commands[] = {
    {
        .name = "vcard",
        .run = vcard_command,
        .arity = 2,
        READS_VSET(CMD_FAST),
        .syntax = "key:key",
        .since = VSET_SINCE,
        .complexity = "O(1)",
        .summary = "Counts the elements of a vector set.",
    },
    {
        .name = "vdim",
        .run = vdim_command,
        .arity = 2,
        READS_VSET(CMD_FAST),
        .syntax = "key:key",
        .since = VSET_SINCE,
        .complexity = "O(1)",
        .summary = "Gives the dimension of the vectors that a set stores.",
    },
    {
        .name = "vemb",
        .run = vemb_command,
        .arity = -3,
        READS_VSET(CMD_FAST),
        .syntax = "key:key element [RAW]",
        .since = VSET_SINCE,
        .complexity = "O(log N + D) for D dimensions",
        .summary = "Gives an element's vector, as nearly as the set has kept it.",
    },
    {
        .name = "vgetattr",
        .run = vgetattr_command,
        .arity = 3,
        READS_VSET(CMD_FAST),
        .syntax = "key:key element",
        .since = VSET_SINCE,
        .complexity = "O(log N)",
        .summary = "Gives an element's attributes.",
    },
    {
        .name = "vinfo",
        .run = vinfo_command,
        .arity = 2,
        READS_VSET(CMD_FAST),
        .syntax = "key:key",
        .since = VSET_SINCE,
        .complexity = "O(1)",
        .summary = "Describes a vector set.",
    },
    {
        .name = "vismember",
        .run = vismember_command,
        .arity = 3,
        READS_VSET(0),
        .syntax = "key:key element",
        .since = "8.2.0",
        .complexity = "O(log N)",
        .summary = "Tells whether a vector set has an element.",
    },
    {
        .name = "vlinks",
        .run = vlinks_command,
        .arity = -3,
        READS_VSET(CMD_FAST),
        .syntax = "key:key element [WITHSCORES]",
        .since = VSET_SINCE,
        .complexity = "O(log N)",
        .summary = "Lists an element's neighbours on each level of the graph, from the top.",
    },
    {
        .name = "vrandmember",
        .run = vrandmember_command,
        .arity = -2,
        READS_VSET(0),
        .syntax = "key:key [count:int]",
        .since = VSET_SINCE,
        .complexity = "O(log N) for each element returned",
        .summary = "Picks elements of a vector set at random; a negative count allows repeats.",
    },
    {
        .name = "vrange",
        .run = vrange_command,
        .arity = -4,
        READS_VSET(0),
        .syntax = "key:key start end [count:int]",
        .since = "8.4.0",
        .complexity = "O(log N + M) for M elements returned",
        .summary = "Lists the elements between two names, in the order of their bytes.",
    },
};
COMMAND_GROUP(VSET_GROUP, vset_read_commands);
