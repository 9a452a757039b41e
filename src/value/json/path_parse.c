#include "base/json_print.h"
#include "value/json/query.h"

enum {
    PATH_SIZE_MAX = 64 * KIB,
    NESTING_MAX = 32,
    SEGMENTS_MAX = 2 * JSON_DEPTH_MAX,
    PATTERNS_MAX = 64,
};
/* Indexes are cut to this, which is past any array and cannot overflow. */
#define INDEX_MAX (INT64_C(1) << 40)

/* After a fault each function gives a term that nobody will look at, and the loops end. */
struct path_parser {
    struct json_parser input;
    struct json_path *path;
    const char *expected; /* set at the first fault */
    const char *fault_at;
    unsigned nesting;
    unsigned patterns;
};

static uint32_t fail(struct path_parser *parser, const char *expected)
{
    if (!parser->expected) {
        parser->expected = expected;
        parser->fault_at = parser->input.at;
    }
    parser->input.at = parser->input.end;
    return 0;
}

static struct slice rest_of(const struct path_parser *parser)
{
    return (struct slice){ parser->input.at, (size_t)(parser->input.end - parser->input.at) };
}

static bool take_adjacent(struct path_parser *parser, const char *word)
{
    bool matches = slice_equal(slice_head(rest_of(parser), strlen(word)), slice_of(word));
    parser->input.at += matches ? strlen(word) : 0;
    return matches;
}

static bool take(struct path_parser *parser, const char *word)
{
    json_peek(&parser->input);
    return take_adjacent(parser, word);
}

static struct term *term_of(const struct path_parser *parser, uint32_t position)
{
    return &parser->path->terms.items[position];
}

static uint32_t add(struct path_parser *parser, struct term term)
{
    ARRAY_PUSH(&parser->path->terms, term);
    return (uint32_t)parser->path->terms.count - 1;
}

/* Chains a child after `last`, or makes it the first. Returns the child. */
static uint32_t attach(const struct path_parser *parser, uint32_t parent, uint32_t last, uint32_t child)
{
    *(last ? &term_of(parser, last)->next : &term_of(parser, parent)->first) = child;
    return child;
}

/* For what has been appended to `texts` since `offset`. */
static uint32_t add_text(struct path_parser *parser, enum term_kind kind, size_t offset)
{
    return add(parser, (struct term){ kind, .text = { offset, parser->path->texts.len - offset } });
}

static uint32_t parse_json(struct path_parser *parser, struct json_parser *input, enum term_kind kind)
{
    struct json_text value;
    size_t offset = parser->path->texts.len;
    bool is_valid = json_read_canonical(input, &value);
    if (is_valid)
        buf_append(&parser->path->texts, value.text);
    buf_free(&value.rewritten);
    return is_valid ? add_text(parser, kind, offset) : fail(parser, kind == TERM_NAME ? "a valid string" : "a value");
}

/* In either kind of quotes. A backslash that starts no escape stays, since patterns are written so: '\d+'. */
static uint32_t parse_string(struct path_parser *parser, enum term_kind kind)
{
    struct slice rest = rest_of(parser);
    struct buf quoted = { 0 };
    buf_append_byte(&quoted, '"');
    size_t at = 1;
    for (; at < rest.len && rest.ptr[at] != rest.ptr[0]; at++) {
        char next = at + 1 < rest.len ? rest.ptr[at + 1] : '\0';
        if (rest.ptr[at] == '\\' && next && strchr("'\"\\/bfnrtu", next))
            buf_append(&quoted, next == '\'' ? (at++, SLICE("'")) : (struct slice){ rest.ptr + at++, 2 });
        else if ((signed char)rest.ptr[at] < 0)
            buf_append_byte(&quoted, rest.ptr[at]);
        else
            json_append_escaped(&quoted, (struct slice){ rest.ptr + at, 1 }, JSON_QUOTE_STRICT);
    }
    buf_append_byte(&quoted, '"');
    struct json_parser input = json_parser_of(buf_slice(&quoted));
    uint32_t term = at < rest.len ? parse_json(parser, &input, kind) : fail(parser, "a closing quote for this");
    if (!parser->expected)
        parser->input.at += at + 1;
    buf_free(&quoted);
    return term;
}

