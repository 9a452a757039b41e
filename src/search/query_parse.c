/*
 * Operators and words. From dialect 2 on, "|" binds loosest, then juxtaposition, then "-", "~" and "@field:". In
 * dialect 1 a run of plain words binds tightest, then "|", then "@field:", then juxtaposition, and "-" and "~" take all
 * that follows. A part that has only stop words is NULL, and is left out of whatever holds it.
 */
#include "search/query_parser.h"

enum {
    /* A prefix, suffix or infix that is shorter matches nothing. */
    AFFIX_MIN = 2,
    FUZZY_MAX_EDITS = 3,
};

/* The field or fields that "@name:" has chosen. */
struct scope {
    const struct field *field;
    bool is_named;
    text_mask fields;
};

struct query_node *parser_fail(struct query_parser *parser)
{
    struct slice near = { parser->rest.ptr, 0 };
    while (near.len < parser->rest.len && is_word_byte(near.ptr[near.len]))
        near.len++;
    search_fail(parser->error, "Syntax error at offset %td near %.*s", parser->rest.ptr - parser->start,
                QUOTED(near.len ? near : parser->last_word));
    return NULL;
}

char parser_peek(struct query_parser *parser)
{
    while (parser->rest.len > 0 && (unsigned char)parser->rest.ptr[0] <= ' ')
        parser->rest = slice_skip(parser->rest, 1);
    return (char)(parser->rest.len > 0 ? parser->rest.ptr[0] : '\0');
}

static bool starts_with(const struct query_parser *parser, const char *sign)
{
    return slice_is(slice_head(parser->rest, strlen(sign)), sign);
}

/* Without passing over white space. */
static bool take(struct query_parser *parser, const char *sign)
{
    bool found = starts_with(parser, sign);
    parser->rest = slice_skip(parser->rest, found ? strlen(sign) : 0);
    return found;
}

bool parser_accept(struct query_parser *parser, const char *sign)
{
    parser_peek(parser);
    return take(parser, sign);
}

bool parser_expect(struct query_parser *parser, const char *sign)
{
    return parser_accept(parser, sign) || parser_fail(parser);
}

struct slice parser_word(struct query_parser *parser)
{
    const char *start = parser->rest.ptr;
    parser->text.len = 0;
    while (parser->rest.len > 0 && is_word_byte(parser->rest.ptr[0])) {
        size_t escape = parser->rest.ptr[0] == '\\' && parser->rest.len > 1;
        buf_append_byte(&parser->text, parser->rest.ptr[escape]);
        parser->rest = slice_skip(parser->rest, escape + 1);
    }
    if (parser->rest.ptr > start)
        parser->last_word = (struct slice){ start, (size_t)(parser->rest.ptr - start) };
    return buf_slice(&parser->text);
}

static bool is_at_parameter(const struct query_parser *parser)
{
    return parser->options->dialect > 1 && parser->rest.len > 1 && parser->rest.ptr[0] == '$' &&
           is_word_byte(parser->rest.ptr[1]);
}

bool parser_accept_parameter(struct query_parser *parser, struct slice *value)
{
    if (!is_at_parameter(parser))
        return false;
    take(parser, "$");

    query_find_parameter(parser->options, parser_word(parser), value, parser->error);
    return true;
}

struct slice parser_quoted(struct query_parser *parser)
{
    struct slice rest = parser->rest;
    size_t end = 1;
    while (end < rest.len && rest.ptr[end] != rest.ptr[0])
        end += rest.ptr[end] == '\\' ? 2 : 1;
    if (end >= rest.len) {
        parser_fail(parser);
        return SLICE("");
    }
    parser->rest = slice_skip(rest, end + 1);
    return (struct slice){ rest.ptr + 1, end - 1 };
}

const struct field *parser_field(struct query_parser *parser)
{
    ptrdiff_t offset = parser->rest.ptr - 1 - parser->start;
    struct slice name = parser_word(parser);
    const struct field *field = schema_find_field(parser->index->schema, name);
    if (name.len == 0)
        parser_fail(parser);
    else if (!field && parser->options->dialect > 1)
        search_fail(parser->error, "Unknown field at offset %td near %.*s", offset, QUOTED(name));
    return field;
}

