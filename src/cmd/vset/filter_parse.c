/* Parses a filter by precedence climbing. */
#include <ctype.h>

#include "base/number.h"
#include "cmd/vset/filter_program.h"

enum precedence {
    BINDS_OR,
    BINDS_AND,
    BINDS_COMPARISON,
    BINDS_SUM,
    BINDS_PRODUCT,
    BINDS_POWER,
    BINDS_NOT,
};

/* A spelling stands before those that it starts with. */
static const struct infix {
    const char *spelling;
    enum filter_action action;
    enum precedence precedence;
} infixes[] = {
    { "or", APPLY_OR, BINDS_OR },
    { "||", APPLY_OR, BINDS_OR },
    { "and", APPLY_AND, BINDS_AND },
    { "&&", APPLY_AND, BINDS_AND },
    { "==", APPLY_EQUAL, BINDS_COMPARISON },
    { "!=", APPLY_UNEQUAL, BINDS_COMPARISON },
    { "<=", APPLY_AT_MOST, BINDS_COMPARISON },
    { "<", APPLY_LESS, BINDS_COMPARISON },
    { ">=", APPLY_AT_LEAST, BINDS_COMPARISON },
    { ">", APPLY_GREATER, BINDS_COMPARISON },
    { "in", APPLY_IN, BINDS_COMPARISON },
    { "+", APPLY_PLUS, BINDS_SUM },
    { "-", APPLY_MINUS, BINDS_SUM },
    { "**", APPLY_POWER, BINDS_POWER },
    { "*", APPLY_TIMES, BINDS_PRODUCT },
    { "/", APPLY_DIVIDE, BINDS_PRODUCT },
    { "%", APPLY_REMAINDER, BINDS_PRODUCT },
};

struct parser {
    struct filter *filter;
    char *at;
    char *end; /* a zero byte stands here */
    unsigned depth;
    const char *limit;
};

static char peek(struct parser *parser)
{
    while (isspace((unsigned char)*parser->at))
        parser->at++;
    return *parser->at;
}

static bool comes_next(struct parser *parser, const char *spelling)
{
    peek(parser);
    size_t size = strlen(spelling);
    return strncmp(parser->at, spelling, size) == 0 &&
           !(isalpha((unsigned char)spelling[0]) && isalpha((unsigned char)parser->at[size]));
}

static bool take(struct parser *parser, const char *spelling)
{
    if (!comes_next(parser, spelling))
        return false;
    parser->at += strlen(spelling);
    return true;
}

static bool emit(struct parser *parser, struct filter_step step)
{
    if (parser->filter->steps.count == FILTER_MAX_STEPS) {
        parser->limit = "has too many operands and operators";
        return false;
    }
    ARRAY_PUSH(&parser->filter->steps, step);
    return true;
}

static char unescape(char byte)
{
    return (char)(byte == 'n' ? '\n' : byte == 't' ? '\t' : byte == 'r' ? '\r' : byte);
}

static bool parse_string(struct parser *parser, struct operand *operand)
{
    char quote = *parser->at, *start = parser->at + 1, *in = start, *out = start;
    for (; in < parser->end && *in != quote; in++, out++) {
        if (*in == '\\' && in + 1 < parser->end)
            *out = unescape(*++in);
        else
            *out = *in;
    }
    if (in == parser->end)
        return false;
    *operand = (struct operand){ OPERAND_STRING, .text = { start, (size_t)(out - start) } };
    parser->at = in + 1;
    return true;
}

static bool parse_number(struct parser *parser, struct operand *operand)
{
    char *end = parser->at + (*parser->at == '-');
    if (!isdigit((unsigned char)*end))
        return false;
    end += strspn(end, "0123456789.");
    if (ascii_lower(*end) == 'e') {
        end += 1 + (end[1] == '-' || end[1] == '+');
        end += strspn(end, "0123456789");
    }
    operand->kind = OPERAND_NUMBER;
    if (!parse_double((struct slice){ parser->at, (size_t)(end - parser->at) }, &operand->number))
        return false;
    parser->at = end;
    return true;
}

