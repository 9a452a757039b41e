#include "search/draft.h"

#include <math.h>
#include <stdlib.h>

#include "ds/geohash.h"
#include "search/expr_functions.h"

enum {
    /* Between the texts of a JSON array, so that no phrase spans two. */
    POSITION_GAP = 100
};

struct reader {
    struct draft *draft;
    struct index *index;
    const struct field *field;
    int language;
    uint32_t position;
    struct buf word;
};

static bool fail_type(struct reader *reader, const char *wanted)
{
    return search_fail(&reader->draft->error, "Invalid value for field `%.*s`: expected %s",
                       QUOTED(reader->field->name), wanted);
}

static void add_occurrence(struct reader *reader, struct term *term, uint32_t place)
{
    term->holds++;
    ARRAY_PUSH(&reader->draft->occurrences, (struct occurrence){ term->id, place });
}

static void add_value(struct reader *reader, uint64_t key)
{
    ARRAY_PUSH(&reader->draft->values, (struct doc_value){ reader->field->number, key });
}

static void add_word(struct reader *reader, struct slice text)
{
    struct index *index = reader->index;
    const struct field *field = reader->field;
    uint32_t place = field->text_number << POSITION_BITS | LESSER(reader->position, POSITION_MAX);
    reader->position++;
    reader->draft->length += (float)field->weight;
    struct term *word = terms_intern(&index->terms, VOCABULARY_WORDS, text);
    add_occurrence(reader, word, place);
    if (field->options & FIELD_NOSTEM)
        return;
    struct term *stem = terms_intern_stem(&index->terms, word, &index->stemmers, reader->language,
                                          reader->language == index->schema->language);
    if (stem)
        add_occurrence(reader, stem, place);
}

static void add_text(struct reader *reader, struct slice text)
{
    if (text.len == 0 && reader->field->options & FIELD_INDEX_EMPTY)
        add_word(reader, text);
    while (words_next(&text, &reader->word)) {
        if (!schema_is_stop_word(reader->index->schema, buf_slice(&reader->word)))
            add_word(reader, buf_slice(&reader->word));
    }
    reader->position += POSITION_GAP;
}

static void add_tags(struct reader *reader, struct slice text)
{
    const struct field *field = reader->field;
    while (text.ptr) {
        struct slice tag = words_take_part(&text, (struct slice){ &field->separator, field->separator != '\0' });
        tag = words_trim(tag, WHITE_SPACE);
        if (tag.len == 0 && !(field->options & FIELD_INDEX_EMPTY))
            continue;
        if (!(field->options & FIELD_CASE_SENSITIVE)) {
            reader->word.len = 0;
            words_append_lower(&reader->word, tag);
            tag = buf_slice(&reader->word);
        }
        add_occurrence(reader, terms_intern(&reader->index->terms, VOCABULARY_TAGS + field->number, tag), 0);
    }
}

static bool add_scalar(struct reader *reader, struct datum value)
{
    enum field_type type = reader->field->type;
    double number;
    struct geo_point point;
    if (value.kind == DATUM_NULL)
        return true;
    if (type == FIELD_NUMERIC) {
        bool may_be_text = reader->index->schema->key_type == KEY_TYPE_HASH;
        if ((value.kind != DATUM_NUMBER && !may_be_text) || !datum_to_number(value, &number))
            return fail_type(reader, "a number");
        add_value(reader, number_to_key(number));
    } else if (value.kind != DATUM_STRING) {
        return fail_type(reader, "a string");
    } else if (type == FIELD_GEO) {
        if (!parse_geo_point(datum_string(value), &point))
            return fail_type(reader, "a longitude and a latitude");
        add_value(reader, geohash_encode(point));
    } else {
        (type == FIELD_TEXT ? add_text : add_tags)(reader, datum_string(value));
    }
    return true;
}

static bool fill_vector(const struct vector_config *config, struct datum value, char *out)
{
    size_t count;
    const struct datum *numbers = datum_items(&value, &count);
    if (value.kind != DATUM_ARRAY || count != config->dimension)
        return false;
    for (size_t i = 0; i < count; i++) {
        if (numbers[i].kind != DATUM_NUMBER || !vector_element_set(config->type, out, i, numbers[i].number))
            return false;
    }
    return true;
}

