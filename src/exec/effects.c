/* The one place where a change to a key has its effects. It only marks and queues. */
#include "client/notify.h"
#include "client/tracking.h"
#include "client/watch.h"
#include "exec/internal.h"

static void on_change(void *owner, const struct change *change)
{
    struct exec *exec = owner;
    const struct exec_parts *parts = &exec->parts;
    unsigned flags = event_table[change->event].flags;

    exec->dirty += (uint64_t)change->count;
    if (flags & EVENT_TOUCHES) {
        bool asked = !(flags & EVENT_UNASKED) && change->event != EVENT_HEXPIRED;
        watch_key_changed(parts->watch, change);
        tracking_key_changed(parts->tracking, change->key, asked ? exec->running.client : NULL);
    }
    if ((flags & EVENT_WAKES) && UNLIKELY(blocking_has_key_waiters(parts->blocking)))
        blocking_key_changed(parts->blocking, change->db, change->key);
    if (UNLIKELY(flags & EVENT_UNASKED))
        propagation_queue(exec->propagation, TO_ALL, change->db, 2, (struct slice[]){ SLICE("DEL"), change->key });
    if (UNLIKELY(exec->is_replica) && exec->running.client && !(exec->running.client->flags & CLIENT_REPLAYS))
        exec->own_change(exec->own_change_owner, change);
    notify_change(parts->notify, change);
}

void exec_on_own_change(struct exec *exec, exec_own_change *hear, void *owner)
{
    exec->own_change = hear;
    exec->own_change_owner = owner;
}

static void on_field_expiring(void *owner, int db, struct slice key, struct slice field)
{
    propagation_queue(((struct exec *)owner)->propagation, TO_ALL, db, 3,
                      (struct slice[]){ SLICE("HDEL"), key, field });
}

static void on_replacing(void *owner, int db)
{
    watch_db_replacing(((struct exec *)owner)->parts.watch, db);
}

/* Cached copies are known by key name alone, so an exchange of databases makes them as stale as a flush does. */
static void on_replaced(void *owner, int db)
{
    const struct exec_parts *parts = &((struct exec *)owner)->parts;
    watch_db_replaced(parts->watch, db);
    blocking_db_changed(parts->blocking, db);
    tracking_all_changed(parts->tracking);
}

struct keyspace_listener exec_listener(struct exec *exec)
{
    return (struct keyspace_listener){ on_change, on_field_expiring, on_replacing, on_replaced, exec };
}
