/* BITFIELD. The arguments are parsed twice, to check and then to run, so that no list of them is needed. */
#include "base/number.h"
#include "cmd/bitmap/offset.h"
#include "cmd/string/access.h"
#include "ds/bits.h"
#include "value/string/string.h"

enum {
    FIRST_STEP = 2,
    WIDEST_SIGNED = 64,
    WIDEST_UNSIGNED = 63
};

enum action {
    ACTION_GET,
    ACTION_SET,
    ACTION_INCRBY,
    ACTION_OVERFLOW,
    ACTION_UNKNOWN
};

enum overflow {
    OVERFLOW_WRAP,
    OVERFLOW_SATURATE,
    OVERFLOW_FAIL
};

struct step {
    enum action action;
    enum overflow overflow; /* carries over from one step to the next */
    bool is_signed;
    unsigned width;
    uint64_t offset;
    int64_t operand;
};

static const struct {
    const char *name;
    size_t words;
} actions[] = {
    [ACTION_GET] = { "get", 3 },
    [ACTION_SET] = { "set", 4 },
    [ACTION_INCRBY] = { "incrby", 4 },
    [ACTION_OVERFLOW] = { "overflow", 2 },
};

/* `left` counts the words from this one on. */
static enum action action_named(struct slice word, size_t left)
{
    enum action action = 0;
    while (action < ACTION_UNKNOWN && !(slice_is(word, actions[action].name) && left >= actions[action].words))
        action++;
    return action;
}

static bool is_write(enum action action)
{
    return action == ACTION_SET || action == ACTION_INCRBY;
}

static bool parse_overflow(struct call *call, struct slice word, enum overflow *overflow)
{
    if (slice_is(word, "wrap"))
        *overflow = OVERFLOW_WRAP;
    else if (slice_is(word, "sat"))
        *overflow = OVERFLOW_SATURATE;
    else if (slice_is(word, "fail"))
        *overflow = OVERFLOW_FAIL;
    else
        return call_fail(call, "ERR Invalid OVERFLOW type specified");
    return true;
}

static bool parse_type(struct call *call, struct slice word, struct step *step)
{
    int64_t width;
    step->is_signed = word.len > 0 && word.ptr[0] == 'i';
    if (word.len == 0 || (!step->is_signed && word.ptr[0] != 'u') || !parse_int(slice_skip(word, 1), &width) ||
        width < 1 || width > (step->is_signed ? WIDEST_SIGNED : WIDEST_UNSIGNED))
        return call_fail(call, "ERR Invalid bitfield type. Use something like i16 u8. "
                               "Note that u64 is not supported but i64 is.");
    step->width = (unsigned)width;
    return true;
}

/* Reads the step at `*index` and moves past it. */
static bool parse_step(struct call *call, size_t *index, struct step *step)
{
    const struct slice *words = call->argv + *index;
    step->action = action_named(words[0], call->argc - *index);
    if (step->action == ACTION_UNKNOWN)
        return call_fail(call, ERR_SYNTAX);
    *index += actions[step->action].words;
    if (step->action == ACTION_OVERFLOW)
        return parse_overflow(call, words[1], &step->overflow);
    return parse_type(call, words[1], step) && call_bit_offset(call, words[2], step->width, &step->offset) &&
           (step->action == ACTION_GET || call_int(call, words[3], &step->operand));
}

/* The number that the low bits stand for in the step's type. */
static int64_t wrap(const struct step *step, uint64_t bits)
{
    unsigned spare = 64 - step->width;
    return step->is_signed ? (int64_t)(bits << spare) >> spare : (int64_t)(bits << spare >> spare);
}

/* False if the number overflows the field and the mode is FAIL. */
static bool fit(const struct step *step, __int128 wanted, int64_t *fitted)
{
    *fitted = wrap(step, (uint64_t)wanted);
    if (*fitted == wanted || step->overflow == OVERFLOW_WRAP)
        return true;
    int64_t max = (int64_t)((UINT64_C(1) << (step->width - step->is_signed)) - 1);
    int64_t min = step->is_signed ? -max - 1 : 0;
    *fitted = wanted > max ? max : min;
    return step->overflow == OVERFLOW_SATURATE;
}

