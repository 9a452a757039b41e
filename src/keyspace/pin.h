/*
 * A pin keeps a collection exactly as it is between turns of the loop, so that an iterator over it stays valid.
 *
 * Rehashing and compaction leave a pinned value alone. Whatever must change or free it (a write, expiry, eviction, a
 * flush) first takes each pin off and calls its `release`, while the value is still whole.
 */
#pragma once

#include "keyspace/keyspace.h"
#include "value/value.h"

struct pin {
    /* The last chance to read the value. It must not touch the keyspace. */
    void (*release)(void *owner);
    void *owner;

    /* The keyspace's own. */
    struct link link;
    struct keyspace *keyspace;
    struct value value;
    const struct dict *keys; /* the table of its database, which stays the same through SWAPDB */
};

/* `value` is that of a key in `db`. The struct must stay where it is. */
void pin_add(struct pin *pin, struct db *db, const struct value *value);
/* Does nothing if it is off already. */
void pin_remove(struct pin *pin);
