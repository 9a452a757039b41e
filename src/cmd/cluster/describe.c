/* The subcommands that describe the cluster. */
#include "cmd/cluster/common.h"
#include "gossip/nodes_file.h"

static bool speaks_tls(const struct call *call)
{
    return call->client->conn && conn_has_transport(call->client->conn);
}

static void reply_named_text(struct reply *reply, const char *name, const char *text)
{
    reply_text(reply, name);
    reply_text(reply, text);
}

static void reply_named_int(struct reply *reply, const char *name, int64_t number)
{
    reply_text(reply, name);
    reply_int(reply, number);
}

static void info_command(struct call *call)
{
    if (!call_needs_cluster(call))
        return;
    struct buf text = { 0 };
    cluster_describe(call->services->cluster, &text);
    reply_verbatim(call->reply, buf_slice(&text));
    buf_free(&text);
}

CLUSTER_HANDLER(myid)
{
    reply_text(call->reply, gossip->myself->id.text);
    return NULL;
}

CLUSTER_HANDLER(myshardid)
{
    reply_text(call->reply, gossip->myself->shard.text);
    return NULL;
}

CLUSTER_HANDLER(nodes)
{
    struct buf text = { 0 };
    NODES_EACH(node, gossip) {
        node_describe(gossip, node, speaks_tls(call), &text);
        buf_append_byte(&text, '\n');
    }
    reply_verbatim(call->reply, buf_slice(&text));
    buf_free(&text);
    return NULL;
}

CLUSTER_HANDLER(replicas)
{
    const struct node *primary = call_node(call, gossip, call->argv[2]);
    if (!primary)
        return NULL;
    if (primary->flags & NODE_REPLICA)
        return refuse(call, "ERR The specified node is not a master");
    struct buf line = { 0 };
    size_t begun = reply_begin(call->reply);
    size_t count = 0;
    NODES_EACH(node, gossip) {
        if (node->primary != primary)
            continue;
        line.len = 0;
        node_describe(gossip, node, speaks_tls(call), &line);
        reply_bulk(call->reply, buf_slice(&line));
        count++;
    }
    reply_array_end(call->reply, begun, count);
    buf_free(&line);
    return NULL;
}

CLUSTER_HANDLER(count_failure_reports)
{
    struct node *node = call_node(call, gossip, call->argv[2]);
    if (node)
        reply_int(call->reply, (int64_t)gossip_count_reports(gossip, node));
    return NULL;
}

static int64_t offset_of(const struct call *call, const struct node *node)
{
    return node->flags & NODE_MYSELF ? replication_status(call->services->replication).offset : (int64_t)node->offset;
}

static void reply_slot_server(struct call *call, const struct gossip *gossip, const struct node *node)
{
    struct reply *reply = call->reply;
    enum endpoint_type type = cluster_endpoint_type(call->services->cluster);
    reply_array(reply, 4);
    if (type == ENDPOINT_UNKNOWN)
        reply_null(reply);
    else
        reply_text(reply, cluster_endpoint(call->services->cluster, node));
    reply_int(reply, node_client_port(gossip, node, speaks_tls(call)));
    reply_text(reply, node->id.text);
    bool adds_hostname = type != ENDPOINT_HOSTNAME && node->hostname[0];
    reply_map(reply, (size_t)(type != ENDPOINT_IP) + adds_hostname);
    if (type != ENDPOINT_IP)
        reply_named_text(reply, "ip", node->address.ip);
    if (adds_hostname)
        reply_named_text(reply, "hostname", node->hostname);
}

/* A replica that has received nothing yet is of no use to a client. */
static bool is_usable_replica(const struct call *call, const struct node *node, const struct node *primary)
{
    return node->primary == primary && !(node->flags & NODE_FAILED) && offset_of(call, node) != 0;
}

