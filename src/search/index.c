#include "search/index.h"

#include "search/draft.h"

enum {
    FREE_BATCH = 256,
    /* A key and a pointer, in nodes that are about three quarters full. */
    TREE_BYTES_PER_ITEM = 19,
};

#define SIGN_BIT (UINT64_C(1) << 63)

uint64_t number_to_key(double number)
{
    uint64_t bits;
    number += 0.0; /* no negative zero */
    memcpy(&bits, &number, sizeof bits);
    return bits & SIGN_BIT ? ~bits : bits | SIGN_BIT;
}

double number_from_key(uint64_t key)
{
    double number;
    key = key & SIGN_BIT ? key & ~SIGN_BIT : ~key;
    memcpy(&number, &key, sizeof number);
    return number;
}

static struct slice key_of(const void *entry)
{
    return document_key(entry);
}

static const struct dict_type document_dict_type = { .key = key_of };

struct index *index_new(struct schema *schema, struct dict_env *dicts)
{
    struct index *index = MEM_NEW(struct index);
    index->schema = schema;
    index->by_key = dict_new(dicts, &document_dict_type, NULL);
    index->terms.dicts = dicts;
    ring_init(&index->watchers);
    index_add_fields(index);
    return index;
}

void index_add_fields(struct index *index)
{
    while (index->fields.count < index->schema->fields.count) {
        const struct field *field = index->schema->fields.items[index->fields.count];
        struct vector_index *vectors = field->type == FIELD_VECTOR ? vector_index_new(&field->vector) : NULL;
        ARRAY_PUSH(&index->fields, (struct field_index){ .vectors = vectors });
    }
}

static bool shorten(struct tree *tree)
{
    if (tree->count == 0)
        return false;
    tree_remove_run(tree, 0, LESSER(tree->count, FREE_BATCH), NULL, NULL);
    return true;
}

bool index_free_some(struct index *index)
{
    if (index->by_key)
        dict_free_tables(index->by_key);
    index->by_key = NULL;
    for (size_t i = 0; i < FREE_BATCH && index->by_id.count > 0; i++)
        mem_free(ARRAY_POP(&index->by_id));
    if (index->by_id.count > 0 || shorten(&index->deadlines) || terms_free_some(&index->terms))
        return true;
    for (; index->fields.count > 0; index->fields.count--) {
        struct field_index *field = &ARRAY_LAST(&index->fields);
        if (shorten(&field->order) || (field->vectors && vector_index_free_some(field->vectors)))
            return true;
        if (field->vectors)
            vector_index_free(field->vectors);
    }
    ARRAY_EACH(terms, &index->held_terms)
        doc_set_clear(terms);
    ARRAY_FREE(&index->held_terms);
    ARRAY_FREE(&index->fields);
    ARRAY_FREE(&index->by_id);
    doc_set_clear(&index->ids);
    doc_set_clear(&index->free_ids);
    stemmers_free(&index->stemmers);
    buf_free(&index->failures.last_error);
    buf_free(&index->failures.last_key);
    schema_free(index->schema);
    mem_free(index);
    return false;
}

size_t index_vector_memory(const struct index *index)
{
    size_t bytes = 0;
    ARRAY_EACH(field, &index->fields)
        bytes += field->vectors ? vector_index_memory(field->vectors) : 0;
    return bytes;
}

size_t index_order_memory(const struct index *index)
{
    return (index->ordered_values + index->deadlines.count) * TREE_BYTES_PER_ITEM;
}

size_t index_table_memory(const struct index *index)
{
    return dict_memory(index->by_key) + index->by_id.capacity * sizeof(void *) + doc_set_memory(&index->ids) +
           doc_set_memory(&index->free_ids);
}

size_t index_memory(const struct index *index)
{
    return sizeof *index + index->document_bytes + index->terms.bytes + index_order_memory(index) +
           index_table_memory(index) + index_vector_memory(index);
}

static bool has_lower_id(const void *item, const void *target)
{
    return item_to_id(item) < *(const uint32_t *)target;
}

