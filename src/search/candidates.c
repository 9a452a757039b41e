#include "search/candidates.h"

#include <math.h>

#include "net/scheduler.h"

enum {
    TERMS_PER_CLOCK_CHECK = 64,
    /* Gathering is paid for in units of about 10 ns. */
    GATHER_BUDGET = 300000,
    COST_PER_NODE = 4,
    COST_PER_TERM = 16,
    COST_PER_RANGE_ID = 2,
    COST_PER_SET_MAX = 2048,
    COST_PER_GRAPH_SEARCH = GATHER_BUDGET / 4,
    /* Judging a document costs about as much as gathering so many ids. */
    IDS_PER_JUDGEMENT = 4,
    /* A search by radius that meets more vectors gives way to measuring all, in slices. */
    RADIUS_TESTS_MAX = 4096,
    RADIUS_EFFORT = 32,
};

static void hold(struct query_node *node, struct term *term)
{
    if (term)
        term->holds += doc_set_add(&node->terms, term->id);
}

static void expand_exact(struct query_node *node, struct index *index)
{
    hold(node, terms_find(&index->terms, node->vocabulary, node->pattern.text));
    if (!node->stem.ptr)
        return;
    hold(node, terms_find(&index->terms, VOCABULARY_STEMS, node->stem));
    hold(node, terms_find(&index->terms, VOCABULARY_WORDS, node->stem));
}

static bool expand_pattern(struct query_node *node, struct index *index, struct buf *resume_at, int64_t deadline)
{
    struct slice prefix = pattern_prefix(&node->pattern);
    struct tree_cursor cursor;
    struct term *term =
        terms_seek(&index->terms, node->vocabulary, resume_at->len ? buf_slice(resume_at) : prefix, &cursor);
    resume_at->len = 0;
    for (size_t seen = 1; term && slice_equal(slice_head(term_text(term), prefix.len), prefix); seen++) {
        if (seen % TERMS_PER_CLOCK_CHECK == 0 && job_time_is_up(deadline)) {
            buf_append(resume_at, term_text(term));
            return false;
        }
        if (pattern_matches(&node->pattern, term_text(term)))
            hold(node, term);
        term = tree_next(&cursor);
    }
    return true;
}

bool candidates_expand(struct query *query, struct index *index, struct expansion *expansion, int64_t deadline)
{
    while (expansion->node < query->nodes.count) {
        struct query_node *node = query->nodes.items[expansion->node];
        if (node->kind == QUERY_TERM && node->pattern.kind == PATTERN_EXACT)
            expand_exact(node, index);
        else if (node->kind == QUERY_TERM && !expand_pattern(node, index, &expansion->resume_at, deadline))
            return false;
        if (++expansion->node % TERMS_PER_CLOCK_CHECK == 0 && job_time_is_up(deadline))
            return false;
    }
    return true;
}

void candidates_expand_for(struct query *query, struct index *index, const struct document *document)
{
    ARRAY_EACH(item, &query->nodes) {
        struct query_node *node = *item;
        if (node->kind != QUERY_TERM)
            continue;
        if (node->pattern.kind == PATTERN_EXACT) {
            expand_exact(node, index);
            continue;
        }
        for (size_t i = 0; i < document->occurrence_count; i++) {
            struct term *term = index->terms.by_id.items[document->occurrences[i].term];
            if (term->vocabulary == node->vocabulary && pattern_matches(&node->pattern, term_text(term)))
                hold(node, term);
        }
    }
}

struct gathering {
    const struct index *index;
    size_t budget;
};

static bool spend(struct gathering *gathering, size_t cost)
{
    if (cost > gathering->budget)
        return false;
    gathering->budget -= cost;
    return true;
}

/* The runs of keys that a RANGE or GEO node covers. */
static size_t key_ranges(const struct query_node *node, struct geohash_range ranges[GEO_RANGES_MAX])
{
    if (node->kind == QUERY_GEO)
        return geo_area_ranges(&node->area, ranges);
    ranges[0] = (struct geohash_range){ node->min, node->max + (node->max < UINT64_MAX) };
    return node->min <= node->max;
}

/* Leaves the cursor on the first, if there is one. */
static size_t count_range(const struct tree *tree, struct geohash_range range, struct tree_cursor *cursor, void **first)
{
    size_t end = tree_seek(tree, &(struct tree_probe){ .key = range.end }, cursor) ? tree_rank(cursor) : tree->count;
    *first = tree_seek(tree, &(struct tree_probe){ .key = range.first }, cursor);
    return *first ? end - tree_rank(cursor) : 0;
}

