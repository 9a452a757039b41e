/* The commands that show and change the server's role. */
#include "cmd/services.h"
#include "exec/routing.h"
#include "repl/replication.h"

static void role_command(struct call *call)
{
    replication_reply_role(call->services->replication, call->reply);
}

static void follow(struct call *call)
{
    int64_t port;
    if (!call_int_between(call, call->argv[2], 0, UINT16_MAX, "ERR Invalid master port", &port))
        return;
    if (!replication_is_host(call->argv[1]))
        call_fail(call, "ERR Invalid master host");
    else if (replication_follow(call->services->replication, call->argv[1], (int)port))
        reply_ok(call->reply);
    else
        reply_status(call->reply, "OK Already connected to specified master");
}

static void replicaof_command(struct call *call)
{
    struct replication *repl = call->services->replication;
    if (exec_is_clustered(call->exec)) {
        call_fail(call, "ERR REPLICAOF not allowed in cluster mode.");
    } else if (replication_is_failing_over(repl)) {
        call_fail(call, "ERR REPLICAOF not allowed while failing over.");
    } else if (call->client->flags & CLIENT_REPLAYS) {
        call_fail(call, "ERR REPLICAOF is not valid in a stream of writes.");
    } else if (slice_is(call->argv[1], "no") && slice_is(call->argv[2], "one")) {
        replication_promote(repl);
        reply_ok(call->reply);
    } else {
        follow(call);
    }
}

static bool parse_failover(struct call *call, struct failover_request *request)
{
    for (size_t i = 1; i < call->argc; i++) {
        struct slice word = call->argv[i];
        size_t following = call->argc - i - 1;
        if (slice_is(word, "timeout") && following >= 1 && !request->timeout_ms) {
            if (!call_int(call, call->argv[++i], &request->timeout_ms))
                return false;
            if (request->timeout_ms <= 0)
                return call_fail(call, "ERR FAILOVER timeout must be greater than 0");
        } else if (slice_is(word, "to") && following >= 2 && !request->host.ptr) {
            request->host = call->argv[++i];
            if (!call_int(call, call->argv[++i], &request->port))
                return false;
        } else if (slice_is(word, "force") && !request->force) {
            request->force = true;
        } else {
            return call_fail(call, ERR_SYNTAX);
        }
    }
    return true;
}

static void failover_command(struct call *call)
{
    struct replication *repl = call->services->replication;
    struct failover_request request = { 0 };
    const char *refusal = NULL;
    if (exec_is_clustered(call->exec)) {
        refusal = "ERR FAILOVER not allowed in cluster mode. Use CLUSTER FAILOVER command instead.";
    } else if (call->argc != 2 || !slice_is(call->argv[1], "abort")) {
        if (!parse_failover(call, &request))
            return;
        refusal = replication_failover(repl, &request);
    } else if (replication_is_failing_over(repl)) {
        replication_abort_failover(repl, "a client asked for that");
    } else {
        refusal = "ERR No failover in progress.";
    }
    if (refusal)
        call_fail(call, refusal);
    else
        reply_ok(call->reply);
}

#define CHANGES_ROLE (CMD_ADMIN | CMD_NOSCRIPT | CMD_STALE)
#define FOLLOWS \
    .run = replicaof_command, .arity = 3, .flags = CHANGES_ROLE | CMD_NO_ASYNC_LOADING, \
    .syntax = "(host port:int)|(NO ONE)", .complexity = "O(1)", \
    .summary = "Makes the server a replica of another, or a primary again."

// clang-format off
static const struct command role_commands[] = {
    { .name = "role", .run = role_command, .arity = 1, .flags = CMD_NOSCRIPT | CMD_LOADING | CMD_STALE | CMD_FAST,
      .acl = ACL_ADMIN | ACL_DANGEROUS, .syntax = "", .since = "2.8.12", .complexity = "O(N) for N replicas",
      .summary = "Tells whether the server is a primary or a replica, and how far replication has come." },
    { .name = "replicaof", FOLLOWS, .since = "5.0.0",
      .differs = "A command from the primary that fails leads to a full sync." },
    { .name = "slaveof", FOLLOWS, .since = "1.0.0", .replaced_by = "REPLICAOF" },
    { .name = "failover", .run = failover_command, .arity = -1, .flags = CHANGES_ROLE,
      .syntax = "[TO host port:int [FORCE]] [ABORT] [TIMEOUT milliseconds:int]", .since = "6.2.0",
      .complexity = "O(1)", .summary = "Changes places with a replica without losing a write." },
};
// clang-format on
COMMAND_GROUP("server", role_commands);
