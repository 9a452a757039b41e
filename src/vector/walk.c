/* Searching: through the graph, or through all vectors. */
#include <math.h>
#include <stdlib.h>

#include "vector/internal.h"

enum {
    /* A search of the graph looks at about this many vectors for each unit of effort, so fewer are simply all looked
     * at. */
    EXACT_PER_EFFORT = 8,
    BYTES_PER_STEP = 32 * KIB,
    TESTS_PER_STEP = 16, /* `accept` may cost far more than a distance */
    LINKS_AT_ONCE = 64,
    CACHE_LINE = 64,
    /* The first lines of all neighbours are fetched together, and the rest of each just before it is needed. */
    EARLY_BYTES = 3 * CACHE_LINE,
    LATE_BYTES_MAX = 4 * KIB,
};

struct vector_walk {
    const struct vector_index *index;
    const struct node *target;
    struct vector_search search;
    unsigned level;
    size_t width;     /* how many of the best it keeps */
    float reach;      /* it goes on from any vector this near, however many are nearer */
    uint64_t changes; /* the index's, at the start */

    ranked_array best;     /* a heap with the farthest on top */
    ranked_array frontier; /* a heap of the complements, so with the nearest on top */
    uint64_t *seen;        /* a bit for each id; NULL in an exact search */
    size_t id_count;
    size_t next_id;
    size_t tested;
};

/* These heaps are the hot loop of a search, and compare plain integers in place of calling a function. */
static inline void heap_add(ranked_array *heap, ranked item)
{
    ARRAY_RESERVE(heap, 1);
    size_t at = heap->count++;
    for (; at > 0 && heap->items[(at - 1) / 2] < item; at = (at - 1) / 2)
        heap->items[at] = heap->items[(at - 1) / 2];
    heap->items[at] = item;
}

static inline void heap_replace_top(ranked_array *heap, ranked item)
{
    size_t at = 0;
    for (size_t child = 1; child < heap->count; at = child, child = 2 * at + 1) {
        child += child + 1 < heap->count && heap->items[child + 1] > heap->items[child];
        if (heap->items[child] <= item)
            break;
        heap->items[at] = heap->items[child];
    }
    heap->items[at] = item;
}

static inline ranked heap_take_top(ranked_array *heap)
{
    ranked top = heap->items[0];
    ranked last = ARRAY_POP(heap);
    heap_replace_top(heap, last);
    return top;
}

static inline bool is_among_best(const struct vector_walk *walk, ranked item)
{
    return walk->best.count < walk->width || item < walk->best.items[0];
}

static inline bool is_accepted(struct vector_walk *walk, const struct node *node)
{
    walk->tested++;
    return !walk->search.accept || walk->search.accept(walk->search.context, node->label);
}

static inline void consider(struct vector_walk *walk, uint32_t id)
{
    const struct node *node = walk->index->nodes.items[id];
    float distance = (float)node_distance(walk->index, walk->target, node);
    ranked item = rank(distance, id);
    bool is_near = distance <= walk->reach;
    if (!is_near && !is_among_best(walk, item))
        return;
    if (walk->seen)
        heap_add(&walk->frontier, ~item);
    if (!is_accepted(walk, node))
        return;
    if (walk->best.count < walk->width || (is_near && ranked_distance(walk->best.items[0]) <= walk->reach))
        heap_add(&walk->best, item);
    else
        heap_replace_top(&walk->best, item);
}

/* False if it was seen before, or is newer than the walk. */
static inline bool mark_seen(struct vector_walk *walk, uint32_t id)
{
    if (id >= walk->id_count)
        return false;
    uint64_t before = walk->seen[id / 64];
    walk->seen[id / 64] = before | UINT64_C(1) << id % 64;
    return !(before >> id % 64 & 1);
}

static inline void prefetch_bytes(const struct node *node, size_t from, size_t to)
{
    for (size_t offset = from; offset < to; offset += CACHE_LINE)
        prefetch((const char *)node + offset);
}