static void change_order(struct tree *tree, uint64_t key, uint32_t id, bool adding)
{
    struct tree_cursor cursor;
    tree_seek(tree, &(struct tree_probe){ .key = key, .is_before = has_lower_id, .target = &id }, &cursor);
    if (adding)
        tree_insert(tree, &cursor, key, (void *)((uintptr_t)id + 1)); // NOLINT(performance-no-int-to-ptr)
    else
        tree_remove(tree, &cursor);
}

/* An absent document is passed to the functions below as this one. */
static const struct document no_document = { .deadline = NO_DEADLINE };

/* Both lists are ordered by term, so one pass finds the terms that only one of them has. */
static void update_terms(struct index *index, uint32_t id, const struct document *before, const struct document *after)
{
    for (size_t i = 0, k = 0; i < before->occurrence_count || k < after->occurrence_count;) {
        uint32_t old = i < before->occurrence_count ? before->occurrences[i].term : UINT32_MAX;
        uint32_t new = k < after->occurrence_count ? after->occurrences[k].term : UINT32_MAX;
        uint32_t term = LESSER(old, new);
        if (old != new)
            (term == new ? terms_add_doc : terms_remove_doc)(&index->terms, index->terms.by_id.items[term], id);
        while (i < before->occurrence_count && before->occurrences[i].term == term)
            i++;
        while (k < after->occurrence_count && after->occurrences[k].term == term)
            k++;
    }
}

static void remove_value(struct index *index, uint32_t id, struct doc_value value)
{
    struct field_index *field = &index->fields.items[value.field];
    if (field->vectors) {
        vector_index_remove(field->vectors, (uint32_t)value.key);
    } else {
        change_order(&field->order, value.key, id, false);
        index->ordered_values--;
    }
}

/* Keeps `old`, which may be NULL, if the value is the same. Returns the key to store. */
static uint64_t replace_value(struct index *index, uint32_t id, const struct doc_value *old, struct doc_value value,
                              const struct draft *draft)
{
    struct field_index *field = &index->fields.items[value.field];
    const char *vector = field->vectors ? draft->vectors.data + value.key : NULL;
    if (old && (vector ? vector_index_holds(field->vectors, (uint32_t)old->key, vector) : old->key == value.key))
        return old->key;
    if (old)
        remove_value(index, id, *old);
    if (vector)
        return vector_index_add(field->vectors, vector, id);
    change_order(&field->order, value.key, id, true);
    index->ordered_values++;
    return value.key;
}

static void count_holder(struct index *index, const struct document *document, bool adding)
{
    const struct doc_value *values = document_values(document);
    for (size_t i = 0; i < document->value_count; i++) {
        if (i == 0 || values[i].field != values[i - 1].field)
            index->fields.items[values[i].field].holders += adding ? 1 : SIZE_MAX;
    }
}

static void update_values(struct index *index, uint32_t id, const struct document *before, struct draft *draft)
{
    const struct doc_value *old = document_values(before);
    const struct doc_value *end = old + before->value_count;
    ARRAY_EACH(value, &draft->values) {
        for (; old < end && old->field < value->field; old++)
            remove_value(index, id, *old);
        value->key = replace_value(index, id, old < end && old->field == value->field ? old++ : NULL, *value, draft);
    }
    for (; old < end; old++)
        remove_value(index, id, *old);
}

static struct document *new_document(const struct draft *draft, struct slice key, uint32_t id, int64_t deadline)
{
    size_t occurrence_bytes = draft->occurrences.count * sizeof(struct occurrence);
    size_t value_bytes = draft->values.count * sizeof(struct doc_value);
    struct document *document = mem_alloc(sizeof *document + occurrence_bytes + value_bytes + key.len);
    *document = (struct document){
        .id = id,
        .score = draft->score,
        .deadline = deadline,
        .length = draft->length,
        .occurrence_count = (uint32_t)draft->occurrences.count,
        .value_count = (uint32_t)draft->values.count,
        .key_length = (uint32_t)key.len,
    };
    char *out = (char *)document->occurrences;
    if (occurrence_bytes > 0)
        out = mempcpy(out, draft->occurrences.items, occurrence_bytes);
    if (value_bytes > 0)
        out = mempcpy(out, draft->values.items, value_bytes);
    memcpy(out, key.ptr, key.len);
    return document;
}

