#include "base/heap.h"

static void swap(char *a, char *b, size_t size)
{
    size_t done = 0;
    for (uint64_t word; done + sizeof word <= size; done += sizeof word) {
        memcpy(&word, a + done, sizeof word);
        memcpy(a + done, b + done, sizeof word);
        memcpy(b + done, &word, sizeof word);
    }
    for (; done < size; done++) {
        char byte = a[done];
        a[done] = b[done];
        b[done] = byte;
    }
}

void heap_raise_last(void *items, size_t count, size_t item_size, heap_compare *compare, void *context)
{
    char *bytes = items;
    for (size_t at = count - 1; at > 0; at = (at - 1) / 2) {
        char *parent = bytes + (at - 1) / 2 * item_size;
        if (compare(bytes + at * item_size, parent, context) <= 0)
            return;
        swap(bytes + at * item_size, parent, item_size);
    }
}

void heap_move_top_to_end(void *items, size_t count, size_t item_size, heap_compare *compare, void *context)
{
    char *bytes = items;
    if (--count == 0)
        return;
    swap(bytes, bytes + count * item_size, item_size);
    for (size_t at = 0, child = 1; child < count; at = child, child = 2 * at + 1) {
        if (child + 1 < count && compare(bytes + (child + 1) * item_size, bytes + child * item_size, context) > 0)
            child++;
        if (compare(bytes + child * item_size, bytes + at * item_size, context) <= 0)
            return;
        swap(bytes + at * item_size, bytes + child * item_size, item_size);
    }
}