static void visit_links(struct vector_walk *walk, const uint32_t *ids, size_t count)
{
    struct node *const *nodes = walk->index->nodes.items;
    size_t size = LESSER(walk->index->links_offset + CACHE_LINE - 1, (size_t)LATE_BYTES_MAX);
    uint32_t fresh[LINKS_AT_ONCE];
    size_t fresh_count = 0;
    for (size_t i = 0; i < count; i++) {
        fresh[fresh_count] = ids[i];
        fresh_count += mark_seen(walk, ids[i]);
    }
    for (size_t i = 0; i < fresh_count; i++)
        prefetch_bytes(nodes[fresh[i]], 0, LESSER(size, (size_t)EARLY_BYTES));
    for (size_t i = 0; i < LESSER(fresh_count, 2); i++)
        prefetch_bytes(nodes[fresh[i]], EARLY_BYTES, size);
    for (size_t i = 0; i < fresh_count; i++) {
        if (i + 2 < fresh_count)
            prefetch_bytes(nodes[fresh[i + 2]], EARLY_BYTES, size);
        consider(walk, fresh[i]);
    }
}

static FLATTEN bool expand_nearest(struct vector_walk *walk)
{
    const struct vector_index *index = walk->index;
    if (walk->frontier.count == 0 || (walk->search.most_tested && walk->tested >= walk->search.most_tested))
        return false;
    ranked nearest = ~heap_take_top(&walk->frontier);
    if (walk->best.count >= walk->width && nearest > walk->best.items[0] && ranked_distance(nearest) > walk->reach)
        return false;
    const struct node *next = walk->frontier.count > 0 ? index->nodes.items[(uint32_t)~walk->frontier.items[0]] : NULL;
    if (next)
        prefetch_bytes(next, index->links_offset, index->links_offset + EARLY_BYTES);
    const struct node *node = index->nodes.items[(uint32_t)nearest];
    const uint32_t *links = node ? links_of(index, node, walk->level) : NULL;
    for (size_t done = 0; links && done < links[0]; done += LINKS_AT_ONCE)
        visit_links(walk, links + 1 + done, LESSER(links[0] - done, (size_t)LINKS_AT_ONCE));
    return true;
}

static bool scan_some(struct vector_walk *walk)
{
    const struct vector_index *index = walk->index;
    size_t end = LESSER(walk->next_id + 1 + BYTES_PER_STEP / index->links_offset, walk->id_count);
    size_t last_test = walk->search.accept ? walk->tested + TESTS_PER_STEP : SIZE_MAX;
    for (; walk->next_id < end && walk->tested < last_test; walk->next_id++) {
        if (index->nodes.items[walk->next_id])
            consider(walk, (uint32_t)walk->next_id);
    }
    return walk->next_id < walk->id_count;
}

uint32_t graph_descend(const struct vector_index *index, const struct node *target, unsigned level)
{
    ranked nearest = rank((float)node_distance(index, target, index->nodes.items[index->entry]), index->entry);
    for (unsigned at = vector_index_top_level(index); at > level;) {
        ranked before = nearest;
        const uint32_t *links = links_of(index, index->nodes.items[(uint32_t)nearest], at);
        for (size_t i = 1; i <= links[0]; i++)
            prefetch_bytes(index->nodes.items[links[i]], 0, EARLY_BYTES);
        for (size_t i = 1; i <= links[0]; i++) {
            const struct node *node = index->nodes.items[links[i]];
            ranked other = rank((float)node_distance(index, target, node), links[i]);
            if (other < nearest && node != target)
                nearest = other;
        }
        at -= nearest == before;
    }
    return (uint32_t)nearest;
}

static struct vector_walk walk_of(const struct vector_index *index, const struct node *target, size_t width)
{
    return (struct vector_walk){ .index = index,
                                 .target = target,
                                 .width = GREATER(width, 1),
                                 .reach = -INFINITY,
                                 .changes = index->changes,
                                 .id_count = index->nodes.count };
}

