/* Cluster mode, which Ferry lacks. Clients probe for it, and get the answers of a Redis that has it switched off. */
#include "cmd/admin/rows.h"
#include "cmd/services.h"

static void refuse_cluster(struct call *call)
{
    call_fail(call, "ERR This instance has cluster support disabled");
}

#define NO_CLUSTER .run = refuse_cluster, .complexity = "O(1)", .summary = "Fails: Ferry has no Cluster mode."
#define CLUSTER(subcommand, count, version) \
    .parent = "cluster", .name = (subcommand), .arity = (count), .since = (version), NO_CLUSTER
#define CHANGES_TOPOLOGY (CMD_ADMIN | CMD_STALE | CMD_NO_ASYNC_LOADING)

static const struct command cluster_commands[] = {
    { .name = "asking", .arity = 1, .flags = CMD_FAST, .acl = ACL_CONNECTION, .since = "3.0.0", NO_CLUSTER },
    { .name = "readonly",
      .arity = 1,
      .flags = CMD_ANY_TIME | CMD_FAST,
      .acl = ACL_CONNECTION,
      .since = "3.0.0",
      NO_CLUSTER },
    { .name = "readwrite",
      .arity = 1,
      .flags = CMD_ANY_TIME | CMD_FAST,
      .acl = ACL_CONNECTION,
      .since = "3.0.0",
      NO_CLUSTER },
    { .name = "cluster",
      .arity = -2,
      .since = "3.0.0",
      .complexity = "O(1)",
      .summary = "Fails: Ferry has no Cluster mode.",
      .differs = "Every subcommand fails, as on a Redis with cluster-enabled no." },
    { CLUSTER("addslots", -3, "3.0.0"), .flags = CHANGES_TOPOLOGY, .syntax = "slot:int..." },
    { CLUSTER("addslotsrange", -4, "7.0.0"), .flags = CHANGES_TOPOLOGY, .syntax = "(first:int last:int)..." },
    { CLUSTER("bumpepoch", 2, "3.0.0"), .flags = CHANGES_TOPOLOGY, .tips = TIP_VARIES },
    { CLUSTER("count-failure-reports", 3, "3.0.0"), .flags = CMD_ADMIN | CMD_STALE, .tips = TIP_VARIES,
      .syntax = "node-id" },
    { CLUSTER("countkeysinslot", 3, "3.0.0"), .flags = CMD_STALE, .syntax = "slot:int" },
    { CLUSTER("delslots", -3, "3.0.0"), .flags = CHANGES_TOPOLOGY, .syntax = "slot:int..." },
    { CLUSTER("delslotsrange", -4, "7.0.0"), .flags = CHANGES_TOPOLOGY, .syntax = "(first:int last:int)..." },
    { CLUSTER("failover", -2, "3.0.0"), .flags = CHANGES_TOPOLOGY, .syntax = "[FORCE|TAKEOVER]" },
    { CLUSTER("flushslots", 2, "3.0.0"), .flags = CHANGES_TOPOLOGY },
    { CLUSTER("forget", 3, "3.0.0"), .flags = CHANGES_TOPOLOGY, .syntax = "node-id" },
    { CLUSTER("getkeysinslot", 4, "3.0.0"), .flags = CMD_STALE, .tips = TIP_VARIES, .syntax = "slot:int count:int" },
    { CLUSTER("help", 2, "5.0.0"), .flags = CMD_ANY_TIME },
    { CLUSTER("info", 2, "3.0.0"), .flags = CMD_STALE, .tips = TIP_VARIES },
    { CLUSTER("keyslot", 3, "3.0.0"), .flags = CMD_STALE, .syntax = "key" },
    { CLUSTER("links", 2, "7.0.0"), .flags = CMD_STALE, .tips = TIP_VARIES },
    { CLUSTER("meet", -4, "3.0.0"), .flags = CHANGES_TOPOLOGY, .syntax = "ip port:int [bus-port:int]" },
    { CLUSTER("myid", 2, "3.0.0"), .flags = CMD_STALE },
    { CLUSTER("myshardid", 2, "7.2.0"), .flags = CMD_STALE, .tips = TIP_VARIES },
    { CLUSTER("nodes", 2, "3.0.0"), .flags = CMD_STALE, .tips = TIP_VARIES },
    { CLUSTER("replicas", 3, "5.0.0"), .flags = CMD_ADMIN | CMD_STALE, .tips = TIP_VARIES, .syntax = "node-id" },
    { CLUSTER("replicate", 3, "3.0.0"), .flags = CHANGES_TOPOLOGY, .syntax = "node-id" },
    { CLUSTER("reset", -2, "3.0.0"), .flags = CMD_ADMIN | CMD_NOSCRIPT | CMD_STALE, .syntax = "[HARD|SOFT]" },
    { CLUSTER("saveconfig", 2, "3.0.0"), .flags = CHANGES_TOPOLOGY },
    { CLUSTER("set-config-epoch", 3, "3.0.0"), .flags = CHANGES_TOPOLOGY, .syntax = "epoch:int" },
    { CLUSTER("setslot", -4, "3.0.0"), .flags = CHANGES_TOPOLOGY,
      .syntax = "slot:int (IMPORTING node-id|MIGRATING node-id|NODE node-id|STABLE)" },
    { CLUSTER("shards", 2, "7.0.0"), .flags = CMD_ANY_TIME, .tips = TIP_VARIES },
    { CLUSTER("slaves", 3, "3.0.0"), .flags = CMD_ADMIN | CMD_STALE, .tips = TIP_VARIES, .syntax = "node-id" },
    { CLUSTER("slots", 2, "3.0.0"), .flags = CMD_ANY_TIME, .tips = TIP_VARIES },
};
COMMAND_GROUP("cluster", cluster_commands);
