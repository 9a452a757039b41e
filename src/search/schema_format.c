#include "search/schema_format.h"

#include <float.h>

#include "search/words.h"

enum {
    VERSION_PLAIN = 21,
    VERSION_TIERED = 22, /* a graph is behind a buffer, and capacities are gone */
    VERSION_INDEX_ALL = 24,
    VERSION_CURRENT = 26,

    /* Bits of an index that follow from its fields, or stand for what Ferry lacks. */
    STORED_SYNONYMS = 0x100,
    STORED_TEMPORARY = 0x200,
    STORED_PHONETIC = 0x400,
    STORED_FIELD_ALIAS = 0x4000,
    STORED_VECTORS = 0x8000,
    STORED_SUFFIX_TRIE = 0x10000,
    OWN_FLAGS = SCHEMA_DEFAULT_FLAGS | SCHEMA_OWN_STOP_WORDS | SCHEMA_MANY_TEXT_FIELDS | SCHEMA_SKIP_SCAN,
    OWN_OPTIONS = FIELD_SORTABLE | FIELD_NOSTEM | FIELD_NOINDEX | FIELD_UNF | FIELD_SUFFIX_TRIE | FIELD_INDEX_EMPTY |
                  FIELD_INDEX_MISSING,
    STORED_TAG_CASE_SENSITIVE = 1,
    STORED_TAG_DEFAULTS = 6,
    ALGORITHM_FLAT = 0,
    ALGORITHM_HNSW = 1,
    ALGORITHM_TIERED = 2,
    STORED_CAPACITY = 1024,
    STORED_NO_TIMEOUT = -1000,
    NARROW_TEXT_FIELDS = 32,
};

unsigned schemas_version(const schema_list *schemas)
{
    ARRAY_EACH(schema, schemas) {
        ARRAY_EACH(field, &(*schema)->fields) {
            if ((*field)->epsilon != VECTOR_DEFAULT_EPSILON)
                return VERSION_CURRENT;
        }
        if ((*schema)->indexes_all)
            return VERSION_CURRENT;
    }
    return VERSION_PLAIN;
}

/* With the terminator that a schema's text has. */
static void write_name(struct output *output, struct slice name)
{
    module_write_string(output, (struct slice){ name.ptr, name.len + 1 });
}

static void write_optional(struct output *output, struct slice name)
{
    module_write_uint(output, name.ptr != NULL);
    if (name.ptr)
        write_name(output, name);
}

static void write_names(struct output *output, const slice_list *names)
{
    module_write_uint(output, names->count);
    ARRAY_EACH(name, names)
        write_name(output, *name);
}

static void write_vector(struct output *output, const struct field *field, unsigned version)
{
    const struct vector_config *vector = &field->vector;
    bool is_tiered = vector->links > 0 && version >= VERSION_TIERED;
    module_write_uint(output, vector->dimension * vector_element_size(vector->type));
    module_write_uint(output, is_tiered ? ALGORITHM_TIERED : vector->links ? ALGORITHM_HNSW : ALGORITHM_FLAT);
    if (is_tiered) {
        module_write_uint(output, ALGORITHM_HNSW);
        module_write_uint(output, STORED_CAPACITY);
    }
    module_write_uint(output, vector->type);
    module_write_uint(output, vector->dimension);
    module_write_uint(output, vector->metric);
    module_write_uint(output, locator_is_plural(&field->locator));
    for (size_t i = 0; version < VERSION_TIERED && i < (vector->links ? 1U : 2U); i++)
        module_write_uint(output, STORED_CAPACITY);
    if (vector->links == 0)
        return;
    module_write_uint(output, vector->links);
    module_write_uint(output, vector->build_effort);
    module_write_uint(output, field->search_effort);
    if (is_tiered)
        module_write_double(output, field->epsilon);
}

static bool has_alias(const struct field *field)
{
    return !slice_equal(field->name, field->locator.text);
}

static void write_field(struct output *output, const struct field *field, unsigned version, uint64_t *sort_slots)
{
    write_name(output, field->name);
    write_optional(output, has_alias(field) ? field->locator.text : (struct slice){ 0 });
    module_write_uint(output, field->type);
    module_write_uint(output, field->options & OWN_OPTIONS);
    module_write_uint(output, field->options & FIELD_SORTABLE ? (*sort_slots)++ : UINT64_MAX);
    if (field->type == FIELD_TEXT) {
        module_write_uint(output, field->text_number);
        module_write_double(output, field->weight);
    } else if (field->type == FIELD_TAG) {
        module_write_uint(output, STORED_TAG_DEFAULTS |
                                      (field->options & FIELD_CASE_SENSITIVE ? STORED_TAG_CASE_SENSITIVE : 0));
        module_write_string(output, (struct slice){ &field->separator, 1 });
    } else if (field->type == FIELD_VECTOR) {
        write_vector(output, field, version);
    }
}

