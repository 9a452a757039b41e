/* Tests attributes against a filter. Operands are converted from one kind to another as Redis converts them. */
#include <math.h>

#include "base/json_parser.h"
#include "base/number.h"
#include "cmd/vset/filter_program.h"

static bool skip_value(struct json_parser *parser, unsigned depth) // NOLINT(misc-no-recursion)
{
    struct json_token token, name;
    if (depth > FILTER_MAX_DEPTH || !json_read_value(parser, &token))
        return false;
    if (token.kind != JSON_ARRAY && token.kind != JSON_OBJECT)
        return true;
    for (size_t i = 0; token.kind == JSON_ARRAY ? json_read_element(parser, i) : json_read_member(parser, i, &name);
         i++) {
        if (!skip_value(parser, depth + 1))
            return false;
    }
    return !parser->fault;
}

/* `strings` has room for all of the attributes, so earlier views of it last. */
static struct slice keep_string(struct filter *filter, const struct json_token *token)
{
    struct slice text = json_unquote(token->text, &filter->scratch);
    if (!token->has_escapes)
        return text;
    buf_append(&filter->strings, text);
    return slice_skip(buf_slice(&filter->strings), filter->strings.len - text.len);
}

/* False for an array or an object. */
static bool read_scalar(struct filter *filter, struct json_parser *parser, struct operand *operand)
{
    struct json_token token;
    if (!json_read_value(parser, &token) || token.kind == JSON_ARRAY || token.kind == JSON_OBJECT)
        return false;
    if (token.kind == JSON_STRING)
        *operand = (struct operand){ OPERAND_STRING, .text = keep_string(filter, &token) };
    else
        *operand = (struct operand){ token.kind == JSON_NULL ? OPERAND_NULL : OPERAND_NUMBER,
                                     .number = token.text.ptr[0] == 't' };
    return (token.kind != JSON_INTEGER && token.kind != JSON_DOUBLE) || parse_double(token.text, &operand->number);
}

static bool read_operand(struct filter *filter, struct json_parser *parser, struct operand *operand)
{
    if (json_peek(parser) != '[')
        return read_scalar(filter, parser, operand);
    struct json_token opener;
    json_read_value(parser, &opener);
    *operand = (struct operand){ OPERAND_LIST, .first = filter->items.count, .count = 0 };
    for (size_t i = 0; json_read_element(parser, i); i++) {
        struct operand item;
        char first = json_peek(parser);
        bool is_nested = first == '[' || first == '{';
        if (!(is_nested ? skip_value(parser, 2) : read_scalar(filter, parser, &item)))
            return false;
        if (!is_nested)
            ARRAY_PUSH(&filter->items, item);
    }
    operand->count = filter->items.count - operand->first;
    return !parser->fault;
}

static struct filter_member *wanted_member(struct filter *filter, const struct json_token *token)
{
    struct slice name = json_unquote(token->text, &filter->scratch);
    ARRAY_EACH(member, &filter->members) {
        if (member->value.kind == OPERAND_ABSENT && slice_equal(member->name, name))
            return member;
    }
    return NULL;
}

/* Reads only as far as the last member that the filter names. */
static bool read_members(struct filter *filter, struct slice attributes)
{
    filter->items.count = filter->literal_items;
    filter->strings.len = 0;
    buf_reserve(&filter->strings, attributes.len);
    ARRAY_EACH(member, &filter->members)
        member->value.kind = OPERAND_ABSENT;
    struct json_parser parser = json_parser_of(attributes);
    parser.takes_any_bytes = true;
    struct json_token token;
    size_t missing = filter->members.count;
    if (missing > 0 && (!json_read_value(&parser, &token) || token.kind != JSON_OBJECT))
        return false;
    for (size_t i = 0; missing > 0 && json_read_member(&parser, i, &token); i++) {
        struct filter_member *member = wanted_member(filter, &token);
        if (!(member ? read_operand(filter, &parser, &member->value) : skip_value(&parser, 1)))
            return false;
        missing -= member != NULL;
    }
    return missing == 0;
}

/* What is no number and does not spell one counts as 0. */
static double number_of(const struct operand *operand)
{
    double number;
    if (operand->kind == OPERAND_STRING && parse_double(operand->text, &number))
        return number;
    return operand->kind == OPERAND_NUMBER ? operand->number : 0;
}

static bool is_true(const struct operand *operand)
{
    if (operand->kind == OPERAND_NUMBER)
        return operand->number != 0;
    return operand->kind == OPERAND_STRING ? operand->text.len > 0 : operand->kind == OPERAND_LIST;
}

static bool are_equal(const struct operand *a, const struct operand *b)
{
    if (a->kind == OPERAND_STRING && b->kind == OPERAND_STRING)
        return slice_equal(a->text, b->text);
    if (a->kind == OPERAND_NULL || b->kind == OPERAND_NULL)
        return a->kind == b->kind;
    return number_of(a) == number_of(b);
}

static bool is_in(const struct filter *filter, const struct operand *part, const struct operand *whole)
{
    if (part->kind == OPERAND_STRING && whole->kind == OPERAND_STRING)
        return memmem(whole->text.ptr, whole->text.len, part->text.ptr, part->text.len) != NULL;
    for (size_t i = 0; whole->kind == OPERAND_LIST && i < whole->count; i++) {
        if (are_equal(part, &filter->items.items[whole->first + i]))
            return true;
    }
    return false;
}

static double calculate(enum filter_action action, double a, double b)
{
    switch (action) {
    case APPLY_LESS:
        return a < b;
    case APPLY_AT_MOST:
        return a <= b;
    case APPLY_GREATER:
        return a > b;
    case APPLY_AT_LEAST:
        return a >= b;
    case APPLY_PLUS:
        return a + b;
    case APPLY_MINUS:
        return a - b;
    case APPLY_TIMES:
        return a * b;
    case APPLY_DIVIDE:
        return a / b;
    case APPLY_REMAINDER:
        return fmod(a, b);
    default:
        return pow(a, b);
    }
}

static double apply(const struct filter *filter, enum filter_action action, const struct operand *operands)
{
    const struct operand *a = &operands[0], *b = &operands[1];
    switch (action) {
    case APPLY_NOT:
        return !is_true(a);
    case APPLY_OR:
        return is_true(a) || is_true(b);
    case APPLY_AND:
        return is_true(a) && is_true(b);
    case APPLY_EQUAL:
        return are_equal(a, b);
    case APPLY_UNEQUAL:
        return !are_equal(a, b);
    case APPLY_IN:
        return is_in(filter, a, b);
    default:
        return calculate(action, number_of(a), number_of(b));
    }
}

bool filter_accepts(struct filter *filter, struct slice attributes)
{
    if (attributes.len == 0 || !read_members(filter, attributes))
        return false;
    struct operand *stack = filter->stack;
    size_t height = 0;
    ARRAY_EACH(step, &filter->steps) {
        if (step->action == PUSH_LITERAL || step->action == PUSH_MEMBER) {
            stack[height++] = step->action == PUSH_LITERAL ? step->literal : filter->members.items[step->member].value;
            continue;
        }
        height -= step->action != APPLY_NOT;
        stack[height - 1] =
            (struct operand){ OPERAND_NUMBER, .number = apply(filter, step->action, &stack[height - 1]) };
    }
    return is_true(&stack[0]);
}