static void enter_graph(struct vector_walk *walk, uint32_t start)
{
    walk->seen = mem_zalloc((walk->id_count / 64 + 1) * sizeof *walk->seen);
    mark_seen(walk, start);
    consider(walk, start);
}

void graph_find_nearest(struct vector_index *index, uint32_t id, unsigned level, uint32_t start, ranked_array *nearest)
{
    struct vector_walk walk =
        walk_of(index, index->nodes.items[id], GREATER(index->config.build_effort, index->config.links));
    walk.level = level;
    enter_graph(&walk, start);
    mark_seen(&walk, id);
    while (expand_nearest(&walk))
        continue;
    size_t count = walk.best.count;
    while (walk.best.count > 1) {
        ranked farthest = heap_take_top(&walk.best);
        walk.best.items[walk.best.count] = farthest;
    }
    ARRAY_FREE(nearest);
    *nearest = walk.best;
    nearest->count = count;
    ARRAY_FREE(&walk.frontier);
    mem_free(walk.seen);
}

struct vector_walk *vector_walk_new(const struct vector_query *query, const struct vector_search *search)
{
    const struct vector_index *index = query->index;
    bool by_radius = search->count == SIZE_MAX && isfinite(search->radius);
    size_t width = by_radius ? search->effort : GREATER(search->count, search->effort);
    bool is_exact =
        search->is_exact || index->entry == NO_NODE || vector_index_count(index) / EXACT_PER_EFFORT <= width;
    struct vector_walk *walk = MEM_NEW(struct vector_walk);
    *walk = walk_of(index, query->node, is_exact && !by_radius ? search->count : width);
    walk->search = *search;
    if (by_radius)
        walk->reach = (float)(search->radius + (is_exact ? 0 : fabs(search->radius) * search->epsilon));
    if (!is_exact)
        enter_graph(walk, graph_descend(index, query->node, 0));
    return walk;
}

bool vector_walk_step(struct vector_walk *walk)
{
    return walk->seen ? expand_nearest(walk) : scan_some(walk);
}

static int compare_hits(const void *left, const void *right)
{
    const struct vector_hit *a = left;
    const struct vector_hit *b = right;
    if (a->distance != b->distance)
        return a->distance < b->distance ? -1 : 1;
    return (a->id > b->id) - (a->id < b->id);
}

void vector_walk_hits(struct vector_walk *walk, vector_hits *hits)
{
    const struct vector_index *index = walk->index;
    bool has_changed = walk->changes != index->changes;
    while (!has_changed && walk->best.count > walk->search.count)
        heap_take_top(&walk->best);
    ARRAY_EACH(item, &walk->best) {
        const struct node *node = index->nodes.items[(uint32_t)*item];
        if (!node || (has_changed && !is_accepted(walk, node)))
            continue;
        double distance = has_changed || index->form == FORM_DOUBLES ? node_distance(index, walk->target, node)
                                                                     : ranked_distance(*item);
        if (distance <= walk->search.radius)
            ARRAY_PUSH(hits, (struct vector_hit){ distance, node->label, (uint32_t)*item });
    }
    if (hits->count > 1)
        qsort(hits->items, hits->count, sizeof *hits->items, compare_hits);
    hits->count = LESSER(hits->count, walk->search.count);
}

void vector_walk_free(struct vector_walk *walk)
{
    ARRAY_FREE(&walk->best);
    ARRAY_FREE(&walk->frontier);
    mem_free(walk->seen);
    mem_free(walk);
}

void vector_query_search(const struct vector_query *query, const struct vector_search *search, vector_hits *hits)
{
    struct vector_walk *walk = vector_walk_new(query, search);
    while (vector_walk_step(walk))
        continue;
    vector_walk_hits(walk, hits);
    vector_walk_free(walk);
}
