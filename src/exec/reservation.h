/*
 * Keys that a command is working on between turns of the loop. Admission makes clients wait with whatever might write
 * them; reads go on. A key is reserved by name, in every database.
 *
 * It is no guarantee: expiry, eviction, a waiting client that is served, and a script that reaches into another slot
 * can still change such a key. The holder listens to the keyspace for those.
 */
#pragma once

#include "ds/map.h"
#include "exec/exec.h"

struct admission;

struct reservation {
    struct map *keys; /* the holder's */
    int slot;         /* of all of them, or -1 */
    struct link link;
};

/* The struct must stay where it is. */
void exec_reserve(struct exec *exec, struct reservation *reservation);
/* Does nothing if it is not in force. */
void exec_end_reservation(struct exec *exec, struct reservation *reservation);
/* For exec_admit(). */
bool exec_meets_reservation(const struct exec *exec, const struct admission *admission);
