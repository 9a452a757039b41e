#include "repl/replica/own_expiry.h"

#include "base/clock.h"
#include "base/mem.h"
#include "ds/map.h"
#include "keyspace/db.h"

enum {
    /* A sweep ends when so many samples in a row are not yet due. */
    MISSES_MAX = 64,
    SLICE_US = 500
};

struct own_expiry {
    const struct replication_parts *parts;
    struct map *keys; /* named by a database's number and then the key; the value is that database */
    struct task *sweeper;
    bool saw_writes;
};

static bool may_bring_deadline(enum event event)
{
    return event == EVENT_EXPIRE || event == EVENT_HEXPIRE || event == EVENT_RESTORE || event == EVENT_RENAME_TO ||
           event == EVENT_MOVE_TO || event == EVENT_COPY_TO;
}

static void note_change(void *owner, const struct change *change)
{
    struct own_expiry *expiry = owner;
    expiry->saw_writes = true;
    if (!may_bring_deadline(change->event))
        return;
    struct buf name = { 0 };
    buf_append(&name, (struct slice){ (const char *)&change->db, sizeof(int) });
    buf_append(&name, change->key);
    map_set(expiry->keys, buf_slice(&name), keyspace_db(expiry->parts->keyspace, change->db));
    buf_free(&name);
}

/* True if the sample needs no more watching. */
static bool settle_sample(struct own_expiry *expiry)
{
    struct slice name;
    struct db *db = map_random(expiry->keys, &name);
    const struct entry *entry = db_find(db, slice_skip(name, sizeof(int)), LOOKUP_PURGE);
    return (!entry || entry_next_due(entry) == NO_DEADLINE) && map_delete(expiry->keys, name);
}

static void sweep(void *owner)
{
    struct own_expiry *expiry = owner;
    struct exec *exec = expiry->parts->exec;
    if (exec_pause_level(exec) != PAUSE_NONE)
        return;
    int64_t end_us = clock_steady_us() + SLICE_US;
    exec_begin_work(exec);
    for (int misses = 0; misses < MISSES_MAX && map_count(expiry->keys) > 0;) {
        misses = settle_sample(expiry) ? 0 : misses + 1;
        if (misses == 0 && clock_steady_us() >= end_us) {
            task_soon(expiry->sweeper);
            break;
        }
    }
    exec_end_work(exec);
}

struct own_expiry *own_expiry_new(const struct replication_parts *parts)
{
    struct own_expiry *expiry = MEM_NEW(struct own_expiry);
    *expiry = (struct own_expiry){ parts, map_new(parts->dicts, NULL), task_new(parts->loop, sweep, expiry) };
    exec_on_own_change(parts->exec, note_change, expiry);
    return expiry;
}

void own_expiry_free(struct own_expiry *expiry)
{
    task_free(expiry->sweeper);
    map_free(expiry->keys);
    mem_free(expiry);
}

void own_expiry_tick(struct own_expiry *expiry)
{
    if (map_count(expiry->keys) > 0)
        task_soon(expiry->sweeper);
}

void own_expiry_forget_all(struct own_expiry *expiry)
{
    expiry->saw_writes = false;
    map_free(expiry->keys);
    expiry->keys = map_new(expiry->parts->dicts, NULL);
}

bool own_expiry_saw_writes(const struct own_expiry *expiry)
{
    return expiry->saw_writes;
}
