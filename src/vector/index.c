/* Storing vectors, and the distance between two. */
#include <math.h>

#include "base/random.h"
#include "base/slab.h"
#include "vector/internal.h"

enum {
    FREE_BATCH = 1024,
    NODE_ALIGNMENT = 8,
    WORD_BITS = 64,
};

static size_t aligned(size_t size)
{
    return (size + NODE_ALIGNMENT - 1) / NODE_ALIGNMENT * NODE_ALIGNMENT;
}

struct vector_index *vector_index_new(const struct vector_config *config)
{
    struct vector_index *index = MEM_NEW(struct vector_index);
    size_t dimension = config->dimension;
    *index = (struct vector_index){ .config = *config, .kernels = kernels_best(), .entry = NO_NODE };
    index->form = config->type == VECTOR_BITS      ? FORM_BITS
                  : config->type == VECTOR_INT8    ? FORM_BYTES
                  : config->type == VECTOR_FLOAT64 ? FORM_DOUBLES
                                                   : FORM_FLOATS;
    const size_t sizes[] = { [FORM_FLOATS] = dimension * sizeof(float),
                             [FORM_DOUBLES] = dimension * sizeof(double),
                             [FORM_BYTES] = dimension,
                             [FORM_BITS] = (dimension + WORD_BITS - 1) / WORD_BITS * sizeof(uint64_t) };
    index->elements_size = sizes[index->form];
    index->links_offset = aligned(sizeof(struct node) + index->elements_size);
    /* With one link a level would be as full as the one below. */
    if (config->links == 1)
        index->config.links = 2;
    return index;
}

static size_t node_size(const struct vector_index *index, unsigned level)
{
    size_t words = index->config.links ? level + 1 + (level + 2) * (size_t)index->config.links : 0;
    return aligned(index->links_offset + words * sizeof(uint32_t));
}

static void free_node(struct vector_index *index, struct node *node)
{
    if (!node)
        return;
    size_t size = node_size(index, node->level);
    index->node_bytes -= slab_good_size(size);
    slab_free(node, size);
}

bool vector_index_free_some(struct vector_index *index)
{
    for (size_t i = 0; i < FREE_BATCH && index->nodes.count > 0; i++)
        free_node(index, ARRAY_POP(&index->nodes));
    return index->nodes.count > 0;
}

void vector_index_free(struct vector_index *index)
{
    while (vector_index_free_some(index))
        continue;
    ARRAY_FREE(&index->nodes);
    ARRAY_FREE(&index->free_ids);
    mem_free(index);
}

struct vector_index *vector_index_copy(const struct vector_index *index)
{
    struct vector_index *copy = vector_index_new(&index->config);
    copy->entry = index->entry;
    copy->node_bytes = index->node_bytes;
    ARRAY_EACH(node, &index->nodes) {
        size_t size = *node ? node_size(index, (*node)->level) : 0;
        ARRAY_PUSH(&copy->nodes, *node ? memcpy(slab_alloc(size), *node, size) : NULL);
    }
    ARRAY_EACH(id, &index->free_ids)
        ARRAY_PUSH(&copy->free_ids, *id);
    return copy;
}

void vector_index_compact(struct vector_index *index, uint32_t id)
{
    struct node **node = &index->nodes.items[id];
    *node = slab_compact(*node, node_size(index, (*node)->level));
}

size_t vector_index_count(const struct vector_index *index)
{
    return index->nodes.count - index->free_ids.count;
}

size_t vector_index_memory(const struct vector_index *index)
{
    return sizeof *index + index->nodes.capacity * sizeof(void *) + index->free_ids.capacity * sizeof(uint32_t) +
           index->node_bytes;
}

static double sum_doubles(const struct vector_index *index, const struct node *a, const struct node *b)
{
    const double *x = (const void *)a->elements;
    const double *y = (const void *)b->elements;
    double sum = 0;
    for (size_t i = 0; i < index->config.dimension; i++)
        sum += index->config.metric == VECTOR_L2 ? (x[i] - y[i]) * (x[i] - y[i]) : x[i] * y[i];
    return sum;
}

double node_distance(const struct vector_index *index, const struct node *a, const struct node *b)
{
    const struct kernels *kernels = index->kernels;
    size_t dimension = index->config.dimension;
    bool is_l2 = index->config.metric == VECTOR_L2;
    double distance;
    if (index->form == FORM_BYTES) {
        int32_t dot = kernels->dot_bytes(a->elements, b->elements, dimension);
        distance = is_l2 ? (float)((int64_t)a->squares + b->squares - 2 * (int64_t)dot)
                         : 1 - (float)dot * (a->scale * b->scale);
    } else if (index->form == FORM_FLOATS) {
        distance = is_l2 ? kernels->squared_distance(a->elements, b->elements, dimension)
                         : 1 - kernels->dot(a->elements, b->elements, dimension) * (a->scale * b->scale);
    } else if (index->form == FORM_BITS) {
        distance = 2.0F *
                   (float)kernels->differing_bits(a->elements, b->elements, index->elements_size / sizeof(uint64_t)) /
                   (float)dimension;
    } else {
        distance = is_l2 ? sum_doubles(index, a, b) : 1 - sum_doubles(index, a, b);
    }
    return isnan(distance) ? INFINITY : distance;
}

/* 1 for a vector of zeros. The wide type keeps the squares of any doubles in range. */
static long double length_of(const struct vector_config *config, const void *vector)
{
    long double squares = 0;
    for (size_t i = 0; i < config->dimension; i++) {
        long double element = vector_element_get(config->type, vector, i);
        squares += element * element;
    }
    return squares > 0 ? sqrtl(squares) : 1;
}

