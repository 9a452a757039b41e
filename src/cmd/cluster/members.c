/* The subcommands that add and remove nodes, and change their roles. */
#include <arpa/inet.h>
#include <stdio.h>

#include "base/number.h"
#include "cmd/cluster/common.h"

/* Writes the address in its usual spelling, so that equal addresses have equal texts. */
static bool parse_ip(struct slice text, char ip[NODE_IP_SIZE])
{
    struct in6_addr binary;
    if (text.len >= NODE_IP_SIZE || memchr(text.ptr, '\0', text.len))
        return false;
    snprintf(ip, NODE_IP_SIZE, "%.*s", SLICE_ARG(text));
    int family = strchr(ip, ':') ? AF_INET6 : AF_INET;
    return inet_pton(family, ip, &binary) == 1 && inet_ntop(family, &binary, ip, NODE_IP_SIZE);
}

static bool is_port(int64_t number)
{
    return number > 0 && number <= UINT16_MAX;
}

static bool has_at_most(struct call *call, size_t argc)
{
    return call->argc <= argc || call_fail_subcommand(call);
}

CLUSTER_HANDLER(meet)
{
    int64_t port;
    if (!has_at_most(call, 5))
        return NULL;
    if (!parse_int(call->argv[3], &port))
        return refuse(call, "ERR Invalid base port specified: %.*s", QUOTED_ARG(call->argv[3]));
    int64_t bus_port = is_port(port) ? port + BUS_PORT_OFFSET : 0;
    if (call->argc == 5 && !parse_int(call->argv[4], &bus_port))
        return refuse(call, "ERR Invalid bus port specified: %.*s", QUOTED_ARG(call->argv[4]));
    struct node_address address = { .port = (uint16_t)port, .bus_port = (uint16_t)bus_port };
    if (!parse_ip(call->argv[2], address.ip) || !is_port(port) || !is_port(bus_port))
        return refuse(call, "ERR Invalid node address specified: %.*s:%.*s", QUOTED_ARG(call->argv[2]),
                      QUOTED_ARG(call->argv[3]));
    gossip_meet(gossip, &address);
    return "OK";
}

CLUSTER_HANDLER(forget)
{
    struct node_id id;
    struct node *node = gossip_find(gossip, call->argv[2]);
    /* A tool sends this to every node, and some have heard of it from the others by then. */
    if (!node && node_id_parse(call->argv[2], &id) && gossip_is_banned(gossip, &id))
        return "OK";
    if (!node)
        return refuse(call, "ERR Unknown node %.*s", QUOTED_ARG(call->argv[2]));
    if (node == gossip->myself)
        return refuse(call, "ERR I tried hard but I can't forget myself...");
    if (node == gossip->myself->primary)
        return refuse(call, "ERR Can't forget my master!");
    gossip_forget(gossip, node, gossip->settings.ban_seconds);
    return "OK";
}

CLUSTER_HANDLER(replicate)
{
    const struct node *myself = gossip->myself;
    struct node *node = call_node(call, gossip, call->argv[2]);
    if (!node)
        return NULL;
    if (node == myself)
        return refuse(call, "ERR Can't replicate myself");
    if (node->flags & NODE_REPLICA)
        return refuse(call, "ERR I can only replicate a master, not a replica.");
    if ((myself->flags & NODE_PRIMARY) && (myself->slot_count > 0 || db_count(call->db) > 0))
        return refuse(call, "ERR To set a master the node must be empty and without assigned slots.");
    gossip_follow(gossip, node);
    return "OK";
}

CLUSTER_HANDLER(failover)
{
    enum failover_kind kind = FAILOVER_AGREED;
    if (!has_at_most(call, 3))
        return NULL;
    if (call->argc == 3) {
        kind = slice_is(call->argv[2], "force") ? FAILOVER_FORCED : FAILOVER_TAKEOVER;
        if (kind == FAILOVER_TAKEOVER && !slice_is(call->argv[2], "takeover"))
            return refuse(call, ERR_SYNTAX);
    }
    const struct node *primary = gossip->myself->primary;
    if (!primary)
        return refuse(call, "ERR You should send CLUSTER FAILOVER to a replica");
    if (kind == FAILOVER_AGREED && ((primary->flags & NODE_FAILED) || !primary->outbound))
        return refuse(call, "ERR Master is down or failed, please use CLUSTER FAILOVER FORCE");
    gossip_failover(gossip, kind);
    return "OK";
}

