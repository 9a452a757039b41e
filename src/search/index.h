/*
 * One index: its documents, and the structures that find them.
 *
 * A document is what was read from one key. It records all that it put into the other structures, so removing it leaves
 * nothing behind and needs no collector, and any query can be decided from the document alone. A key keeps its id while
 * it stays in the index; the ids of those that leave are used again, the lowest first.
 */
#pragma once

#include "base/link.h"
#include "search/schema.h"
#include "search/terms.h"

enum {
    /* The rest of a place is the number of the TEXT field. */
    POSITION_BITS = 24,
    POSITION_MAX = (1 << POSITION_BITS) - 1,
};

/* A term in a document. Only words and stems have a place. */
struct occurrence {
    uint32_t term;
    uint32_t place;
};

/* A value of a NUMERIC field as number_to_key() gives it, the geohash of a point, or the id of a vector. */
struct __attribute__((packed)) doc_value {
    uint32_t field;
    uint64_t key;
};

/* Followed by its occurrences, ordered by term and place; its values, ordered by field; and its key. */
struct document {
    struct dict_link link;
    uint32_t id;
    float score;
    int64_t deadline; /* as source_deadline() */
    float length;     /* its words, each counted by its field's weight */
    uint32_t occurrence_count;
    uint32_t value_count;
    uint32_t key_length;
    struct occurrence occurrences[];
};

static inline const struct doc_value *document_values(const struct document *document)
{
    return (const struct doc_value *)(document->occurrences + document->occurrence_count);
}

static inline struct slice document_key(const struct document *document)
{
    return (struct slice){ (const char *)(document_values(document) + document->value_count), document->key_length };
}

/* A loop over the values of one field, which declares `value`. */
#define DOCUMENT_EACH_VALUE(value, document, field_number) \
    for (const struct doc_value *(value) = document_values(document); \
         (value) < document_values(document) + (document)->value_count; (value)++) \
        if ((value)->field == (field_number))

/* Keys are ordered as their numbers are. NaN has none. */
uint64_t number_to_key(double number);
double number_from_key(uint64_t key);

/* The items of the trees below are ids, plus one so that none is NULL. */
static inline uint32_t item_to_id(const void *item)
{
    return (uint32_t)((uintptr_t)item - 1);
}

struct field_index {
    struct tree order; /* of NUMERIC and GEO values, by key and then id */
    struct vector_index *vectors;
    size_t holders; /* documents that have a value */
};

struct index_failures {
    uint64_t count;
    struct buf last_error;
    struct buf last_key;
};

/* Collects the ids whose documents are added, changed or removed, for a query that runs in several steps. */
struct index_watcher {
    struct link link;
    struct doc_set changed;
};

struct index {
    struct schema *schema;
    struct dict *by_key;
    ARRAY_OF(struct document *) by_id; /* NULL where free */
    struct doc_set ids;
    struct doc_set free_ids;
    struct terms terms;
    ARRAY_OF(struct field_index) fields;
    struct tree deadlines;
    struct stemmers stemmers;
    struct link watchers;
    ARRAY_OF(struct doc_set) held_terms; /* that queries have finished with */
    double total_length;
    size_t document_bytes;
    size_t ordered_values;
    struct index_failures failures;
};

/* Takes over the schema. */
struct index *index_new(struct schema *schema, struct dict_env *dicts);
/* After the schema has gained fields. */
void index_add_fields(struct index *index);
/* Frees a bounded part. False once all of it, the schema too, is gone. */
bool index_free_some(struct index *index);
size_t index_vector_memory(const struct index *index);
size_t index_order_memory(const struct index *index);
size_t index_table_memory(const struct index *index);
size_t index_memory(const struct index *index);

/* Makes the index agree with the key as it is now: adds, changes or removes its document. */
void index_refresh(struct index *index, const struct source_keys *keys, struct slice key);
void index_remove(struct index *index, struct slice key);
/* Takes over a set of held terms. A large one is left for index_release_some(), which is false if there is none. */
void index_release_terms(struct index *index, struct doc_set *terms);
bool index_release_some(struct index *index);
/* A document whose key has lost something by that time, or NULL. */
const struct document *index_first_due(const struct index *index, int64_t gone_until);

/* NULL if the id is free. */
static inline const struct document *index_document(const struct index *index, uint32_t id)
{
    return id < index->by_id.count ? index->by_id.items[id] : NULL;
}
