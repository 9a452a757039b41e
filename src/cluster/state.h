/* What the files of this folder share on the command thread. */
#pragma once

#include "base/log.h"
#include "cluster/bus.h"
#include "cluster/cluster.h"
#include "net/scheduler.h"

#define CLUSTER_FLAG(X, field, name, value, ...) X(flag, field, name, .initial = value, .apply = apply, __VA_ARGS__)
#define CLUSTER_NUMBER(X, field, name, value, most, ...) \
    X(number, field, name, .initial = value, .max = most, .apply = apply, __VA_ARGS__)
#define CLUSTER_OPTIONS(X) \
    X(flag, enabled, "cluster-enabled", .initial = "no", .flags = OPTION_AT_START, \
      .doc = "Be a node of a Redis Cluster.") \
    X(text, nodes_path, "cluster-config-file", .initial = "nodes.conf", .flags = OPTION_AT_START, \
      .doc = "The file in which the node keeps its ID and what it knows of the cluster.") \
    X(number, bus_port, "cluster-port", .initial = "0", .max = UINT16_MAX, .flags = OPTION_AT_START, \
      .doc = "The port on which nodes talk to each other. 0: the clients' port plus 10000.") \
    CLUSTER_NUMBER(X, node_timeout_ms, "cluster-node-timeout", "15000", INT32_MAX, \
                   .doc = "Milliseconds of silence after which a node is suspected of having failed.") \
    CLUSTER_NUMBER( \
        X, busy_timeout_ms, "cluster-busy-timeout", "60000", INT32_MAX, \
        .doc = "A node whose command thread hangs for this many milliseconds lets itself be replaced. 0: never.") \
    CLUSTER_NUMBER(X, handover_timeout_ms, "cluster-manual-failover-timeout", "5000", INT32_MAX, .min = 1, \
                   .doc = "Milliseconds that CLUSTER FAILOVER may take.") \
    CLUSTER_NUMBER(X, ban_seconds, "cluster-blacklist-ttl", "60", INT32_MAX, \
                   .doc = "Seconds for which a forgotten node is not learned of again.") \
    CLUSTER_NUMBER(X, validity_factor, "cluster-replica-validity-factor", "10", INT32_MAX, \
                   .alias = "cluster-slave-validity-factor", \
                   .doc = "A replica cut off for this many node timeouts does not replace its primary. 0: no limit.") \
    CLUSTER_FLAG(X, never_fails_over, "cluster-replica-no-failover", "no", .alias = "cluster-slave-no-failover", \
                 .doc = "As a replica, replace the primary only when told to.") \
    CLUSTER_FLAG(X, replicas_migrate, "cluster-allow-replica-migration", "yes", \
                 .doc = \
                     "Let a spare replica move to a primary that has none, and an emptied primary become a replica.") \
    CLUSTER_NUMBER(X, migration_barrier, "cluster-migration-barrier", "1", INT32_MAX, \
                   .doc = "Replicas that must stay behind when one moves.") \
    CLUSTER_FLAG(X, needs_full_coverage, "cluster-require-full-coverage", "yes", \
                 .doc = "Serve no slot while any slot has no working owner.") \
    CLUSTER_FLAG(X, reads_when_down, "cluster-allow-reads-when-down", "no", \
                 .doc = "Serve reads of this node's slots while the cluster is down.") \
    CLUSTER_FLAG(X, shard_channels_when_down, "cluster-allow-pubsubshard-when-down", "yes", \
                 .doc = "Serve this node's shard channels while the cluster is down.") \
    X(bytes, send_buffer, "cluster-link-sendbuf-limit", .initial = "256mb", .apply = apply, \
      .doc = "Close a link to another node that is this far behind. 0: no limit.") \
    X(text, ip, "cluster-announce-ip", .initial = "", .apply = apply, \
      .doc = "The address to tell others, if not the one that they see.") \
    CLUSTER_NUMBER(X, port, "cluster-announce-port", "0", UINT16_MAX, .doc = "The same for the clients' port.") \
    CLUSTER_NUMBER(X, tls_port, "cluster-announce-tls-port", "0", UINT16_MAX, .doc = "The same for the TLS port.") \
    CLUSTER_NUMBER(X, announced_bus_port, "cluster-announce-bus-port", "0", UINT16_MAX, \
                   .doc = "The same for the port on which nodes talk.") \
    X(text, hostname, "cluster-announce-hostname", .initial = "", .apply = apply, \
      .doc = "A name by which clients can reach this node.") \
    X(text, human_name, "cluster-announce-human-nodename", .initial = "", .apply = apply, \
      .doc = "A name for this node in its peers' logs.") \
    X(choice, endpoint_type, "cluster-preferred-endpoint-type", .initial = "ip", .apply = apply, \
      .choices = OPTION_CHOICES("ip", "hostname", "unknown-endpoint"), \
      .doc = "What redirections and CLUSTER SLOTS send clients to.") \
    X(custom, slot_metrics, "cluster-slot-stats-enabled", .initial = "no", .flags = OPTION_MANY_WORDS, \
      .parse = parse_metrics, .format = format_metrics, .apply = apply, \
      .doc = "What CLUSTER SLOT-STATS reports besides keys: yes, no, or any of cpu, net and mem.")

