/*
 * What the index's files share.
 *
 * The graph is HNSW (Malkov and Yashunin, 2016): every vector is on level 0, a share of 1/M of each level is also on
 * the next, and a search descends from the top. Here every link goes both ways, so removing a vector finds all that
 * point to it, and Redis can load the graph.
 */
#pragma once

#include "vector/index.h"
#include "vector/kernels.h"

#define NO_NODE UINT32_MAX

/* One allocation: this header, the elements, and for each level a count with room for its links. */
struct node {
    uint64_t label;
    union {
        float scale;
        int32_t squares; /* of signed bytes, with VECTOR_L2 */
    };
    uint32_t level;
    char elements[];
};

/* How vectors are kept and compared. The other element types are widened to floats. */
enum storage_form {
    FORM_FLOATS,
    FORM_DOUBLES,
    FORM_BYTES,
    FORM_BITS
};

struct vector_index {
    struct vector_config config;
    const struct kernels *kernels;
    enum storage_form form;
    size_t elements_size;
    size_t links_offset;
    ARRAY_OF(struct node *) nodes; /* by id; NULL where free */
    ARRAY_OF(uint32_t) free_ids;
    size_t node_bytes;
    uint32_t entry;   /* where searches begin; NO_NODE if the graph is empty */
    uint64_t changes; /* vectors added and removed */
};

struct vector_query {
    struct vector_index *index;
    struct node *node;
};

/* A distance above an id, so that comparing two as integers orders them by distance. */
typedef uint64_t ranked;
typedef ARRAY_OF(ranked) ranked_array;

static inline ranked rank(float distance, uint32_t id)
{
    uint32_t bits;
    memcpy(&bits, &distance, sizeof bits);
    bits ^= bits >> 31 ? UINT32_MAX : 1U << 31;
    return (uint64_t)bits << 32 | id;
}

static inline float ranked_distance(ranked item)
{
    uint32_t bits = (uint32_t)(item >> 32);
    bits ^= bits >> 31 ? 1U << 31 : UINT32_MAX;
    float distance;
    memcpy(&distance, &bits, sizeof distance);
    return distance;
}

static inline size_t links_room(const struct vector_index *index, unsigned level)
{
    return (size_t)index->config.links * (level == 0 ? 2 : 1);
}

/* The count, followed by the ids. */
static inline uint32_t *links_of(const struct vector_index *index, const struct node *node, unsigned level)
{
    size_t before = level == 0 ? 0 : level + (level + 1) * (size_t)index->config.links;
    return (uint32_t *)(void *)((char *)node + index->links_offset) + before;
}

/* index.c. Never NaN. */
double node_distance(const struct vector_index *index, const struct node *a, const struct node *b);

/* walk.c: descends from the entry to `level`, and returns the nearest node that it met on the way. */
uint32_t graph_descend(const struct vector_index *index, const struct node *target, unsigned level);
/* Replaces `nearest` by the other nodes of a level that are nearest to `id`, in that order. */
void graph_find_nearest(struct vector_index *index, uint32_t id, unsigned level, uint32_t start, ranked_array *nearest);

/* graph.c */
void graph_insert(struct vector_index *index, uint32_t id);
void graph_remove(struct vector_index *index, uint32_t id);
