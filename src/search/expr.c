#include "search/expr.h"

#include <math.h>
#include <stdlib.h>

#include "search/arguments.h"
#include "search/expr_functions.h"
#include "search/words.h"

enum operation {
    OP_OR,
    OP_AND,
    OP_EQUAL,
    OP_UNEQUAL,
    OP_AT_MOST,
    OP_AT_LEAST,
    OP_LESS,
    OP_GREATER,
    OP_ADD,
    OP_SUBTRACT,
    OP_MULTIPLY,
    OP_DIVIDE,
    OP_REMAINDER,
    OP_POWER,
    /* The rest are not written between two operands. */
    OP_NOT,
    OP_NEGATE,
    OP_CONSTANT,
    OP_PROPERTY,
    OP_CALL,
};

/* A sign comes before any other that it starts with. */
static const struct {
    const char *sign;
    int precedence;
} operators[] = {
    [OP_OR] = { "||", 1 },       [OP_AND] = { "&&", 2 },      [OP_EQUAL] = { "==", 3 },   [OP_UNEQUAL] = { "!=", 3 },
    [OP_AT_MOST] = { "<=", 3 },  [OP_AT_LEAST] = { ">=", 3 }, [OP_LESS] = { "<", 3 },     [OP_GREATER] = { ">", 3 },
    [OP_ADD] = { "+", 4 },       [OP_SUBTRACT] = { "-", 4 },  [OP_MULTIPLY] = { "*", 5 }, [OP_DIVIDE] = { "/", 5 },
    [OP_REMAINDER] = { "%", 5 }, [OP_POWER] = { "^", 6 },
};

struct expr {
    enum operation operation;
    unsigned height;
    struct datum constant;
    size_t column;
    const struct expr_function *function;
    ARRAY_OF(struct expr *) operands;
};

struct parser {
    struct slice rest;
    const char *start;
    unsigned depth;
    const struct expr_names *names;
    struct buf *error;
};

void expr_free(struct expr *expr)
{
    if (!expr)
        return;
    ARRAY_EACH(operand, &expr->operands)
        expr_free(*operand);
    ARRAY_FREE(&expr->operands);
    datum_free(expr->constant);
    mem_free(expr);
}

static struct expr *new_expr(enum operation operation, struct datum constant)
{
    struct expr *expr = MEM_NEW(struct expr);
    expr->operation = operation;
    expr->constant = constant;
    return expr;
}

/* Frees what has been built. An earlier error stands. */
static struct expr *fail(struct parser *parser, struct expr *built)
{
    search_fail(parser->error, "Syntax error at offset %td near '%.*s'", parser->rest.ptr - parser->start,
                SLICE_ARG(slice_head(parser->rest, 16)));
    expr_free(built);
    return NULL;
}

static struct expr *fail_depth(struct parser *parser, struct expr *built)
{
    search_fail(parser->error, "The expression is nested more than %d deep", EXPR_MAX_DEPTH);
    return fail(parser, built);
}

static bool accept(struct parser *parser, const char *sign)
{
    while (parser->rest.len > 0 && (unsigned char)parser->rest.ptr[0] <= ' ')
        parser->rest = slice_skip(parser->rest, 1);
    if (!slice_equal(slice_head(parser->rest, strlen(sign)), slice_of(sign)))
        return false;
    parser->rest = slice_skip(parser->rest, strlen(sign));
    return true;
}

/* Either may be NULL after an error, and so is the result then. */
static struct expr *with_operand(struct parser *parser, struct expr *expr, struct expr *operand)
{
    if (!expr || !operand)
        return fail(parser, expr ? expr : operand);
    ARRAY_PUSH(&expr->operands, operand);
    expr->height = GREATER(expr->height, operand->height + 1);
    return expr->height > EXPR_MAX_DEPTH ? fail_depth(parser, expr) : expr;
}

