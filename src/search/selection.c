#include "search/selection.h"

#include "base/heap.h"
#include "net/scheduler.h"

enum {
    /* Kept beyond those wanted, to stand in for any that change before the end. */
    SPARE_PLACES = 32,
    /* After so many, the query runs without a pause, so that it ends however keys change. */
    RESTARTS_MAX = 3,
    ORDERED_WALK_MAX = 100000,
};

static int compare_ranked(const void *left, const void *right, void *context)
{
    const struct ranked *a = left;
    const struct ranked *b = right;
    bool descending = ((const struct rank_order *)context)->descending;
    int order = datum_order(a->key, b->key, descending);
    if (order != 0)
        return order;
    bool is_by_field = ((const struct rank_order *)context)->field != NULL;
    return ((a->id > b->id) - (a->id < b->id)) * (descending && is_by_field ? -1 : 1);
}

static struct datum text_key(const struct matcher *matcher, const struct field *field, const struct document *document)
{
    struct source source;
    datum_list values = { 0 };
    if (matcher_open(matcher, document, &source))
        source_values(&source, &field->locator, &values);
    size_t count = 0;
    const struct datum *first = values.count > 0 ? datum_items(&values.items[0], &count) : NULL;
    struct datum key = NULL_DATUM;
    if (count > 0 && first->kind == DATUM_STRING) {
        struct buf text = { 0 };
        bool folds = field->options & FIELD_SORTABLE && !(field->options & (FIELD_UNF | FIELD_CASE_SENSITIVE));
        if (folds)
            words_append_lower(&text, datum_string(*first));
        key = folds ? datum_of_buf(&text) : datum_copy(*first);
    }
    datum_list_free(&values);
    return key;
}

static struct datum sort_key(const struct matcher *matcher, const struct rank_order *order,
                             const struct document *document)
{
    if (order->distance)
        return matcher_yield(order->distance, document);
    if (!order->field)
        return datum_of_number(judge_score(&matcher->query, matcher->index, document, matcher->scorer));
    if (order->field->type != FIELD_NUMERIC)
        return text_key(matcher, order->field, document);
    DOCUMENT_EACH_VALUE(value, document, order->field->number)
        return datum_of_number(number_from_key(value->key));
    return NULL_DATUM;
}

static void offer(struct selection *selection, const struct document *document)
{
    struct ranked entry = { .id = document->id };
    if (selection->room > 0)
        entry.key = sort_key(selection->matcher, &selection->criterion, document);
    if (selection->matcher->query.nearest && entry.key.kind == DATUM_NULL)
        return;
    doc_set_add(&selection->counted, entry.id);
    if (selection->room == 0 ||
        (selection->has_cutoff && compare_ranked(&entry, &selection->cutoff, &selection->criterion) > 0)) {
        datum_free(entry.key);
        return;
    }
    HEAP_PUSH(&selection->best, entry, compare_ranked, &selection->criterion);
    if (selection->best.count <= selection->room + SPARE_PLACES)
        return;
    datum_free(selection->cutoff.key);
    selection->cutoff = HEAP_POP(&selection->best, compare_ranked, &selection->criterion);
    selection->has_cutoff = true;
}

/* Walks a numeric field in order until it has met enough candidates. False if that is not the quicker way. */
static bool pick_by_number(const struct selection *selection, struct doc_set *picked)
{
    const struct matcher *matcher = selection->matcher;
    const struct rank_order *order = &selection->criterion;
    const struct field_index *field = &matcher->index->fields.items[order->field->number];
    if (field->order.count == 0 || field->order.count != field->holders)
        return false;
    struct tree_cursor cursor;
    const void *item = tree_seek_rank(&field->order, order->descending ? field->order.count - 1 : 0, &cursor);
    size_t steps = LESSER((size_t)matcher->candidates.count * 4, ORDERED_WALK_MAX);
    for (; item && picked->count < selection->room && steps > 0; steps--) {
        if (doc_set_has(&matcher->candidates, item_to_id(item)))
            doc_set_add(picked, item_to_id(item));
        item = order->descending ? tree_previous(&cursor) : tree_next(&cursor);
    }
    return picked->count == selection->room;
}

/* Picks the best candidates without a look at the others, where the order allows that. */
static bool pick_best(const struct selection *selection, struct doc_set *picked)
{
    const struct matcher *matcher = selection->matcher;
    const struct rank_order *order = &selection->criterion;
    if (selection->room == 0)
        return true;
    if (order->field)
        return order->field->type == FIELD_NUMERIC && pick_by_number(selection, picked);
    if (order->distance || matcher->query.has_words || matcher->index->schema->score_field.text.ptr)
        return false;
    for (uint32_t id = 0; picked->count < selection->room; id++)
        doc_set_add(picked, id = doc_set_next(&matcher->candidates, id));
    return true;
}

