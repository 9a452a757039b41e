/*
 * A growing array of any one type. All zeros is a valid empty one, and growing it may move its items.
 * The macros take the array's address and evaluate it more than once.
 *
 *     ARRAY_OF(int) numbers = { 0 };
 *     ARRAY_PUSH(&numbers, 7);
 *     ARRAY_EACH(number, &numbers)
 *         sum += *number;
 *     ARRAY_FREE(&numbers);
 *
 * To pass one between functions, name its type: `typedef ARRAY_OF(struct hit) hit_array;`.
 */
#pragma once

#include "base/mem.h"

#define ARRAY_OF(type) \
    struct { \
        __typeof__(type) *items; \
        size_t count; \
        size_t capacity; \
    }

/* For the macros below. */
void *array_grow(void *items, size_t *capacity, size_t needed, size_t item_size) __attribute__((returns_nonnull));
void array_open_gap(void *items, size_t count, size_t index, size_t item_size);
void array_close_gap(void *items, size_t count, size_t index, size_t item_size);
#define ARRAY_ITEM_SIZE(array) sizeof(__typeof__(*(array)->items))

/* Makes room for `extra` more items. */
#define ARRAY_RESERVE(array, extra) \
    ((array)->capacity - (array)->count < (size_t)(extra) \
         ? (void)((array)->items = array_grow((array)->items, &(array)->capacity, (array)->count + (extra), \
                                              ARRAY_ITEM_SIZE(array))) \
         : (void)0)

/* Adds an item at the end. It is evaluated once, before the array grows, so it may be one of the array's own. */
#define ARRAY_PUSH(array, ...) \
    do { \
        __typeof__(*(array)->items) pushed_ = (__VA_ARGS__); \
        ARRAY_RESERVE(array, 1); \
        (array)->items[(array)->count++] = pushed_; \
    } while (0)

/* Both keep the order of the other items. */
#define ARRAY_INSERT(array, index, ...) \
    do { \
        __typeof__(*(array)->items) inserted_ = (__VA_ARGS__); \
        size_t index_ = (index); \
        ARRAY_RESERVE(array, 1); \
        array_open_gap((array)->items, (array)->count++, index_, ARRAY_ITEM_SIZE(array)); \
        (array)->items[index_] = inserted_; \
    } while (0)
#define ARRAY_REMOVE(array, index) array_close_gap((array)->items, (array)->count--, (index), ARRAY_ITEM_SIZE(array))

/* The array must not be empty. */
#define ARRAY_LAST(array) ((array)->items[(array)->count - 1])
#define ARRAY_POP(array) ((array)->items[--(array)->count])

/* Declares `item` as a pointer to each item in turn. The array must not grow meanwhile. */
#define ARRAY_EACH(item, array) \
    for (__typeof__(*(array)->items) *(item) = (array)->items; (item) && (item) < (array)->items + (array)->count; \
         (item)++)

/* Leaves an empty array. */
#define ARRAY_FREE(array) (mem_free((array)->items), (array)->items = NULL, (array)->count = (array)->capacity = 0)
