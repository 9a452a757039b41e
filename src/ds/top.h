/*
 * The heaviest of any number of names, in bounded memory: the Space-Saving algorithm.
 *
 * While there are at most `capacity` names, every figure is exact. Past that a new name takes the place of the
 * lightest. Any name with more than 1/capacity of the total weight is then still listed, and its weight is too low by
 * at most that share.
 */
#pragma once

#include "base/array.h"
#include "ds/dict_env.h"

enum {
    /* Longer names are cut. */
    TOP_NAME_MAX = 1024
};

struct top_item {
    struct slice name; /* lasts until the next top_add() */
    uint64_t weight;
    uint64_t additions;
};
typedef ARRAY_OF(struct top_item) top_items;

struct top;

struct top *top_new(struct dict_env *dicts, size_t capacity);
/* Accepts NULL. */
void top_free(struct top *top);
void top_add(struct top *top, struct slice name, uint64_t weight);
/* At most `count`, the heaviest first. The caller frees the array. */
top_items top_list(const struct top *top, size_t count);