static bool add_vector(struct reader *reader, struct datum value)
{
    const struct vector_config *config = &reader->field->vector;
    struct buf *vectors = &reader->draft->vectors;
    size_t size = config->dimension * vector_element_size(config->type);
    char *out = buf_reserve(vectors, size);
    if (reader->index->schema->key_type == KEY_TYPE_HASH) {
        struct slice bytes = datum_string(value);
        if (bytes.len != size)
            return search_fail(&reader->draft->error, "Could not add vector with blob size %zu (expected size %zu)",
                               bytes.len, size);
        if (!vector_is_finite(config->type, memcpy(out, bytes.ptr, size), config->dimension))
            return fail_type(reader, "finite numbers");
    } else if (!fill_vector(config, value, out)) {
        return fail_type(reader, "an array of DIM numbers that fit the TYPE");
    }
    add_value(reader, vectors->len);
    vectors->len += size;
    return true;
}

static bool add_match(struct reader *reader, const struct datum *match)
{
    if (reader->field->type == FIELD_VECTOR)
        return match->kind == DATUM_NULL || add_vector(reader, *match);
    size_t count;
    const struct datum *items = datum_items(match, &count);
    for (size_t i = 0; i < count; i++) {
        if (!add_scalar(reader, items[i]))
            return false;
    }
    return true;
}

static bool read_field(struct reader *reader, const struct source *source, const struct field *field)
{
    /* Sorting reads text from the key, so such a field has nothing to store. */
    bool is_stored = !(field->options & FIELD_NOINDEX) || field->type == FIELD_NUMERIC;
    reader->field = field;
    reader->position = 0;
    datum_list matches = { 0 };
    bool is_good = source_values(source, &field->locator, &matches) ||
                   fail_type(reader, "no object, and a path within the limits");
    if (matches.count == 0 && field->options & FIELD_INDEX_MISSING)
        add_occurrence(reader, terms_intern(&reader->index->terms, VOCABULARY_MISSING, field->name), 0);
    ARRAY_EACH(match, &matches)
        is_good = is_good && (!is_stored || add_match(reader, match));
    datum_list_free(&matches);
    return is_good;
}

static bool passes_filter(const struct schema *schema, const struct source *source)
{
    datum_list row = { 0 };
    ARRAY_EACH(input, &schema->filter_inputs)
        ARRAY_PUSH(&row, source_load(source, input, LOAD_TYPED));
    struct datum verdict = expr_evaluate(schema->filter, row.items);
    bool passes = datum_is_true(verdict);
    datum_free(verdict);
    datum_list_free(&row);
    return passes;
}

/* A value that makes no sense gives the index's default. */
static void read_language_and_score(struct reader *reader, const struct source *source)
{
    const struct schema *schema = reader->index->schema;
    struct datum value = source_load(source, &schema->language_field, LOAD_TYPED);
    int language = value.kind == DATUM_STRING ? language_find(datum_string(value)) : -1;
    reader->language = language < 0 ? schema->language : language;
    datum_free(value);

    double score;
    value = source_load(source, &schema->score_field, LOAD_TYPED);
    reader->draft->score = (float)(datum_to_number(value, &score) && isfinite((float)score) ? score : schema->score);
    datum_free(value);
}

static int compare_occurrences(const void *left, const void *right)
{
    const struct occurrence *a = left;
    const struct occurrence *b = right;
    if (a->term != b->term)
        return a->term < b->term ? -1 : 1;
    return (a->place > b->place) - (a->place < b->place);
}

bool draft_read(struct draft *draft, struct index *index, const struct source *source)
{
    if (index->schema->filter && !passes_filter(index->schema, source))
        return false;
    struct reader reader = { draft, index };
    read_language_and_score(&reader, source);
    bool is_good = true;
    ARRAY_EACH(field, &index->schema->fields)
        is_good = is_good && read_field(&reader, source, *field);
    buf_free(&reader.word);
    if (draft->occurrences.count > 1)
        qsort(draft->occurrences.items, draft->occurrences.count, sizeof(struct occurrence), compare_occurrences);
    return is_good;
}

void draft_free(struct draft *draft, struct index *index)
{
    ARRAY_EACH(occurrence, &draft->occurrences)
        terms_release(&index->terms, index->terms.by_id.items[occurrence->term]);
    ARRAY_FREE(&draft->occurrences);
    ARRAY_FREE(&draft->values);
    buf_free(&draft->vectors);
    buf_free(&draft->error);
}
