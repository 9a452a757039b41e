/* The commands that change an array. */
#include "cmd/array/common.h"

static struct array *existing_or_new(struct call *call, struct array *array)
{
    return array ? array : array_of(call_store(call, call->argv[1], array_new(call->values)));
}

/* Stores the arguments from `first` on at consecutive indexes, and returns how many holes that filled. */
static int64_t store_run(struct call *call, struct array *array, uint64_t index, size_t first, enum event event)
{
    int64_t filled = 0;
    for (size_t i = first; i < call->argc; i++)
        filled += array_set(array, index++, item_of(call->argv[i]));
    call_changed(call, call->argv[1], event, (int64_t)(call->argc - first));
    return filled;
}

static void arset_command(struct call *call)
{
    uint64_t index;
    struct array *array;
    if (!call_array_index(call, call->argv[2], &index))
        return;
    if (call->argc - 3 > UINT64_MAX - index)
        call_fail(call, "ERR array index overflow");
    else if (call_write_array(call, &array))
        reply_int(call->reply, store_run(call, existing_or_new(call, array), index, 3, EVENT_ARSET));
}

static bool check_pairs(struct call *call)
{
    return call->argc % 2 == 0 || call_fail_arity(call);
}

static void armset_command(struct call *call)
{
    struct array *array;
    if (!check_pairs(call) || !call_array_indexes(call, 2) || !call_write_array(call, &array))
        return;
    array = existing_or_new(call, array);
    int64_t filled = 0;
    for (size_t i = 2; i < call->argc; i += 2)
        filled += array_set(array, checked_array_index(call->argv[i]), item_of(call->argv[i + 1]));
    call_changed(call, call->argv[1], EVENT_ARMSET, (int64_t)call->argc / 2 - 1);
    reply_int(call->reply, filled);
}

static void arinsert_command(struct call *call)
{
    struct array *array;
    if (!call_write_array(call, &array))
        return;
    array = existing_or_new(call, array);
    uint64_t first = array->next, count = call->argc - 2;
    if (count > UINT64_MAX - first) {
        call_fail(call, "ERR insert index overflow");
        return;
    }
    array->next += count;
    store_run(call, array, first, 2, EVENT_ARINSERT);
    reply_array_position(call->reply, first + count - 1);
}

static void arring_command(struct call *call)
{
    int64_t size;
    struct array *array;
    if (!call_int_or(call, call->argv[2], "ERR invalid size", &size) ||
        (size <= 0 && !call_fail(call, "ERR size must be positive")) || !call_write_array(call, &array))
        return;
    array = existing_or_new(call, array);
    uint64_t length = array_length(array), index = 0;
    bool has_wrapped = array->next > 0 && array->next < length;
    if ((uint64_t)size < length || ((uint64_t)size > length && has_wrapped))
        array_unwind_ring(array, (uint64_t)size);
    for (size_t i = 3; i < call->argc; i++) {
        index = array->next % (uint64_t)size;
        array_set(array, index, item_of(call->argv[i]));
        array->next = index + 1;
    }
    call_changed(call, call->argv[1], EVENT_ARRING, (int64_t)call->argc - 3);
    reply_array_position(call->reply, index);
}

static void arseek_command(struct call *call)
{
    uint64_t position;
    struct array *array;
    if ((!parse_array_position(call->argv[2], &position) && !call_fail(call, ERR_ARRAY_INDEX)) ||
        !call_write_array(call, &array))
        return;
    if (array) {
        array->next = position;
        call_changed(call, call->argv[1], EVENT_ARSEEK, 1);
    }
    reply_int(call->reply, array != NULL);
}

/* Each range takes `width` arguments: one index, or both ends. */
static void remove_ranges(struct call *call, size_t width, enum event event)
{
    struct array *array;
    if (!call_array_indexes(call, 1) || !call_write_array(call, &array))
        return;
    int64_t removed = 0;
    for (size_t i = 2; array && i < call->argc; i += width) {
        uint64_t start = checked_array_index(call->argv[i]), end = checked_array_index(call->argv[i + width - 1]);
        removed += (int64_t)array_remove(array, LESSER(start, end), GREATER(start, end));
    }
    if (removed > 0)
        call_changed(call, call->argv[1], event, removed);
    reply_int(call->reply, removed);
}

static void ardel_command(struct call *call)
{
    remove_ranges(call, 1, EVENT_ARDEL);
}

static void ardelrange_command(struct call *call)
{
    if (check_pairs(call))
        remove_ranges(call, 2, EVENT_ARDELRANGE);
}

#define WRITES_ARRAY(more_flags, access) \
    .flags = CMD_WRITE | (more_flags), .acl = ACL_ARRAY, .keys = { KEY_AT(1, KEY_RW | (access)) }, .since = ARRAY_SINCE

static const struct command array_write_commands[] = {
    {
        .name = "arset",
        .run = arset_command,
        .arity = -4,
        WRITES_ARRAY(CMD_DENYOOM | CMD_FAST, KEY_UPDATE),
        .syntax = "key:key index:int value...",
        .complexity = "O(log N) for each value",
        .summary = "Stores values at consecutive indexes of an array, and counts the holes that they fill.",
    },
    {
        .name = "armset",
        .run = armset_command,
        .arity = -4,
        WRITES_ARRAY(CMD_DENYOOM | CMD_FAST, KEY_UPDATE),
        .syntax = "key:key (index:int value)...",
        .complexity = "O(log N) for each value",
        .summary = "Stores each value at its own index, and counts the holes that they fill.",
    },
    {
        .name = "arinsert",
        .run = arinsert_command,
        .arity = -3,
        WRITES_ARRAY(CMD_DENYOOM | CMD_FAST, KEY_UPDATE),
        .syntax = "key:key value...",
        .complexity = "O(log N) for each value",
        .summary = "Stores values at an array's cursor, moves that on, and gives the last index used.",
    },
    {
        .name = "arring",
        .run = arring_command,
        .arity = -4,
        WRITES_ARRAY(CMD_DENYOOM, KEY_UPDATE),
        .syntax = "key:key size:int value...",
        .complexity = "O(log N) for each value, and O(N log N) if the size changes",
        .summary = "Stores values at an array's cursor, which wraps round at the given size.",
    },
    {
        .name = "arseek",
        .run = arseek_command,
        .arity = 3,
        WRITES_ARRAY(CMD_FAST, KEY_UPDATE),
        .syntax = "key:key index:int",
        .complexity = "O(1)",
        .summary = "Moves an array's cursor.",
    },
    {
        .name = "ardel",
        .run = ardel_command,
        .arity = -3,
        WRITES_ARRAY(CMD_FAST, KEY_DELETE),
        .syntax = "key:key index:int...",
        .complexity = "O(log N) for each index",
        .summary = "Turns elements into holes, and removes the key once none is left.",
    },
    {
        .name = "ardelrange",
        .run = ardelrange_command,
        .arity = -4,
        WRITES_ARRAY(0, KEY_DELETE),
        .syntax = "key:key (start:int end:int)...",
        .complexity = "O(log N + M) for each range, for M elements removed",
        .summary = "Turns ranges of elements into holes, and removes the key once none is left.",
    },
};
COMMAND_GROUP("array", array_write_commands);