/* Counts the values in the node's ranges, and adds their documents to `set` unless that is NULL. */
static size_t walk_ranges(const struct index *index, const struct query_node *node, struct doc_set *set)
{
    struct geohash_range ranges[GEO_RANGES_MAX];
    size_t total = 0;
    ARRAY_OF(uint32_t) ids = { 0 };
    for (size_t i = key_ranges(node, ranges); i-- > 0;) {
        struct tree_cursor cursor;
        void *item;
        size_t count = count_range(&index->fields.items[node->field->number].order, ranges[i], &cursor, &item);
        total += count;
        for (; set && count > 0; count--, item = tree_next(&cursor))
            ARRAY_PUSH(&ids, item_to_id(item));
    }
    if (set)
        doc_set_add_all(set, ids.items, ids.count);
    ARRAY_FREE(&ids);
    return total;
}

static bool has_graph(const struct query_node *node)
{
    return node->field->vector.links > 0 && !node->vector.is_exact;
}

/* About how many documents gather() would give. */
static size_t estimate(struct gathering *gathering, const struct query_node *node)
{
    const struct index *index = gathering->index;
    size_t all = index->ids.count;
    if (!spend(gathering, COST_PER_NODE))
        return all;
    size_t count = node->kind == QUERY_AND ? all : 0;
    switch (node->kind) {
    case QUERY_AND:
    case QUERY_OR:
        ARRAY_EACH(child, &node->children) {
            size_t part = estimate(gathering, *child);
            count = node->kind == QUERY_AND ? LESSER(count, part) : count + part;
        }
        return count;
    case QUERY_TERM:
        if (node->terms.count > TERMS_PER_CLOCK_CHECK)
            return GREATER(node->terms.count, all / 2);
        DOC_SET_EACH(id, &node->terms)
            count += index->terms.by_id.items[id]->docs.count;
        return count;
    case QUERY_RANGE:
    case QUERY_GEO:
        return walk_ranges(index, node, NULL);
    case QUERY_KEYS:
        return node->keys.count;
    case QUERY_VECTOR:
        return has_graph(node) ? LESSER(all, (size_t)RADIUS_TESTS_MAX) : all;
    default:
        return all;
    }
}

/* How much a gathered set says. */
enum quality {
    GATHERED_NOTHING, /* any document may match, and the set is to be ignored */
    GATHERED_MORE,
    GATHERED_EXACTLY,
};

static bool covers_all_fields(const struct index *index, const struct query_node *node)
{
    size_t count = index->schema->text_fields.count;
    return count == SCHEMA_MAX_TEXT_FIELDS ? node->fields == ALL_TEXT_FIELDS
                                           : (~node->fields & (((text_mask)1 << count) - 1)) == 0;
}

/* The list that is the node's answer as it stands, or NULL. */
static const struct doc_set *posting_list(const struct index *index, const struct query_node *node)
{
    if (node->kind != QUERY_TERM || node->terms.count != 1 || !covers_all_fields(index, node))
        return NULL;
    return &index->terms.by_id.items[doc_set_next(&node->terms, 0)]->docs;
}

static bool unite(struct gathering *gathering, struct doc_set *set, const struct doc_set *other)
{
    if (!spend(gathering, LESSER(other->count, COST_PER_SET_MAX) + 1))
        return false;
    doc_set_unite(set, other);
    return true;
}

static enum quality gather_terms(struct gathering *gathering, const struct query_node *node, struct doc_set *set)
{
    ARRAY_OF(uint32_t) ids = { 0 };
    bool is_paid = spend(gathering, (size_t)node->terms.count * COST_PER_TERM);
    for (uint32_t term = 0; is_paid && (term = doc_set_next(&node->terms, term)) != NO_DOC; term++) {
        const struct doc_set *docs = &gathering->index->terms.by_id.items[term]->docs;
        if (docs->count >= COST_PER_SET_MAX) {
            is_paid = unite(gathering, set, docs);
        } else if ((is_paid = spend(gathering, docs->count))) {
            DOC_SET_EACH(id, docs)
                ARRAY_PUSH(&ids, id);
        }
    }
    if (is_paid)
        doc_set_add_all(set, ids.items, ids.count);
    ARRAY_FREE(&ids);
    if (!is_paid)
        return GATHERED_NOTHING;
    return covers_all_fields(gathering->index, node) ? GATHERED_EXACTLY : GATHERED_MORE;
}

static bool count_test(void *context, uint64_t label UNUSED)
{
    ++*(size_t *)context;
    return true;
}

static enum quality gather_radius(struct gathering *gathering, const struct query_node *node, struct doc_set *set)
{
    const struct query_vector *vector = &node->vector;
    if (!has_graph(node) || gathering->index->ids.count < GRAPH_CANDIDATES_MIN || !isfinite(vector->radius) ||
        !spend(gathering, COST_PER_GRAPH_SEARCH))
        return GATHERED_NOTHING;
    size_t tests = 0;
    vector_hits hits = { 0 };
    struct vector_search search = {
        SIZE_MAX, vector->radius, RADIUS_EFFORT, vector->epsilon, count_test, &tests, .most_tested = RADIUS_TESTS_MAX
    };
    vector_query_search(vector->probe, &search, &hits);
    ARRAY_EACH(hit, &hits)
        doc_set_add(set, (uint32_t)hit->label);
    ARRAY_FREE(&hits);
    return tests < RADIUS_TESTS_MAX ? GATHERED_EXACTLY : GATHERED_NOTHING;
}