static uint32_t parse_bare_name(struct path_parser *parser)
{
    if (take_adjacent(parser, "*"))
        return add(parser, (struct term){ TERM_WILDCARD });
    struct slice rest = rest_of(parser);
    size_t size = 0;
    for (size_t step = 1; size < rest.len && step > 0; size += step) {
        unsigned char byte = (unsigned char)rest.ptr[size];
        bool is_letter = ascii_lower((char)byte) >= 'a' && ascii_lower((char)byte) <= 'z';
        step = byte > INT8_MAX ? utf8_sequence_size(slice_skip(rest, size))
                               : is_letter || (byte > ' ' && !strchr(".[]()*,'\"=!<>&|", byte));
    }
    if (size == 0)
        return fail(parser, "a name");
    parser->input.at += size;
    size_t offset = parser->path->texts.len;
    json_append_string(&parser->path->texts, slice_head(rest, size), JSON_QUOTE_STRICT);
    return add_text(parser, TERM_NAME, offset);
}

static int64_t parse_bound(struct path_parser *parser)
{
    bool is_negative = take(parser, "-");
    const char *start = parser->input.at;
    int64_t value = 0;
    for (const char **at = &parser->input.at; *at < parser->input.end && **at >= '0' && **at <= '9'; ++*at)
        value = LESSER(value * 10 + (**at - '0'), INDEX_MAX);
    if (parser->input.at == start)
        return is_negative ? fail(parser, "a digit") : SLICE_BOUND_ABSENT;
    return is_negative ? -value : value;
}

static uint32_t parse_condition(struct path_parser *parser, enum term_kind kind);

static bool is_at_quote(struct path_parser *parser)
{
    return json_peek(&parser->input) == '"' || json_peek(&parser->input) == '\'';
}

static uint32_t parse_selector(struct path_parser *parser)
{
    if (is_at_quote(parser))
        return parse_string(parser, TERM_NAME);
    if (take(parser, "*"))
        return add(parser, (struct term){ TERM_WILDCARD });
    if (take(parser, "?"))
        return add(parser, (struct term){ TERM_FILTER, .first = parse_condition(parser, TERM_OR) });
    struct term term = { TERM_INDEX, .range = { parse_bound(parser) } };
    if (!take(parser, ":"))
        return term.range.start == SLICE_BOUND_ABSENT ? fail(parser, "a name in quotes, an index, a slice, * or ?")
                                                      : add(parser, term);
    term.kind = TERM_SLICE;
    term.range.end = parse_bound(parser);
    int64_t step = take(parser, ":") ? parse_bound(parser) : SLICE_BOUND_ABSENT;
    term.range.step = step == SLICE_BOUND_ABSENT ? 1 : step;
    return add(parser, term);
}

/* What follows the dots, if there are any. */
static uint32_t parse_segment(struct path_parser *parser, enum term_kind kind)
{
    uint32_t segment = add(parser, (struct term){ kind });
    if (!take_adjacent(parser, "[")) {
        attach(parser, segment, 0, parse_bare_name(parser));
        return segment;
    }
    uint32_t last = 0;
    do
        last = attach(parser, segment, last, parse_selector(parser));
    while (take(parser, ","));
    return take(parser, "]") ? segment : fail(parser, "\",\" or \"]\"");
}

static uint32_t parse_query(struct path_parser *parser, enum term_kind kind, bool starts_with_name)
{
    uint32_t query = add(parser, (struct term){ kind });
    uint32_t last = 0;
    for (size_t count = 0;; count++) {
        bool descends = take(parser, "..");
        if (!descends && !take(parser, ".") && json_peek(&parser->input) != '[' && !(starts_with_name && count == 0))
            return query;
        if (count == SEGMENTS_MAX)
            return fail(parser, "at most 256 steps");
        last = attach(parser, query, last, parse_segment(parser, descends ? TERM_DESCENDANTS : TERM_CHILDREN));
    }
}

