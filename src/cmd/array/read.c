/* The commands that read an array by position. */
#include "cmd/array/common.h"
#include "value/array/array_chunk.h"

enum {
    RANGE_MAX = 1000000
};

static void reply_at(struct reply *reply, const struct array *array, uint64_t index)
{
    struct item element;
    if (array_get(array, index, &element))
        reply_array_element(reply, element);
    else
        reply_null(reply);
}

/* One reply for each index from `from` to `to`, in either direction. */
static void reply_range(struct reply *reply, const struct array *array, uint64_t from, uint64_t to)
{
    uint64_t step = from <= to ? 1 : UINT64_MAX, expected = from;
    struct array_iter iter;
    struct item element;
    array_walk(array, from, to, &iter);
    for (uint64_t index; array_next(&iter, &index, &element); expected += step) {
        for (; expected != index; expected += step)
            reply_null(reply);
        reply_array_element(reply, element);
    }
    for (; expected != to + step; expected += step)
        reply_null(reply);
}

static void arget_command(struct call *call)
{
    const struct array *array;
    uint64_t index;
    if (call_read_array(call, &array) && call_array_index(call, call->argv[2], &index))
        reply_at(call->reply, array, index);
}

static void armget_command(struct call *call)
{
    const struct array *array;
    if (!call_read_array(call, &array) || !call_array_indexes(call, 1))
        return;
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++)
        reply_at(call->reply, array, checked_array_index(call->argv[i]));
}

static void argetrange_command(struct call *call)
{
    const struct array *array;
    if (!call_array_indexes(call, 1) || !call_read_array(call, &array))
        return;
    uint64_t from = checked_array_index(call->argv[2]), to = checked_array_index(call->argv[3]);
    uint64_t count = GREATER(from, to) - LESSER(from, to) + 1;
    if (count > RANGE_MAX) {
        call_failf(call, "ERR range exceeds maximum of %d items", RANGE_MAX);
        return;
    }
    reply_array(call->reply, count);
    reply_range(call->reply, array, from, to);
}

static bool parse_scan_limit(struct call *call, int64_t *limit)
{
    if (call->argc != 6)
        return call->argc == 4 || call_fail_arity(call);
    return slice_is(call->argv[4], "limit") ? call_array_limit(call, call->argv[5], limit)
                                            : call_fail(call, ERR_SYNTAX);
}

static void arscan_command(struct call *call)
{
    uint64_t from, to;
    int64_t limit = INT64_MAX, count = 0;
    const struct array *array;
    if (!call_array_index(call, call->argv[2], &from) || !call_array_index(call, call->argv[3], &to) ||
        !parse_scan_limit(call, &limit) || !call_read_array(call, &array))
        return;
    struct array_iter iter;
    struct item element;
    size_t begun = reply_begin(call->reply);
    array_walk(array, from, to, &iter);
    for (uint64_t index; count < limit && array_next(&iter, &index, &element); count++) {
        reply_array(call->reply, 2);
        reply_array_position(call->reply, index);
        reply_array_element(call->reply, element);
    }
    reply_array_end(call->reply, begun, (size_t)count);
}

/* The `count` positions before the cursor. Below index 0 they go on from the array's end. */
static void reply_newest(struct reply *reply, const struct array *array, uint64_t count, bool newest_first)
{
    uint64_t length = array_length(array), end = array->next > 0 ? array->next : length;
    uint64_t wrapped = count - LESSER(count, end), start = end - (count - wrapped);
    reply_array(reply, count);
    if (count == 0)
        return;
    if (wrapped > 0 && !newest_first)
        reply_range(reply, array, length - wrapped, length - 1);
    reply_range(reply, array, newest_first ? end - 1 : start, newest_first ? start : end - 1);
    if (wrapped > 0 && newest_first)
        reply_range(reply, array, length - 1, length - wrapped);
}

static void arlastitems_command(struct call *call)
{
    int64_t count;
    const struct array *array;
    if (!call_int_or(call, call->argv[2], "ERR invalid COUNT", &count))
        return;
    if (count <= 0)
        reply_array(call->reply, 0);
    else if (call->argc > 4)
        call_fail_arity(call);
    else if (call->argc == 4 && !slice_is(call->argv[3], "rev"))
        call_fail(call, ERR_SYNTAX);
    else if (call_read_array(call, &array))
        reply_newest(call->reply, array, LESSER((uint64_t)count, array->count), call->argc == 4);
}

static void arcount_command(struct call *call)
{
    const struct array *array;
    if (call_read_array(call, &array))
        reply_array_position(call->reply, array->count);
}

