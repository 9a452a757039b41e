/*
 * Trees of named items: groups, consumers, producers and their records. An item starts with a slice for its name, whose
 * bytes follow it in the same allocation. `key` is the tree's key for that name.
 */
#pragma once

#include "base/slice.h"
#include "ds/tree.h"

void *named_find(const struct tree *tree, uint64_t key, struct slice name);
/* A zeroed item of `size` bytes for mem_free(), or NULL if the name is taken. */
void *named_add(struct tree *tree, uint64_t key, struct slice name, size_t size);
/* Does not free the item. */
void named_remove(struct tree *tree, uint64_t key, struct slice name);
