/*
 * A walk follows the dict's scan cursor, which meets each lasting key exactly once however the table changes between
 * slices. Its client is suspended meanwhile and not read, so one that sends DELMATCH and leaves is still obeyed.
 */
#include "cmd/key/walk.h"

#include "base/clock.h"
#include "base/glob.h"
#include "base/mem.h"
#include "exec/admit.h"
#include "exec/propagation.h"

enum {
    ATOMIC_KEYS_MAX = 2000,
    SLICE_US = 250,
    STEPS_PER_ROUND = 64,
    /* The reply grows in pieces, so that none is ever copied whole. */
    PIECE_SIZE = 64 * KIB,
};

#define WALK_OPTIONS(X) \
    X(flag, yields, "keys-yield", .initial = "yes", \
      .doc = "Serve other clients while KEYS or DELMATCH goes through a large database.")

struct walk_options {
    WALK_OPTIONS(OPTION_FIELD)
};
#define WALK_OPTION(...) OPTION_ROW(struct walk_options, __VA_ARGS__)
static const struct option_spec walk_option_table[] = { WALK_OPTIONS(WALK_OPTION) };

struct walks {
    struct services *services;
    struct walk_options options;
    struct link running; /* the next to get a slice is first */
    struct task *task;
};

struct walk {
    struct link link;
    struct client *client;
    struct command_slot *command;
    struct db *db;
    struct dict_env *dicts;
    struct slice pattern;
    uint64_t cursor;
    size_t count;      /* keys listed or deleted */
    struct buf found;  /* this round's matches, as slices of their entries */
    struct buf pieces; /* of KEYS's reply, as struct buf */
    size_t reply_size;
};

static void note_match(void *context, void *entry)
{
    struct walk *walk = context;
    struct slice key = entry_key(entry);
    if (glob_match(walk->pattern, key) && !db_is_gone(walk->db, entry))
        buf_append(&walk->found, (struct slice){ (const char *)&key, sizeof key });
}

/* Moves the cursor a little, and returns the matches on the way. They last until the database changes. */
static const struct slice *next_matches(struct walk *walk, size_t *count)
{
    walk->found.len = 0;
    int steps = 0;
    do {
        walk->cursor = db_scan(walk->db, walk->cursor, note_match, walk);
    } while (walk->cursor != 0 && ++steps < STEPS_PER_ROUND);
    *count = walk->found.len / sizeof(struct slice);
    walk->count += *count;
    return (const struct slice *)(void *)walk->found.data;
}

static void list_some(struct walk *walk, struct reply *reply)
{
    size_t count;
    const struct slice *keys = next_matches(walk, &count);
    for (size_t i = 0; i < count; i++)
        reply_bulk(reply, keys[i]);
}

/* Returns the DEL command that does the same, for mem_free(), or NULL if nothing matched. */
static struct slice *delete_some(struct walk *walk, size_t *argc)
{
    size_t count;
    next_matches(walk, &count);
    if (count == 0)
        return NULL;
    buf_insert(&walk->found, 0, (struct slice){ (const char *)&SLICE("DEL"), sizeof(struct slice) });
    *argc = count + 1;
    struct slice *argv = mem_slices((const struct slice *)(void *)walk->found.data, *argc);
    for (size_t i = 1; i < *argc; i++) {
        db_delete(walk->db, argv[i]);
        db_report(walk->db, argv[i], EVENT_DEL, 1);
    }
    return argv;
}

static struct buf *pieces_of(const struct walk *walk, size_t *count)
{
    *count = walk->pieces.len / sizeof(struct buf);
    return (struct buf *)(void *)walk->pieces.data;
}

static void list_into_pieces(struct walk *walk)
{
    size_t count;
    struct buf *pieces = pieces_of(walk, &count);
    if (count == 0 || pieces[count - 1].len > PIECE_SIZE - PIECE_SIZE / 8) {
        buf_append(&walk->pieces, (struct slice){ (const char *)&(struct buf){ 0 }, sizeof(struct buf) });
        pieces = pieces_of(walk, &count);
    }
    struct buf *last = &pieces[count - 1];
    walk->reply_size -= last->len;
    list_some(walk, &(struct reply){ .out = last });
    walk->reply_size += last->len;
}

static void delete_and_propagate(struct walk *walk, struct exec *exec)
{
    size_t argc;
    struct slice *argv = delete_some(walk, &argc);
    if (argv)
        propagation_queue(exec_propagation(exec), TO_ALL, db_index(walk->db), argc, argv);
    mem_free(argv);
}

static bool deletes(const struct walk *walk)
{
    return walk->command->flags & CMD_WRITE;
}

static void run_slice(struct walk *walk, struct exec *exec)
{
    int64_t start = clock_steady_us();
    int64_t spent;
    exec_begin_work(exec);
    do {
        if (deletes(walk))
            delete_and_propagate(walk, exec);
        else
            list_into_pieces(walk);
        spent = clock_steady_us() - start;
    } while (walk->cursor != 0 && spent < SLICE_US);
    exec_end_work(exec);
    walk->command->stats.nanoseconds += (uint64_t)spent * 1000;
    if (deletes(walk))
        walk->client->write_offset = propagation_offset(exec_propagation(exec));
    client_count_queued(walk->client, walk->reply_size);
}