bool parser_check_type(struct query_parser *parser, const struct field *field, enum field_type type)
{
    if (field && field->type != type && parser->options->dialect > 1)
        search_fail(parser->error, "Expected a %s field at offset %td near %.*s", field_type_name(type),
                    parser->rest.ptr - parser->start, QUOTED(field->name));
    return field && field->type == type && !(field->options & FIELD_NOINDEX);
}

struct query_node *parser_node(struct query_parser *parser, enum query_kind kind, const struct field *field)
{
    if (parser->query->nodes.count >= QUERY_MAX_NODES)
        search_fail(parser->error, "The query has more than %d parts", QUERY_MAX_NODES);
    return query_new_node(parser->query, kind, field);
}

struct query_node *parser_wrap(struct query_parser *parser, enum query_kind kind, struct query_node *child)
{
    struct query_node *node = child ? parser_node(parser, kind, NULL) : NULL;
    if (node)
        ARRAY_PUSH(&node->children, child);
    return node;
}

struct query_node *parser_term(struct query_parser *parser, const struct field *field, struct pattern pattern)
{
    struct buf text = { 0 };
    (field && field->options & FIELD_CASE_SENSITIVE ? buf_append : words_append_lower)(&text, pattern.text);
    if (pattern.kind >= PATTERN_WILDCARD && text.len > PATTERN_MAX)
        search_fail(parser->error, "A wildcard or fuzzy term is limited to %d bytes", PATTERN_MAX);
    bool is_too_short = pattern.kind >= PATTERN_PREFIX && pattern.kind <= PATTERN_INFIX && text.len < AFFIX_MIN;
    struct query_node *node = parser_node(parser, is_too_short ? QUERY_OR : QUERY_TERM, field);
    if (!is_too_short) {
        node->vocabulary = field ? VOCABULARY_TAGS + field->number : VOCABULARY_WORDS;
        node->fields = ALL_TEXT_FIELDS;
        node->pattern = pattern;
        node->pattern.text = slice_clone(buf_slice(&text));
    }
    buf_free(&text);
    return node;
}

static bool any_has_option(const struct schema *schema, text_mask fields, unsigned option, bool wanted)
{
    ARRAY_EACH(field, &schema->text_fields) {
        if (fields >> (*field)->text_number & 1 && ((*field)->options & option) == (wanted ? option : 0))
            return true;
    }
    return false;
}

static struct query_node *new_word(struct query_parser *parser, const struct scope *scope, struct pattern pattern,
                                   bool may_stem)
{
    const struct query_options *options = parser->options;
    struct index *index = parser->index;
    if (scope->is_named && scope->fields == 0)
        parser_check_type(parser, scope->field, FIELD_TEXT);
    struct query_node *node = parser_term(parser, NULL, pattern);
    if (node->kind != QUERY_TERM)
        return node;
    node->fields = scope->fields & options->fields;
    parser->query->has_words = true;
    if (pattern.kind != PATTERN_EXACT)
        return node;
    if (!options->keeps_stop_words && schema_is_stop_word(index->schema, node->pattern.text))
        return NULL;
    if (may_stem && !options->is_verbatim && any_has_option(index->schema, node->fields, FIELD_NOSTEM, false))
        node->stem = slice_clone(stemmers_stem(&index->stemmers, options->language, node->pattern.text));
    return node;
}

/* Gathers the operands of one AND or OR, and makes that node only if there are several. */
struct group {
    enum query_kind kind;
    struct query_node *node;
    bool is_own;
};

static void group_add(struct query_parser *parser, struct group *group, struct query_node *operand)
{
    if (!operand)
        return;
    if (!group->node) {
        group->node = operand;
        return;
    }
    if (!group->is_own)
        group->node = parser_wrap(parser, group->kind, group->node);
    group->is_own = true;
    ARRAY_PUSH(&group->node->children, operand);
}

static struct query_node *parse_phrase(struct query_parser *parser, const struct scope *scope)
{
    struct slice text = parser_quoted(parser);
    if (text.len == 0) {
        if (scope->is_named && !any_has_option(parser->index->schema, scope->fields, FIELD_INDEX_EMPTY, true))
            search_fail(parser->error,
                        "Use `INDEXEMPTY` in field creation in order to index and query for empty strings");
        return new_word(parser, scope, (struct pattern){ .text = text }, false);
    }
    struct group phrase = { QUERY_AND };
    while (!parser_failed(parser) && words_next(&text, &parser->text))
        group_add(parser, &phrase,
                  new_word(parser, scope, (struct pattern){ .text = buf_slice(&parser->text) }, false));
    if (phrase.is_own) {
        phrase.node->slop = 0;
        phrase.node->in_order = true;
    }
    return phrase.node;
}

