/*
 * A binary heap in an array of base/array.h. The greatest item by `compare` is at index 0, so a heap that is popped
 * whenever it exceeds N items keeps the N least.
 */
#pragma once

#include "base/array.h"

/* As for qsort_r(). */
typedef int heap_compare(const void *a, const void *b, void *context);

/* For the macros below. */
void heap_raise_last(void *items, size_t count, size_t item_size, heap_compare *compare, void *context);
void heap_move_top_to_end(void *items, size_t count, size_t item_size, heap_compare *compare, void *context);

#define HEAP_PUSH(array, item, compare, context) \
    do { \
        ARRAY_PUSH(array, item); \
        heap_raise_last((array)->items, (array)->count, ARRAY_ITEM_SIZE(array), compare, context); \
    } while (0)

/* Removes the greatest item and gives it. The heap must not be empty. */
#define HEAP_POP(array, compare, context) \
    (heap_move_top_to_end((array)->items, (array)->count, ARRAY_ITEM_SIZE(array), compare, context), ARRAY_POP(array))
