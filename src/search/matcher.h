/*
 * Runs one query, in as many steps as its deadlines call for, while keys go on changing. A document that it gives
 * matches at that moment. One that matches from the start to the end is given, once.
 */
#pragma once

#include "search/candidates.h"
#include "search/indexer.h"
#include "search/judge.h"

enum progress {
    PROGRESS_READY, /* here is the next one */
    PROGRESS_WAIT,  /* the deadline has passed; call again */
    PROGRESS_END,
};

struct matcher {
    struct indexer *indexer;
    struct index *index;
    struct query query;
    enum scorer scorer;
    /* Optional, and set anew for each step: hides the keys that the user may not read. */
    bool (*may_read)(void *context, struct slice key);
    void *context;

    struct index_watcher watcher;
    struct expansion expansion;
    bool is_gathered;
    struct doc_set candidates;
    bool is_exact;   /* each candidate matched when it was gathered */
    bool is_changed; /* the candidates have changed since the expansion */
    uint32_t position;
    struct vector_walk *walk; /* of the KNN clause's graph */
    size_t walk_width;
    size_t refusals;
    unsigned effort; /* since the clock was last read */
};

/* The caller then fills in the query. */
void matcher_init(struct matcher *matcher, struct indexer *indexer);
void matcher_free(struct matcher *matcher);

/* Gathers the candidates, unless the deadline comes first. The indexer must have caught up. */
bool matcher_prepare(struct matcher *matcher, int64_t deadline);
/* Ignores the KNN clause. With `freshen`, a key's latest writes count even if they are still in the queue. */
enum progress matcher_next(struct matcher *matcher, bool freshen, int64_t deadline, const struct document **document);
/* The document as it is now, if it matches; it must have been a candidate. */
const struct document *matcher_confirm(struct matcher *matcher, uint32_t id);
/* Counts a unit of work, and reads the clock now and then. */
bool matcher_time_is_up(struct matcher *matcher, int64_t deadline);

/* Starts over, either with all documents or with only those that have changed. */
void matcher_restart(struct matcher *matcher);
void matcher_revisit_changes(struct matcher *matcher);
/* After matcher_prepare(): keeps only the candidates that a graph finds nearest. END if that would not pay. */
enum progress matcher_narrow_to_nearest(struct matcher *matcher, int64_t deadline);

/* The clause that yields a distance under this name, or NULL. */
const struct query_node *matcher_find_yield(const struct matcher *matcher, struct slice name);
/* Null if the document has no vector that the clause would find. */
struct datum matcher_yield(const struct query_node *clause, const struct document *document);
bool matcher_open(const struct matcher *matcher, const struct document *document, struct source *source);