static unsigned stored_flags(const struct schema *schema)
{
    unsigned flags = schema->flags | (schema->text_fields.count > NARROW_TEXT_FIELDS ? SCHEMA_MANY_TEXT_FIELDS : 0);
    ARRAY_EACH(field, &schema->fields) {
        flags |= has_alias(*field) ? STORED_FIELD_ALIAS : 0;
        flags |= (*field)->type == FIELD_VECTOR ? STORED_VECTORS : 0;
        flags |= (*field)->type == FIELD_TEXT && (*field)->options & FIELD_SUFFIX_TRIE ? STORED_SUFFIX_TRIE : 0;
    }
    return flags;
}

static void write_schema(struct output *output, const struct schema *schema, unsigned version)
{
    write_name(output, schema->name);
    module_write_uint(output, stored_flags(schema));
    module_write_uint(output, schema->fields.count);
    uint64_t sort_slots = 0;
    ARRAY_EACH(field, &schema->fields)
        write_field(output, *field, version, &sort_slots);
    write_name(output, slice_of(key_type_names[schema->key_type]));
    write_names(output, &schema->prefixes);
    write_optional(output, schema->filter_text);
    write_optional(output, schema->language_field.text);
    write_optional(output, schema->score_field.text);
    write_optional(output, (struct slice){ 0 });
    module_write_double(output, schema->score);
    module_write_uint(output, (uint64_t)schema->language);
    if (version >= VERSION_INDEX_ALL)
        module_write_uint(output, schema->indexes_all);
    if (schema->flags & SCHEMA_OWN_STOP_WORDS) {
        module_write_uint(output, schema->stop_words.count);
        ARRAY_EACH(word, &schema->stop_words)
            module_write_string(output, *word);
    }
    module_write_uint(output, (uint64_t)STORED_NO_TIMEOUT);
    write_names(output, &schema->aliases);
}

void schemas_save(struct output *output, const schema_list *schemas)
{
    unsigned version = schemas_version(schemas);
    module_write_uint(output, schemas->count);
    ARRAY_EACH(schema, schemas)
        write_schema(output, *schema, version);
}

struct loader {
    struct input *input;
    unsigned version;
    struct schema *schema;
    struct buf scratch;
    struct buf error;
};

#define MALFORMED "a search index with a malformed definition"

static void check(struct loader *loader, bool holds, const char *fault)
{
    if (!holds)
        input_fail(loader->input, fault);
}

/* A number that is out of range is a fault, and gives `min`. */
static uint32_t read_between(struct loader *loader, uint32_t min, uint32_t max)
{
    uint64_t number = module_read_uint(loader->input);
    check(loader, number >= min && number <= max, MALFORMED);
    return loader->input->fault ? min : (uint32_t)number;
}

static double read_double(struct loader *loader, double min, double max)
{
    double number = module_read_double(loader->input);
    check(loader, number >= min && number <= max, MALFORMED);
    return number;
}

/* It lasts until the next string is read. */
static struct slice read_name(struct loader *loader)
{
    struct slice name = module_read_string(loader->input, &loader->scratch);
    check(loader, name.len > 0 && name.ptr[name.len - 1] == '\0', MALFORMED);
    return name.len > 0 ? slice_head(name, name.len - 1) : SLICE("");
}

static void read_names(struct loader *loader, slice_list *names, uint32_t most)
{
    for (uint32_t left = read_between(loader, 0, most); left > 0 && input_continues(loader->input); left--)
        ARRAY_PUSH(names, slice_clone(read_name(loader)));
}

static void read_vector(struct loader *loader, struct field *field)
{
    struct vector_config *vector = &field->vector;
    module_read_uint(loader->input);
    uint64_t algorithm = module_read_uint(loader->input);
    if (algorithm == ALGORITHM_TIERED && (algorithm = module_read_uint(loader->input)) == ALGORITHM_HNSW)
        module_read_uint(loader->input);
    check(loader, algorithm <= ALGORITHM_HNSW, "a search index with SVS-VAMANA");
    vector->type = (enum vector_type)read_between(loader, 0, VECTOR_UINT8);
    vector->dimension = read_between(loader, 1, VECTOR_MAX_DIMENSION);
    vector->metric = (enum vector_metric)read_between(loader, 0, VECTOR_COSINE);
    module_read_uint(loader->input);
    for (size_t i = 0; loader->version < VERSION_TIERED && i < (algorithm == ALGORITHM_HNSW ? 1U : 2U); i++)
        module_read_uint(loader->input);
    if (algorithm != ALGORITHM_HNSW)
        return;
    vector->links = read_between(loader, 2, VECTOR_MAX_LINKS);
    vector->build_effort = read_between(loader, 1, VECTOR_MAX_EFFORT);
    field->search_effort = read_between(loader, 1, UINT32_MAX);
    double epsilon = loader->version >= VERSION_TIERED ? read_double(loader, 0, DBL_MAX) : 0;
    field->epsilon = epsilon >= DBL_MIN ? epsilon : VECTOR_DEFAULT_EPSILON;
}