static void bumpepoch_command(struct call *call)
{
    if (!call_needs_cluster(call))
        return;
    char status[sizeof "BUMPED " + INT_TEXT_MAX];
    struct gossip *gossip = cluster_lock(call->services->cluster);
    bool bumped = gossip_bump_epoch(gossip);
    snprintf(status, sizeof status, "%s %ju", bumped ? "BUMPED" : "STILL", (uintmax_t)gossip->myself->config_epoch);
    cluster_commit(call->services->cluster, call, status);
}

CLUSTER_HANDLER(set_config_epoch)
{
    int64_t epoch;
    if (!call_int(call, call->argv[2], &epoch))
        return NULL;
    if (epoch < 0)
        return refuse(call, "ERR Invalid config epoch specified: %jd", (intmax_t)epoch);
    if (gossip->nodes.count > 1)
        return refuse(call, "ERR The user can assign a config epoch only when the node does not know any other node.");
    if (gossip->myself->config_epoch != 0)
        return refuse(call, "ERR Node config epoch is already non-zero");
    gossip_set_epoch(gossip, (uint64_t)epoch);
    return "OK";
}

CLUSTER_HANDLER(saveconfig)
{
    gossip->unsaved = true;
    return "OK";
}

/* A replica's data goes with its role. Replication and the log must not be touched while the state machine is locked.
 */
static void reset_command(struct call *call)
{
    if (!call_needs_cluster(call) || !has_at_most(call, 3))
        return;
    bool is_hard = call->argc == 3 && slice_is(call->argv[2], "hard");
    if (call->argc == 3 && !is_hard && !slice_is(call->argv[2], "soft")) {
        call_fail(call, ERR_SYNTAX);
        return;
    }
    struct cluster *cluster = call->services->cluster;
    struct gossip *gossip = cluster_lock(cluster);
    bool was_replica = gossip->myself->flags & NODE_REPLICA;
    if (!was_replica && db_count(call->db) > 0) {
        cluster_unlock(cluster);
        call_fail(call, "ERR CLUSTER RESET can't be called with master nodes containing keys");
        return;
    }
    gossip_reset(gossip, is_hard);
    cluster_commit(cluster, call, "OK");
    if (was_replica) {
        replication_promote(call->services->replication);
        call_dirty(call, 1 + (int64_t)keyspace_flush_all(call->keyspace));
        CALL_PROPAGATE(call, SLICE("FLUSHALL"));
    }
}

// clang-format off
static const struct command member_commands[] = {
    { CLUSTER_ROW("meet", meet_command, -4, "3.0.0"), .flags = CHANGES_CLUSTER, .syntax = "ip port:int [bus-port:int]",
      .complexity = "O(1)", .summary = "Introduces this node to another, which joins their clusters." },
    { CLUSTER_ROW("forget", forget_command, 3, "3.0.0"), .flags = CHANGES_CLUSTER, .syntax = "node-id",
      .complexity = "O(N) for N nodes", .summary = "Removes a node, and tells the others to." },
    { CLUSTER_ROW("replicate", replicate_command, 3, "3.0.0"), .flags = CHANGES_CLUSTER, .syntax = "node-id",
      .complexity = "O(1)", .summary = "Makes this node a replica of a primary.",
      .differs = "Valkey's NO ONE is not taken: use CLUSTER RESET and MEET." },
    { CLUSTER_ROW("failover", failover_command, -2, "3.0.0"), .flags = CHANGES_CLUSTER, .syntax = "[FORCE|TAKEOVER]",
      .complexity = "O(1)", .summary = "Makes this replica replace its primary." },
    { CLUSTER_ROW("bumpepoch", bumpepoch_command, 2, "3.0.0"), .flags = CHANGES_CLUSTER, .tips = TIP_VARIES,
      .complexity = "O(1)", .summary = "Gives this node the highest epoch, so that its claims to slots win." },
    { CLUSTER_ROW("set-config-epoch", set_config_epoch_command, 3, "3.0.0"), .flags = CHANGES_CLUSTER,
      .syntax = "epoch:int", .complexity = "O(1)", .summary = "Gives a new node its first epoch." },
    { CLUSTER_ROW("saveconfig", saveconfig_command, 2, "3.0.0"), .flags = CHANGES_CLUSTER,
      .complexity = "O(N) for N nodes", .summary = "Writes the nodes file again." },
    { CLUSTER_ROW("reset", reset_command, -2, "3.0.0"), .flags = CMD_ADMIN | CMD_NOSCRIPT | CMD_STALE,
      .syntax = "[HARD|SOFT]", .complexity = "O(N) for N nodes",
      .summary = "Forgets all other nodes and all slots. HARD also takes a new ID." },
};
// clang-format on
COMMAND_GROUP("cluster", member_commands);