static bool parse_scalar(struct parser *parser, struct operand *operand)
{
    char first = peek(parser);
    if (first == '"' || first == '\'')
        return parse_string(parser, operand);
    if (take(parser, "null"))
        *operand = (struct operand){ .kind = OPERAND_NULL };
    else if (take(parser, "true") || take(parser, "false"))
        *operand = (struct operand){ OPERAND_NUMBER, .number = first == 't' };
    else
        return parse_number(parser, operand);
    return true;
}

static bool parse_list(struct parser *parser, struct operand *list)
{
    struct filter *filter = parser->filter;
    *list = (struct operand){ OPERAND_LIST, .first = filter->items.count, .count = 0 };
    while (!take(parser, "]")) {
        struct operand item;
        if (!parse_scalar(parser, &item) || !(take(parser, ",") || comes_next(parser, "]")))
            return false;
        ARRAY_PUSH(&filter->items, item);
        list->count++;
    }
    return true;
}

static bool is_name_byte(unsigned char byte)
{
    return isalnum(byte) || byte == '_' || byte == '-' || !isascii(byte);
}

static bool parse_member(struct parser *parser)
{
    struct filter *filter = parser->filter;
    struct slice name = { parser->at, 0 };
    for (; is_name_byte((unsigned char)*parser->at); parser->at++)
        name.len++;
    size_t index = 0;
    while (index < filter->members.count && !slice_equal(filter->members.items[index].name, name))
        index++;
    if (index == filter->members.count)
        ARRAY_PUSH(&filter->members, (struct filter_member){ .name = name });
    return emit(parser, (struct filter_step){ .action = PUSH_MEMBER, .member = index });
}

static bool parse_expression(struct parser *parser, enum precedence least);

static bool parse_operand(struct parser *parser) // NOLINT(misc-no-recursion)
{
    if (take(parser, "not") || take(parser, "!"))
        return parse_expression(parser, BINDS_NOT) && emit(parser, (struct filter_step){ .action = APPLY_NOT });
    if (take(parser, "("))
        return parse_expression(parser, BINDS_OR) && take(parser, ")");
    if (take(parser, "."))
        return parse_member(parser);
    struct filter_step step = { .action = PUSH_LITERAL };
    return (take(parser, "[") ? parse_list : parse_scalar)(parser, &step.literal) && emit(parser, step);
}

static const struct infix *next_infix(struct parser *parser)
{
    for (size_t i = 0; i < ARRAY_LEN(infixes); i++) {
        if (comes_next(parser, infixes[i].spelling))
            return &infixes[i];
    }
    return NULL;
}

/* Takes operators that bind at least as tightly as `least`. */
static bool parse_expression(struct parser *parser, enum precedence least) // NOLINT(misc-no-recursion)
{
    if (++parser->depth > FILTER_MAX_DEPTH) {
        parser->limit = "is nested too deeply";
        return false;
    }
    if (!parse_operand(parser))
        return false;
    for (const struct infix *infix; (infix = next_infix(parser)) && infix->precedence >= least;) {
        take(parser, infix->spelling);
        bool groups_left = infix->action != APPLY_POWER;
        if (!parse_expression(parser, infix->precedence + groups_left) ||
            !emit(parser, (struct filter_step){ .action = infix->action }))
            return false;
    }
    parser->depth--;
    return true;
}

struct filter *filter_new(struct slice text, struct filter_fault *fault)
{
    struct filter *filter = MEM_NEW(struct filter);
    *filter = (struct filter){ .text = mem_text(text) };
    struct parser parser = { .filter = filter, .at = filter->text, .end = filter->text + text.len };
    if (!parse_expression(&parser, BINDS_OR) || peek(&parser) || parser.at != parser.end) {
        *fault = (struct filter_fault){ (size_t)(parser.at - filter->text), parser.limit };
        filter_free(filter);
        return NULL;
    }
    filter->literal_items = filter->items.count;
    filter->stack = mem_zalloc(filter->steps.count * sizeof *filter->stack);
    return filter;
}

void filter_free(struct filter *filter)
{
    if (!filter)
        return;
    mem_free(filter->text);
    ARRAY_FREE(&filter->steps);
    ARRAY_FREE(&filter->members);
    ARRAY_FREE(&filter->items);
    mem_free(filter->stack);
    buf_free(&filter->strings);
    buf_free(&filter->scratch);
    mem_free(filter);
}
