#include "search/matcher.h"

#include "net/scheduler.h"

enum {
    /* In nodes of the query that have been judged. */
    EFFORT_PER_CLOCK_CHECK = 32,
    /* A walk in the graph measures about so many distances for each vector that it keeps. */
    DISTANCES_PER_HIT = 16,
    PREFETCH_MAX = 64,
};

void matcher_init(struct matcher *matcher, struct indexer *indexer)
{
    *matcher = (struct matcher){ .indexer = indexer, .index = indexer->index };
    indexer->holds++;
}

static void end_walk(struct matcher *matcher)
{
    if (matcher->walk)
        vector_walk_free(matcher->walk);
    matcher->walk = NULL;
}

void matcher_restart(struct matcher *matcher)
{
    end_walk(matcher);
    matcher->refusals = 0;
    link_remove(&matcher->watcher.link);
    doc_set_clear(&matcher->watcher.changed);
    doc_set_clear(&matcher->candidates);
    buf_free(&matcher->expansion.resume_at);
    matcher->expansion.node = 0;
    matcher->is_gathered = matcher->is_changed = false;
    matcher->position = 0;
}

void matcher_free(struct matcher *matcher)
{
    matcher_restart(matcher);
    query_free(&matcher->query, matcher->index);
    matcher->indexer->holds--;
}

/* A few candidates will all be read, so their cache misses can overlap. */
static void prefetch_documents(const struct matcher *matcher)
{
    if (matcher->candidates.count > PREFETCH_MAX)
        return;
    DOC_SET_EACH(id, &matcher->candidates)
        prefetch(&matcher->index->by_id.items[id]);
    DOC_SET_EACH(id, &matcher->candidates)
        prefetch(matcher->index->by_id.items[id]);
}

bool matcher_prepare(struct matcher *matcher, int64_t deadline)
{
    if (matcher->is_gathered)
        return true;
    if (!link_is_listed(&matcher->watcher.link))
        ring_append(&matcher->index->watchers, &matcher->watcher.link);
    if (!candidates_expand(&matcher->query, matcher->index, &matcher->expansion, deadline))
        return false;
    matcher->is_exact = candidates_gather(&matcher->query, matcher->index, &matcher->candidates);
    doc_set_unite(&matcher->candidates, &matcher->watcher.changed);
    prefetch_documents(matcher);
    matcher->is_gathered = true;
    return true;
}

void matcher_revisit_changes(struct matcher *matcher)
{
    doc_set_clear(&matcher->candidates);
    matcher->candidates = matcher->watcher.changed;
    matcher->watcher.changed = (struct doc_set){ 0 };
    matcher->is_changed = true;
    matcher->position = 0;
}

bool matcher_time_is_up(struct matcher *matcher, int64_t deadline)
{
    matcher->effort += (unsigned)matcher->query.nodes.count;
    if (matcher->effort < EFFORT_PER_CLOCK_CHECK)
        return false;
    matcher->effort = 0;
    return job_time_is_up(deadline);
}

static bool accepts(struct matcher *matcher, const struct document *document)
{
    bool is_changed = matcher->is_changed || doc_set_has(&matcher->watcher.changed, document->id);
    if (is_changed)
        candidates_expand_for(&matcher->query, matcher->index, document);
    return ((matcher->is_exact && !is_changed) || judge_matches(&matcher->query, document)) &&
           (!matcher->may_read || matcher->may_read(matcher->context, document_key(document)));
}

const struct document *matcher_confirm(struct matcher *matcher, uint32_t id)
{
    const struct document *document = indexer_freshen(matcher->indexer, id);
    return document && accepts(matcher, document) ? document : NULL;
}