static void arlen_command(struct call *call)
{
    const struct array *array;
    if (call_read_array(call, &array))
        reply_array_position(call->reply, array_length(array));
}

static void arnext_command(struct call *call)
{
    const struct array *array;
    if (!call_read_array(call, &array))
        return;
    if (array->next > ARRAY_MAX_INDEX)
        reply_null(call->reply);
    else
        reply_array_position(call->reply, array->next);
}

static void field_position(struct reply *reply, const char *name, uint64_t position)
{
    reply_text(reply, name);
    reply_array_position(reply, position);
}

static void field_double(struct reply *reply, const char *name, double number)
{
    reply_text(reply, name);
    reply_double(reply, number);
}

static void reply_info(struct reply *reply, const struct array *array, bool full)
{
    size_t chunks = array->chunks.count;
    reply_map(reply, full ? 12 : 7);
    field_position(reply, "count", array->count);
    field_position(reply, "len", array_length(array));
    field_position(reply, "next-insert-index", array->next > ARRAY_MAX_INDEX ? 0 : array->next);
    field_position(reply, "slices", chunks);
    field_position(reply, "directory-size", chunks);
    field_position(reply, "super-dir-entries", 0);
    field_position(reply, "slice-size", CHUNK_SLOTS);
    if (!full)
        return;
    field_position(reply, "dense-slices", 0);
    field_position(reply, "sparse-slices", chunks);
    field_double(reply, "avg-dense-size", 0);
    field_double(reply, "avg-dense-fill", 0);
    field_double(reply, "avg-sparse-size", (double)array->count / (double)chunks);
}

static void arinfo_command(struct call *call)
{
    const struct array *array;
    if (call->argc > 3 || (call->argc == 3 && !slice_is(call->argv[2], "full")))
        call_fail(call, ERR_SYNTAX);
    else if (call_read_array(call, &array) && (array->count > 0 || call_fail(call, ERR_NO_SUCH_KEY)))
        reply_info(call->reply, array, call->argc == 3);
}

static const struct command array_read_commands[] = {
    {
        .name = "arget",
        .run = arget_command,
        .arity = 3,
        READS_ARRAY(CMD_FAST),
        .syntax = "key:key index:int",
        .complexity = "O(log N)",
        .summary = "Reads the element at an index of an array.",
    },
    {
        .name = "armget",
        .run = armget_command,
        .arity = -3,
        READS_ARRAY(CMD_FAST),
        .syntax = "key:key index:int...",
        .complexity = "O(log N) for each index",
        .summary = "Reads the elements at several indexes.",
    },
    {
        .name = "argetrange",
        .run = argetrange_command,
        .arity = 4,
        READS_ARRAY(0),
        .syntax = "key:key start:int end:int",
        .complexity = "O(log N + M) for M indexes",
        .summary = "Reads a range of indexes in either direction, with a null for each hole.",
    },
    {
        .name = "arscan",
        .run = arscan_command,
        .arity = -4,
        READS_ARRAY(0),
        .syntax = "key:key start:int end:int [LIMIT limit:int]",
        .complexity = "O(log N + M) for M elements returned",
        .summary = "Lists the elements of a range with their indexes, and skips the holes.",
    },
    {
        .name = "arlastitems",
        .run = arlastitems_command,
        .arity = -3,
        READS_ARRAY(0),
        .syntax = "key:key count:int [REV]",
        .complexity = "O(log N + M) for M elements returned",
        .summary = "Reads the positions just before an array's cursor.",
    },
    {
        .name = "arcount",
        .run = arcount_command,
        .arity = 2,
        READS_ARRAY(CMD_FAST),
        .syntax = "key:key",
        .complexity = "O(1)",
        .summary = "Counts an array's elements.",
    },
    {
        .name = "arlen",
        .run = arlen_command,
        .arity = 2,
        READS_ARRAY(CMD_FAST),
        .syntax = "key:key",
        .complexity = "O(log N)",
        .summary = "Gives an array's highest index plus one.",
    },
    {
        .name = "arnext",
        .run = arnext_command,
        .arity = 2,
        READS_ARRAY(CMD_FAST),
        .syntax = "key:key",
        .complexity = "O(1)",
        .summary = "Gives the index that ARINSERT would use next.",
    },
    {
        .name = "arinfo",
        .run = arinfo_command,
        .arity = -2,
        READS_ARRAY(0),
        .syntax = "key:key [FULL]",
        .complexity = "O(log N)",
        .summary = "Describes an array and how it is stored.",
        .differs = "The fields about slices describe Ferry's chunks of 64 indexes, all of which count as sparse.",
    },
};
COMMAND_GROUP("array", array_read_commands);
