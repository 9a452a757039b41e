/*
 * The terms of one index: its words, stems and tags, each with the documents that have it.
 *
 * A term belongs to one vocabulary, within which the terms are ordered by their bytes. It keeps its id and its address
 * while a document has it or someone holds it, and is freed as soon as neither is so.
 */
#pragma once

#include "base/array.h"
#include "ds/dict.h"
#include "ds/tree.h"
#include "search/doc_set.h"
#include "search/words.h"

enum vocabulary {
    VOCABULARY_WORDS,
    VOCABULARY_STEMS,   /* only of words that differ from their stem */
    VOCABULARY_MISSING, /* the names of INDEXMISSING fields */
    VOCABULARY_TAGS,    /* plus the number of the field */
};

struct term {
    struct dict_link link;
    uint16_t vocabulary;
    struct doc_set docs;
    struct term *stem; /* in the index's language, once known; the term itself if it has none */
    uint32_t id;
    uint32_t holds;
    uint32_t length;
    char text[];
};

struct term_table {
    struct dict *by_text;
    struct tree in_order;
};

/* Start it as { dicts }. */
struct terms {
    struct dict_env *dicts;
    ARRAY_OF(struct term_table) vocabularies;
    ARRAY_OF(struct term *) by_id; /* NULL where free */
    struct doc_set free_ids;
    size_t records; /* pairs of a term and a document */
    size_t bytes;
};

static inline struct slice term_text(const struct term *term)
{
    return (struct slice){ term->text, term->length };
}

/* Frees a bounded number of terms, whoever has them. True if there are more. */
bool terms_free_some(struct terms *terms);
size_t terms_count(const struct terms *terms, uint32_t vocabulary);

/* The first term that is not before `text`, or NULL. tree_next() gives the following ones. */
struct term *terms_seek(const struct terms *terms, uint32_t vocabulary, struct slice text, struct tree_cursor *cursor);
struct term *terms_find(const struct terms *terms, uint32_t vocabulary, struct slice text);
/* Finds or makes the term. The caller must give it a document or hold it. */
struct term *terms_intern(struct terms *terms, uint32_t vocabulary, struct slice text);
/* The term of a word's stem, interned, or NULL. With `remember`, the word keeps it for the next such call. */
struct term *terms_intern_stem(struct terms *terms, struct term *word, struct stemmers *stemmers, int language,
                               bool remember);

void terms_add_doc(struct terms *terms, struct term *term, uint32_t id);
void terms_remove_doc(struct terms *terms, struct term *term, uint32_t id);
/* Undoes `term->holds++`. */
void terms_release(struct terms *terms, struct term *term);
