/*
 * Vectors of one type and dimension, and the search for those nearest to a query.
 *
 * The index copies each vector and gives it an id, which lasts until it is removed and may then be used again. A vector
 * also carries a label, which is the caller's and need not be unique. All vectors passed in must be finite.
 */
#pragma once

#include "base/array.h"
#include "vector/element.h"

enum {
    VECTOR_MAX_DIMENSION = 65536
};

/* Snapshots store these numbers. A smaller distance is always nearer. */
enum vector_metric {
    VECTOR_L2,     /* the square of the Euclidean distance */
    VECTOR_IP,     /* 1 minus the inner product */
    VECTOR_COSINE, /* 1 minus the cosine; a vector of zeros is at distance 1 from all */
};

struct vector_config {
    enum vector_type type;
    enum vector_metric metric;
    uint32_t dimension;
    uint32_t links;        /* HNSW's M; 0 for no graph, which makes every search exact */
    uint32_t build_effort; /* HNSW's ef when adding */
};

struct vector_index;

struct vector_index *vector_index_new(const struct vector_config *config);
/* Frees a bounded part. True if there is more; the index is then fit only for this and for vector_index_free(). */
bool vector_index_free_some(struct vector_index *index);
void vector_index_free(struct vector_index *index);
size_t vector_index_count(const struct vector_index *index);
/* Takes constant time. */
size_t vector_index_memory(const struct vector_index *index);

uint32_t vector_index_add(struct vector_index *index, const void *vector, uint64_t label);
void vector_index_remove(struct vector_index *index, uint32_t id);
/* Would adding this vector store the same as `id` holds? */
bool vector_index_holds(const struct vector_index *index, uint32_t id, const void *vector);

/* A vector made ready for comparing. It stays valid while the index changes. */
struct vector_query;
struct vector_query *vector_query_new(struct vector_index *index, const void *vector);
void vector_query_free(struct vector_query *query);
/* Never NaN. */
double vector_query_distance(const struct vector_query *query, uint32_t id);

struct vector_hit {
    double distance;
    uint64_t label;
    uint32_t id;
};
typedef ARRAY_OF(struct vector_hit) vector_hits;

struct vector_search {
    size_t count;    /* at most so many; SIZE_MAX for all within the radius */
    double radius;   /* none farther than this; INFINITY for no limit */
    uint32_t effort; /* HNSW's ef */
    double epsilon;  /* a search by radius follows links out to radius * (1 + epsilon) */
    /* Optional. A vector that is refused does not count towards `count`. */
    bool (*accept)(void *context, uint64_t label);
    void *context;
};
/* Fills the empty `hits`, nearest first. */
void vector_query_search(const struct vector_query *query, const struct vector_search *search, vector_hits *hits);
