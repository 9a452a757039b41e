/* WAIT and WAITAOF. */
#include "cmd/services.h"
#include "repl/replication.h"

static void wait_command(struct call *call)
{
    struct replication *repl = call->services->replication;
    struct wait_request request = { 0 };
    if (replication_is_replica(repl))
        call_fail(call, "ERR WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a "
                        "replica is configured to be writable (which is not the default) writes to replicas are just "
                        "local and are not propagated.");
    else if (call_int(call, call->argv[1], &request.replicas) &&
             call_timeout_ms(call, call->argv[2], &request.timeout_ms))
        replication_wait(repl, call, &request);
}

static void waitaof_command(struct call *call)
{
    struct replication *repl = call->services->replication;
    struct wait_request request = { .for_log = true };
    int64_t local;
    if (!call_int_between(call, call->argv[1], 0, 1, NULL, &local) ||
        !call_count(call, call->argv[2], NULL, &request.replicas) ||
        !call_timeout_ms(call, call->argv[3], &request.timeout_ms))
        return;
    request.local = local;
    if (replication_is_replica(repl))
        call_fail(call, "ERR WAITAOF cannot be used with replica instances. Please also note that writes to replicas "
                        "are just local and are not propagated.");
    else
        replication_wait(repl, call, &request);
}

#define ON_ALL_SHARDS "request_policy:all_shards response_policy:agg_min"

// clang-format off
static const struct command wait_commands[] = {
    { .name = "wait", .run = wait_command, .arity = 3, .acl = ACL_CONNECTION, .tips = ON_ALL_SHARDS,
      .syntax = "numreplicas:int timeout:int", .since = "3.0.0", .complexity = "O(N) for N replicas",
      .summary = "Waits until so many replicas have this connection's writes, and tells how many do." },
    { .name = "waitaof", .run = waitaof_command, .arity = 4, .flags = CMD_NOSCRIPT, .acl = ACL_CONNECTION,
      .tips = ON_ALL_SHARDS, .syntax = "numlocal:int numreplicas:int timeout:int", .since = "7.2.0",
      .complexity = "O(N) for N replicas",
      .summary = "Waits until this connection's writes are synced to the log here and on so many replicas." },
};
// clang-format on
COMMAND_GROUP("generic", wait_commands);