/* For the cosine, floats are stored with length 1, and bytes get the scale that gives them that length. */
static void fill_node(const struct vector_index *index, struct node *node, const void *vector, float scale)
{
    const struct vector_config *config = &index->config;
    bool is_cosine = config->metric == VECTOR_COSINE && index->form != FORM_BITS;
    long double length = is_cosine ? length_of(config, vector) : 1;
    node->scale = index->form == FORM_BYTES ? (float)(scale / length) : scale;
    if (index->form == FORM_FLOATS && (is_cosine || config->type != VECTOR_FLOAT32)) {
        for (size_t i = 0; i < config->dimension; i++)
            ((float *)(void *)node->elements)[i] = (float)(vector_element_get(config->type, vector, i) / length);
    } else if (index->form == FORM_DOUBLES) {
        for (size_t i = 0; i < config->dimension; i++)
            ((double *)(void *)node->elements)[i] = (double)(vector_element_get(config->type, vector, i) / length);
    } else {
        memcpy(node->elements, vector, index->elements_size);
    }
    if (index->form == FORM_BYTES && config->metric == VECTOR_L2)
        node->squares = index->kernels->dot_bytes(node->elements, node->elements, config->dimension);
}

uint32_t vector_index_place(struct vector_index *index, const void *vector, float scale, uint64_t label, unsigned level)
{
    size_t size = node_size(index, level);
    struct node *node = memset(slab_alloc(size), 0, size);
    node->label = label;
    node->level = level;
    fill_node(index, node, vector, scale);
    if (index->free_ids.count == 0) {
        ARRAY_PUSH(&index->free_ids, (uint32_t)index->nodes.count);
        ARRAY_PUSH(&index->nodes, NULL);
    }
    uint32_t id = ARRAY_POP(&index->free_ids);
    index->nodes.items[id] = node;
    index->node_bytes += slab_good_size(size);
    index->changes++;
    if (index->config.links && (index->entry == NO_NODE || level > vector_index_top_level(index)))
        index->entry = id;
    return id;
}

void vector_index_set_build_effort(struct vector_index *index, uint32_t effort)
{
    index->config.build_effort = effort;
}

uint32_t vector_index_add_scaled(struct vector_index *index, const void *vector, float scale, uint64_t label)
{
    unsigned level = 0;
    while (index->config.links && level < VECTOR_MAX_LEVEL && random_below(index->config.links) == 0)
        level++;
    /* The new node cannot be the entry before it has links. */
    uint32_t entry = index->entry;
    uint32_t id = vector_index_place(index, vector, scale, label, level);
    if (entry != NO_NODE) {
        uint32_t next_entry = index->entry;
        index->entry = entry;
        graph_insert(index, id);
        index->entry = next_entry;
    }
    return id;
}

uint32_t vector_index_add(struct vector_index *index, const void *vector, uint64_t label)
{
    return vector_index_add_scaled(index, vector, 1, label);
}

void vector_index_remove(struct vector_index *index, uint32_t id)
{
    if (index->config.links)
        graph_remove(index, id);
    free_node(index, index->nodes.items[id]);
    index->nodes.items[id] = NULL;
    index->changes++;
    ARRAY_PUSH(&index->free_ids, id);
}

bool vector_index_holds(const struct vector_index *index, uint32_t id, const void *vector)
{
    struct node *other = mem_alloc(index->links_offset);
    fill_node(index, other, vector, 1);
    bool same = memcmp(index->nodes.items[id]->elements, other->elements, index->elements_size) == 0;
    mem_free(other);
    return same;
}

struct slice vector_index_elements(const struct vector_index *index, uint32_t id)
{
    return (struct slice){ index->nodes.items[id]->elements, index->elements_size };
}

uint64_t vector_index_label(const struct vector_index *index, uint32_t id)
{
    return index->nodes.items[id]->label;
}

void vector_index_set_label(struct vector_index *index, uint32_t id, uint64_t label)
{
    index->nodes.items[id]->label = label;
}

unsigned vector_index_level(const struct vector_index *index, uint32_t id)
{
    return index->nodes.items[id]->level;
}

unsigned vector_index_top_level(const struct vector_index *index)
{
    return index->entry == NO_NODE ? 0 : vector_index_level(index, index->entry);
}

struct vector_links vector_index_links(const struct vector_index *index, uint32_t id, unsigned level)
{
    const uint32_t *links = links_of(index, index->nodes.items[id], level);
    return (struct vector_links){ links + 1, links[0], links_room(index, level) };
}

float vector_index_distance(const struct vector_index *index, uint32_t a, uint32_t b)
{
    return (float)node_distance(index, index->nodes.items[a], index->nodes.items[b]);
}

struct vector_query *vector_query_scaled(struct vector_index *index, const void *vector, float scale)
{
    struct vector_query *query = MEM_NEW(struct vector_query);
    *query = (struct vector_query){ index, mem_alloc(index->links_offset) };
    fill_node(index, query->node, vector, scale);
    return query;
}

struct vector_query *vector_query_new(struct vector_index *index, const void *vector)
{
    return vector_query_scaled(index, vector, 1);
}

void vector_query_free(struct vector_query *query)
{
    mem_free(query->node);
    mem_free(query);
}

double vector_query_distance(const struct vector_query *query, uint32_t id)
{
    return node_distance(query->index, query->node, query->index->nodes.items[id]);
}
