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

void vector_index_set_build_effort(struct vector_index *index, uint32_t effort);
uint32_t vector_index_add(struct vector_index *index, const void *vector, uint64_t label);
void vector_index_remove(struct vector_index *index, uint32_t id);
/* Would adding this vector store the same as `id` holds? */
bool vector_index_holds(const struct vector_index *index, uint32_t id, const void *vector);

/* With VECTOR_IP: the vector counts as `scale` times its elements. */
uint32_t vector_index_add_scaled(struct vector_index *index, const void *vector, float scale, uint64_t label);
/* For VECTOR_FLOAT32, VECTOR_INT8 and VECTOR_BITS, and not with VECTOR_COSINE: the elements as they were added. */
struct slice vector_index_elements(const struct vector_index *index, uint32_t id);
uint64_t vector_index_label(const struct vector_index *index, uint32_t id);
void vector_index_set_label(struct vector_index *index, uint32_t id, uint64_t label);
/* The copy has the same ids, labels and graph. */
struct vector_index *vector_index_copy(const struct vector_index *index);
/* Passes one vector through slab_compact(). */
void vector_index_compact(struct vector_index *index, uint32_t id);

/* The graph, for showing, saving and loading it. A link always goes both ways. */
enum {
    VECTOR_MAX_LEVEL = 16
};
struct vector_links {
    const uint32_t *ids;
    size_t count;
    size_t room;
};
unsigned vector_index_top_level(const struct vector_index *index);
unsigned vector_index_level(const struct vector_index *index, uint32_t id);
struct vector_links vector_index_links(const struct vector_index *index, uint32_t id, unsigned level);
/* Between two stored vectors. */
float vector_index_distance(const struct vector_index *index, uint32_t a, uint32_t b);
/* Loading: place each vector, and then link them. A link that does not fit or makes no sense is left out. */
uint32_t vector_index_place(struct vector_index *index, const void *vector, float scale, uint64_t label,
                            unsigned level);
void vector_index_link(struct vector_index *index, uint32_t a, uint32_t b, unsigned level);
/* Links a vector in, if it has been left without a neighbour. */
void vector_index_link_if_alone(struct vector_index *index, uint32_t id);

/* A vector made ready for comparing. It stays valid while the index changes. */
struct vector_query;
struct vector_query *vector_query_new(struct vector_index *index, const void *vector);
struct vector_query *vector_query_scaled(struct vector_index *index, const void *vector, float scale);
/* Also after the index has been freed. */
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
    bool is_exact;      /* look at every vector, although there is a graph */
    size_t most_tested; /* a search of the graph ends after asking `accept` so often; 0 for no limit */
};
/* Fills the empty `hits`, nearest first. */
void vector_query_search(const struct vector_query *query, const struct vector_search *search, vector_hits *hits);

/*
 * The same search in steps, between which the index may change. The hits are then vectors that are there at the end, at
 * their present distances. The query must outlast the walk, and so must the index unless the walk is only freed.
 */
struct vector_walk;
struct vector_walk *vector_walk_new(const struct vector_query *query, const struct vector_search *search);
/* Looks at a few vectors. False once the search is over. */
bool vector_walk_step(struct vector_walk *walk);
void vector_walk_hits(struct vector_walk *walk, vector_hits *hits);
void vector_walk_free(struct vector_walk *walk);
