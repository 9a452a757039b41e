/* The JSON commands that change numbers, strings and booleans. */
#include <math.h>

#include "base/json_print.h"
#include "base/number.h"
#include "cmd/json/update.h"

struct arithmetic {
    char sign; /* + * or ^ */
    struct json_node operand;
};

/* False if the result does not fit. */
static bool compute_integer(char sign, int64_t a, int64_t b, int64_t *result)
{
    if (sign != '^')
        return sign == '+' ? !__builtin_add_overflow(a, b, result) : !__builtin_mul_overflow(a, b, result);
    for (*result = 1; b > 0; b /= 2) {
        if ((b % 2 && __builtin_mul_overflow(*result, a, result)) || (b > 1 && __builtin_mul_overflow(a, a, &a)))
            return false;
    }
    return true;
}

/* Two integers give an integer, and anything else a double. */
static bool compute(struct update *update, const struct json_match *match, struct outcome *outcome)
{
    const struct arithmetic *arithmetic = update->arguments;
    struct json_view operand = json_view_of(&arithmetic->operand);
    char sign = arithmetic->sign;
    size_t offset = update->texts.len;
    int64_t a;
    int64_t b;
    if (json_kind_of(match->value) == JSON_INTEGER && json_kind_of(operand) == JSON_INTEGER &&
        (sign != '^' || operand.text.ptr[0] != '-')) {
        if (!parse_int(match->value.text, &a) || !parse_int(operand.text, &b) ||
            !compute_integer(sign, a, b, &outcome->number))
            return call_fail(update->located.call, "ERR numeric overflow");
        buf_append(&update->texts, format_int((char[INT_TEXT_MAX]){ 0 }, outcome->number));
    } else {
        double x = json_double(match->value);
        double y = json_double(operand);
        double result = sign == '+' ? x + y : sign == '*' ? x * y : pow(x, y);
        if (!isfinite(result))
            return call_fail(update->located.call, "ERR result is not a number");
        json_append_double(&update->texts, result);
    }
    outcome_end_text(update, outcome, offset);
    update->growth += outcome->size - LESSER(outcome->size, match->value.text.len);
    return true;
}

static bool store_text(struct update *update, struct json_node *node, struct outcome *outcome)
{
    json_node_replace(node, json_node_of(outcome_text(update, outcome)));
    return true;
}

static void reply_text_of(const struct update *update, const struct outcome *outcome)
{
    reply_bulk(update->located.call->reply, outcome_text(update, outcome));
}

static void reply_typed_numbers(const struct update *update)
{
    struct reply *reply = update->located.call->reply;
    reply_array(reply, update->located.matches.list.count);
    for (size_t i = 0; i < update->located.matches.list.count; i++) {
        const struct outcome *outcome = &update->outcomes[i];
        struct json_view number = { outcome_text(update, outcome) };
        if (!outcome->is_done)
            reply_null(reply);
        else if (json_kind_of(number) == JSON_INTEGER)
            reply_int(reply, outcome->number);
        else
            reply_double(reply, json_double(number));
    }
}

static void reply_numbers(const struct update *update)
{
    struct reply *reply = update->located.call->reply;
    if (reply->protocol == 3 || update->located.is_legacy) {
        (reply->protocol == 3 ? reply_typed_numbers : update_reply)(update);
        return;
    }
    struct buf text = { 0 };
    buf_append_byte(&text, '[');
    for (size_t i = 0; i < update->located.matches.list.count; i++) {
        buf_append(&text, i > 0 ? SLICE(",") : SLICE(""));
        buf_append(&text, update->outcomes[i].is_done ? outcome_text(update, &update->outcomes[i]) : SLICE("null"));
    }
    buf_append_byte(&text, ']');
    reply_bulk(reply, buf_slice(&text));
    buf_free(&text);
}

static void run_arithmetic(struct call *call, char sign, enum event event)
{
    struct update_rule rule = { JSON_DOUBLE,  "does not contains a number", event, compute, store_text, reply_text_of,
                                reply_numbers };
    struct arithmetic arithmetic = { sign };
    if (call_json(call, call->argv[3], &arithmetic.operand, &(unsigned){ 0 })) {
        enum json_kind kind = json_kind_of(json_view_of(&arithmetic.operand));
        if (kind == JSON_INTEGER || kind == JSON_DOUBLE)
            update_run(call, 2, &rule, &arithmetic);
        else
            call_fail(call, "ERR bad input number");
    }
    json_node_free(&arithmetic.operand);
}

