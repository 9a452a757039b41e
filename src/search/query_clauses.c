/* The parts of a query in braces and brackets: tags, ranges, circles, vectors and attributes. */
#include <float.h>

#include "search/query_parser.h"

static void append_unescaped(struct buf *out, struct slice text)
{
    for (size_t i = 0; i < text.len; i++) {
        i += text.ptr[i] == '\\' && i + 1 < text.len;
        buf_append_byte(out, text.ptr[i]);
    }
}

/* Takes all up to the next bar or brace. Gives it without the white space at its end and a star that comes last. */
static struct slice take_bare_tag(struct query_parser *parser, bool *has_star)
{
    struct slice rest = parser->rest;
    size_t at = 0;
    size_t end = 0;
    while (at < rest.len && rest.ptr[at] != '|' && rest.ptr[at] != '}' && rest.ptr[at] != '{') {
        char byte = rest.ptr[at];
        at += byte == '\\' && at + 1 < rest.len ? 2 : 1;
        if ((unsigned char)byte > ' ') {
            end = at;
            *has_star = byte == '*';
        }
    }
    parser->rest = slice_skip(rest, at);
    parser->last_word = slice_head(rest, end);
    if (end == 0)
        parser_fail(parser);
    return slice_head(rest, end - *has_star);
}

static struct pattern parse_tag(struct query_parser *parser)
{
    bool is_modern = parser->options->dialect > 1;
    struct pattern pattern = { PATTERN_EXACT };
    bool is_suffix = parser_accept(parser, "*");
    bool is_prefix = false;
    char next = parser_peek(parser);
    if (is_modern && !is_suffix && slice_is(slice_head(parser->rest, 2), "w'") && parser_accept(parser, "w"))
        return (struct pattern){ PATTERN_WILDCARD, .text = parser_quoted(parser) };
    if (parser_accept_parameter(parser, &pattern.text)) {
        is_prefix = parser_accept(parser, "*");
    } else {
        bool is_quoted = next == '"' || (is_modern && next == '\'');
        parser->text.len = 0;
        append_unescaped(&parser->text, is_quoted ? parser_quoted(parser) : take_bare_tag(parser, &is_prefix));
        is_prefix |= is_quoted && parser_accept(parser, "*");
        pattern.text = buf_slice(&parser->text);
    }
    if (is_prefix || is_suffix)
        pattern.kind = !is_suffix ? PATTERN_PREFIX : is_prefix ? PATTERN_INFIX : PATTERN_SUFFIX;
    return pattern;
}

struct query_node *parse_tags(struct query_parser *parser, const struct field *field)
{
    bool is_usable = parser_check_type(parser, field, FIELD_TAG);
    struct query_node *any = parser_node(parser, QUERY_OR, NULL);
    do {
        struct pattern pattern = parse_tag(parser);
        if (is_usable && pattern.kind == PATTERN_EXACT && pattern.text.len == 0 &&
            !(field->options & FIELD_INDEX_EMPTY))
            search_fail(parser->error,
                        "Use `INDEXEMPTY` in field creation in order to index and query for empty strings");
        if (is_usable)
            ARRAY_PUSH(&any->children, parser_term(parser, field, pattern));
    } while (!parser_failed(parser) && parser_accept(parser, "|"));
    parser_expect(parser, "}");
    return any->children.count == 1 ? any->children.items[0] : any;
}

/* A number, a name or a parameter's value. It points into the query or the parameters. */
static struct slice take_value(struct query_parser *parser)
{
    parser_accept(parser, ",");
    parser_peek(parser);
    struct slice value = { parser->rest.ptr, 0 };
    if (parser_accept_parameter(parser, &value))
        return value;
    while (value.len < parser->rest.len && (unsigned char)value.ptr[value.len] > ' ' &&
           !strchr("[]{}()|,;:=", value.ptr[value.len]))
        value.len++;
    if (value.len == 0)
        parser_fail(parser);
    else
        parser->last_word = value;
    parser->rest = slice_skip(parser->rest, value.len);
    return value;
}

/* Gives the text of the number, and reports a bad one with its position. */
static struct slice take_number(struct query_parser *parser, char digits[DOUBLE_TEXT_MAX])
{
    parser_peek(parser);
    bool is_signed = parser->rest.len > 1 && parser->rest.ptr[1] == '$';
    bool is_negated = is_signed && !parser_accept(parser, "+") && parser_accept(parser, "-");
    struct slice before = parser->rest;
    struct slice text = take_value(parser);
    double number;
    if (parse_double(text, &number))
        return is_negated ? format_double(digits, -number) : text;
    if (text.ptr == before.ptr) {
        parser->rest = before;
        parser_fail(parser);
    }
    return text;
}