/* Up to the quote, or with 0 for as long as a name goes on. A backslash takes the next byte as it is. */
static struct datum take_text(struct parser *parser, char quote)
{
    struct buf text = { 0 };
    struct slice *rest = &parser->rest;
    while (rest->len > 0 && (quote ? rest->ptr[0] != quote : is_word_byte(rest->ptr[0]) || rest->ptr[0] == '.')) {
        size_t escape = rest->ptr[0] == '\\' && rest->len > 1;
        buf_append_byte(&text, rest->ptr[escape]);
        *rest = slice_skip(*rest, escape + 1);
    }
    return datum_of_buf(&text);
}

static struct expr *parse_binary(struct parser *parser, int least_precedence);

static struct expr *parse_call(struct parser *parser, struct expr *call)
{
    struct slice name = datum_string(call->constant);
    const struct expr_function *function = call->function = expr_function_find(name);
    if (!function) {
        search_fail(parser->error, "Unknown function name '%.*s'", QUOTED(name));
        return fail(parser, call);
    }
    while (call && !accept(parser, ")")) {
        if (call->operands.count > 0 && !accept(parser, ","))
            return fail(parser, call);
        call = with_operand(parser, call, parse_binary(parser, 0));
    }
    if (!call || (call->operands.count >= function->least && call->operands.count <= function->most))
        return call;
    search_fail(parser->error, "Wrong number of arguments for function '%s'", function->name);
    return fail(parser, call);
}

/* The bytes after the text are a terminator, which ends strtod(). */
static struct expr *parse_word(struct parser *parser)
{
    char *end;
    double number = strtod(parser->rest.ptr, &end);
    if (end > parser->rest.ptr && !is_word_byte(*end)) {
        parser->rest = slice_skip(parser->rest, (size_t)(end - parser->rest.ptr));
        return new_expr(OP_CONSTANT, datum_of_number(number));
    }
    struct expr *call = new_expr(OP_CALL, take_text(parser, 0));
    if (!slice_is(datum_string(call->constant), "null"))
        return accept(parser, "(") ? parse_call(parser, call) : fail(parser, call);
    expr_free(call);
    return new_expr(OP_CONSTANT, NULL_DATUM);
}

static struct expr *parse_parameter(struct parser *parser)
{
    const struct expr_names *names = parser->names;
    struct datum name = take_text(parser, 0);
    struct slice value;
    bool found = names->parameter && names->parameter(names->owner, datum_string(name), &value, parser->error);
    datum_free(name);
    return found ? new_expr(OP_CONSTANT, datum_of_string(value)) : fail(parser, NULL);
}

static struct expr *parse_operand(struct parser *parser)
{
    if (accept(parser, "(")) {
        struct expr *inner = parse_binary(parser, 0);
        return accept(parser, ")") ? inner : fail(parser, inner);
    }
    if (accept(parser, "!"))
        return with_operand(parser, new_expr(OP_NOT, NULL_DATUM), parse_binary(parser, operators[OP_POWER].precedence));
    if (accept(parser, "-"))
        return with_operand(parser, new_expr(OP_NEGATE, NULL_DATUM),
                            parse_binary(parser, operators[OP_POWER].precedence));
    if (accept(parser, "\"") || accept(parser, "'")) {
        const char quote[] = { parser->rest.ptr[-1], '\0' };
        struct expr *string = new_expr(OP_CONSTANT, take_text(parser, quote[0]));
        return accept(parser, quote) ? string : fail(parser, string);
    }
    if (accept(parser, "@")) {
        const struct expr_names *names = parser->names;
        struct expr *property = new_expr(OP_PROPERTY, take_text(parser, 0));
        bool found = names->property(names->owner, datum_string(property->constant), &property->column, parser->error);
        return found ? property : fail(parser, property);
    }
    return accept(parser, "$") ? parse_parameter(parser) : parse_word(parser);
}

static bool accept_operator(struct parser *parser, int least_precedence, enum operation *operation)
{
    for (size_t i = 0; i < ARRAY_LEN(operators); i++) {
        if (operators[i].precedence >= least_precedence && accept(parser, operators[i].sign)) {
            *operation = (enum operation)i;
            return true;
        }
    }
    return false;
}