static void send_result(struct walk *walk)
{
    struct client *client = walk->client;
    if (deletes(walk)) {
        reply_int(&client->reply, (int64_t)walk->count);
    } else if (client->reply.out == conn_output(client->conn)) {
        size_t count;
        struct buf *pieces = pieces_of(walk, &count);
        reply_array(&client->reply, walk->count);
        for (size_t i = 0; i < count; i++)
            conn_send_buf(client->conn, &pieces[i]);
    }
}

static void advance(struct walk *walk, const struct services *services)
{
    struct client *client = walk->client;
    struct admission admission = {
        .point = ADMIT_JOB_STEP, .client = client, .command = walk->command, .flags = walk->command->flags
    };
    struct refusal refusal;
    if (exec_admit(services->exec, &admission, &refusal) == VERDICT_GATE_CLOSED) {
        blocking_interrupt(services->blocking, client, exec_gate(services->exec, refusal.gate));
        return;
    }
    run_slice(walk, services->exec);
    size_t limit = (size_t)clients_output_limit(services->clients, client_class(client)).hard;
    if (walk->cursor == 0 || (limit > 0 && walk->reply_size > limit)) {
        /* Past its output limit, sending closes the client. */
        send_result(walk);
        blocking_finish(services->blocking, client);
    }
}

static void take_turn(void *owner)
{
    enum {
        PAUSE_POLL_MS = 10
    };
    struct walks *walks = owner;
    bool paused = exec_pause_level(walks->services->exec) != PAUSE_NONE;
    RING_EACH(node, &walks->running) {
        struct walk *walk = CONTAINER_OF(node, struct walk, link);
        if ((paused && deletes(walk)) || client_is_closing(walk->client))
            continue;
        link_remove(node);
        ring_append(&walks->running, node);
        advance(walk, walks->services);
        task_soon(walks->task);
        return;
    }
    if (!ring_is_empty(&walks->running))
        task_after(walks->task, PAUSE_POLL_MS);
}

static void on_interrupted(void *owner UNUSED, struct client *client)
{
    reply_error(&client->reply, "UNBLOCKED the walk was stopped before its end");
}

static void on_ended(void *owner, struct client *client)
{
    struct walk *walk = owner;
    size_t count;
    struct buf *pieces = pieces_of(walk, &count);
    for (size_t i = 0; i < count; i++)
        buf_free(&pieces[i]);
    if (deletes(walk))
        dict_env_hold_shrinking(walk->dicts, false);
    client_count_queued(client, 0);
    conn_stop_reading(client->conn, false);
    link_remove(&walk->link);
    buf_free(&walk->pieces);
    buf_free(&walk->found);
    mem_free((void *)walk->pattern.ptr);
    mem_free(walk);
}

/* False if the command has to run to its end at once. */
static bool start_walk(struct call *call)
{
    struct walks *walks = call->services->walks;
    if (!walks->options.yields || !call_may_wait(call) || db_count(call->db) <= ATOMIC_KEYS_MAX)
        return false;
    struct walk *walk = mem_alloc(sizeof *walk);
    *walk = (struct walk){ .client = call->client,
                           .command = call->command,
                           .db = call->db,
                           .dicts = call->values->dicts,
                           .pattern = { mem_text(call->argv[1]), call->argv[1].len } };
    if (deletes(walk))
        dict_env_hold_shrinking(walk->dicts, true);
    ring_append(&walks->running, &walk->link);
    task_soon(walks->task);
    conn_stop_reading(call->client->conn, true);
    call_suspend(call, &(struct suspension){ .timed_out = on_interrupted, .ended = on_ended, .owner = walk });
    return true;
}

static void keys_command(struct call *call)
{
    if (start_walk(call))
        return;
    struct walk walk = { .db = call->db, .pattern = call->argv[1] };
    size_t begun = reply_begin(call->reply);
    do {
        list_some(&walk, call->reply);
    } while (walk.cursor != 0);
    reply_array_end(call->reply, begun, walk.count);
    buf_free(&walk.found);
}

static void delmatch_command(struct call *call)
{
    if (start_walk(call))
        return;
    struct walk walk = { .db = call->db, .pattern = call->argv[1] };
    do {
        size_t argc;
        struct slice *argv = delete_some(&walk, &argc);
        if (argv)
            call_propagate_as(call, argc, argv);
        mem_free(argv);
    } while (walk.cursor != 0);
    reply_int(call->reply, (int64_t)walk.count);
    buf_free(&walk.found);
}

struct walks *walks_new(struct services *services)
{
    struct walks *walks = mem_alloc(sizeof *walks);
    *walks = (struct walks){ .services = services, .task = task_new(services->loop, take_turn, walks) };
    ring_init(&walks->running);
    registry_add_options(services->registry, walk_option_table, ARRAY_LEN(walk_option_table), &walks->options, walks);
    return walks;
}

void walks_free(struct walks *walks)
{
    task_free(walks->task);
    mem_free(walks);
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
