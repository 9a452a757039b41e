/*
 * Keeps one index in step with the keys. A write only puts its key in a queue, so a key that changes many times in a
 * row is read once. The queue is worked off in the background, and before any query that came after the write.
 */
#pragma once

#include "search/index.h"

struct indexer {
    struct index *index;
    const struct source_keys *keys;
    struct dict *queued_keys;
    struct link queue;
    uint64_t last_ticket; /* each key in the queue has one, in rising order */
    /* A build first reads the keys of the present documents again, and then scans the database. */
    bool is_building;
    uint32_t build_id;
    uint64_t build_cursor;
    size_t build_progress;
    int64_t work_us;
    uint64_t uses;
    uint64_t dialect_uses[4];
    bool is_dropped;
    unsigned holds; /* queries and cursors, for whose end a dropped one waits */
};

struct indexer *indexer_new(struct schema *schema, const struct source_keys *keys);
/* Frees a bounded part. False once all of it is gone. */
bool indexer_free_some(struct indexer *indexer);

/* True if there is work to do because of it. */
bool indexer_hear(struct indexer *indexer, const struct change *change);
void indexer_start_build(struct indexer *indexer);
/* From 0 to 1. */
double indexer_progress(const struct indexer *indexer);

/* Each works until the deadline, and returns whether it has finished. The keyspace's time must have been set. */
bool indexer_build(struct indexer *indexer, int64_t deadline);
/* The queue up to that ticket, the documents whose keys or fields are due, and terms that queries held. */
bool indexer_catch_up(struct indexer *indexer, uint64_t ticket, int64_t deadline);
/* Brings one document up to date ahead of its turn, and returns it. NULL if the id is free, or is so now. */
const struct document *indexer_freshen(struct indexer *indexer, uint32_t id);