pcre2_code *query_compile_regex(enum term_kind kind, struct json_view pattern)
{
    if (json_kind_of(pattern) != JSON_STRING || pattern.text.len > PATH_SIZE_MAX)
        return NULL;
    struct buf scratch = { 0 };
    struct slice text = json_string(pattern, &scratch);
    /* The callouts count the work of matching. */
    uint32_t options = PCRE2_UTF | PCRE2_UCP | PCRE2_NEVER_BACKSLASH_C | PCRE2_DOLLAR_ENDONLY | PCRE2_AUTO_CALLOUT |
                       (kind == TERM_MATCH ? PCRE2_ANCHORED | PCRE2_ENDANCHORED : 0);
    pcre2_code *regex = pcre2_compile((PCRE2_SPTR)text.ptr, text.len, options, &(int){ 0 }, &(PCRE2_SIZE){ 0 }, NULL);
    buf_free(&scratch);
    return regex;
}

static uint32_t add_pair(struct path_parser *parser, struct term term, uint32_t second)
{
    if (parser->expected)
        return 0;
    term_of(parser, term.first)->next = second;
    if (term.kind == TERM_COMPARISON || term_of(parser, second)->kind != TERM_LITERAL)
        return add(parser, term);
    if (++parser->patterns > PATTERNS_MAX)
        return fail(parser, "at most 64 patterns");
    term.regex = query_compile_regex(term.kind, (struct json_view){ term_text(parser->path, term_of(parser, second)) });
    return add(parser, term);
}

static bool is_query(const struct path_parser *parser, uint32_t term)
{
    return term_of(parser, term)->kind <= TERM_RELATIVE_QUERY;
}

static uint32_t parse_operand(struct path_parser *parser);

static uint32_t parse_arguments(struct path_parser *parser, enum term_kind kind)
{
    if (++parser->nesting > NESTING_MAX)
        return fail(parser, "less nesting");
    struct term term = { kind, .first = parse_operand(parser), .regex = NULL };
    uint32_t call;
    if (kind == TERM_MATCH || kind == TERM_SEARCH)
        call = add_pair(parser, term, take(parser, ",") ? parse_operand(parser) : fail(parser, "\",\""));
    else
        call = kind == TERM_LENGTH || is_query(parser, term.first) ? add(parser, term)
                                                                   : fail(parser, "a path before this");
    parser->nesting--;
    return take(parser, ")") ? call : fail(parser, "\")\"");
}

static uint32_t parse_operand(struct path_parser *parser)
{
    static const struct {
        const char *opener;
        enum term_kind kind;
    } functions[] = {
        { "length(", TERM_LENGTH },
        { "count(", TERM_COUNT },
        { "value(", TERM_VALUE },
    };
    for (size_t i = 0; i < ARRAY_LEN(functions); i++) {
        if (take(parser, functions[i].opener))
            return parse_arguments(parser, functions[i].kind);
    }
    if (take(parser, "@"))
        return parse_query(parser, TERM_RELATIVE_QUERY, false);
    if (take(parser, "$"))
        return parse_query(parser, TERM_ROOT_QUERY, false);
    return is_at_quote(parser) ? parse_string(parser, TERM_LITERAL) : parse_json(parser, &parser->input, TERM_LITERAL);
}

static uint32_t parse_comparison(struct path_parser *parser)
{
    static const struct {
        const char *sign;
        unsigned holds_if;
    } comparisons[] = {
        { "==", HOLDS_IF_EQUAL },
        { "!=", HOLDS_IF_LESS | HOLDS_IF_GREATER | HOLDS_IF_UNORDERED },
        { "<=", HOLDS_IF_LESS | HOLDS_IF_EQUAL },
        { ">=", HOLDS_IF_GREATER | HOLDS_IF_EQUAL },
        { "<", HOLDS_IF_LESS },
        { ">", HOLDS_IF_GREATER },
    };
    uint32_t left = parse_operand(parser);
    if (take(parser, "=~"))
        return add_pair(parser, (struct term){ TERM_SEARCH, .first = left, .regex = NULL }, parse_operand(parser));
    for (size_t i = 0; i < ARRAY_LEN(comparisons); i++) {
        if (take(parser, comparisons[i].sign))
            return add_pair(parser,
                            (struct term){ TERM_COMPARISON, .first = left, .holds_if = comparisons[i].holds_if },
                            parse_operand(parser));
    }
    return is_query(parser, left) ? left : fail(parser, "a comparison");
}

