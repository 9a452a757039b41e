/* The commands on whole databases. */
#include "cmd/key/database.h"

#include "cmd/services.h"
#include "exec/routing.h"
#include "persist/persistence.h"

bool call_database_exists(struct call *call, int64_t index)
{
    return (index >= 0 && index < keyspace_db_count(call->keyspace)) || call_fail(call, "ERR DB index is out of range");
}

static void dbsize_command(struct call *call)
{
    reply_int(call->reply, (int64_t)db_count(call->db));
}

static bool check_flush_mode(struct call *call)
{
    if (call->argc == 1 || (call->argc == 2 && (slice_is(call->argv[1], "sync") || slice_is(call->argv[1], "async"))))
        return true;
    return call_fail(call, ERR_SYNTAX);
}

/* A flush of nothing is propagated too, since a replica may hold keys of its own. */
static void note_flush(struct call *call, size_t removed)
{
    call_dirty(call, (int64_t)GREATER(removed, 1));
    if (call->argc == 2 && slice_is(call->argv[1], "sync"))
        keyspace_await_frees(call->keyspace);
    reply_ok(call->reply);
}

static void flushdb_command(struct call *call)
{
    if (check_flush_mode(call))
        note_flush(call, keyspace_flush(call->keyspace, db_index(call->db)));
}

static void flushall_command(struct call *call)
{
    if (!check_flush_mode(call))
        return;
    note_flush(call, keyspace_flush_all(call->keyspace));
    if (call->services->persistence)
        persistence_flushed_all(call->services->persistence);
}

static void swapdb_command(struct call *call)
{
    int64_t a;
    int64_t b;
    if (!call_outside_cluster(call, "SWAPDB") ||
        !call_int_between(call, call->argv[1], INT32_MIN, INT32_MAX, "ERR invalid first DB index", &a) ||
        !call_int_between(call, call->argv[2], INT32_MIN, INT32_MAX, "ERR invalid second DB index", &b) ||
        !call_database_exists(call, a) || !call_database_exists(call, b))
        return;
    if (a != b)
        keyspace_swap(call->keyspace, (int)a, (int)b);
    call_dirty(call, 1);
    reply_ok(call->reply);
}

static const struct command database_commands[] = {
    { .name = "dbsize",
      .run = dbsize_command,
      .arity = 1,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_KEYSPACE,
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Counts the keys of this database.",
      .tips = "request_policy:all_shards response_policy:agg_sum" },
    { .name = "flushdb",
      .run = flushdb_command,
      .arity = -1,
      .flags = CMD_WRITE,
      .acl = ACL_KEYSPACE | ACL_DANGEROUS,
      .syntax = "[ASYNC|SYNC]",
      .since = "1.0.0",
      .complexity = "O(1), or O(N) for N keys with SYNC",
      .summary = "Deletes every key of this database.",
      .tips = "request_policy:all_shards response_policy:all_succeeded",
      .differs = "The memory is freed in the background unless SYNC is given." },
    { .name = "flushall",
      .run = flushall_command,
      .arity = -1,
      .flags = CMD_WRITE,
      .acl = ACL_KEYSPACE | ACL_DANGEROUS,
      .databases = DATABASES_ALL,
      .syntax = "[ASYNC|SYNC]",
      .since = "1.0.0",
      .complexity = "O(1), or O(N) for N keys with SYNC",
      .summary = "Deletes every key of every database.",
      .tips = "request_policy:all_shards response_policy:all_succeeded",
      .differs = "The memory is freed in the background unless SYNC is given." },
    { .name = "swapdb",
      .run = swapdb_command,
      .arity = 3,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_KEYSPACE | ACL_DANGEROUS,
      .databases = DATABASES_PAIR,
      .syntax = "index1:int index2:int",
      .since = "4.0.0",
      .complexity = "O(N) for N keys that are watched or waited for",
      .summary = "Exchanges the contents of two databases." },
};
COMMAND_GROUP("server", database_commands);
