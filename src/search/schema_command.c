/* Schemas to and from the arguments of FT.CREATE. */
#include <float.h>

#include "search/schema.h"
#include "search/words.h"

enum {
    DEFAULT_LINKS = 16,
    DEFAULT_BUILD_EFFORT = 200,
};

static const char *const algorithm_names[] = { "FLAT", "HNSW" };
static const char *const indexes_all_names[] = { "DISABLE", "ENABLE" };

static const struct keyword_bit *accept_keyword(struct arg_reader *arguments, const struct keyword_bit *table,
                                                unsigned type)
{
    for (; table->keyword; table++) {
        if ((table->types & type) == type && arguments_accept(arguments, table->keyword))
            return table;
    }
    return NULL;
}

static bool accept_size(struct arg_reader *list, const char *keyword, int64_t min, int64_t max, uint32_t *size)
{
    int64_t value;
    if (!arguments_accept(list, keyword))
        return false;
    if (arguments_int(list, keyword, min, max, &value))
        *size = (uint32_t)value;
    return true;
}

static bool accept_graph_option(struct field *field, struct arg_reader *list)
{
    if (!arguments_accept(list, "EPSILON"))
        return accept_size(list, "M", 2, VECTOR_MAX_LINKS, &field->vector.links) ||
               accept_size(list, "EF_CONSTRUCTION", 1, VECTOR_MAX_EFFORT, &field->vector.build_effort) ||
               accept_size(list, "EF_RUNTIME", 1, UINT32_MAX, &field->search_effort);
    arguments_double(list, "EPSILON", DBL_MIN, DBL_MAX, &field->epsilon);
    return true;
}

static bool parse_vector(struct field *field, struct arg_reader *arguments)
{
    unsigned has_graph;
    struct arg_reader list;
    if (!arguments_choice(arguments, "vector similarity algorithm", algorithm_names, 2, &has_graph) ||
        !arguments_list(arguments, "vector similarity number of parameters", &list))
        return false;
    if (has_graph)
        field->vector = (struct vector_config){ .links = DEFAULT_LINKS, .build_effort = DEFAULT_BUILD_EFFORT };
    unsigned type = UINT32_MAX;
    unsigned metric = UINT32_MAX;
    uint32_t unused; /* memory grows a vector at a time */
    while (arguments_left(&list) && list.error->len == 0) {
        if (arguments_accept(&list, "TYPE"))
            arguments_choice(&list, "TYPE", vector_type_names, ARRAY_LEN(vector_type_names), &type);
        else if (arguments_accept(&list, "DISTANCE_METRIC"))
            arguments_choice(&list, "DISTANCE_METRIC", vector_metric_names, ARRAY_LEN(vector_metric_names), &metric);
        else if (!accept_size(&list, "DIM", 1, VECTOR_MAX_DIMENSION, &field->vector.dimension) &&
                 !accept_size(&list, "INITIAL_CAP", 0, UINT32_MAX, &unused) &&
                 !accept_size(&list, "BLOCK_SIZE", 0, UINT32_MAX, &unused) &&
                 !(has_graph && accept_graph_option(field, &list)))
            arguments_reject(&list, NULL);
    }
    field->vector.type = (enum vector_type)type;
    field->vector.metric = (enum vector_metric)metric;
    const char *missing = type == UINT32_MAX ? "TYPE" : field->vector.dimension == 0 ? "DIM" : "DISTANCE_METRIC";
    if (type == UINT32_MAX || field->vector.dimension == 0 || metric == UINT32_MAX)
        search_fail(list.error, "Missing mandatory parameter: cannot create %s index without specifying %s argument",
                    algorithm_names[has_graph], missing);
    return list.error->len == 0;
}

static bool parse_separator(struct field *field, struct arg_reader *arguments)
{
    struct slice text;
    if (!arguments_text(arguments, "SEPARATOR", &text))
        return false;
    if (text.len != 1)
        return search_fail(arguments->error, "Tag separator must be a single character. Got `%.*s`", QUOTED(text));
    field->separator = text.ptr[0];
    return true;
}

static bool parse_field_options(struct field *field, struct arg_reader *arguments)
{
    while (arguments->error->len == 0) {
        const struct keyword_bit *option = accept_keyword(arguments, field_option_keywords, field->type);
        if (option)
            field->options |= option->bits;
        else if (field->type == FIELD_TEXT && arguments_accept(arguments, "WEIGHT"))
            arguments_double(arguments, "WEIGHT", 0, FLT_MAX, &field->weight);
        else if (field->type == FIELD_TEXT && arguments_accept(arguments, "PHONETIC"))
            search_unsupported(arguments->error, "PHONETIC");
        else if (field->type == FIELD_TAG && arguments_accept(arguments, "SEPARATOR"))
            parse_separator(field, arguments);
        else
            return true;
    }
    return false;
}

