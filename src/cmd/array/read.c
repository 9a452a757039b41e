/* The commands that read an array by position. */
#include "cmd/array/walk.h"
#include "exec/big_reply.h"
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

/* The positions that a reply has yet to show: one run of indexes, and perhaps a second. */
struct positions {
    const struct array *array;
    struct run {
        uint64_t first, count;
    } runs[2];
    bool reverse;
    struct array_iter iter;
    bool has_element; /* the next one that the walk has met */
    uint64_t index;
    struct item element;
};

static void begin_run(struct positions *positions)
{
    struct run run = positions->runs[0];
    array_walk(positions->array, run.first,
               positions->reverse ? run.first - (run.count - 1) : run.first + (run.count - 1), &positions->iter);
    positions->has_element = array_next(&positions->iter, &positions->index, &positions->element);
}

static bool write_position(void *iterator, struct reply *reply)
{
    struct positions *positions = iterator;
    struct run *run = &positions->runs[0];
    if (run->count == 0) {
        *run = positions->runs[1];
        positions->runs[1].count = 0;
        if (run->count == 0)
            return false;
        begin_run(positions);
    }
    if (positions->has_element && positions->index == run->first) {
        reply_array_element(reply, positions->element);
        positions->has_element = array_next(&positions->iter, &positions->index, &positions->element);
    } else {
        reply_null(reply);
    }
    run->first += positions->reverse ? UINT64_MAX : 1;
    run->count--;
    return true;
}

static void reply_positions(struct call *call, const struct array *array, struct run first, struct run second,
                            bool reverse)
{
    struct positions positions = { array, { first, second }, reverse };
    reply_array(call->reply, first.count + second.count);
    if (first.count > 0)
        begin_run(&positions);
    struct element_source source = { NULL, write_position, &positions, sizeof positions };
    /* A missing key has no value to pin, so its nulls are written at once. */
    while (call_reply_first_part(call, &source)) {
        if (array->count > 0) {
            source.value = entry_value(db_peek(call->db, call->argv[1]));
            call_reply_rest(call, &source);
            return;
        }
    }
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
    reply_positions(call, array, (struct run){ from, count }, (struct run){ 0 }, from > to);
}

static bool parse_scan_limit(struct call *call, int64_t *limit)
{
    if (call->argc != 6)
        return call->argc == 4 || call_fail_arity(call);
    return slice_is(call->argv[4], "limit") ? call_array_limit(call, call->argv[5], limit)
                                            : call_fail(call, ERR_SYNTAX);
}

static bool write_pair(UNUSED void *state, uint64_t index, struct item element, struct reply *reply)
{
    reply_array(reply, 2);
    reply_array_position(reply, index);
    reply_array_element(reply, element);
    return true;
}

static void arscan_command(struct call *call)
{
    static const struct array_walk_type type = { .visit = write_pair, .round = 64 };
    struct array_range range = { .limit = INT64_MAX };
    const struct array *array;
    if (call_array_index(call, call->argv[2], &range.from) && call_array_index(call, call->argv[3], &range.to) &&
        parse_scan_limit(call, &range.limit) && call_read_array(call, &array))
        call_walk_array(call, array, range, &type, NULL);
}

/* The `count` positions before the cursor. Below index 0 they go on from the array's end. */
static void reply_newest(struct call *call, const struct array *array, uint64_t count, bool newest_first)
{
    uint64_t length = array_length(array), end = array->next > 0 ? array->next : length;
    uint64_t direct = LESSER(count, end), wrapped = count - direct;
    if (newest_first)
        reply_positions(call, array, (struct run){ end - 1, direct }, (struct run){ length - 1, wrapped }, true);
    else
        reply_positions(call, array, (struct run){ length - wrapped, wrapped }, (struct run){ end - direct, direct },
                        false);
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
        reply_newest(call, array, LESSER((uint64_t)count, array->count), call->argc == 4);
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