CLUSTER_HANDLER(slots)
{
    size_t begun = reply_begin(call->reply);
    size_t runs = 0;
    for (unsigned first = 0; first < SLOT_COUNT; first++) {
        const struct node *owner = gossip->owners[first];
        if (!owner)
            continue;
        size_t replica_count = 0;
        NODES_EACH(node, gossip)
            replica_count += is_usable_replica(call, node, owner);
        reply_array(call->reply, 3 + replica_count);
        reply_int(call->reply, first);
        first = slot_set_run_end(&owner->slots, first);
        reply_int(call->reply, first);
        reply_slot_server(call, gossip, owner);
        NODES_EACH(node, gossip) {
            if (is_usable_replica(call, node, owner))
                reply_slot_server(call, gossip, node);
        }
        runs++;
    }
    reply_array_end(call->reply, begun, runs);
    return NULL;
}

static void reply_shard_member(struct call *call, const struct gossip *gossip, const struct node *node)
{
    struct reply *reply = call->reply;
    const struct node_address *address = &node->address;
    uint16_t port = gossip->settings.speaks_tls ? address->other_port : address->port;
    uint16_t tls_port = gossip->settings.speaks_tls ? address->port : address->other_port;
    bool is_replica = node->flags & NODE_REPLICA;
    reply_map(reply, (size_t)6 + (port != 0) + (tls_port != 0) + (node->hostname[0] != '\0'));
    reply_named_text(reply, "id", node->id.text);
    if (port)
        reply_named_int(reply, "port", port);
    if (tls_port)
        reply_named_int(reply, "tls-port", tls_port);
    reply_named_text(reply, "ip", address->ip);
    reply_named_text(reply, "endpoint", cluster_endpoint(call->services->cluster, node));
    if (node->hostname[0])
        reply_named_text(reply, "hostname", node->hostname);
    reply_named_text(reply, "role", is_replica ? "replica" : "master");
    reply_named_int(reply, "replication-offset", offset_of(call, node));
    bool is_loading = is_replica && offset_of(call, node) == 0;
    reply_named_text(reply, "health", node->flags & NODE_FAILED ? "fail" : is_loading ? "loading" : "online");
}

/* A replaced primary that has not come back yet is still listed with the shard that it led. */
static const struct node *head_of_shard(const struct gossip *gossip, const struct node *member)
{
    const struct node *head = node_leader(member);
    for (size_t i = 0; head->slot_count == 0 && i < gossip->nodes.count; i++) {
        const struct node *node = gossip->nodes.items[i];
        if (node->slot_count > 0 && node_id_equal(&node->shard, &head->shard))
            head = node;
    }
    return head;
}

static void reply_shard_slots(struct reply *reply, const struct node *head)
{
    size_t begun = reply_begin(reply);
    size_t count = 0;
    SLOT_RUNS_EACH(first, last, &head->slots) {
        reply_int(reply, first);
        reply_int(reply, last);
        count += 2;
    }
    reply_array_end(reply, begun, count);
}

CLUSTER_HANDLER(shards)
{
    ARRAY_OF(const struct node *) heads = { 0 };
    NODES_EACH(node, gossip)
        ARRAY_PUSH(&heads, node->flags & NODE_HANDSHAKE ? NULL : head_of_shard(gossip, node));
    size_t begun = reply_begin(call->reply);
    size_t shard_count = 0;
    for (size_t at = 0; at < heads.count; at++) {
        const struct node *head = gossip->nodes.items[at];
        if (heads.items[at] != head)
            continue;
        reply_map(call->reply, 2);
        reply_text(call->reply, "slots");
        reply_shard_slots(call->reply, head);
        reply_text(call->reply, "nodes");
        size_t members = 0;
        ARRAY_EACH(other, &heads)
            members += *other == head;
        reply_array(call->reply, members);
        reply_shard_member(call, gossip, head);
        for (size_t i = 0; i < heads.count; i++) {
            if (i != at && heads.items[i] == head)
                reply_shard_member(call, gossip, gossip->nodes.items[i]);
        }
        shard_count++;
    }
    reply_array_end(call->reply, begun, shard_count);
    ARRAY_FREE(&heads);
    return NULL;
}