static bool parse_field(struct schema *schema, struct arg_reader *arguments)
{
    struct slice path = arguments->items[arguments->next++];
    struct slice name = path;
    if (arguments_accept(arguments, "AS") && !arguments_text(arguments, "AS", &name))
        return false;
    if (arguments_accept(arguments, "GEOSHAPE"))
        return search_unsupported(arguments->error, "GEOSHAPE");
    const struct keyword_bit *type = accept_keyword(arguments, field_type_keywords, 0);
    if (!type)
        return search_fail(arguments->error, "Invalid field type for field `%.*s`", QUOTED(name));
    struct field *field = schema_add_field(schema, name, path, (enum field_type)type->bits, arguments->error);
    return field && (field->type != FIELD_VECTOR || parse_vector(field, arguments)) &&
           parse_field_options(field, arguments);
}

bool schema_parse_fields(struct schema *schema, struct arg_reader *arguments)
{
    size_t before = schema->fields.count;
    if (!arguments_left(arguments))
        return search_fail(arguments->error, "Fields arguments are missing");
    while (arguments_left(arguments)) {
        if (!parse_field(schema, arguments)) {
            schema_keep_fields(schema, before);
            return false;
        }
    }
    return true;
}

static void parse_prefixes(struct schema *schema, struct arg_reader *arguments)
{
    struct arg_reader list;
    if (!arguments_list(arguments, "PREFIX", &list))
        return;
    if (schema->prefixes.count + list.count > SCHEMA_MAX_PREFIXES)
        search_fail(list.error, "An index is limited to %d prefixes", SCHEMA_MAX_PREFIXES);
    for (size_t i = 0; i < list.count && list.error->len == 0; i++)
        ARRAY_PUSH(&schema->prefixes, slice_clone(list.items[i]));
}

static void parse_stop_words(struct schema *schema, struct arg_reader *arguments)
{
    struct arg_reader list;
    if (!arguments_list(arguments, "STOPWORDS", &list))
        return;
    schema->flags |= SCHEMA_OWN_STOP_WORDS;
    if (schema->stop_words.count + list.count > SCHEMA_MAX_STOP_WORDS)
        search_fail(list.error, "An index is limited to %d stop words", SCHEMA_MAX_STOP_WORDS);
    for (size_t i = 0; i < list.count && list.error->len == 0; i++)
        schema_add_stop_word(schema, list.items[i]);
}

/* Options that are acted on after the key type is known. */
struct later_options {
    struct slice filter;
    struct slice language;
    struct slice language_field;
    struct slice score_field;
};

static bool accept_text(struct arg_reader *arguments, const char *keyword, struct slice *text)
{
    if (!arguments_accept(arguments, keyword))
        return false;
    arguments_text(arguments, keyword, text);
    return true;
}

static void parse_option(struct schema *schema, struct arg_reader *arguments, struct later_options *later)
{
    static const char *const unsupported[] = { "TEMPORARY", "PAYLOAD_FIELD", NULL };
    const struct keyword_bit *flag = accept_keyword(arguments, schema_flag_keywords, 0);
    unsigned choice;
    if (flag) {
        schema->flags &= ~flag->bits;
    } else if (arguments_accept(arguments, "ON")) {
        if (arguments_choice(arguments, "ON", key_type_names, KEY_TYPE_COUNT, &choice))
            schema->key_type = (enum key_type)choice;
    } else if (arguments_accept(arguments, "INDEXALL")) {
        schema->indexes_all = arguments_choice(arguments, "INDEXALL", indexes_all_names, 2, &choice) && choice;
    } else if (arguments_accept(arguments, "PREFIX")) {
        parse_prefixes(schema, arguments);
    } else if (arguments_accept(arguments, "STOPWORDS")) {
        parse_stop_words(schema, arguments);
    } else if (arguments_accept(arguments, "SCORE")) {
        arguments_double(arguments, "SCORE", 0, 1, &schema->score);
    } else if (arguments_accept(arguments, "MAXTEXTFIELDS")) {
        schema->flags |= SCHEMA_MANY_TEXT_FIELDS;
    } else if (arguments_accept(arguments, "SKIPINITIALSCAN")) {
        schema->flags |= SCHEMA_SKIP_SCAN;
    } else if (!accept_text(arguments, "FILTER", &later->filter) &&
               !accept_text(arguments, "LANGUAGE", &later->language) &&
               !accept_text(arguments, "LANGUAGE_FIELD", &later->language_field) &&
               !accept_text(arguments, "SCORE_FIELD", &later->score_field)) {
        arguments_reject(arguments, unsupported);
    }
}