/* If the candidates are the matches, they are counted already. */
static bool narrow_to_best(struct selection *selection)
{
    struct matcher *matcher = selection->matcher;
    struct doc_set picked = { 0 };
    if (!matcher->is_exact || matcher->may_read || matcher->watcher.changed.count > 0 ||
        matcher->candidates.count <= selection->room || !pick_best(selection, &picked)) {
        doc_set_clear(&picked);
        return false;
    }
    selection->counted = matcher->candidates;
    matcher->candidates = picked;
    return true;
}

/* False if the deadline came first. */
static bool plan(struct selection *selection, int64_t deadline)
{
    const struct query_node *nearest = selection->matcher->query.nearest;
    if (!selection->order.field && !selection->order.distance)
        selection->order = (struct rank_order){ .distance = nearest, .descending = !nearest };
    selection->criterion = nearest ? (struct rank_order){ .distance = nearest } : selection->order;
    selection->room = nearest ? nearest->vector.count : selection->wanted;
    enum progress walk = nearest ? matcher_narrow_to_nearest(selection->matcher, deadline) : PROGRESS_END;
    selection->is_narrowed = nearest ? walk == PROGRESS_READY : narrow_to_best(selection);
    selection->is_planned = walk != PROGRESS_WAIT;
    return selection->is_planned;
}

static void keep_first(struct selection *selection, size_t count)
{
    while (selection->best.count > count)
        datum_free(ARRAY_POP(&selection->best).key);
}

void selection_free(struct selection *selection)
{
    keep_first(selection, 0);
    ARRAY_FREE(&selection->best);
    doc_set_clear(&selection->counted);
    datum_free(selection->cutoff.key);
}

static void restart(struct selection *selection)
{
    selection_free(selection);
    matcher_restart(selection->matcher);
    *selection = (struct selection){ selection->matcher, selection->order, selection->wanted,
                                     .restarts = selection->restarts + 1 };
}

/* Forgets the documents that have changed, and has the matcher give them again. False if there are none. */
static bool revisit_changes(struct selection *selection)
{
    struct matcher *matcher = selection->matcher;
    ARRAY_EACH(entry, &selection->best)
        indexer_freshen(matcher->indexer, entry->id);
    const struct doc_set *changed = &matcher->watcher.changed;
    if (changed->count == 0)
        return false;
    doc_set_subtract(&selection->counted, changed);
    size_t count = selection->best.count;
    selection->best.count = 0;
    for (size_t i = 0; i < count; i++) {
        struct ranked entry = selection->best.items[i];
        if (doc_set_has(changed, entry.id))
            datum_free(entry.key);
        else
            HEAP_PUSH(&selection->best, entry, compare_ranked, &selection->criterion);
    }
    /* A document that was picked may also have gone before its visit. */
    selection->has_lost |= selection->best.count < (selection->is_narrowed ? GREATER(count, selection->room) : count);
    matcher_revisit_changes(matcher);
    return true;
}

/* Popping a heap to its end leaves its array sorted. */
static void sort_heap(struct selection *selection, struct rank_order *order)
{
    size_t count = selection->best.count;
    while (selection->best.count > 0)
        (void)HEAP_POP(&selection->best, compare_ranked, order);
    selection->best.count = count;
}

static void finish(struct selection *selection)
{
    struct matcher *matcher = selection->matcher;
    sort_heap(selection, &selection->criterion);
    keep_first(selection, selection->room);
    selection->total = matcher->query.nearest ? selection->best.count : selection->counted.count;
    if (matcher->query.nearest &&
        (selection->order.distance != matcher->query.nearest || selection->order.descending)) {
        selection->best.count = 0;
        for (size_t i = 0; i < selection->total; i++) {
            struct ranked entry = selection->best.items[i]; /* a distance needs no freeing */
            entry.key = sort_key(matcher, &selection->order, index_document(matcher->index, entry.id));
            HEAP_PUSH(&selection->best, entry, compare_ranked, &selection->order);
        }
        sort_heap(selection, &selection->order);
    }
    keep_first(selection, selection->wanted);
}

/* Might a document that was left out, or never visited, now be among the best? */
static bool is_in_doubt(const struct selection *selection)
{
    return selection->has_lost &&
           (selection->is_narrowed || (selection->has_cutoff && selection->best.count < selection->room));
}

bool selection_run(struct selection *selection, int64_t deadline)
{
    struct matcher *matcher = selection->matcher;
    for (;;) {
        deadline = selection->restarts < RESTARTS_MAX ? deadline : JOB_NO_DEADLINE;
        if (!matcher_prepare(matcher, deadline) || (!selection->is_planned && !plan(selection, deadline)))
            return false;
        const struct document *document;
        enum progress progress = matcher_next(matcher, false, deadline, &document);
        if (progress == PROGRESS_READY)
            offer(selection, document);
        if (progress == PROGRESS_WAIT || (progress == PROGRESS_READY && matcher_time_is_up(matcher, deadline)))
            return false;
        if (progress == PROGRESS_READY || revisit_changes(selection))
            continue;
        if (!is_in_doubt(selection))
            break;
        restart(selection);
    }
    finish(selection);
    return true;
}
