/* Narrows a query down to the documents that may match it, from the posting lists, trees and graphs. */
#pragma once

#include "search/query.h"

enum {
    /* Fewer documents than this are measured one by one, which is exact and about as quick as a graph. */
    GRAPH_CANDIDATES_MIN = 512
};

/* Where the search for a query's terms has got to. All zeros is its start. */
struct expansion {
    size_t node;
    struct buf resume_at;
};

/* Finds the terms that each of the query's patterns matches, until the deadline. True once that is done. */
bool candidates_expand(struct query *query, struct index *index, struct expansion *expansion, int64_t deadline);
/* Adds those of a document that has changed since the expansion began. */
void candidates_expand_for(struct query *query, struct index *index, const struct document *document);

/*
 * Fills an empty set with all documents that match, and perhaps others. True if there are no others. It takes a few
 * milliseconds at most, and gives a larger set rather than take longer.
 */
bool candidates_gather(const struct query *query, const struct index *index, struct doc_set *set);
