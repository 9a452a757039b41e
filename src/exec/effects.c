/* What a change to a key means for saves, the log and the replicas. It only counts and queues. */
#include "exec/internal.h"

static void on_change(void *owner, const struct change *change)
{
    struct exec *exec = owner;
    exec->dirty += (uint64_t)change->count;
    if (UNLIKELY(event_table[change->event].flags & EVENT_UNASKED))
        propagation_queue(exec->propagation, TO_ALL, change->db, 2, (struct slice[]){ SLICE("DEL"), change->key });
}

static void on_field_expiring(void *owner, int db, struct slice key, struct slice field)
{
    propagation_queue(((struct exec *)owner)->propagation, TO_ALL, db, 3,
                      (struct slice[]){ SLICE("HDEL"), key, field });
}

struct keyspace_listener exec_listener(struct exec *exec)
{
    return (struct keyspace_listener){ .changed = on_change, .field_expiring = on_field_expiring, .owner = exec };
}
