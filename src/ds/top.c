#include "ds/top.h"

#include <stdlib.h>

#include "base/heap.h"
#include "ds/map.h"

struct counter {
    struct top_item item;
    uint64_t inherited; /* from the names that held this place before, which may have included this one */
    size_t position;    /* in the heap */
};

struct top {
    size_t capacity;
    struct map *by_name;
    ARRAY_OF(struct counter *) heap; /* the lightest is first */
};

struct top *top_new(struct dict_env *dicts, size_t capacity)
{
    struct top *top = mem_alloc(sizeof *top);
    *top = (struct top){ capacity, map_new(dicts, mem_free) };
    return top;
}

void top_free(struct top *top)
{
    if (!top)
        return;
    map_free(top->by_name);
    ARRAY_FREE(&top->heap);
    mem_free(top);
}

static uint64_t upper_bound(const struct counter *counter)
{
    return counter->item.weight + counter->inherited;
}

static void place(struct top *top, struct counter *counter, size_t position)
{
    top->heap.items[position] = counter;
    counter->position = position;
}

/* Counters are changed where they are, so each knows its position, which base/heap.h cannot keep for it. */
static void restore_order(struct top *top, struct counter *counter)
{
    struct counter **heap = top->heap.items;
    size_t at = counter->position;
    for (; at > 0 && upper_bound(heap[(at - 1) / 2]) > upper_bound(counter); at = (at - 1) / 2)
        place(top, heap[(at - 1) / 2], at);
    for (size_t child; (child = 2 * at + 1) < top->heap.count; at = child) {
        child += child + 1 < top->heap.count && upper_bound(heap[child + 1]) < upper_bound(heap[child]);
        if (upper_bound(heap[child]) >= upper_bound(counter))
            break;
        place(top, heap[child], at);
    }
    place(top, counter, at);
}

static struct counter *admit(struct top *top, struct slice name)
{
    struct counter *counter;
    if (top->heap.count < top->capacity) {
        counter = mem_alloc(sizeof *counter);
        *counter = (struct counter){ .position = top->heap.count };
        ARRAY_PUSH(&top->heap, counter);
    } else {
        counter = map_take(top->by_name, top->heap.items[0]->item.name);
        *counter = (struct counter){ .inherited = upper_bound(counter) };
    }
    counter->item.name = map_set(top->by_name, name, counter);
    return counter;
}

void top_add(struct top *top, struct slice name, uint64_t weight)
{
    name = slice_head(name, TOP_NAME_MAX);
    struct counter *counter = map_get(top->by_name, name);
    if (!counter)
        counter = admit(top, name);
    counter->item.weight += weight;
    counter->item.additions++;
    restore_order(top, counter);
}

static int heaviest_first(const void *left, const void *right, void *context UNUSED)
{
    const struct top_item *a = left;
    const struct top_item *b = right;
    return a->weight == b->weight ? slice_compare(a->name, b->name) : a->weight < b->weight ? 1 : -1;
}

top_items top_list(const struct top *top, size_t count)
{
    top_items items = { 0 };
    ARRAY_EACH(counter, &top->heap) {
        HEAP_PUSH(&items, (*counter)->item, heaviest_first, NULL);
        if (items.count > count)
            (void)HEAP_POP(&items, heaviest_first, NULL);
    }
    if (items.count > 1)
        qsort_r(items.items, items.count, sizeof *items.items, heaviest_first, NULL);
    return items;
}
