/*
 * A counted B+tree: it keeps pointers in order, and finds one by its order or by its rank in logarithmic time.
 *
 * Each item has a 64-bit key, stored beside the pointer so that a search seldom touches an item. Only the caller knows
 * the order of items with equal keys. The tree does not own its items. All zeros is a valid empty tree.
 *
 * Invariants:
 * - Every leaf is at the same depth, and no node is empty.
 * - For each child, a branch holds the first key and item under it, and how many items there are under it.
 */
#pragma once

#include "base/address.h"
#include "base/slice.h"

enum {
    TREE_MAX_LEVELS = 16
};

struct tree {
    struct tree_node *root;
    size_t count;
};

/* A search for the first item that is not before the probe. */
struct tree_probe {
    uint64_t key;
    /* Decides among the items with that key. If NULL, none of them is before. */
    bool (*is_before)(const void *item, const void *target);
    const void *target;
    bool ignore_keys; /* `is_before` decides for all items */
};

/* A key for items that are in the order of their names. */
static inline uint64_t tree_key_of_text(struct slice text)
{
    uint64_t prefix = 0;
    if (text.len > 0)
        memcpy(&prefix, text.ptr, LESSER(text.len, sizeof prefix));
    return __builtin_bswap64(prefix);
}

/* The place of an item, or the place after the last. A change to the tree ends every cursor on it. */
struct tree_cursor {
    unsigned levels;
    uint16_t index[TREE_MAX_LEVELS]; /* the leaf comes first */
    struct tree_node *node[TREE_MAX_LEVELS];
};

typedef void tree_visitor(void *context, void *item);

/* Empties the tree, passing each item to `release` unless that is NULL. */
void tree_clear(struct tree *tree, tree_visitor *release, void *context);
/* Estimates the bytes of the nodes and, unless `item_memory` is NULL, of the items, from `samples` of them or all. */
size_t tree_memory(const struct tree *tree, size_t (*item_memory)(const void *item, size_t samples), size_t samples);

/* Each returns the item at the cursor's new place, or NULL if there is none. */
void *tree_seek(const struct tree *tree, const struct tree_probe *probe, struct tree_cursor *cursor);
void *tree_seek_rank(const struct tree *tree, size_t rank, struct tree_cursor *cursor);
void *tree_next(struct tree_cursor *cursor);
/* Stays in place if it returns NULL. */
void *tree_previous(struct tree_cursor *cursor);

/* A loop over the items in order, which declares `type *item`. The body must not change this tree. */
#define TREE_EACH(type, item, tree) \
    for (struct tree_cursor item##_cursor, *item##_place = &item##_cursor; item##_place; item##_place = NULL) \
        for (__typeof__(type) *(item) = tree_seek_rank(tree, 0, item##_place); (item); (item) = tree_next(item##_place))

/* How many items are before the cursor. */
size_t tree_rank(const struct tree_cursor *cursor);
/* NULL if the tree is empty. */
void *tree_first(const struct tree *tree);
void *tree_last(const struct tree *tree);

/* The new item goes before the one at the cursor. */
void tree_insert(struct tree *tree, struct tree_cursor *cursor, uint64_t key, void *item);
void tree_append(struct tree *tree, uint64_t key, void *item);
/* For an item that has moved in memory. Cursors last. */
void tree_replace(struct tree_cursor *cursor, void *item);
void tree_remove(struct tree *tree, struct tree_cursor *cursor);
/* Removes `count` items from `rank` on, which must exist. `release` gets each, and must not use the tree. */
void tree_remove_run(struct tree *tree, size_t rank, size_t count, tree_visitor *release, void *context);
