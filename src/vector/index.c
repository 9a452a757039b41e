#include "vector/index.h"

#include <math.h>
#include <stdlib.h>

enum {
    FREE_BATCH = 1024
};

struct stored_vector {
    uint64_t label;
    double length;
    char elements[];
};

struct vector_index {
    struct vector_config config;
    size_t vector_size;
    ARRAY_OF(struct stored_vector *) vectors; /* by id; NULL where free */
    ARRAY_OF(uint32_t) free_ids;
};

struct vector_query {
    struct vector_index *index;
    struct stored_vector *vector;
};

struct vector_index *vector_index_new(const struct vector_config *config)
{
    struct vector_index *index = MEM_NEW(struct vector_index);
    index->config = *config;
    index->vector_size = config->dimension * vector_element_size(config->type);
    return index;
}

bool vector_index_free_some(struct vector_index *index)
{
    for (size_t i = 0; i < FREE_BATCH && index->vectors.count > 0; i++)
        mem_free(ARRAY_POP(&index->vectors));
    return index->vectors.count > 0;
}

void vector_index_free(struct vector_index *index)
{
    while (vector_index_free_some(index))
        continue;
    ARRAY_FREE(&index->vectors);
    ARRAY_FREE(&index->free_ids);
    mem_free(index);
}

size_t vector_index_count(const struct vector_index *index)
{
    return index->vectors.count - index->free_ids.count;
}

size_t vector_index_memory(const struct vector_index *index)
{
    return sizeof *index + index->vectors.capacity * sizeof(void *) + index->free_ids.capacity * sizeof(uint32_t) +
           vector_index_count(index) * mem_good_size(sizeof(struct stored_vector) + index->vector_size);
}

/* The inner product, or else the sum of the squared differences. */
static double sum_pairs(const struct vector_config *config, const void *a, const void *b, bool is_product)
{
    double sum = 0;
    for (size_t i = 0; i < config->dimension; i++) {
        double x = vector_element_get(config->type, a, i);
        double y = vector_element_get(config->type, b, i);
        sum += is_product ? x * y : (x - y) * (x - y);
    }
    return sum;
}

static struct stored_vector *store(const struct vector_index *index, const void *vector, uint64_t label)
{
    struct stored_vector *stored = mem_alloc(sizeof *stored + index->vector_size);
    stored->label = label;
    stored->length = sqrt(sum_pairs(&index->config, vector, vector, true));
    memcpy(stored->elements, vector, index->vector_size);
    return stored;
}

uint32_t vector_index_add(struct vector_index *index, const void *vector, uint64_t label)
{
    if (index->free_ids.count == 0) {
        ARRAY_PUSH(&index->free_ids, (uint32_t)index->vectors.count);
        ARRAY_PUSH(&index->vectors, NULL);
    }
    uint32_t id = ARRAY_POP(&index->free_ids);
    index->vectors.items[id] = store(index, vector, label);
    return id;
}

void vector_index_remove(struct vector_index *index, uint32_t id)
{
    mem_free(index->vectors.items[id]);
    index->vectors.items[id] = NULL;
    ARRAY_PUSH(&index->free_ids, id);
}

bool vector_index_holds(const struct vector_index *index, uint32_t id, const void *vector)
{
    return memcmp(index->vectors.items[id]->elements, vector, index->vector_size) == 0;
}

struct vector_query *vector_query_new(struct vector_index *index, const void *vector)
{
    struct vector_query *query = MEM_NEW(struct vector_query);
    query->index = index;
    query->vector = store(index, vector, 0);
    return query;
}

void vector_query_free(struct vector_query *query)
{
    mem_free(query->vector);
    mem_free(query);
}

double vector_query_distance(const struct vector_query *query, uint32_t id)
{
    const struct vector_config *config = &query->index->config;
    const struct stored_vector *a = query->vector;
    const struct stored_vector *b = query->index->vectors.items[id];
    double sum = sum_pairs(config, a->elements, b->elements, config->metric != VECTOR_L2);
    if (config->metric == VECTOR_COSINE && sum != 0)
        sum /= a->length * b->length;
    double distance = config->metric == VECTOR_L2 ? sum : 1 - sum;
    if (isnan(distance))
        return INFINITY;
    return config->type == VECTOR_FLOAT64 ? distance : (float)distance;
}

static int compare_hits(const void *left, const void *right)
{
    const struct vector_hit *a = left;
    const struct vector_hit *b = right;
    if (a->distance != b->distance)
        return a->distance < b->distance ? -1 : 1;
    return (a->id > b->id) - (a->id < b->id);
}

void vector_query_search(const struct vector_query *query, const struct vector_search *search, vector_hits *hits)
{
    for (uint32_t id = 0; id < query->index->vectors.count; id++) {
        const struct stored_vector *stored = query->index->vectors.items[id];
        if (!stored || (search->accept && !search->accept(search->context, stored->label)))
            continue;
        double distance = vector_query_distance(query, id);
        if (distance <= search->radius)
            ARRAY_PUSH(hits, (struct vector_hit){ distance, stored->label, id });
    }
    if (hits->count > 1)
        qsort(hits->items, hits->count, sizeof *hits->items, compare_hits);
    hits->count = LESSER(hits->count, search->count);
}