/* A word or a parameter, with any stars or percent signs around it. */
static struct query_node *parse_word(struct query_parser *parser, const struct scope *scope)
{
    struct pattern pattern = { PATTERN_EXACT };
    while (pattern.edits < FUZZY_MAX_EDITS && take(parser, "%"))
        pattern.edits++;
    bool is_suffix = pattern.edits == 0 && take(parser, "*");
    if (!parser_accept_parameter(parser, &pattern.text) && (pattern.text = parser_word(parser)).len == 0)
        return is_suffix ? parser_node(parser, QUERY_ALL, NULL) : parser_fail(parser);
    for (unsigned i = 0; i < pattern.edits; i++) {
        pattern.kind = PATTERN_FUZZY;
        parser_expect(parser, "%");
    }
    if (pattern.edits == 0 && take(parser, "*"))
        pattern.kind = is_suffix ? PATTERN_INFIX : PATTERN_PREFIX;
    else if (is_suffix)
        pattern.kind = PATTERN_SUFFIX;
    return new_word(parser, scope, pattern, true);
}

static struct query_node *parse_wildcard(struct query_parser *parser, const struct scope *scope)
{
    struct slice text = parser_quoted(parser);
    if (text.len > 1 && text.ptr[0] == '$')
        query_find_parameter(parser->options, slice_skip(text, 1), &text, parser->error);
    return new_word(parser, scope, (struct pattern){ PATTERN_WILDCARD, .text = text }, false);
}

static struct query_node *parse_missing(struct query_parser *parser)
{
    const struct field *field = parser_expect(parser, "@") ? parser_field(parser) : NULL;
    if (!field || !parser_expect(parser, ")"))
        return NULL;
    if (!(field->options & FIELD_INDEX_MISSING))
        search_fail(parser->error, "'ismissing' requires field '%.*s' to be defined with 'INDEXMISSING'",
                    QUOTED(field->name));
    struct query_node *node = parser_node(parser, QUERY_TERM, field);
    node->vocabulary = VOCABULARY_MISSING;
    node->fields = ALL_TEXT_FIELDS;
    node->pattern.text = slice_clone(field->name);
    return node;
}

/* An apostrophe within or after a word, or one without a partner, opens nothing. */
static bool is_at_single_quote(const struct query_parser *parser)
{
    struct slice rest = parser->rest;
    return parser->options->dialect > 1 && starts_with(parser, "'") && memchr(rest.ptr + 1, '\'', rest.len - 1) &&
           (rest.ptr == parser->start || !is_word_byte(rest.ptr[-1]));
}

/* Passes over punctuation that means nothing, and gives the next byte. */
static char peek_token(struct query_parser *parser)
{
    for (char next; (next = parser_peek(parser)); parser->rest = slice_skip(parser->rest, 1)) {
        if (is_word_byte(next) || strchr("()|-~@\"%*{}[]:", next) || starts_with(parser, "=>") ||
            is_at_parameter(parser) || is_at_single_quote(parser))
            return next;
    }
    return '\0';
}

static struct query_node *parse_loosest(struct query_parser *parser, const struct scope *scope);
static struct query_node *parse_prefixed(struct query_parser *parser, const struct scope *scope);
static struct query_node *parse_union(struct query_parser *parser, const struct scope *scope);

static struct query_node *parse_field(struct query_parser *parser)
{
    struct scope scope = { .is_named = true };
    do {
        scope.field = parser_field(parser);
        if (scope.field && scope.field->type == FIELD_TEXT)
            scope.fields |= (text_mask)1 << scope.field->text_number;
    } while (!parser_failed(parser) && take(parser, "|"));
    if (!parser_accept(parser, ":"))
        return parser->options->dialect > 1 ? parse_comparison(parser, scope.field) : parser_fail(parser);
    char next = parser_peek(parser);
    bool takes_union = parser->options->dialect == 1 && next != '{' && next != '[';
    return takes_union ? parse_union(parser, &scope) : parse_prefixed(parser, &scope);
}

static struct query_node *parse_words(struct query_parser *parser, const struct scope *scope)
{
    struct group words = { QUERY_AND };
    do
        group_add(parser, &words, parse_word(parser, scope));
    while (parser->options->dialect == 1 && !parser_failed(parser) && is_word_byte(peek_token(parser)));
    return words.node;
}

