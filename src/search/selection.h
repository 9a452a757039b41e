/*
 * The best matches of a query, and the number of all. However many steps it takes, the documents that it ends with are
 * up to date and match at that moment: those that changed meanwhile are judged again.
 */
#pragma once

#include "search/matcher.h"

/* By the field or the distance, if either is set. Otherwise by score, or by distance if there is a KNN clause. */
struct rank_order {
    const struct field *field;
    const struct query_node *distance;
    bool descending;
};

struct ranked {
    struct datum key;
    uint32_t id;
};

/* Fill in the first three members, and leave the rest zero. */
struct selection {
    struct matcher *matcher;
    struct rank_order order;
    size_t wanted;

    ARRAY_OF(struct ranked) best; /* a heap; at the end sorted, and at most `wanted` */
    size_t total;                 /* at the end */

    struct rank_order criterion; /* the KNN clause chooses by distance, whatever the order */
    size_t room;
    struct doc_set counted;
    bool has_cutoff;
    struct ranked cutoff; /* the best that has been left out */
    bool is_planned;
    bool is_narrowed; /* not every match is visited */
    bool has_lost;    /* one of `best` has changed */
    unsigned restarts;
};

/* Works until the deadline. True once it has finished. */
bool selection_run(struct selection *selection, int64_t deadline);
void selection_free(struct selection *selection);
