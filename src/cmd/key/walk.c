/*
 * KEYS and DELMATCH. Both follow the dict's scan cursor, which meets each lasting key exactly once however the table
 * changes between steps. If the database is flushed or loaded meanwhile, they start again on what it holds then.
 */
#include "base/glob.h"
#include "base/mem.h"
#include "client/gathered_reply.h"
#include "exec/command_job.h"

enum {
    /* A database within both limits is walked at once. */
    ATOMIC_KEYS_MAX = 2000,
    ATOMIC_TABLE_BYTES_MAX = 256 * KIB,
    SCANS_PER_ROUND = 64,
};

struct walk {
    const struct call *call; /* of the running step */
    uint64_t cursor;
    size_t count;                 /* keys listed or deleted */
    ARRAY_OF(struct slice) found; /* this round's matches; they point into their entries */
    struct gathered_reply listed;
};

static void note_match(void *context, void *entry)
{
    struct walk *walk = context;
    struct slice key = entry_key(entry);
    if (glob_match(walk->call->argv[1], key) && !db_is_gone(walk->call->db, entry)) {
        ARRAY_PUSH(&walk->found, key);
        walk->count++;
    }
}

/* Moves the cursor a little, and adds the matches on the way to `found`. */
static void scan_round(struct walk *walk, const struct call *call)
{
    walk->call = call;
    int scans = 0;
    do {
        walk->cursor = db_scan(call->db, walk->cursor, note_match, walk);
    } while (walk->cursor != 0 && ++scans < SCANS_PER_ROUND);
}

static bool is_worth_a_job(const struct call *call)
{
    return keyspace_walks_yield(call->keyspace) && call_may_run_in_steps(call) &&
           (db_count(call->db) > ATOMIC_KEYS_MAX || db_table_memory(call->db) > ATOMIC_TABLE_BYTES_MAX);
}

static void free_walk(void *state)
{
    struct walk *walk = state;
    gathered_reply_clear(&walk->listed);
    ARRAY_FREE(&walk->found);
    mem_free(walk);
}

static struct walk *new_walk(const struct call *call)
{
    struct walk *walk = mem_alloc(sizeof *walk);
    *walk = (struct walk){ .listed = { call->client } };
    return walk;
}

static void list_round(struct walk *walk, const struct call *call, struct reply *reply)
{
    walk->found.count = 0;
    scan_round(walk, call);
    ARRAY_EACH(key, &walk->found)
        reply_bulk(reply, *key);
}

static bool keys_step(struct call *call, void *state, int64_t deadline)
{
    struct walk *walk = state;
    do {
        struct reply writer = gathered_reply_writer(&walk->listed);
        list_round(walk, call, &writer);
    } while (walk->cursor != 0 && !job_time_is_up(deadline));
    if (gathered_reply_fits(&walk->listed) && walk->cursor != 0)
        return true;
    gathered_reply_send(&walk->listed, walk->count);
    return false;
}

static void restart_keys(void *state, enum replace_cause cause UNUSED)
{
    struct walk *walk = state;
    walk->cursor = walk->count = 0;
    gathered_reply_clear(&walk->listed);
}

static void keys_command(struct call *call)
{
    static const struct command_job_type type = { keys_step, restart_keys, free_walk };
    if (is_worth_a_job(call)) {
        call_start_job(call, &type, new_walk(call));
        return;
    }
    struct walk walk = { 0 };
    size_t begun = reply_begin(call->reply);
    do {
        list_round(&walk, call, call->reply);
    } while (walk.cursor != 0);
    reply_array_end(call->reply, begun, walk.count);
    ARRAY_FREE(&walk.found);
}

static void delete_round(struct walk *walk, struct call *call)
{
    walk->found.count = 0;
    ARRAY_PUSH(&walk->found, SLICE("DEL"));
    scan_round(walk, call);
    size_t argc = walk->found.count;
    if (argc == 1)
        return;
    struct slice *argv = mem_slices(walk->found.items, argc);
    for (size_t i = 1; i < argc; i++) {
        db_delete(call->db, argv[i]);
        call_changed(call, argv[i], EVENT_DEL, 1);
    }
    call_propagate_as(call, argc, argv);
    mem_free(argv);
}

static bool delmatch_step(struct call *call, void *state, int64_t deadline)
{
    struct walk *walk = state;
    do {
        delete_round(walk, call);
    } while (walk->cursor != 0 && !job_time_is_up(deadline));
    if (walk->cursor == 0)
        reply_int(call->reply, (int64_t)walk->count);
    return walk->cursor != 0;
}

static void restart_delmatch(void *state, enum replace_cause cause UNUSED)
{
    ((struct walk *)state)->cursor = 0;
}

static void delmatch_command(struct call *call)
{
    static const struct command_job_type type = { delmatch_step, restart_delmatch, free_walk };
    if (is_worth_a_job(call))
        call_start_job(call, &type, new_walk(call));
    else
        call_run_job_now(call, &type, new_walk(call));
}

static const struct command walk_commands[] = {
    { .name = "keys",
      .run = keys_command,
      .arity = 2,
      .flags = CMD_READONLY,
      .acl = ACL_KEYSPACE | ACL_DANGEROUS,
      .syntax = "pattern:pattern",
      .since = "1.0.0",
      .complexity = "O(N) for N keys in the database",
      .summary = "Lists the keys that match a pattern.",
      .tips = "request_policy:all_shards nondeterministic_output_order",
      .differs = "On a database of more than 2,000 keys other clients are served meanwhile, and each key that existed "
                 "throughout is listed once. It is atomic inside MULTI or a script, or with `keys-yield no`." },
    { .name = "delmatch",
      .run = delmatch_command,
      .arity = 2,
      .flags = CMD_WRITE | CMD_ALL_KEYS,
      .acl = ACL_KEYSPACE | ACL_DANGEROUS,
      .syntax = "pattern:pattern",
      .since = "7.4.0",
      .complexity = "O(N) for N keys in the database",
      .summary = "Deletes the keys that match a pattern, and counts them.",
      .tips = "request_policy:all_shards response_policy:agg_sum",
      .differs = "Ferry's own. It goes through the database as KEYS does, is logged and replicated as DEL, and needs "
                 "permission to write every key." },
};
COMMAND_GROUP("generic", walk_commands);