static void parse_range(struct query_parser *parser, struct query_node *node)
{
    char digits[DOUBLE_TEXT_MAX];
    bool is_excluded = parser_accept(parser, "(");
    struct slice bound = take_number(parser, digits);
    query_set_bound(node, false, bound, is_excluded, parser->error);
    parser_accept(parser, ",");
    if (parser_peek(parser) != ']' || is_excluded) {
        is_excluded = parser_accept(parser, "(");
        bound = take_number(parser, digits);
    }
    query_set_bound(node, true, bound, is_excluded, parser->error);
}

struct query_node *parse_comparison(struct query_parser *parser, const struct field *field)
{
    static const struct {
        const char *sign;
        bool has_min, has_max, is_excluded;
    } signs[] = {
        { "!=", true, true },  { "==", true, true },       { ">=", true, false },
        { "<=", false, true }, { ">", true, false, true }, { "<", false, true, true },
    };
    for (size_t i = 0; i < ARRAY_LEN(signs); i++) {
        if (!parser_accept(parser, signs[i].sign))
            continue;
        char digits[DOUBLE_TEXT_MAX];
        struct slice number = take_number(parser, digits);
        if (!parser_check_type(parser, field, FIELD_NUMERIC))
            return parser_node(parser, QUERY_OR, NULL);
        struct query_node *node = parser_node(parser, QUERY_RANGE, field);
        if (signs[i].has_min)
            query_set_bound(node, false, number, signs[i].is_excluded, parser->error);
        if (signs[i].has_max)
            query_set_bound(node, true, number, signs[i].is_excluded, parser->error);
        return i == 0 ? parser_wrap(parser, QUERY_NOT, node) : node;
    }
    return parser_fail(parser);
}

static void parse_probe(struct query_parser *parser, struct query_node *node)
{
    const struct vector_config *config = &node->field->vector;
    size_t size = config->dimension * vector_element_size(config->type);
    struct slice bytes;
    if (++parser->query->vector_count > QUERY_MAX_VECTORS)
        search_fail(parser->error, "The query has more than %d vector clauses", QUERY_MAX_VECTORS);
    else if (parser_peek(parser) != '$' || !parser_accept_parameter(parser, &bytes))
        parser_fail(parser);
    else if (bytes.len != size)
        search_fail(parser->error,
                    "Error parsing vector similarity query: query vector blob size (%zu) does not match index's "
                    "expected size (%zu).",
                    bytes.len, size);
    else if (!vector_is_finite(config->type, bytes.ptr, config->dimension))
        search_fail(parser->error, "Error parsing vector similarity query: the query vector has NaN or an infinity");
    else
        node->vector.probe = vector_query_new(parser->index->fields.items[node->field->number].vectors, bytes.ptr);
}

static void parse_radius(struct query_parser *parser, struct query_node *node)
{
    struct slice text = take_value(parser);
    if (!parse_double(text, &node->vector.radius) || node->vector.radius < 0)
        search_fail(parser->error, "Error parsing vector similarity query: invalid radius (%.*s)", QUOTED(text));
    parse_probe(parser, node);
}

struct query_node *parse_brackets(struct query_parser *parser, const struct field *field)
{
    if (parser_accept(parser, "WITHIN ") || parser_accept(parser, "CONTAINS ") ||
        parser_accept(parser, "INTERSECTS ") || parser_accept(parser, "DISJOINT "))
        search_unsupported(parser->error, "GEOSHAPE");
    enum field_type type = field && field->type == FIELD_GEO ? FIELD_GEO : FIELD_NUMERIC;
    if (parser->options->dialect > 1 && parser_accept(parser, "VECTOR_RANGE "))
        type = FIELD_VECTOR;
    if (!parser_check_type(parser, field, type)) {
        struct slice inside = words_take_part(&(struct slice){ parser->rest.ptr, parser->rest.len }, SLICE("]"));
        parser->rest = slice_skip(parser->rest, inside.len);
        parser_expect(parser, "]");
        return parser_node(parser, QUERY_OR, NULL);
    }
    struct query_node *node = parser_node(parser,
                                          type == FIELD_VECTOR ? QUERY_VECTOR
                                          : type == FIELD_GEO  ? QUERY_GEO
                                                               : QUERY_RANGE,
                                          field);
    if (type == FIELD_GEO) {
        struct slice words[4];
        for (size_t i = 0; i < ARRAY_LEN(words); i++)
            words[i] = take_value(parser);
        query_set_circle(node, words, parser->error);
    } else {
        (type == FIELD_VECTOR ? parse_radius : parse_range)(parser, node);
    }
    parser_expect(parser, "]");
    return node;
}