static void numincrby_command(struct call *call)
{
    run_arithmetic(call, '+', EVENT_JSON_NUMINCRBY);
}

static void nummultby_command(struct call *call)
{
    run_arithmetic(call, '*', EVENT_JSON_NUMMULTBY);
}

static void numpowby_command(struct call *call)
{
    run_arithmetic(call, '^', EVENT_JSON_NUMPOWBY);
}

static bool check_toggle(struct update *update, const struct json_match *match, struct outcome *outcome)
{
    outcome->number = !json_boolean(match->value);
    update->growth += !outcome->number;
    return true;
}

static struct slice boolean_text(const struct outcome *outcome)
{
    return outcome->number ? SLICE("true") : SLICE("false");
}

static bool toggle(struct update *update UNUSED, struct json_node *node, struct outcome *outcome)
{
    json_node_replace(node, json_node_of(boolean_text(outcome)));
    return true;
}

static void reply_toggled(const struct update *update, const struct outcome *outcome)
{
    if (update->located.is_legacy)
        reply_bulk(update->located.call->reply, boolean_text(outcome));
    else
        reply_int(update->located.call->reply, outcome->number);
}

static void toggle_command(struct call *call)
{
    static const struct update_rule rule = { JSON_BOOLEAN, "not a bool", EVENT_JSON_TOGGLE,
                                             check_toggle, toggle,       reply_toggled };
    update_run(call, 2, &rule, NULL);
}

static bool check_append(struct update *update, const struct json_match *match UNUSED, struct outcome *outcome UNUSED)
{
    update->growth += json_node_size(update->arguments) - strlen("\"\"");
    return true;
}

/* The addition, without its opening quote, takes the place of the closing one. */
static bool append_string(struct update *update, struct json_node *node, struct outcome *outcome)
{
    json_node_splice(node, json_node_size(node) - 1, 1, slice_skip(json_node_text(update->arguments), 1));
    outcome->number = (int64_t)json_string(json_view_of(node), &update->texts).len;
    return true;
}

static void strappend_command(struct call *call)
{
    static const struct update_rule rule = { JSON_STRING, "not a string", EVENT_JSON_STRAPPEND, check_append,
                                             append_string };
    struct json_node addition = { JSON_FORM_NONE };
    if (call->argc <= 4 ? call_json(call, call->argv[call->argc - 1], &addition, &(unsigned){ 0 })
                        : call_fail_arity(call)) {
        if (json_kind_of(json_view_of(&addition)) == JSON_STRING)
            update_run(call, call->argc == 4 ? 2 : call->argc, &rule, &addition);
        else
            call_fail(call, "WRONGTYPE wrong type of value - expected string");
    }
    json_node_free(&addition);
}

#define COMPUTES \
    .arity = 4, JSON_WRITES(0), .syntax = "key:key path value:double", .since = "8.0.0", .complexity = PER_MATCH

static const struct command scalar_commands[] = {
    { .name = "json.numincrby", .run = numincrby_command, COMPUTES, .summary = "Adds to JSON numbers." },
    { .name = "json.nummultby", .run = nummultby_command, COMPUTES, .summary = "Multiplies JSON numbers." },
    { .name = "json.numpowby", .run = numpowby_command, COMPUTES, .summary = "Raises JSON numbers to a power." },
    { .name = "json.toggle",
      .run = toggle_command,
      .arity = 3,
      JSON_WRITES(0),
      .syntax = "key:key path",
      .since = "8.0.0",
      .complexity = PER_MATCH,
      .summary = "Negates JSON booleans." },
    { .name = "json.strappend",
      .run = strappend_command,
      .arity = -3,
      JSON_WRITES(CMD_DENYOOM),
      .syntax = "key:key [path] value",
      .since = "8.0.0",
      .complexity = PER_MATCH ", plus the size of the strings",
      .summary = "Appends to JSON strings." },
};
COMMAND_GROUP("json", scalar_commands);
