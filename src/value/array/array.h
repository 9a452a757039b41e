/*
 * An array: strings at 64-bit indexes, with holes that cost nothing. Elements live in chunks of 64 neighbouring indexes
 * (array_chunk.h), and a B+tree holds the chunks that are not empty.
 *
 * The handle points at a struct array, which never moves. An element that is handed out lasts until the next change.
 */
#pragma once

#include "ds/item.h"
#include "ds/tree.h"
#include "value/value.h"

#define ARRAY_MAX_INDEX (UINT64_MAX - 1)

/* Anyone may read `count`, and read and write `next`. */
struct array {
    struct tree chunks;
    uint64_t count;
    uint64_t next; /* where ARINSERT writes; past ARRAY_MAX_INDEX once the indexes are used up */
};

struct value array_new(const struct value_env *env);

static inline struct array *array_of(const struct value *value)
{
    return value_data(value);
}

/* One more than the highest index in use. */
uint64_t array_length(const struct array *array);
bool array_get(const struct array *array, uint64_t index, struct item *element);
/* True if the index was a hole. `element` must not point into this array. */
bool array_set(struct array *array, uint64_t index, struct item element);
/* Both ends are included. Returns how many elements there were. */
uint64_t array_remove(struct array *array, uint64_t low, uint64_t high);
/* Keeps the newest elements, `size` at most and none from before a hole, and moves them to the indexes from 0 on. */
void array_unwind_ring(struct array *array, uint64_t size);

/* A walk from `from` to `to` in either direction, both included, during which the array must not change. */
struct array_iter {
    uint64_t low, high;
    bool reverse;
    const struct array_chunk *chunk;
    uint64_t slots; /* those of `chunk` that are still to come */
    struct tree_cursor cursor;
};
void array_walk(const struct array *array, uint64_t from, uint64_t to, struct array_iter *iter);
bool array_next(struct array_iter *iter, uint64_t *index, struct item *element);
