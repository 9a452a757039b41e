/*
 * A vector set: named elements, each with a vector and optional attributes. A tree keeps the elements in the order of
 * their names. A vector index holds their vectors, each labelled with its element's address.
 */
#pragma once

#include "ds/tree.h"
#include "value/value.h"
#include "vector/index.h"

/* How a vector's direction is stored. Snapshots hold these numbers. */
enum vset_quantization {
    VSET_FLOATS,
    VSET_BYTES, /* each is worth range / 127 */
    VSET_BITS,  /* set for a positive component */
};

enum {
    VSET_BYTE_MAX = 127,
    VSET_MIN_LINKS = 4,
    VSET_MAX_LINKS = 4096,
    VSET_DEFAULT_LINKS = 16,
    VSET_DEFAULT_EFFORT = 200,
    VSET_MAX_PROJECTION = 1 << 24, /* numbers in the matrix */
};

struct vset_shape {
    enum vset_quantization quantization;
    uint32_t dimension;
    uint32_t input_dimension; /* 0 unless vectors are projected on the way in */
    uint32_t links;           /* HNSW's M */
};

struct vset_element {
    char *attributes; /* NULL, or a 32-bit size and the bytes */
    uint32_t id;      /* in the index */
    float length;     /* of the vector as it was given */
    float range;      /* with VSET_BYTES: the largest component of the unit vector */
    uint32_t name_size;
    char name[];
};

struct vset {
    struct vset_shape shape;
    float *projection; /* a row of `input_dimension` numbers for each dimension */
    struct tree elements;
    struct vector_index *index;
    size_t attributed;      /* elements with attributes */
    size_t attribute_bytes; /* of all those */
    uint64_t additions;
    uint32_t uid; /* tells this set from a later one at the same address */
};

/* A vector in the form that a set stores. */
struct vset_vector {
    struct slice components;
    float length;
    float range;
};

static inline struct vset *vset_of(const struct value *value)
{
    return value ? value_data(value) : NULL;
}

static inline struct slice vset_name(const struct vset_element *element)
{
    return (struct slice){ element->name, element->name_size };
}

static inline struct vset_element *vset_element_of(uint64_t label)
{
    return (struct vset_element *)(uintptr_t)label; // NOLINT(performance-no-int-to-ptr)
}

/* With an input dimension, `projection` is allocated and left for the caller to fill. */
struct value vset_new(const struct vset_shape *shape);
struct vset_element *vset_find(const struct vset *set, struct slice name);
/* The first element that is not before `name`. */
struct vset_element *vset_seek(const struct vset *set, struct slice name, struct tree_cursor *cursor);
/* Adds an element, which the caller then gives a vector. NULL if the name is taken. */
struct vset_element *vset_add(struct vset *set, struct slice name);
/* Gives an element a first or another vector. `effort` is HNSW's ef. */
void vset_set_vector(struct vset *set, struct vset_element *element, const struct vset_vector *vector, uint32_t effort);
/* For loading: gives a new element its vector, without links. */
void vset_place_vector(struct vset *set, struct vset_element *element, const struct vset_vector *vector,
                       unsigned level);
bool vset_remove(struct vset *set, struct slice name);

struct vset_vector vset_vector_of(const struct vset *set, const struct vset_element *element);
struct vector_query *vset_query(const struct vset *set, const struct vset_vector *vector);
/* Empty means none. */
struct slice vset_attributes(const struct vset_element *element);
void vset_set_attributes(struct vset *set, struct vset_element *element, struct slice attributes);