static uint32_t parse_test(struct path_parser *parser)
{
    if (++parser->nesting > NESTING_MAX)
        return fail(parser, "less nesting");
    uint32_t test;
    if (take(parser, "!")) {
        test = add(parser, (struct term){ TERM_NOT, .first = parse_test(parser) });
    } else if (take(parser, "(")) {
        test = parse_condition(parser, TERM_OR);
        test = take(parser, ")") ? test : fail(parser, "\")\"");
    } else if (take(parser, "match(")) {
        test = parse_arguments(parser, TERM_MATCH);
    } else {
        test = take(parser, "search(") ? parse_arguments(parser, TERM_SEARCH) : parse_comparison(parser);
    }
    parser->nesting--;
    return test;
}

/* `kind` is TERM_OR, or TERM_AND, which binds tighter. */
static uint32_t parse_condition(struct path_parser *parser, enum term_kind kind)
{
    uint32_t condition = add(parser, (struct term){ kind });
    uint32_t last = 0;
    do
        last =
            attach(parser, condition, last, kind == TERM_OR ? parse_condition(parser, TERM_AND) : parse_test(parser));
    while (take(parser, kind == TERM_OR ? "||" : "&&"));
    return condition;
}

bool json_path_is_legacy(struct slice text)
{
    return text.len == 0 || text.ptr[0] != '$' || (text.len > 1 && text.ptr[1] != '.' && text.ptr[1] != '[');
}

struct json_path *json_path_compile(struct slice text, struct buf *error)
{
    struct path_parser parser = { .input = json_parser_of(text), .path = MEM_NEW(struct json_path) };
    bool is_legacy = json_path_is_legacy(text);
    bool is_root = slice_equal(text, SLICE("."));
    if (text.len > PATH_SIZE_MAX)
        fail(&parser, "at most 64 KB");
    else
        parser.input.at += !is_legacy || is_root;
    parse_query(&parser, TERM_ROOT_QUERY, is_legacy && !is_root);
    if (parser.input.at < parser.input.end)
        fail(&parser, "\".\" or \"[\"");
    if (!parser.expected)
        return parser.path;
    buf_printf(error, "ERR Error occurred on position %td of the path, expected %s", parser.fault_at - text.ptr + 1,
               parser.expected);
    json_path_free(parser.path);
    return NULL;
}

void json_path_free(struct json_path *path)
{
    if (!path)
        return;
    ARRAY_EACH(term, &path->terms) {
        if (term->kind == TERM_MATCH || term->kind == TERM_SEARCH)
            pcre2_code_free(term->regex);
    }
    ARRAY_FREE(&path->terms);
    buf_free(&path->texts);
    mem_free(path);
}

bool json_path_is_root(const struct json_path *path)
{
    return path->terms.items[0].first == 0;
}

/* The segment's selector, if it has just one and does not descend. */
static const struct term *sole_selector(const struct json_path *path, const struct term *segment)
{
    const struct term *selector = &path->terms.items[segment->first];
    return segment->kind == TERM_CHILDREN && !selector->next ? selector : NULL;
}

bool json_path_is_singular(const struct json_path *path)
{
    for (const struct term *segment = term_at(path, path->terms.items[0].first); segment;
         segment = term_at(path, segment->next)) {
        const struct term *selector = sole_selector(path, segment);
        if (!selector || (selector->kind != TERM_NAME && selector->kind != TERM_INDEX))
            return false;
    }
    return true;
}

struct slice json_path_last_name(const struct json_path *path)
{
    const struct term *segment = term_at(path, path->terms.items[0].first);
    while (segment && segment->next)
        segment = term_at(path, segment->next);
    const struct term *selector = segment ? sole_selector(path, segment) : NULL;
    return selector && selector->kind == TERM_NAME ? term_text(path, selector) : SLICE("");
}
