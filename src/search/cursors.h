/* Aggregations that wait for FT.CURSOR READ. All zeros is a valid empty table. */
#pragma once

#include "search/indexer.h"

enum {
    CURSORS_PER_INDEX = 128,
    CURSOR_IDLE_MAX_MS = 300 * 1000,
};

struct cursor {
    int64_t id;
    const struct indexer *indexer;
    int64_t idle_ms;
    int64_t deadline_ms; /* by the steady clock */
    void (*close)(struct cursor *cursor);
};

struct cursors {
    ARRAY_OF(struct cursor *) open;
};

/* Gives the cursor an id, unless it has one, and starts its idle time. */
void cursors_park(struct cursors *cursors, struct cursor *cursor);
struct cursor *cursors_find(const struct cursors *cursors, int64_t id);
/* Hands a parked cursor back to the caller. */
void cursors_take(struct cursors *cursors, const struct cursor *cursor);
size_t cursors_count(const struct cursors *cursors, const struct indexer *indexer);
void cursors_close_idle(struct cursors *cursors);
void cursors_close_all(struct cursors *cursors, const struct indexer *indexer);