static bool reply_link(struct reply *reply, const struct gossip *gossip, const struct bus_link *link)
{
    if (!link)
        return false;
    reply_map(reply, 6);
    reply_named_text(reply, "direction", link->inbound ? "from" : "to");
    reply_named_text(reply, "node", link->node->id.text);
    reply_named_int(reply, "create-time", link->created_ms + gossip->wall_offset_ms);
    reply_named_text(reply, "events", !link->established ? "w" : link->unsent > 0 ? "rw" : "r");
    reply_named_int(reply, "send-buffer-allocated", (int64_t)link->memory);
    reply_named_int(reply, "send-buffer-used", (int64_t)link->unsent);
    return true;
}

CLUSTER_HANDLER(links)
{
    size_t begun = reply_begin(call->reply);
    size_t count = 0;
    NODES_EACH(node, gossip) {
        count += reply_link(call->reply, gossip, node->outbound);
        count += reply_link(call->reply, gossip, node->inbound);
    }
    reply_array_end(call->reply, begun, count);
    return NULL;
}

static void cluster_help_command(struct call *call)
{
    if (call_needs_cluster(call))
        help_command(call);
}

#define FOR_EACH_NODE "O(N) for N nodes"
#define REPLICAS_ROW \
    .flags = CMD_ADMIN | CMD_STALE, .tips = TIP_VARIES, .syntax = "node-id", .complexity = FOR_EACH_NODE, \
    .summary = "Describes the replicas of a primary."

// clang-format off
static const struct command describing_commands[] = {
    { .name = "cluster", .arity = -2, .since = "3.0.0", .complexity = "Depends on the subcommand",
      .summary = "Describes and changes the cluster.",
      .differs = "Slots move by SETSLOT and MIGRATE only: MIGRATION and MIGRATESLOTS are unknown." },
    { CLUSTER_ROW("help", cluster_help_command, 2, "5.0.0"), .flags = CMD_ANY_TIME, .complexity = "O(1)",
      .summary = "Lists the subcommands." },
    { CLUSTER_ROW("info", info_command, 2, "3.0.0"), .flags = CMD_STALE, .tips = TIP_VARIES,
      .complexity = FOR_EACH_NODE, .summary = "Gives the cluster's state and counts." },
    { CLUSTER_ROW("myid", myid_command, 2, "3.0.0"), .flags = CMD_STALE, .complexity = "O(1)",
      .summary = "Gives this node's ID." },
    { CLUSTER_ROW("myshardid", myshardid_command, 2, "7.2.0"), .flags = CMD_STALE, .tips = TIP_VARIES,
      .complexity = "O(1)", .summary = "Gives the ID that a primary shares with its replicas." },
    { CLUSTER_ROW("nodes", nodes_command, 2, "3.0.0"), .flags = CMD_STALE, .tips = TIP_VARIES,
      .complexity = FOR_EACH_NODE, .summary = "Describes each known node in one line." },
    { CLUSTER_ROW("replicas", replicas_command, 3, "5.0.0"), REPLICAS_ROW },
    { CLUSTER_ROW("slaves", replicas_command, 3, "3.0.0"), REPLICAS_ROW, .replaced_by = "CLUSTER REPLICAS" },
    { CLUSTER_ROW("count-failure-reports", count_failure_reports_command, 3, "3.0.0"), .flags = CMD_ADMIN | CMD_STALE,
      .tips = TIP_VARIES, .syntax = "node-id", .complexity = FOR_EACH_NODE,
      .summary = "Counts the primaries that have lately reported a node as failing." },
    { CLUSTER_ROW("slots", slots_command, 2, "3.0.0"), .flags = CMD_ANY_TIME, .tips = TIP_VARIES,
      .complexity = "O(N*M) for N nodes and M ranges of slots", .summary = "Lists who serves each range of slots." },
    { CLUSTER_ROW("shards", shards_command, 2, "7.0.0"), .flags = CMD_ANY_TIME, .tips = TIP_VARIES,
      .complexity = "O(N*M) for N nodes and M shards", .summary = "Lists each shard's slots and nodes." },
    { CLUSTER_ROW("links", links_command, 2, "7.0.0"), .flags = CMD_STALE, .tips = TIP_VARIES,
      .complexity = FOR_EACH_NODE, .summary = "Lists the connections to and from other nodes." },
};
// clang-format on
COMMAND_GROUP("cluster", describing_commands);
