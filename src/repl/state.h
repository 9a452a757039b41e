/* What replication.c, failover.c, info.c and options.c share: both sides, and the role that joins them. */
#pragma once

#include "repl/primary/primary.h"
#include "repl/replica/upstream.h"

enum failover_state {
    FAILOVER_NONE,
    FAILOVER_CATCHING_UP,
    FAILOVER_HANDING_OVER
};

struct failover {
    enum failover_state state;
    char *host; /* NULL: the first replica to catch up */
    int port;
    int64_t deadline_ms; /* 0: none */
    bool force;
};

struct replication {
    struct replication_parts parts;
    struct repl_options options;
    struct repl_stats stats;
    struct worker *worker;
    struct history *history;
    struct primary *primary;
    struct upstream *upstream;
    struct failover failover;
    bool holds_pings;
    int64_t beat_ms;
};

/* replication.c */
void repl_update_gates(struct replication *repl);

/* failover.c */
void failover_advance(struct replication *repl);