static uint32_t take_id(struct index *index)
{
    uint32_t id = doc_set_next(&index->free_ids, 0);
    if (!doc_set_remove(&index->free_ids, id)) {
        id = (uint32_t)index->by_id.count;
        ARRAY_PUSH(&index->by_id, NULL);
    }
    doc_set_add(&index->ids, id);
    return id;
}

static void enter(struct index *index, struct document *document)
{
    dict_add(index->by_key, document);
    index->document_bytes += mem_size(document);
    index->total_length += document->length;
    count_holder(index, document, true);
    if (document->deadline != NO_DEADLINE)
        change_order(&index->deadlines, (uint64_t)document->deadline ^ SIGN_BIT, document->id, true);
}

static void leave(struct index *index, struct document *document)
{
    dict_take(index->by_key, document_key(document));
    index->document_bytes -= mem_size(document);
    index->total_length -= document->length;
    count_holder(index, document, false);
    if (document->deadline != NO_DEADLINE)
        change_order(&index->deadlines, (uint64_t)document->deadline ^ SIGN_BIT, document->id, false);
}

/* `source` is NULL to remove the document. */
static void replace_document(struct index *index, struct document *old, const struct source *source,
                             struct draft *draft)
{
    uint32_t id = old ? old->id : take_id(index);
    update_values(index, id, old ? old : &no_document, source ? draft : &(struct draft){ 0 });
    struct document *new = source ? new_document(draft, entry_key(source->entry), id, source_deadline(source)) : NULL;
    update_terms(index, id, old ? old : &no_document, new ? new : &no_document);
    if (old)
        leave(index, old);
    mem_free(old);
    index->by_id.items[id] = new;
    if (new) {
        enter(index, new);
    } else {
        doc_set_remove(&index->ids, id);
        doc_set_add(&index->free_ids, id);
    }
    RING_EACH(link, &index->watchers)
        doc_set_add(&CONTAINER_OF(link, struct index_watcher, link)->changed, id);
}

static void note_failure(struct index_failures *failures, struct slice key, struct slice error)
{
    failures->count++;
    failures->last_error.len = failures->last_key.len = 0;
    buf_append(&failures->last_error, error);
    buf_append(&failures->last_key, slice_head(key, KIB));
}

void index_refresh(struct index *index, const struct source_keys *keys, struct slice key)
{
    struct document *old = dict_find(index->by_key, key);
    struct source source;
    struct draft draft = { 0 };
    bool belongs = source_open(&source, keys, key, index->schema->key_type) && draft_read(&draft, index, &source);
    if (draft.error.len > 0)
        note_failure(&index->failures, key, buf_slice(&draft.error));
    if (old || belongs)
        replace_document(index, old, belongs ? &source : NULL, &draft);
    draft_free(&draft, index);
}

const struct document *index_first_due(const struct index *index, int64_t gone_until)
{
    const void *item = tree_first(&index->deadlines);
    const struct document *document = item ? index_document(index, item_to_id(item)) : NULL;
    return document && document->deadline <= gone_until ? document : NULL;
}

void index_remove(struct index *index, struct slice key)
{
    struct document *old = dict_find(index->by_key, key);
    if (old)
        replace_document(index, old, NULL, NULL);
}

static void release_batch(struct index *index, struct doc_set *terms)
{
    for (size_t i = 0; i < FREE_BATCH && terms->count > 0; i++) {
        uint32_t id = doc_set_next(terms, 0);
        doc_set_remove(terms, id);
        terms_release(&index->terms, index->terms.by_id.items[id]);
    }
}

void index_release_terms(struct index *index, struct doc_set *terms)
{
    release_batch(index, terms);
    if (terms->count > 0)
        ARRAY_PUSH(&index->held_terms, *terms);
}

bool index_release_some(struct index *index)
{
    if (index->held_terms.count == 0)
        return false;
    struct doc_set terms = ARRAY_POP(&index->held_terms);
    index_release_terms(index, &terms);
    return true;
}
