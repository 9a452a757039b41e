#include "search/schema.h"

#include "search/words.h"

enum {
    ANY_TYPE = FIELD_TEXT | FIELD_NUMERIC | FIELD_GEO | FIELD_TAG | FIELD_VECTOR,
    DEFAULT_SEARCH_EFFORT = 10,
};

const struct keyword_bit field_type_keywords[] = {
    { "TEXT", FIELD_TEXT }, { "NUMERIC", FIELD_NUMERIC }, { "GEO", FIELD_GEO },
    { "TAG", FIELD_TAG },   { "VECTOR", FIELD_VECTOR },   { NULL },
};

const struct keyword_bit field_option_keywords[] = {
    { "CASESENSITIVE", FIELD_CASE_SENSITIVE, FIELD_TAG },
    { "SORTABLE", FIELD_SORTABLE, ANY_TYPE & ~FIELD_VECTOR },
    { "UNF", FIELD_UNF, ANY_TYPE & ~FIELD_VECTOR },
    { "NOSTEM", FIELD_NOSTEM, FIELD_TEXT },
    { "NOINDEX", FIELD_NOINDEX, ANY_TYPE & ~FIELD_VECTOR },
    { "WITHSUFFIXTRIE", FIELD_SUFFIX_TRIE, FIELD_TEXT | FIELD_TAG },
    { "INDEXEMPTY", FIELD_INDEX_EMPTY, FIELD_TEXT | FIELD_TAG },
    { "INDEXMISSING", FIELD_INDEX_MISSING, ANY_TYPE },
    { NULL },
};

const struct keyword_bit schema_flag_keywords[] = {
    { "NOFREQS", SCHEMA_FREQUENCIES },
    { "NOFIELDS", SCHEMA_FIELD_BITS },
    { "NOOFFSETS", SCHEMA_OFFSETS | SCHEMA_HIGHLIGHTS },
    { "NOHL", SCHEMA_HIGHLIGHTS },
    { NULL },
};

const char *const key_type_names[] = { "HASH", "JSON" };
const char *const vector_type_names[] = { "FLOAT32", "FLOAT64", "BFLOAT16", "FLOAT16", "INT8", "UINT8" };
const char *const vector_metric_names[] = { "L2", "IP", "COSINE" };

#define DEFAULT_STOP_WORDS \
    "a an and are as at be but by for if in into is it no not of on or such that the their then there these they " \
    "this to was will with"

const char *field_type_name(enum field_type type)
{
    const struct keyword_bit *row = field_type_keywords;
    while (row->keyword && row->bits != type)
        row++;
    return row->keyword;
}

void slice_list_free(slice_list *list)
{
    ARRAY_EACH(text, list)
        slice_free(*text);
    ARRAY_FREE(list);
}

struct schema *schema_new(struct slice name)
{
    struct schema *schema = MEM_NEW(struct schema);
    schema->name = slice_clone(name);
    schema->flags = SCHEMA_DEFAULT_FLAGS;
    schema->score = 1;
    return schema;
}

void schema_keep_fields(struct schema *schema, size_t count)
{
    while (schema->fields.count > count) {
        struct field *field = ARRAY_POP(&schema->fields);
        schema->text_fields.count -= field->type == FIELD_TEXT;
        slice_free(field->name);
        locator_free(&field->locator);
        mem_free(field);
    }
}

void schema_free(struct schema *schema)
{
    schema_keep_fields(schema, 0);
    ARRAY_FREE(&schema->fields);
    ARRAY_FREE(&schema->text_fields);
    ARRAY_EACH(input, &schema->filter_inputs)
        locator_free(input);
    ARRAY_FREE(&schema->filter_inputs);
    expr_free(schema->filter);
    locator_free(&schema->language_field);
    locator_free(&schema->score_field);
    slice_list_free(&schema->prefixes);
    slice_list_free(&schema->stop_words);
    slice_list_free(&schema->aliases);
    slice_free(schema->filter_text);
    slice_free(schema->name);
    mem_free(schema);
}