static struct query_node *parse_operand(struct query_parser *parser, const struct scope *scope)
{
    bool is_modern = parser->options->dialect > 1;
    char next = peek_token(parser);
    if (take(parser, "(")) {
        struct query_node *inner = parse_loosest(parser, scope);
        parser_expect(parser, ")");
        return inner;
    }
    if (take(parser, "@"))
        return parse_field(parser);
    if (scope->is_named && take(parser, "{"))
        return parse_tags(parser, scope->field);
    if (scope->is_named && take(parser, "["))
        return parse_brackets(parser, scope->field);
    if (next == '"' || next == '\'')
        return parse_phrase(parser, scope);
    if (is_modern && starts_with(parser, "w'") && take(parser, "w"))
        return parse_wildcard(parser, scope);
    if (is_modern && take(parser, "ismissing("))
        return parse_missing(parser);
    return parse_words(parser, scope);
}

static bool accept_arrow(struct query_parser *parser, const char *bracket)
{
    struct slice before = parser->rest;
    if (parser_accept(parser, "=>") && parser_accept(parser, bracket))
        return true;
    parser->rest = before;
    return false;
}

static struct query_node *parse_prefixed(struct query_parser *parser, const struct scope *scope)
{
    if (parser->depth >= QUERY_MAX_DEPTH)
        search_fail(parser->error, "The query is nested more than %d deep", QUERY_MAX_DEPTH);
    if (parser_failed(parser))
        return NULL;
    parser->depth++;
    struct query_node *node;
    char next = peek_token(parser);
    if (take(parser, "-") || take(parser, "~")) {
        node = (parser->options->dialect == 1 ? parse_loosest : parse_prefixed)(parser, scope);
        node = parser_wrap(parser, next == '-' ? QUERY_NOT : QUERY_OPTIONAL, node);
    } else {
        node = parse_operand(parser, scope);
    }
    while (!parser_failed(parser) && accept_arrow(parser, "{"))
        parse_attributes(parser, node);
    parser->depth--;
    return node;
}

static struct query_node *parse_intersection(struct query_parser *parser, const struct scope *scope)
{
    struct group all = { QUERY_AND };
    do
        group_add(parser, &all, (parser->options->dialect == 1 ? parse_union : parse_prefixed)(parser, scope));
    while (!parser_failed(parser) && !strchr(")|=", peek_token(parser)));
    return all.node;
}

static struct query_node *parse_union(struct query_parser *parser, const struct scope *scope)
{
    struct group any = { QUERY_OR };
    do
        group_add(parser, &any, (parser->options->dialect == 1 ? parse_prefixed : parse_intersection)(parser, scope));
    while (!parser_failed(parser) && peek_token(parser) == '|' && take(parser, "|"));
    return any.node;
}

static struct query_node *parse_loosest(struct query_parser *parser, const struct scope *scope)
{
    return (parser->options->dialect == 1 ? parse_intersection : parse_union)(parser, scope);
}

/* SLOP and INORDER apply to each intersection that has no rule of its own. */
static void apply_slop(struct query *query, const struct query_options *options)
{
    ARRAY_EACH(node, &query->nodes) {
        if ((*node)->kind == QUERY_AND && (*node)->slop == NO_SLOP) {
            (*node)->slop = options->slop;
            (*node)->in_order |= options->in_order;
        }
    }
}

bool query_parse(struct query *query, struct slice text, struct index *index, struct query_options *options,
                 struct buf *error)
{
    struct query_parser parser = { query, index, options, error, text.ptr, text, SLICE("") };
    if (peek_token(&parser))
        query->root = parse_loosest(&parser, &(struct scope){ .fields = ALL_TEXT_FIELDS });
    if (!parser_failed(&parser) && options->dialect > 1 && accept_arrow(&parser, "[")) {
        query->nearest = parse_nearest(&parser);
        while (!parser_failed(&parser) && accept_arrow(&parser, "{"))
            parse_attributes(&parser, query->nearest);
    }
    if (peek_token(&parser))
        parser_fail(&parser);
    if (!query->root)
        query->root = query_new_node(query, QUERY_OR, NULL);
    apply_slop(query, options);
    buf_free(&parser.text);
    return !parser_failed(&parser);
}