enum progress matcher_next(struct matcher *matcher, bool freshen, int64_t deadline, const struct document **document)
{
    if (!matcher_prepare(matcher, deadline))
        return PROGRESS_WAIT;
    /* The clock is read after each candidate, so that every call gets further. */
    for (uint32_t id; (id = doc_set_next(&matcher->candidates, matcher->position)) != NO_DOC;) {
        matcher->position = id + 1;
        *document = freshen ? indexer_freshen(matcher->indexer, id) : index_document(matcher->index, id);
        if (*document && accepts(matcher, *document))
            return PROGRESS_READY;
        if (matcher_time_is_up(matcher, deadline))
            return PROGRESS_WAIT;
    }
    return PROGRESS_END;
}

static bool accept_label(void *context, uint64_t label)
{
    struct matcher *matcher = context;
    bool needs_no_look = matcher->is_exact && !matcher->may_read && matcher->watcher.changed.count == 0;
    bool is_accepted = doc_set_has(&matcher->candidates, (uint32_t)label) &&
                       (needs_no_look || accepts(matcher, index_document(matcher->index, (uint32_t)label)));
    matcher->refusals += !is_accepted;
    return is_accepted;
}

/* False if measuring all the candidates is the quicker way. */
static bool start_walk(struct matcher *matcher, size_t width)
{
    const struct query_node *clause = matcher->query.nearest;
    double count = matcher->candidates.count;
    if (clause->field->vector.links == 0 || clause->vector.is_exact || count < GRAPH_CANDIDATES_MIN ||
        (double)width * DISTANCES_PER_HIT * matcher->index->ids.count > count * count)
        return false;
    struct vector_search search = { width, clause->vector.radius, (uint32_t)width, 0, accept_label, matcher };
    matcher->walk = vector_walk_new(clause->vector.probe, &search);
    matcher->walk_width = width;
    return true;
}

/* Makes the walk's nearest documents the candidates. False if it has found too few. */
static bool adopt_walk(struct matcher *matcher)
{
    size_t wanted = matcher->query.nearest->vector.count;
    vector_hits hits = { 0 };
    vector_walk_hits(matcher->walk, &hits);
    end_walk(matcher);
    struct doc_set nearest = { 0 };
    for (size_t i = 0; i < hits.count && nearest.count < wanted; i++)
        doc_set_add(&nearest, (uint32_t)hits.items[i].label);
    ARRAY_FREE(&hits);
    bool is_enough = nearest.count == wanted;
    doc_set_clear(is_enough ? &matcher->candidates : &nearest);
    if (is_enough)
        matcher->candidates = nearest;
    return is_enough;
}

enum progress matcher_narrow_to_nearest(struct matcher *matcher, int64_t deadline)
{
    const struct query_vector *clause = &matcher->query.nearest->vector;
    /* A document may have several of the nearest vectors, so one walk may not find enough documents. */
    for (size_t width = GREATER(clause->count, clause->effort); matcher->walk || start_walk(matcher, width);) {
        while (matcher->refusals <= matcher->candidates.count && vector_walk_step(matcher->walk)) {
            if (matcher_time_is_up(matcher, deadline))
                return PROGRESS_WAIT;
        }
        if (matcher->refusals > matcher->candidates.count)
            break;
        if (adopt_walk(matcher))
            return PROGRESS_READY;
        width = matcher->walk_width * 4;
    }
    end_walk(matcher);
    return PROGRESS_END;
}

const struct query_node *matcher_find_yield(const struct matcher *matcher, struct slice name)
{
    ARRAY_EACH(node, &matcher->query.nodes) {
        if ((*node)->kind == QUERY_VECTOR && (*node)->vector.yield.ptr && slice_equal((*node)->vector.yield, name))
            return *node;
    }
    return NULL;
}

struct datum matcher_yield(const struct query_node *clause, const struct document *document)
{
    double distance;
    bool found = judge_distance(clause, document, &distance) && distance <= clause->vector.radius;
    return found ? datum_of_number(distance) : NULL_DATUM;
}

bool matcher_open(const struct matcher *matcher, const struct document *document, struct source *source)
{
    return source_open(source, matcher->indexer->keys, document_key(document), matcher->index->schema->key_type);
}