/* Replies, and returns whether the field changed. `writable` is the text's bytes, unless no step writes. */
static bool run_step(struct reply *reply, const struct step *step, struct slice text, char *writable)
{
    int64_t old = wrap(step, bits_read(text, step->offset, step->width));
    if (step->action == ACTION_GET) {
        reply_int(reply, old);
        return false;
    }
    __int128 wanted = step->operand;
    if (step->action == ACTION_INCRBY)
        wanted += old;
    else if (!step->is_signed)
        wanted = (uint64_t)step->operand;

    int64_t fitted;
    if (!fit(step, wanted, &fitted)) {
        reply_null(reply);
        return false;
    }
    bits_write(writable, step->offset, step->width, (uint64_t)fitted);
    reply_int(reply, step->action == ACTION_SET ? old : fitted);
    return fitted != old;
}

struct plan {
    size_t replies;
    size_t length_needed; /* 0 if nothing is written */
};

static bool make_plan(struct call *call, struct plan *plan)
{
    struct step step = { .width = 1 };
    for (size_t i = FIRST_STEP; i < call->argc;) {
        if (!parse_step(call, &i, &step))
            return false;
        plan->replies += step.action != ACTION_OVERFLOW;
        if (is_write(step.action))
            plan->length_needed = GREATER(plan->length_needed, (step.offset + step.width - 1) / 8 + 1);
    }
    if (plan->length_needed > 0 && !(call->command->flags & CMD_WRITE))
        return call_fail(call, "ERR BITFIELD_RO only supports the GET subcommand");
    return true;
}

static void bitfield_command(struct call *call)
{
    struct slice key = call->argv[1];
    struct plan plan = { 0 };
    struct entry *entry;
    if (!make_plan(call, &plan) ||
        !call_find_entry(call, key, VALUE_STRING, plan.length_needed ? LOOKUP_WRITE : LOOKUP_READ, &entry))
        return;

    struct slice text = string_or_empty(entry);
    bool grows = text.len < plan.length_needed;
    char *writable = NULL;
    if (plan.length_needed > 0) {
        struct value *string = call_open_string(call, key, entry, plan.length_needed);
        writable = string_edit(string, 0);
        text = string_bytes(string);
    }

    int64_t changes = 0;
    struct step step = { .width = 1 };
    reply_array(call->reply, plan.replies);
    for (size_t i = FIRST_STEP; i < call->argc && parse_step(call, &i, &step);) {
        if (step.action != ACTION_OVERFLOW)
            changes += run_step(call->reply, &step, text, writable);
    }
    if (changes > 0 || grows)
        call_changed(call, key, EVENT_SETBIT, GREATER(changes, 1));
}

static void bitfield_keys(size_t argc, const struct slice *argv, key_visitor *visit, void *context)
{
    size_t index = FIRST_STEP;
    while (index < argc) {
        enum action action = action_named(argv[index], argc - index);
        if (action == ACTION_UNKNOWN || is_write(action))
            break;
        index += actions[action].words;
    }
    visit(context, 1, index < argc ? KEY_RW | KEY_ACCESS | KEY_UPDATE : KEY_RO | KEY_ACCESS);
}

static const struct command bitfield_commands[] = {
    { .name = "bitfield",
      .run = bitfield_command,
      .arity = -2,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_BITMAP,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE | KEY_VARIABLE_FLAGS) },
      .find_keys = bitfield_keys,
      .syntax = "key:key [GET encoding offset|SET encoding offset value:int|INCRBY encoding offset "
                "increment:int|OVERFLOW (WRAP|SAT|FAIL)]...",
      .since = "3.2.0",
      .complexity = "O(1) for each operation",
      .summary = "Reads, sets and adds to integers of any width inside a string.",
      .differs = "If it lengthens the string it counts as a write, even when every operation fails by overflow. SET "
                 "with a value near -2^63 saturates at the type's minimum, where Redis gives the maximum." },
    { .name = "bitfield_ro",
      .run = bitfield_command,
      .arity = -2,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_BITMAP,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key [GET encoding offset]...",
      .since = "6.0.0",
      .complexity = "O(1) for each operation",
      .summary = "Reads integers of any width inside a string." },
};
COMMAND_GROUP("bitmap", bitfield_commands);
