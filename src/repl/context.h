/* What each side of replication is given. They know nothing of each other, and meet only in the history. */
#pragma once

#include "repl/history.h"
#include "repl/options.h"

enum {
    MS_PER_SECOND = 1000
};

/* All of it is borrowed. */
struct repl_context {
    const struct replication_parts *parts;
    const struct repl_options *options;
    struct repl_stats *stats;
    struct history *history;
    struct worker *worker; /* for slow file calls and frees */
};

/* Times are of the steady clock. */
static inline bool repl_timed_out(const struct repl_options *options, int64_t since_ms, int64_t now_ms)
{
    return now_ms - since_ms > options->timeout_seconds * MS_PER_SECOND;
}

static inline void repl_set_gate(struct exec *exec, enum gate gate, bool closed, const char *error)
{
    if (closed != (exec_gate(exec, gate) != NULL))
        exec_set_gate(exec, gate, closed ? error : NULL);
}
