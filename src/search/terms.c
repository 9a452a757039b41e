#include "search/terms.h"

enum {
    FREE_BATCH = 256,
    /* What a term takes besides its own block: its places in a tree and in `by_id`. */
    TERM_OVERHEAD = 28,
};

static uint64_t leading_bytes(struct slice text)
{
    uint64_t key = 0;
    memcpy(&key, text.ptr, LESSER(text.len, sizeof key));
    return __builtin_bswap64(key);
}

static bool is_before(const void *item, const void *target)
{
    return slice_compare(term_text(item), *(const struct slice *)target) < 0;
}

static size_t term_size(size_t length)
{
    return mem_good_size(sizeof(struct term) + length) + TERM_OVERHEAD;
}

size_t terms_count(const struct terms *terms, uint32_t vocabulary)
{
    return vocabulary < terms->vocabularies.count ? terms->vocabularies.items[vocabulary].count : 0;
}

struct term *terms_seek(const struct terms *terms, uint32_t vocabulary, struct slice text, struct tree_cursor *cursor)
{
    if (vocabulary >= terms->vocabularies.count)
        return NULL;
    struct tree_probe probe = { .key = leading_bytes(text), .is_before = is_before, .target = &text };
    return tree_seek(&terms->vocabularies.items[vocabulary], &probe, cursor);
}

struct term *terms_find(const struct terms *terms, uint32_t vocabulary, struct slice text)
{
    struct tree_cursor cursor;
    struct term *term = terms_seek(terms, vocabulary, text, &cursor);
    return term && slice_equal(term_text(term), text) ? term : NULL;
}

struct term *terms_intern(struct terms *terms, uint32_t vocabulary, struct slice text)
{
    while (terms->vocabularies.count <= vocabulary)
        ARRAY_PUSH(&terms->vocabularies, (struct tree){ 0 });
    struct tree_cursor cursor;
    struct term *term = terms_seek(terms, vocabulary, text, &cursor);
    if (term && slice_equal(term_text(term), text))
        return term;

    uint32_t id = doc_set_next(&terms->free_ids, 0);
    if (!doc_set_remove(&terms->free_ids, id)) {
        id = (uint32_t)terms->by_id.count;
        ARRAY_PUSH(&terms->by_id, NULL);
    }
    term = terms->by_id.items[id] = mem_alloc(sizeof *term + text.len);
    *term = (struct term){ .id = id, .length = (uint32_t)text.len, .vocabulary = vocabulary };
    memcpy(term->text, text.ptr, text.len);
    tree_insert(&terms->vocabularies.items[vocabulary], &cursor, leading_bytes(text), term);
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
        tree_remove(&terms->vocabularies.items[term->vocabulary], &cursor);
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
    ARRAY_EACH(tree, &terms->vocabularies) {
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