static bool set_vector_attribute(struct query_vector *vector, struct slice name, struct arg_reader *value)
{
    static const char *const policies[] = { "BATCHES", "ADHOC_BF" };
    int64_t number = vector->effort;
    unsigned policy;
    double ratio;
    if (slice_is(name, "AS") || slice_is(name, "YIELD_DISTANCE_AS")) {
        slice_free(vector->yield);
        vector->yield = slice_clone(value->items[0]);
    } else if (slice_is(name, "EF_RUNTIME")) {
        arguments_int(value, "EF_RUNTIME", 1, UINT32_MAX, &number);
        vector->effort = (uint32_t)number;
    } else if (slice_is(name, "EPSILON")) {
        arguments_double(value, "EPSILON", DBL_MIN, DBL_MAX, &vector->epsilon);
    } else if (slice_is(name, "HYBRID_POLICY")) {
        vector->is_exact = arguments_choice(value, "HYBRID_POLICY", policies, 2, &policy) && policy;
    } else if (slice_is(name, "BATCH_SIZE")) { /* a filtered search is one walk, without batches */
        arguments_int(value, "BATCH_SIZE", 1, INT64_MAX, &number);
    } else { /* there is one shard */
        return slice_is(name, "SHARD_K_RATIO") && arguments_double(value, "SHARD_K_RATIO", DBL_MIN, 1, &ratio);
    }
    return true;
}

static void set_attribute(struct query_parser *parser, struct query_node *node, struct slice name, struct slice text)
{
    static const char *const truths[] = { "false", "true", "0", "1" };
    struct arg_reader value = { &text, 1, 0, parser->error };
    struct query_node ignored = { 0 };
    struct query_node *phrase = node && node->kind == QUERY_AND ? node : &ignored;
    unsigned choice;
    if (slice_is(name, "weight")) {
        arguments_double(&value, "$weight", 0, FLT_MAX, node ? &node->weight : &ignored.weight);
    } else if (slice_is(name, "slop")) {
        arguments_int(&value, "$slop", NO_SLOP, POSITION_MAX, &phrase->slop);
    } else if (slice_is(name, "inorder")) {
        phrase->in_order = arguments_choice(&value, "$inorder", truths, ARRAY_LEN(truths), &choice) && choice % 2;
    } else if (slice_is(name, "phonetic")) {
        if (arguments_choice(&value, "$phonetic", truths, ARRAY_LEN(truths), &choice) && choice % 2)
            search_unsupported(parser->error, "PHONETIC");
    } else if (!node || node->kind != QUERY_VECTOR || !set_vector_attribute(&node->vector, name, &value)) {
        search_fail(parser->error, "Invalid attribute %.*s", QUOTED(name));
    }
}

void parse_attributes(struct query_parser *parser, struct query_node *node)
{
    while (!parser_failed(parser) && !parser_accept(parser, "}") && parser_expect(parser, "$")) {
        struct slice name = take_value(parser);
        if (parser_expect(parser, ":"))
            set_attribute(parser, node, name, take_value(parser));
        if (parser_peek(parser) != '}')
            parser_expect(parser, ";");
    }
}

struct query_node *parse_nearest(struct query_parser *parser)
{
    if (!parser_expect(parser, "KNN"))
        return NULL;
    struct slice text = take_value(parser);
    int64_t count = 0;
    arguments_int(&(struct arg_reader){ &text, 1, 0, parser->error }, "KNN", 0, INT32_MAX, &count);
    const struct field *field = parser_expect(parser, "@") ? parser_field(parser) : NULL;
    if (!field || !parser_check_type(parser, field, FIELD_VECTOR))
        return parser_fail(parser);
    struct query_node *node = parser_node(parser, QUERY_VECTOR, field);
    node->vector.count = (size_t)count;
    parser->text.len = 0;
    buf_printf(&parser->text, "__%s_score", field->name.ptr);
    node->vector.yield = slice_clone(buf_slice(&parser->text));
    parse_probe(parser, node);
    while (!parser_failed(parser) && !parser_accept(parser, "]")) {
        struct slice name = take_value(parser);
        set_attribute(parser, node, name, take_value(parser));
    }
    return node;
}