static bool parse_definition(struct schema *schema, struct arg_reader *arguments)
{
    struct buf *error = arguments->error;
    struct later_options later = { .language = SLICE("english") };
    while (error->len == 0 && !arguments_accept(arguments, "SCHEMA")) {
        if (!arguments_left(arguments))
            return search_fail(error, "No schema found");
        parse_option(schema, arguments, &later);
    }
    if (later.filter.ptr)
        schema->filter_text = slice_clone(later.filter);
    if ((schema->language = language_find(later.language)) < 0)
        return search_fail(error, "Invalid language: `%.*s` is not supported", QUOTED(later.language));
    return error->len == 0 &&
           (!later.language_field.ptr ||
            locator_init(&schema->language_field, schema->key_type, later.language_field, error)) &&
           (!later.score_field.ptr || locator_init(&schema->score_field, schema->key_type, later.score_field, error)) &&
           schema_parse_fields(schema, arguments) && schema_finish(schema, error);
}

struct schema *schema_parse(struct slice name, struct arg_reader *arguments)
{
    struct schema *schema = schema_new(name);
    if (parse_definition(schema, arguments))
        return schema;
    schema_free(schema);
    return NULL;
}

static void spell(slice_list *out, const char *keyword)
{
    ARRAY_PUSH(out, slice_clone(slice_of(keyword)));
}

/* Nothing if the value has no pointer. */
static void spell_text(slice_list *out, const char *keyword, struct slice value)
{
    if (!value.ptr)
        return;
    spell(out, keyword);
    ARRAY_PUSH(out, slice_clone(value));
}

static void spell_number(slice_list *out, const char *keyword, double value)
{
    char digits[DOUBLE_TEXT_MAX];
    spell_text(out, keyword, format_double(digits, value));
}

static void spell_int(slice_list *out, const char *keyword, size_t value)
{
    char digits[INT_TEXT_MAX];
    spell_text(out, keyword, format_uint(digits, value));
}

static void spell_list(slice_list *out, const char *keyword, const slice_list *list)
{
    spell_int(out, keyword, list->count);
    ARRAY_EACH(text, list)
        ARRAY_PUSH(out, slice_clone(*text));
}

static void spell_vector(const struct field *field, slice_list *out)
{
    const struct vector_config *vector = &field->vector;
    spell_int(out, algorithm_names[vector->links > 0], vector->links ? 14 : 6);
    spell_text(out, "TYPE", slice_of(vector_type_names[vector->type]));
    spell_int(out, "DIM", vector->dimension);
    spell_text(out, "DISTANCE_METRIC", slice_of(vector_metric_names[vector->metric]));
    if (vector->links == 0)
        return;
    spell_int(out, "M", vector->links);
    spell_int(out, "EF_CONSTRUCTION", vector->build_effort);
    spell_int(out, "EF_RUNTIME", field->search_effort);
    spell_number(out, "EPSILON", field->epsilon);
}

static void spell_field(const struct field *field, slice_list *out)
{
    ARRAY_PUSH(out, slice_clone(field->locator.text));
    spell_text(out, "AS", field->name);
    spell(out, field_type_name(field->type));
    if (field->type == FIELD_TEXT)
        spell_number(out, "WEIGHT", field->weight);
    else if (field->type == FIELD_TAG)
        spell_text(out, "SEPARATOR", (struct slice){ &field->separator, 1 });
    else if (field->type == FIELD_VECTOR)
        spell_vector(field, out);
    for (const struct keyword_bit *option = field_option_keywords; option->keyword; option++) {
        if (field->options & option->bits && field->type & option->types)
            spell(out, option->keyword);
    }
}

void schema_spell(const struct schema *schema, slice_list *out)
{
    spell_text(out, "ON", slice_of(key_type_names[schema->key_type]));
    spell_list(out, "PREFIX", &schema->prefixes);
    spell_text(out, "FILTER", schema->filter_text);
    spell_text(out, "LANGUAGE", slice_of(language_name((uint64_t)schema->language)));
    spell_text(out, "LANGUAGE_FIELD", schema->language_field.text);
    spell_number(out, "SCORE", schema->score);
    spell_text(out, "SCORE_FIELD", schema->score_field.text);
    if (schema->indexes_all)
        spell_text(out, "INDEXALL", SLICE("ENABLE"));
    for (const struct keyword_bit *flag = schema_flag_keywords; flag->keyword; flag++) {
        if (!(schema->flags & flag->bits))
            spell(out, flag->keyword);
    }
    if (schema->flags & SCHEMA_MANY_TEXT_FIELDS)
        spell(out, "MAXTEXTFIELDS");
    if (schema->flags & SCHEMA_OWN_STOP_WORDS)
        spell_list(out, "STOPWORDS", &schema->stop_words);
    spell(out, "SCHEMA");
    ARRAY_EACH(field, &schema->fields)
        spell_field(*field, out);
}
