/* What a replica says to its primary: REPLCONF, PSYNC and SYNC. */
#include "base/mem.h"
#include "base/text.h"
#include "cluster/cluster.h"
#include "cmd/services.h"
#include "repl/replication.h"

static bool read_filter(struct call *call, struct slice list, enum snapshot_content *content)
{
    struct words names;
    if (!words_split(list, &names))
        return call_fail(call, "ERR Missing rdb-filter-only values");
    bool known = true;
    for (size_t i = 0; i < names.count && known; i++) {
        known = slice_is(names.items[i], "functions") ||
                call_failf(call, "ERR Unsupported rdb-filter-only option: %s", names.items[i].ptr);
    }
    if (known)
        *content = names.count > 0 ? SNAPSHOT_FUNCTIONS_ONLY : SNAPSHOT_NOTHING;
    words_free(&names);
    return known;
}

static bool set_trait(struct call *call, struct replica_traits *traits, struct slice name, struct slice value)
{
    int64_t number;
    if (slice_is(name, "listening-port")) {
        if (!call_int_between(call, value, 0, UINT16_MAX, NULL, &number))
            return false;
        traits->port = (int)number;
    } else if (slice_is(name, "ip-address")) {
        if (!replication_is_host(value))
            return call_fail(call, "ERR REPLCONF ip-address is not a host name or address");
        mem_free(traits->host);
        traits->host = mem_text(value);
    } else if (slice_is(name, "capa")) {
        traits->reads_end_mark |= slice_is(value, "eof");
        traits->learns_new_id |= slice_is(value, "psync2");
        traits->is_redis_8 |= slice_is(value, "rdb-channel-repl");
    } else if (slice_is(name, "version")) {
        traits->is_valkey = true;
    } else if (slice_is(name, "rdb-only")) {
        if (!call_int_between(call, value, 0, 1, NULL, &number))
            return false;
        traits->snapshot_only = number;
    } else if (slice_is(name, "rdb-filter-only")) {
        return read_filter(call, value, &traits->content);
    } else {
        return call_failf(call, "ERR Unrecognized REPLCONF option: %.*s", SLICE_ARG(name));
    }
    return true;
}

static void replconf_command(struct call *call)
{
    struct replication *repl = call->services->replication;
    if (call->argc % 2 == 0) {
        call_fail(call, ERR_SYNTAX);
        return;
    }
    for (size_t i = 1; i < call->argc; i += 2) {
        struct slice name = call->argv[i];
        if (slice_is(name, "getack") && (call->client->flags & CLIENT_PRIMARY))
            replication_send_ack(repl);
        /* These two are never answered, except to fill their place in EXEC's reply. */
        if (slice_is(name, "getack") || slice_is(name, "ack")) {
            if (call->flags & CALL_NESTED)
                break;
            return;
        }
        if (!set_trait(call, replication_traits(repl, call->client), name, call->argv[i + 1]))
            return;
    }
    reply_ok(call->reply);
}

static void serve(struct call *call, const struct sync_request *request)
{
    const char *refusal = cluster_why_not_feeding(call->services->cluster, request);
    if (!refusal)
        refusal = replication_serve(call->services->replication, call->client, request);
    if (refusal)
        call_fail(call, refusal);
}

static void psync_command(struct call *call)
{
    struct sync_request request = { .is_psync = true,
                                    .id = call->argv[1],
                                    .takes_over = call->argc > 3 && slice_is(call->argv[3], "failover") };
    if (call_int(call, call->argv[2], &request.next_byte))
        serve(call, &request);
}

static void sync_command(struct call *call)
{
    serve(call, &(struct sync_request){ .id = SLICE("") });
}

#define STARTS_STREAM (CMD_ADMIN | CMD_NOSCRIPT | CMD_NO_ASYNC_LOADING | CMD_NO_MULTI)

// clang-format off
static const struct command sync_commands[] = {
    { .name = "replconf", .run = replconf_command, .arity = -1,
      .flags = CMD_ADMIN | CMD_NOSCRIPT | CMD_LOADING | CMD_STALE | CMD_ALLOW_BUSY,
      .syntax = "[option value]...", .since = "3.0.0", .complexity = "O(1)",
      .summary = "Tells a primary about a replica, or how far it has come.",
      .differs = "Refuses a port or host that cannot be one. A snapshot always travels on the replica's one "
                 "connection." },
    { .name = "psync", .run = psync_command, .arity = -3, .flags = STARTS_STREAM,
      .syntax = "replicationid offset:int [FAILOVER]", .since = "2.8.0", .complexity = "O(N) for N keys, in a child",
      .summary = "Asks for the stream of writes from an offset, or else after a snapshot.",
      .differs = "Afterwards the connection's commands, other than REPLCONF ACK, are ignored." },
    { .name = "sync", .run = sync_command, .arity = 1, .flags = STARTS_STREAM,
      .syntax = "", .since = "1.0.0", .complexity = "O(N) for N keys, in a child",
      .summary = "Asks for a snapshot and then the stream of writes." },
};
// clang-format on
COMMAND_GROUP("server", sync_commands);
