/* The flags of a shutdown, as written in SHUTDOWN and in the shutdown-on-* options. */
#pragma once

#include "base/buf.h"

enum shutdown_flag {
    SHUTDOWN_SAVE = 1 << 0,
    SHUTDOWN_NOSAVE = 1 << 1,
    SHUTDOWN_NOW = 1 << 2,      /* without waiting for replicas */
    SHUTDOWN_FORCE = 1 << 3,    /* even if the data cannot be saved */
    SHUTDOWN_SAFE = 1 << 4,     /* not if this is a cluster's primary that has slots */
    SHUTDOWN_FAILOVER = 1 << 5, /* Valkey first has a replica take over; Ferry cannot */
};

/* 0 if the word is unknown. */
unsigned shutdown_flag_named(struct slice word);
bool shutdown_flags_conflict(unsigned flags);

/* An option's value: any of the words, or "default" for none. */
bool shutdown_flags_parse(struct slice text, int64_t *stored, struct buf *error);
void shutdown_flags_format(int64_t flags, struct buf *out);
