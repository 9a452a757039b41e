/* Overlaps the cache misses of a command that names many keys. */
#pragma once

#include "exec/call.h"

enum {
    PREFETCH_CHUNK = 32
};

/* `count` keys, each `step` arguments after the one before. */
struct key_run {
    const struct slice *first;
    size_t count;
    size_t step;
};

/* The arguments from `index` on. */
static inline struct key_run key_run_from(const struct call *call, size_t index, size_t step)
{
    return (struct key_run){ call->argv + index, (call->argc - index) / step, step };
}

/* The key at `index`. For a loop that asks in order, the keys are prefetched a chunk at a time. */
static inline const struct slice *key_run_at(const struct call *call, struct key_run run, size_t index)
{
    const struct slice *key = run.first + index * run.step;
    if (index % PREFETCH_CHUNK == 0 && run.count - index > 1) {
        struct slice chunk[PREFETCH_CHUNK];
        size_t count = LESSER(run.count - index, (size_t)PREFETCH_CHUNK);
        for (size_t i = 0; i < count; i++)
            chunk[i] = key[i * run.step];
        db_prefetch(call->db, chunk, count);
    }
    if (run.count > 1)
        db_select(call->db, index % PREFETCH_CHUNK);
    return key;
}
