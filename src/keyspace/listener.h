/*
 * How other modules hear of changes to keys: the log, WATCH, tracking, waiting clients, notifications, indexes.
 *
 * A listener only marks and queues. It never runs a command, changes a key or frees a client, and it copies whatever it
 * keeps. It may stop itself from listening, but no other. Each `changed` is a call on every write, so a module listens
 * only while it has something to do.
 */
#pragma once

#include "base/link.h"
#include "keyspace/event.h"

struct keyspace;

/* Why all the keys of a database were replaced. */
enum replace_cause {
    REPLACED_BY_FLUSH, /* it is empty now */
    REPLACED_BY_LOAD,  /* by a snapshot, a full sync or a log, which may hold the same keys again */
    REPLACED_BY_SWAP,  /* `swapped` follows, after both databases have been reported */
};

/* Any callback may be NULL. */
struct keyspace_listener {
    void (*changed)(void *owner, const struct change *change);
    /* A hash field is about to be removed because it is due. EVENT_HEXPIRED follows the last one. */
    void (*field_expiring)(void *owner, int db, struct slice key, struct slice field);
    /* Before and after all keys of a database are dropped or exchanged for others. */
    void (*replacing)(void *owner, int db);
    void (*replaced)(void *owner, int db, enum replace_cause cause);
    void (*swapped)(void *owner, int a, int b);
    void *owner;
    struct link link; /* the keyspace's; zero at first */
};

/* The struct must stay where it is until keyspace_unlisten(). Both do nothing if that is already so. */
void keyspace_listen(struct keyspace *keyspace, struct keyspace_listener *listener);
void keyspace_unlisten(struct keyspace_listener *listener);

static inline void keyspace_listen_if(struct keyspace *keyspace, struct keyspace_listener *listener, bool wanted)
{
    if (wanted)
        keyspace_listen(keyspace, listener);
    else
        keyspace_unlisten(listener);
}
