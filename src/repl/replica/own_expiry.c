#include "repl/replica/own_expiry.h"

#include "base/array.h"
#include "base/mem.h"
#include "ds/map.h"
#include "exec/exec.h"

enum {
    /* A sweep leaves a database when so many samples in a row are not yet due. */
    MISSES_MAX = 64
};

/* The keys of one database that may have a deadline from our own clients. */
struct watched_keys {
    int db;
    struct map *keys; /* a set: each value is the map itself */
};

struct own_expiry {
    struct keyspace *keyspace;
    struct exec *exec;
    struct keyspace_listener listener;
    ARRAY_OF(struct watched_keys) dbs;
    size_t sweep_at; /* an index into `dbs` */
    struct job *sweeper;
    bool saw_writes;
};

static bool may_bring_deadline(enum event event)
{
    return event == EVENT_EXPIRE || event == EVENT_HEXPIRE || event == EVENT_RESTORE || event == EVENT_RENAME_TO ||
           event == EVENT_MOVE_TO || event == EVENT_COPY_TO;
}

static struct watched_keys *find_db(const struct own_expiry *expiry, int db)
{
    ARRAY_EACH(watched, &expiry->dbs) {
        if (watched->db == db)
            return watched;
    }
    return NULL;
}

static void on_change(void *owner, const struct change *change)
{
    struct own_expiry *expiry = owner;
    const struct client *writer = exec_running_client(expiry->exec);
    if (!writer || (writer->flags & CLIENT_REPLAYS))
        return;
    expiry->saw_writes = true;
    if (!may_bring_deadline(change->event))
        return;
    if (!find_db(expiry, change->db))
        ARRAY_PUSH(&expiry->dbs,
                   ((struct watched_keys){ change->db, map_new(keyspace_values(expiry->keyspace)->dicts, NULL) }));
    struct map *keys = find_db(expiry, change->db)->keys;
    map_set(keys, change->key, keys);
}

static void on_swapped(void *owner, int a, int b)
{
    ARRAY_EACH(watched, &((struct own_expiry *)owner)->dbs) {
        if (watched->db == a || watched->db == b)
            watched->db = watched->db == a ? b : a;
    }
}

/* True if the sample needs no more watching. */
static bool settle_sample(const struct own_expiry *expiry, const struct watched_keys *watched)
{
    struct slice key;
    map_random(watched->keys, &key);
    const struct entry *entry = db_find(keyspace_db(expiry->keyspace, watched->db), key, LOOKUP_PURGE);
    return (!entry || entry_next_due(entry) == NO_DEADLINE) && map_delete(watched->keys, key);
}

/* Returns whether more keys of that database are likely to be due. */
static bool sweep_db(const struct own_expiry *expiry, const struct watched_keys *watched, int64_t deadline)
{
    for (int misses = 0; misses < MISSES_MAX && map_count(watched->keys) > 0;) {
        misses = settle_sample(expiry, watched) ? 0 : misses + 1;
        if (misses == 0 && job_time_is_up(deadline))
            return true;
    }
    return false;
}

static bool sweep(void *owner, int64_t deadline)
{
    struct own_expiry *expiry = owner;
    if (expiry->sweep_at < expiry->dbs.count) {
        exec_begin_work(expiry->exec);
        expiry->sweep_at += !sweep_db(expiry, &expiry->dbs.items[expiry->sweep_at], deadline);
        exec_end_work(expiry->exec);
    }
    if (expiry->sweep_at < expiry->dbs.count)
        return true;
    expiry->sweep_at = 0;
    return false;
}

struct own_expiry *own_expiry_new(const struct replication_parts *parts)
{
    struct own_expiry *expiry = mem_alloc(sizeof *expiry);
    *expiry = (struct own_expiry){
        .keyspace = parts->keyspace,
        .exec = parts->exec,
        .listener = { .changed = on_change, .swapped = on_swapped, .owner = expiry },
        .sweeper =
            job_new(exec_scheduler(parts->exec), &(struct job_type){ sweep, JOB_NORMAL, JOB_PAUSED_WRITES }, expiry),
    };
    exec_listen_as_replica(parts->exec, &expiry->listener);
    return expiry;
}

void own_expiry_free(struct own_expiry *expiry)
{
    keyspace_unlisten(&expiry->listener);
    job_free(expiry->sweeper);
    own_expiry_forget_all(expiry);
    mem_free(expiry);
}

void own_expiry_tick(struct own_expiry *expiry)
{
    if (expiry->dbs.count > 0)
        job_wake(expiry->sweeper);
}

void own_expiry_forget_all(struct own_expiry *expiry)
{
    ARRAY_EACH(watched, &expiry->dbs)
        map_free(watched->keys);
    ARRAY_FREE(&expiry->dbs);
    expiry->saw_writes = false;
}

bool own_expiry_saw_writes(const struct own_expiry *expiry)
{
    return expiry->saw_writes;
}
