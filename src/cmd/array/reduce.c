/* AROP, which reduces a range of an array to one number. */
#include <math.h>
#include <stdio.h>

#include "base/mem.h"
#include "cmd/array/walk.h"

enum operation {
    OP_SUM,
    OP_MIN,
    OP_MAX,
    OP_AND,
    OP_OR,
    OP_XOR,
    OP_MATCH,
    OP_USED,
    OP_COUNT
};

struct reduction {
    enum operation operation;
    struct item wanted; /* for OP_MATCH */
    int64_t taken;      /* how many elements the operation could use */
    long double number;
    int64_t bits;
    char wanted_bytes[];
};

static bool parse_operation(struct call *call, struct reduction *reduction)
{
    static const char *const names[OP_COUNT] = { "sum", "min", "max", "and", "or", "xor", "match", "used" };
    while (reduction->operation < OP_COUNT && !slice_is(call->argv[4], names[reduction->operation]))
        reduction->operation++;
    if (reduction->operation == OP_COUNT)
        return call_fail(call, "ERR unknown operation");
    if (reduction->operation != OP_MATCH)
        return call->argc == 5 || call_fail_arity(call);
    return call->argc == 6 || call_fail(call, "ERR MATCH requires a value argument");
}

static bool number_of(struct item element, long double *number)
{
    if (!item_is_int(element))
        return parse_long_double((struct slice){ element.ptr, element.len }, number);
    *number = (long double)element.number;
    return true;
}

static void take_number(struct reduction *reduction, long double number)
{
    enum operation operation = reduction->operation;
    if (reduction->taken++ == 0 || (operation == OP_MIN && number < reduction->number) ||
        (operation == OP_MAX && number > reduction->number))
        reduction->number = number;
    else if (operation == OP_SUM)
        reduction->number += number;
}

static void take_bits(struct reduction *reduction, int64_t bits)
{
    if (reduction->taken++ == 0)
        reduction->bits = bits;
    else if (reduction->operation == OP_AND)
        reduction->bits &= bits;
    else if (reduction->operation == OP_OR)
        reduction->bits |= bits;
    else
        reduction->bits ^= bits;
}

/* An element that is no number is left out of the arithmetic. The bit operations cut off a fraction. */
static void take(struct reduction *reduction, struct item element)
{
    long double number;
    if (reduction->operation >= OP_MATCH)
        reduction->taken += reduction->operation == OP_USED || item_equal(element, reduction->wanted);
    else if (reduction->operation >= OP_AND && item_is_int(element))
        take_bits(reduction, element.number);
    else if (!number_of(element, &number))
        return;
    else if (reduction->operation < OP_AND)
        take_number(reduction, number);
    else if (number >= (long double)INT64_MIN && number <= (long double)INT64_MAX)
        take_bits(reduction, (int64_t)number);
}

static bool visit(void *reduction, UNUSED uint64_t index, struct item element, UNUSED struct reply *reply)
{
    take(reduction, element);
    return false;
}

static void reply_result(void *state, struct reply *reply)
{
    const struct reduction *reduction = state;
    if (reduction->operation >= OP_MATCH) {
        reply_int(reply, reduction->taken);
    } else if (reduction->taken == 0) {
        reply_null(reply);
    } else if (reduction->operation >= OP_AND) {
        reply_int(reply, reduction->bits);
    } else {
        char text[DOUBLE_TEXT_MAX];
        snprintf(text, sizeof text, "%.17Lg", reduction->number);
        reply_text(reply, isnan(reduction->number) ? "nan" : text);
    }
}

static void arop_command(struct call *call)
{
    uint64_t start, end;
    struct reduction reduction = { 0 };
    const struct array *array;
    if (!call_array_index(call, call->argv[2], &start) || !call_array_index(call, call->argv[3], &end) ||
        !parse_operation(call, &reduction) || !call_read_array(call, &array))
        return;
    static const struct array_walk_type type = { visit, reply_result, mem_free, .round = 128 };
    struct slice wanted = call->argv[call->argc - 1];
    struct reduction *state = memcpy(mem_alloc(sizeof *state + wanted.len), &reduction, sizeof reduction);
    state->wanted = item_of((struct slice){ memcpy(state->wanted_bytes, wanted.ptr, wanted.len), wanted.len });
    call_walk_array(call, array, (struct array_range){ start, end, INT64_MAX }, &type, state);
}

static const struct command array_reduce_commands[] = {
    {
        .name = "arop",
        .run = arop_command,
        .arity = -5,
        READS_ARRAY(0),
        .syntax = "key:key start:int end:int (SUM|MIN|MAX|AND|OR|XOR|MATCH value|USED)",
        .complexity = "O(log N + M) for M elements in the range",
        .summary = "Adds up, compares, combines or counts the elements of a range.",
    },
};
COMMAND_GROUP("array", array_reduce_commands);
