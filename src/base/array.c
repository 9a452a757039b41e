#include "base/array.h"

void *array_grow(void *items, size_t *capacity, size_t needed, size_t item_size)
{
    ASSERT(needed <= SIZE_MAX / 2 / item_size);
    size_t size = mem_good_size(GREATER(needed, 2 * *capacity) * item_size);
    *capacity = size / item_size;
    return mem_realloc(items, size);
}

void array_open_gap(void *items, size_t count, size_t index, size_t item_size)
{
    ASSERT(index <= count);
    char *gap = (char *)items + index * item_size;
    memmove(gap + item_size, gap, (count - index) * item_size);
}

void array_close_gap(void *items, size_t count, size_t index, size_t item_size)
{
    ASSERT(index < count);
    char *gap = (char *)items + index * item_size;
    memmove(gap, gap + item_size, (count - index - 1) * item_size);
}