static struct expr *parse_binary(struct parser *parser, int least_precedence)
{
    if (++parser->depth > EXPR_MAX_DEPTH)
        return fail_depth(parser, NULL);
    struct expr *left = parse_operand(parser);
    for (enum operation operation; left && accept_operator(parser, least_precedence, &operation);) {
        /* A long run of || or && stays one node, so that it does not count as nesting. */
        if (operation > OP_AND || left->operation != operation)
            left = with_operand(parser, new_expr(operation, NULL_DATUM), left);
        if (left)
            left = with_operand(parser, left,
                                parse_binary(parser, operators[operation].precedence + (operation != OP_POWER)));
    }
    parser->depth--;
    return left;
}

struct expr *expr_parse(struct slice text, const struct expr_names *names, struct buf *error)
{
    char *copy = mem_text(text);
    struct parser parser = { { copy, text.len }, copy, 0, names, error };
    struct expr *expr = parse_binary(&parser, 0);
    if (accept(&parser, "") && parser.rest.len > 0)
        expr = fail(&parser, expr);
    mem_free(copy);
    return expr;
}

/* A number and a string that spells one are compared as numbers. */
static bool compare(enum operation operation, struct datum a, struct datum b)
{
    double x;
    double y;
    if (a.kind != b.kind && datum_to_number(a, &x) && datum_to_number(b, &y)) {
        a = datum_of_number(x);
        b = datum_of_number(y);
    }
    if (a.kind != b.kind)
        return operation == OP_UNEQUAL;
    int order = datum_compare(a, b);
    if (order == 0)
        return operation == OP_EQUAL || operation == OP_AT_MOST || operation == OP_AT_LEAST;
    return operation == OP_UNEQUAL || operation == (order < 0 ? OP_LESS : OP_GREATER) ||
           operation == (order < 0 ? OP_AT_MOST : OP_AT_LEAST);
}

static double calculate(enum operation operation, double x, double y)
{
    switch (operation) {
    case OP_ADD:
        return x + y;
    case OP_SUBTRACT:
        return x - y;
    case OP_MULTIPLY:
        return x * y;
    case OP_DIVIDE:
        return x / y;
    case OP_REMAINDER:
        return fmod(x, y);
    default:
        return pow(x, y);
    }
}

static struct datum apply(const struct expr *expr, const struct datum *values, size_t count)
{
    double x;
    double y;
    if (expr->operation == OP_CALL && expr->function->of_data)
        return expr->function->of_data(values, count);
    if (expr->operation == OP_NOT)
        return datum_of_number(!datum_is_true(values[0]));
    if (expr->operation <= OP_GREATER)
        return datum_of_number(compare(expr->operation, values[0], values[1]));
    if (!datum_to_number(values[0], &x))
        return NULL_DATUM;
    if (count == 1)
        return datum_of_number(expr->operation == OP_CALL ? expr->function->of_number(x) : -x);
    return datum_to_number(values[1], &y) ? datum_of_number(calculate(expr->operation, x, y)) : NULL_DATUM;
}

static bool evaluate_logic(const struct expr *expr, const struct datum *row)
{
    bool decisive = expr->operation == OP_OR;
    ARRAY_EACH(operand, &expr->operands) {
        struct datum value = expr_evaluate(*operand, row);
        bool truth = datum_is_true(value);
        datum_free(value);
        if (truth == decisive)
            return decisive;
    }
    return !decisive;
}

struct datum expr_evaluate(const struct expr *expr, const struct datum *row)
{
    if (expr->operation == OP_CONSTANT || expr->operation == OP_PROPERTY)
        return datum_copy(expr->operation == OP_CONSTANT ? expr->constant : row[expr->column]);
    if (expr->operation <= OP_AND)
        return datum_of_number(evaluate_logic(expr, row));
    struct datum values[EXPR_MAX_ARGUMENTS];
    values[0] = values[1] = NULL_DATUM;
    for (size_t i = 0; i < expr->operands.count; i++)
        values[i] = expr_evaluate(expr->operands.items[i], row);
    struct datum result = apply(expr, values, expr->operands.count);
    for (size_t i = 0; i < expr->operands.count; i++)
        datum_free(values[i]);
    return result;
}
