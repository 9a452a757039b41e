/*
 * Lists. A short one is a packed block; a longer one is a chain of blocks with room at its ends.
 * Elements that are handed out are views, which end with the next change. Those put in must not be views of the same
 * list. Indexes count from 0 at the head and must be in range.
 */
#pragma once

#include "ds/chain.h"
#include "value/value.h"

struct value list_new(void);
size_t list_count(const struct value *list);

/* Amortised constant time, so this is also how to build a list. */
void list_push(const struct value_env *env, struct value *list, enum side side, struct slice element);
/* Removes `count` elements from one end. */
void list_drop(const struct value_env *env, struct value *list, enum side side, size_t count);
/* The new element gets this index, which may be the count. */
void list_insert(const struct value_env *env, struct value *list, size_t index, struct slice element);
void list_replace(const struct value_env *env, struct value *list, size_t index, struct slice element);
/* Removes up to `limit` equal elements, those nearest to `side` first. Returns how many. */
size_t list_remove(const struct value_env *env, struct value *list, enum side side, struct slice element, size_t limit);

/* A walk, during which the list must not change. */
struct list_iter {
    struct chain_iter items;
    char digits[INT_TEXT_MAX];
};
/* Starts at one end, passing over `skip` elements, at most all. */
void list_iter_start(struct list_iter *iter, const struct value *list, enum side from, size_t skip);
/* The element is good until the next call. */
bool list_next(struct list_iter *iter, struct slice *element);
/* Walks on to just past the next equal element, looking at `limit` at most. Returns how many came before it, or -1. */
int64_t list_find_next(struct list_iter *iter, struct slice element, size_t limit);