static bool has_room_for(const struct schema *schema, struct slice name, enum field_type type, struct buf *error)
{
    if (schema_find_field(schema, name))
        return search_fail(error, "Duplicate field in schema - %.*s", QUOTED(name));
    if (schema->fields.count == SCHEMA_MAX_FIELDS)
        return search_fail(error, "Schema is limited to %d fields", SCHEMA_MAX_FIELDS);
    return type != FIELD_TEXT || schema->text_fields.count < SCHEMA_MAX_TEXT_FIELDS ||
           search_fail(error, "Schema is limited to %d TEXT fields", SCHEMA_MAX_TEXT_FIELDS);
}

struct field *schema_add_field(struct schema *schema, struct slice name, struct slice path, enum field_type type,
                               struct buf *error)
{
    struct locator locator;
    if (!has_room_for(schema, name, type, error) || !locator_init(&locator, schema->key_type, path, error))
        return NULL;
    struct field *field = mem_alloc(sizeof *field);
    *field = (struct field){
        .name = slice_clone(name),
        .locator = locator,
        .type = type,
        .number = (uint32_t)schema->fields.count,
        .text_number = (uint32_t)schema->text_fields.count,
        .weight = 1,
        .separator = schema->key_type == KEY_TYPE_HASH ? ',' : '\0',
        .search_effort = DEFAULT_SEARCH_EFFORT,
        .epsilon = VECTOR_DEFAULT_EPSILON,
    };
    ARRAY_PUSH(&schema->fields, field);
    if (type == FIELD_TEXT)
        ARRAY_PUSH(&schema->text_fields, field);
    return field;
}

/* Gives the word's place, or the one where it belongs. */
static bool find_stop_word(const struct schema *schema, struct slice word, size_t *place)
{
    *place = 0;
    for (size_t end = schema->stop_words.count; *place < end;) {
        size_t middle = (*place + end) / 2;
        int order = slice_compare(schema->stop_words.items[middle], word);
        if (order == 0)
            return true;
        if (order < 0)
            *place = middle + 1;
        else
            end = middle;
    }
    return false;
}

bool schema_is_stop_word(const struct schema *schema, struct slice word)
{
    size_t place;
    return find_stop_word(schema, word, &place);
}

void schema_add_stop_word(struct schema *schema, struct slice word)
{
    struct buf lower = { 0 };
    words_append_lower(&lower, word);
    size_t place;
    if (!find_stop_word(schema, buf_slice(&lower), &place))
        ARRAY_INSERT(&schema->stop_words, place, slice_clone(buf_slice(&lower)));
    buf_free(&lower);
}

static bool add_filter_input(void *owner, struct slice name, size_t *column, struct buf *error)
{
    struct schema *schema = owner;
    struct locator locator;
    if (!schema_locate(schema, name, &locator, error))
        return false;
    *column = schema->filter_inputs.count;
    ARRAY_PUSH(&schema->filter_inputs, locator);
    return true;
}

bool schema_finish(struct schema *schema, struct buf *error)
{
    if (schema->prefixes.count == 0)
        ARRAY_PUSH(&schema->prefixes, slice_clone(SLICE("")));
    for (struct slice rest = SLICE(DEFAULT_STOP_WORDS); rest.ptr && !(schema->flags & SCHEMA_OWN_STOP_WORDS);)
        schema_add_stop_word(schema, words_take_part(&rest, SLICE(" ")));
    if (!schema->filter_text.ptr)
        return true;
    schema->filter = expr_parse(schema->filter_text, &(struct expr_names){ add_filter_input, NULL, schema }, error);
    return schema->filter != NULL;
}

const struct field *schema_find_field(const struct schema *schema, struct slice name)
{
    ARRAY_EACH(field, &schema->fields) {
        if (slice_equal((*field)->name, name))
            return *field;
    }
    return NULL;
}

bool schema_locate(const struct schema *schema, struct slice name, struct locator *locator, struct buf *error)
{
    const struct field *field = schema_find_field(schema, name);
    bool is_path = slice_equal(slice_head(name, 1), SLICE("$")) || slice_equal(name, KEY_PROPERTY);
    *locator = (struct locator){ 0 };
    return (!field && schema->key_type == KEY_TYPE_JSON && !is_path) ||
           locator_init(locator, schema->key_type, field ? field->locator.text : name, error);
}

bool schema_covers(const struct schema *schema, struct slice key)
{
    ARRAY_EACH(prefix, &schema->prefixes) {
        if (slice_equal(slice_head(key, prefix->len), *prefix))
            return true;
    }
    return false;
}
