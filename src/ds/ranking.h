/*
 * Finds the heaviest names in a stream of weights, in bounded memory. When it is full it forgets the lighter half. A
 * name that comes later gets the benefit of the doubt up to the heaviest weight forgotten, so a heavy one is not lost.
 * The weight that it reports is what it has seen since the name last came in, and so is never too high.
 */
#pragma once

#include "base/array.h"
#include "ds/dict_env.h"

enum {
    RANKING_NAMES_MAX = 2048,
    RANKING_NAME_BYTES_MAX = 1024, /* a longer name is cut */
};

struct ranked {
    struct slice name;
    uint64_t weight;
    uint64_t additions;
    uint64_t doubt; /* the weight that it may have had before it came in */
};
typedef ARRAY_OF(struct ranked *) ranked_array;

struct ranking;

struct ranking *ranking_new(struct dict_env *dicts);
/* Takes NULL too. */
void ranking_free(struct ranking *ranking);
void ranking_add(struct ranking *ranking, struct slice name, uint64_t weight);
/* The heaviest first. The result lasts until the next addition. */
const ranked_array *ranking_sorted(struct ranking *ranking);
