#include "search/terms.h"

enum {
    FREE_BATCH = 256,
    /* What a term takes besides its own block: its places in a dict, a tree and `by_id`. */
    TERM_OVERHEAD = 40,
};

static bool is_before(const void *item, const void *target)
{
    return slice_compare(term_text(item), *(const struct slice *)target) < 0;
}

static struct slice text_of(const void *entry)
{
    return term_text(entry);
}

static const struct dict_type term_dict_type = { .key = text_of };

static size_t term_size(size_t length)
{
    return mem_good_size(sizeof(struct term) + length) + TERM_OVERHEAD;
}

size_t terms_count(const struct terms *terms, uint32_t vocabulary)
{
    return vocabulary < terms->vocabularies.count ? terms->vocabularies.items[vocabulary].in_order.count : 0;
}

struct term *terms_seek(const struct terms *terms, uint32_t vocabulary, struct slice text, struct tree_cursor *cursor)
{
    if (vocabulary >= terms->vocabularies.count)
        return NULL;
    struct tree_probe probe = { .key = tree_key_of_text(text), .is_before = is_before, .target = &text };
    return tree_seek(&terms->vocabularies.items[vocabulary].in_order, &probe, cursor);
}

struct term *terms_find(const struct terms *terms, uint32_t vocabulary, struct slice text)
{
    return terms_count(terms, vocabulary) > 0 ? dict_peek(terms->vocabularies.items[vocabulary].by_text, text) : NULL;
}

struct term *terms_intern(struct terms *terms, uint32_t vocabulary, struct slice text)
{
    while (terms->vocabularies.count <= vocabulary)
        ARRAY_PUSH(&terms->vocabularies, (struct term_table){ 0 });
    struct term_table *table = &terms->vocabularies.items[vocabulary];
    if (!table->by_text)
        table->by_text = dict_new(terms->dicts, &term_dict_type, NULL);
    struct dict_place place;
    struct term *term = dict_locate(table->by_text, text, &place);
    if (term)
        return term;

    uint32_t id = doc_set_next(&terms->free_ids, 0);
    if (!doc_set_remove(&terms->free_ids, id)) {
        id = (uint32_t)terms->by_id.count;
        ARRAY_PUSH(&terms->by_id, NULL);
    }
    term = terms->by_id.items[id] = mem_alloc(sizeof *term + text.len);
    *term = (struct term){ .id = id, .length = (uint32_t)text.len, .vocabulary = (uint16_t)vocabulary };
    memcpy(term->text, text.ptr, text.len);
    dict_add_at(table->by_text, &place, term);
    struct tree_cursor cursor;
    terms_seek(terms, vocabulary, text, &cursor);
    tree_insert(&table->in_order, &cursor, tree_key_of_text(text), term);
    terms->bytes += term_size(text.len);
    return term;
}

struct term *terms_intern_stem(struct terms *terms, struct term *word, struct stemmers *stemmers, int language,
                               bool remember)
{
    struct term *stem = remember ? word->stem : NULL;
    if (!stem) {
        struct slice text = stemmers_stem(stemmers, language, term_text(word));
        stem = slice_equal(text, term_text(word)) ? word : terms_intern(terms, VOCABULARY_STEMS, text);
        if (remember) {
            word->stem = stem;
            stem->holds += stem != word;
        }
    }
    return stem == word ? NULL : stem;
}

static void free_if_unused(struct terms *terms, struct term *term)
{
    while (term && term->docs.count == 0 && term->holds == 0) {
        struct tree_cursor cursor;
        terms_seek(terms, term->vocabulary, term_text(term), &cursor);
        tree_remove(&terms->vocabularies.items[term->vocabulary].in_order, &cursor);
        dict_take(terms->vocabularies.items[term->vocabulary].by_text, term_text(term));
        terms->by_id.items[term->id] = NULL;
        doc_set_add(&terms->free_ids, term->id);
        terms->bytes -= term_size(term->length);
        struct term *stem = term->stem == term ? NULL : term->stem;
        mem_free(term);
        if (stem)
            stem->holds--;
        term = stem;
    }
}

void terms_add_doc(struct terms *terms, struct term *term, uint32_t id)
{
    terms->bytes -= doc_set_memory(&term->docs);
    terms->records += doc_set_add(&term->docs, id);
    terms->bytes += doc_set_memory(&term->docs);
}

void terms_remove_doc(struct terms *terms, struct term *term, uint32_t id)
{
    terms->bytes -= doc_set_memory(&term->docs);
    terms->records -= doc_set_remove(&term->docs, id);
    terms->bytes += doc_set_memory(&term->docs);
    free_if_unused(terms, term);
}

void terms_release(struct terms *terms, struct term *term)
{
    term->holds--;
    free_if_unused(terms, term);
}

static void free_term(void *context UNUSED, void *item)
{
    doc_set_clear(&((struct term *)item)->docs);
    mem_free(item);
}

bool terms_free_some(struct terms *terms)
{
    ARRAY_EACH(table, &terms->vocabularies) {
        if (table->by_text)
            dict_free_tables(table->by_text);
        table->by_text = NULL;
        struct tree *tree = &table->in_order;
        if (tree->count > 0) {
            tree_remove_run(tree, 0, LESSER(tree->count, FREE_BATCH), free_term, NULL);
            return true;
        }
    }
    ARRAY_FREE(&terms->vocabularies);
    ARRAY_FREE(&terms->by_id);
    doc_set_clear(&terms->free_ids);
    return false;
}