struct cluster_options {
    CLUSTER_OPTIONS(OPTION_FIELD)
};

/* The node's place in the cluster, as the state machine had it when the routes were made. */
struct standing {
    struct node_id shard;
    struct node_id primary; /* empty for a primary */
    bool is_replica;
    char primary_ip[NODE_IP_SIZE];
    int primary_port;
    bool must_pause;
    bool is_handing_over;
    bool is_recovering;
};

/* A client whose change is on its way to the nodes file. */
struct committer {
    struct client *client;
    uint64_t ticket;
    char *status;
};

struct cluster {
    struct cluster_parts parts;
    struct cluster_options options;
    struct bus *bus; /* NULL outside cluster mode, like the next two */
    struct routes *routes;
    struct task *heartbeat;
    int bus_port;
    int lock_fd;
    struct gossip_settings settings; /* as last given to the state machine */
    struct log_limit refusals;

    uint64_t routed_version;
    struct standing standing;
    bool must_follow; /* the routes have changed, and the rest of the server has not caught up */
    bool has_loaded;
    bool is_paused;
    bool holds_replicas;
    struct node_id followed; /* the primary that replication was last pointed at */
    struct node_id copy_of;
    struct replication_status told;
    int64_t synced_ms; /* when the data was last known to be the shard's latest; 0: not since the start */

    struct slot_set dropping;
    struct job *dropper;
    ARRAY_OF(struct committer) committers;
};

/* options.c */
void cluster_register_options(struct cluster *cluster);
bool cluster_check_options(const struct cluster *cluster, struct buf *error);
struct gossip_settings cluster_settings(const struct cluster *cluster);
struct bus_limits cluster_limits(const struct cluster *cluster, struct buf *scratch);
/* An option of another module, as text. It lasts as long as `scratch`. */
const char *cluster_foreign_option(const struct cluster *cluster, const char *name, struct buf *scratch);
void cluster_apply_options(struct cluster *cluster);

/* follow.c. The first two need the lock. */
void cluster_update_routes(struct cluster *cluster, const struct gossip *gossip);
void cluster_tell_facts(struct cluster *cluster, struct gossip *gossip);
void cluster_assume_role(struct cluster *cluster);
/* Brings the role, the pause and the clients into line with the routes. No command may be running. */
void cluster_follow(struct cluster *cluster);

/* leaving.c */
extern const struct job_type cluster_dropping_job;
/* A slot that comes back must not bring its old keys with it. */
void cluster_finish_returned_drops(struct cluster *cluster);
void cluster_end_foreign_subscriptions(struct cluster *cluster);

/* info.c */
void cluster_register_stats(struct cluster *cluster);