static enum quality gather(struct gathering *gathering, const struct query_node *node, struct doc_set *set);

/* Takes out of `set` what does not match the node, where that is quicker than judging each. True if all of that. */
static bool narrow(struct gathering *gathering, const struct query_node *node, struct doc_set *set)
{
    if (node->kind == QUERY_ALL || node->kind == QUERY_OPTIONAL || set->count == 0)
        return true;
    bool is_negated = node->kind == QUERY_NOT;
    node = is_negated ? node->children.items[0] : node;
    if (!spend(gathering, LESSER(set->count, COST_PER_SET_MAX)))
        return false;
    struct doc_set own = { 0 };
    const struct doc_set *other = posting_list(gathering->index, node);
    enum quality quality = other ? GATHERED_EXACTLY : GATHERED_NOTHING;
    if (!other && estimate(gathering, node) <= (size_t)set->count * IDS_PER_JUDGEMENT)
        quality = gather(gathering, node, &own);
    if (quality >= (is_negated ? GATHERED_EXACTLY : GATHERED_MORE))
        (is_negated ? doc_set_subtract : doc_set_intersect)(set, other ? other : &own);
    doc_set_clear(&own);
    return quality == GATHERED_EXACTLY;
}

static enum quality gather_all(struct gathering *gathering, struct doc_set *set)
{
    return unite(gathering, set, &gathering->index->ids) ? GATHERED_EXACTLY : GATHERED_NOTHING;
}

static enum quality gather_intersection(struct gathering *gathering, const struct query_node *node, struct doc_set *set)
{
    const struct query_node *rarest = node->children.items[0];
    size_t least = SIZE_MAX;
    ARRAY_EACH(child, &node->children) {
        size_t count = estimate(gathering, *child);
        rarest = count < least ? *child : rarest;
        least = LESSER(least, count);
    }
    enum quality quality = gather(gathering, rarest, set);
    if (quality == GATHERED_NOTHING && gather_all(gathering, set) == GATHERED_NOTHING)
        return GATHERED_NOTHING;
    bool is_exact = quality == GATHERED_EXACTLY && node->slop == NO_SLOP && !node->in_order;
    ARRAY_EACH(child, &node->children)
        is_exact &= *child == rarest || narrow(gathering, *child, set);
    return is_exact ? GATHERED_EXACTLY : GATHERED_MORE;
}

static enum quality gather_union(struct gathering *gathering, const struct query_node *node, struct doc_set *set)
{
    enum quality worst = GATHERED_EXACTLY;
    for (size_t i = 0; i < node->children.count && worst != GATHERED_NOTHING; i++) {
        struct doc_set part = { 0 };
        enum quality quality = gather(gathering, node->children.items[i], &part);
        worst = unite(gathering, set, &part) ? LESSER(worst, quality) : GATHERED_NOTHING;
        doc_set_clear(&part);
    }
    return worst;
}

/* `set` starts empty. */
static enum quality gather(struct gathering *gathering, const struct query_node *node, struct doc_set *set)
{
    const struct index *index = gathering->index;
    if (!spend(gathering, COST_PER_NODE))
        return GATHERED_NOTHING;
    switch (node->kind) {
    case QUERY_AND:
        return gather_intersection(gathering, node, set);
    case QUERY_OR:
        return gather_union(gathering, node, set);
    case QUERY_NOT:
        if (gather_all(gathering, set) == GATHERED_NOTHING)
            return GATHERED_NOTHING;
        return narrow(gathering, node, set) ? GATHERED_EXACTLY : GATHERED_MORE;
    case QUERY_TERM:
        return gather_terms(gathering, node, set);
    case QUERY_RANGE:
    case QUERY_GEO:
        if (!spend(gathering, walk_ranges(index, node, NULL) * COST_PER_RANGE_ID))
            return GATHERED_NOTHING;
        walk_ranges(index, node, set);
        return node->kind == QUERY_RANGE ? GATHERED_EXACTLY : GATHERED_MORE;
    case QUERY_VECTOR:
        return gather_radius(gathering, node, set);
    case QUERY_KEYS:
        ARRAY_EACH(key, &node->keys) {
            const struct document *document = dict_peek(index->by_key, *key);
            if (document)
                doc_set_add(set, document->id);
        }
        return GATHERED_EXACTLY;
    default:
        return gather_all(gathering, set);
    }
}

bool candidates_gather(const struct query *query, const struct index *index, struct doc_set *set)
{
    enum quality quality = gather(&(struct gathering){ index, GATHER_BUDGET }, query->root, set);
    if (quality == GATHERED_NOTHING)
        doc_set_unite(set, &index->ids);
    return quality == GATHERED_EXACTLY;
}
