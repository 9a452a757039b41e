/*
 * Finds, among many items that each name a prefix, those that may fit a text, in time that does not depend on how many
 * others there are. Only the first PREFIX_INDEX_DEPTH bytes of a prefix count, so the caller checks what it is given.
 * The items are the caller's.
 */
#pragma once

#include "base/link.h"
#include "ds/dict_env.h"

enum {
    PREFIX_INDEX_DEPTH = 63
};

struct prefix_index;

struct prefix_index *prefix_index_new(struct dict_env *dicts);
void prefix_index_free(struct prefix_index *index);

void prefix_index_add(struct prefix_index *index, struct slice prefix, struct link *item);
/* `prefix` must be the one that the item was added with. */
void prefix_index_remove(struct prefix_index *index, struct slice prefix, struct link *item);

/* Shorter prefixes come first. A visitor must not add or remove items. */
typedef void prefix_visitor(void *context, struct link *item);
void prefix_index_each_candidate(const struct prefix_index *index, struct slice text, prefix_visitor *visit,
                                 void *context);
