/*
 * Membership of a Redis Cluster. The protocol runs on the bus thread (cluster/bus.h). On the command thread, this
 * module follows its outcome: the routes for admission, the replication role, pauses, and keys whose slot has left.
 */
#pragma once

#include "client/pubsub.h"
#include "exec/routing.h"
#include "gossip/gossip.h"
#include "repl/replication.h"

/* What the cluster works with. It owns none of them. */
struct cluster_parts {
    struct registry *registry;
    struct loop *loop;
    struct scheduler *scheduler;
    struct listeners *listeners;
    struct tls *tls;
    struct acl *acl;
    struct keyspace *keyspace;
    struct clients *clients;
    struct blocking *blocking;
    struct pubsub *pubsub;
    struct exec *exec;
    struct replication *replication;
};

struct cluster;

/* The steps of server/part.h. `cluster_prepare` comes before the keyspace starts, and `cluster_loaded` after loading.
 */
struct cluster *cluster_new(const struct cluster_parts *parts);
bool cluster_prepare(struct cluster *cluster, struct buf *error);
bool cluster_start(struct cluster *cluster, struct buf *error);
void cluster_loaded(struct cluster *cluster);
void cluster_stop(struct cluster *cluster);
void cluster_free(struct cluster *cluster);

/* Why this node should get no clients now, or NULL. */
const char *cluster_why_unready(const struct cluster *cluster);
/* The error for a replica that must not be served now, or NULL. */
const char *cluster_why_not_feeding(const struct cluster *cluster, const struct sync_request *request);

/* The rest are only for cluster mode. Nothing that may wait or run a command belongs between lock and unlock. */
struct gossip *cluster_lock(struct cluster *cluster);
void cluster_unlock(struct cluster *cluster);
/* With the lock: makes the routes agree with the state machine now, rather than when its news arrives. */
void cluster_catch_up(struct cluster *cluster);
/* Unlocks after a change, and answers the call with this status once the nodes file has the change. */
void cluster_commit(struct cluster *cluster, struct call *call, const char *status);

void cluster_publish(struct cluster *cluster, bool to_shard, struct slice channel, struct slice message);
/* Appends the text of CLUSTER INFO. */
void cluster_describe(struct cluster *cluster, struct buf *out);
/* Deletes the keys of these slots, a few in each turn. They must not be served here. */
void cluster_drop_slots(struct cluster *cluster, const struct slot_set *slots);

enum endpoint_type {
    ENDPOINT_IP,
    ENDPOINT_HOSTNAME,
    ENDPOINT_UNKNOWN
};
enum endpoint_type cluster_endpoint_type(const struct cluster *cluster);
/* What clients are told to connect to. It is empty for ENDPOINT_UNKNOWN. */
const char *cluster_endpoint(const struct cluster *cluster, const struct node *node);

enum slot_metric {
    SLOT_METRIC_CPU = 1 << 0,
    SLOT_METRIC_NETWORK = 1 << 1,
    SLOT_METRIC_MEMORY = 1 << 2,
};
unsigned cluster_slot_metrics(const struct cluster *cluster);
const struct routes *cluster_routes(const struct cluster *cluster);