static void read_field(struct loader *loader)
{
    struct slice name = slice_clone(read_name(loader));
    struct slice path = read_between(loader, 0, 1) ? read_name(loader) : name;
    enum field_type type = (enum field_type)read_between(loader, 0, UINT16_MAX);
    check(loader, field_type_name(type) != NULL, "a search index with a GEOSHAPE field");
    struct field *field =
        loader->input->fault ? NULL : schema_add_field(loader->schema, name, path, type, &loader->error);
    slice_free(name);
    check(loader, field != NULL, MALFORMED);
    if (!field)
        return;
    field->options = read_between(loader, 0, UINT32_MAX) & OWN_OPTIONS;
    module_read_uint(loader->input);
    if (type == FIELD_TEXT) {
        module_read_uint(loader->input);
        field->weight = read_double(loader, 0, FLT_MAX);
    } else if (type == FIELD_TAG) {
        field->options |= module_read_uint(loader->input) & STORED_TAG_CASE_SENSITIVE ? FIELD_CASE_SENSITIVE : 0;
        struct slice separator = module_read_string(loader->input, &loader->scratch);
        field->separator = (char)(separator.len > 0 ? separator.ptr[0] : '\0');
    } else if (type == FIELD_VECTOR) {
        read_vector(loader, field);
    }
}

static void locate(struct loader *loader, struct locator *locator, struct slice text)
{
    struct locator made = { 0 };
    check(loader, locator_init(&made, loader->schema->key_type, text, &loader->error), MALFORMED);
    locator_free(locator);
    *locator = made;
}

/* The key type comes after the fields, whose places have been taken for those of a hash until then. */
static void read_coverage(struct loader *loader)
{
    struct schema *schema = loader->schema;
    struct slice type = read_name(loader);
    schema->key_type = slice_is(type, "JSON") ? KEY_TYPE_JSON : KEY_TYPE_HASH;
    check(loader, slice_is(type, key_type_names[schema->key_type]), MALFORMED);
    ARRAY_EACH(field, &schema->fields)
        locate(loader, &(*field)->locator, (*field)->locator.text);
    read_names(loader, &schema->prefixes, SCHEMA_MAX_PREFIXES);
    if (read_between(loader, 0, 1))
        schema->filter_text = slice_clone(read_name(loader));
    if (read_between(loader, 0, 1))
        locate(loader, &schema->language_field, read_name(loader));
    if (read_between(loader, 0, 1))
        locate(loader, &schema->score_field, read_name(loader));
    check(loader, read_between(loader, 0, 1) == 0, "a search index with a PAYLOAD_FIELD");
    schema->score = read_double(loader, 0, 1);
    schema->language = (int)read_between(loader, 0, INT32_MAX);
    check(loader, language_name((uint64_t)schema->language) != NULL,
          "a search index in Chinese or an unknown language");
    schema->indexes_all = loader->version >= VERSION_INDEX_ALL && read_between(loader, 0, 1);
}

static void read_schema(struct loader *loader)
{
    struct schema *schema = loader->schema;
    uint64_t flags = module_read_uint(loader->input);
    check(loader, !(flags & STORED_SYNONYMS), "a search index with synonyms");
    check(loader, !(flags & STORED_TEMPORARY), "a TEMPORARY search index");
    check(loader, !(flags & STORED_PHONETIC), "a search index with a PHONETIC field");
    schema->flags = flags & OWN_FLAGS;
    for (uint32_t left = read_between(loader, 1, SCHEMA_MAX_FIELDS); left > 0 && input_continues(loader->input); left--)
        read_field(loader);
    read_coverage(loader);
    uint32_t stop_words = flags & SCHEMA_OWN_STOP_WORDS ? read_between(loader, 0, SCHEMA_MAX_STOP_WORDS) : 0;
    for (; stop_words > 0 && input_continues(loader->input); stop_words--)
        schema_add_stop_word(schema, module_read_string(loader->input, &loader->scratch));
    module_read_uint(loader->input);
    read_names(loader, &schema->aliases, UINT32_MAX);
    check(loader, loader->input->fault || schema_finish(schema, &loader->error),
          "a search index with an unknown kind of FILTER");
}

void schemas_load(struct input *input, unsigned version, schema_list *schemas)
{
    struct loader loader = { input, version };
    check(&loader, version >= VERSION_PLAIN && version <= VERSION_CURRENT,
          "search indexes in an unknown version of their format");
    for (uint32_t left = read_between(&loader, 0, UINT32_MAX); left > 0 && input_continues(input); left--) {
        loader.schema = schema_new(read_name(&loader));
        ARRAY_PUSH(schemas, loader.schema);
        read_schema(&loader);
    }
    buf_free(&loader.scratch);
    buf_free(&loader.error);
}
