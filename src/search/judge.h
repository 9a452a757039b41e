/* Decides from a document alone whether it matches a query, and how well. The query's terms must have been found. */
#pragma once

#include "search/query.h"

enum scorer {
    SCORER_BM25STD,
    SCORER_BM25, /* the same */
    SCORER_BM25STD_TANH,
    SCORER_TFIDF,
    SCORER_TFIDF_DOCNORM,
    SCORER_DISMAX,
    SCORER_DOCSCORE,
    SCORER_COUNT
};
extern const char *const scorer_names[SCORER_COUNT];

bool judge_matches(const struct query *query, const struct document *document);
/* Of a document that matches. A query without words gives the document's own score. */
double judge_score(const struct query *query, const struct index *index, const struct document *document,
                   enum scorer scorer);
/* To the nearest of the document's vectors in the node's field. False if it has none. */
bool judge_distance(const struct query_node *node, const struct document *document, double *distance);
