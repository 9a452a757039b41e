/* Between the protocol and the server: routes and the role go one way, and facts about the data go the other. */
#include <stdio.h>

#include "cluster/state.h"
#include "gossip/nodes_file.h"

static uint16_t add_endpoint(struct cluster *cluster, const struct gossip *gossip, const struct node *node)
{
    struct route_endpoint endpoint = { .port = node_client_port(gossip, node, false),
                                       .tls_port = node_client_port(gossip, node, true) };
    snprintf(endpoint.host, sizeof endpoint.host, "%s", cluster_endpoint(cluster, node));
    ARRAY_PUSH(&cluster->routes->endpoints, endpoint);
    return (uint16_t)(cluster->routes->endpoints.count - 1);
}

static void map_slots(struct cluster *cluster, const struct gossip *gossip)
{
    struct routes *routes = cluster->routes;
    routes->endpoints.count = 0;
    memset(routes->endpoint_of, 0xff, sizeof routes->endpoint_of);
    NODES_EACH(node, gossip) {
        if (node->slot_count == 0)
            continue;
        uint16_t endpoint = add_endpoint(cluster, gossip, node);
        SLOT_RUNS_EACH(first, last, &node->slots) {
            for (unsigned slot = first; slot <= last; slot++)
                routes->endpoint_of[slot] = endpoint;
        }
    }
    routes->migrating = routes->importing = (struct slot_set){ 0 };
    SLOTS_EACH(slot, &gossip->moving, NULL) {
        bool is_owned = gossip->owners[slot] == gossip->myself;
        if (gossip->migrating_to[slot] && is_owned) {
            slot_set_put(&routes->migrating, slot, true);
            routes->endpoint_of[slot] = add_endpoint(cluster, gossip, gossip->migrating_to[slot]);
        }
        slot_set_put(&routes->importing, slot, gossip->importing_from[slot] && !is_owned && !gossip->myself->primary);
    }
}

static struct standing standing_of(const struct cluster *cluster, const struct gossip *gossip)
{
    const struct node *myself = gossip->myself;
    struct standing standing = {
        .shard = myself->shard,
        .is_replica = myself->flags & NODE_REPLICA,
        .must_pause = gossip->handover.successor != NULL,
        .is_handing_over = gossip->handover.ends_ms != 0,
        .is_recovering = gossip->recovery != RECOVERY_NONE,
    };
    if (myself->primary) {
        standing.primary = myself->primary->id;
        memcpy(standing.primary_ip, myself->primary->address.ip, NODE_IP_SIZE);
        standing.primary_port = node_client_port(gossip, myself->primary, tls_for_replication(cluster->parts.tls));
    }
    return standing;
}

void cluster_update_routes(struct cluster *cluster, const struct gossip *gossip)
{
    if (cluster->routed_version == gossip->version)
        return;
    cluster->routed_version = gossip->version;
    struct routes *routes = cluster->routes;
    const struct node *myself = gossip->myself;
    map_slots(cluster, gossip);
    SLOTS_EACH(slot, &routes->owned, &myself->slots) {
        /* A slot that an operator has only unassigned keeps its keys. */
        if (gossip->owners[slot])
            slot_set_put(&cluster->dropping, slot, true);
        if (routes->usage)
            routes->usage[slot] = (struct slot_usage){ 0 };
    }
    routes->owned = myself->slots;
    routes->copied = myself->primary ? myself->primary->slots : (struct slot_set){ 0 };
    routes->is_up = gossip->is_up;
    for (size_t i = 0; i < SLOT_WORDS; i++)
        routes->simple.words[i] = routes->is_up ? routes->owned.words[i] & ~routes->migrating.words[i] : 0;
    cluster->standing = standing_of(cluster, gossip);
    routes->has_copy = node_id_equal(&cluster->copy_of, &myself->shard);
    cluster->must_follow = true;
}

void cluster_tell_facts(struct cluster *cluster, struct gossip *gossip)
{
    const struct standing *standing = &cluster->standing;
    struct replication_status status = replication_status(cluster->parts.replication);
    bool is_loading = !cluster->has_loaded || exec_gate(cluster->parts.exec, GATE_LOADING);
    bool is_linked = status.link_is_up && node_id_equal(&cluster->followed, &standing->primary);
    bool is_source = !standing->is_replica && !standing->is_recovering;
    if (is_linked || is_source) {
        cluster->copy_of = standing->shard;
        cluster->synced_ms = gossip->now_ms - (is_linked ? status.silence_ms : 0);
    } else if (status.lacks_data) {
        cluster->copy_of = (struct node_id){ 0 };
    }
    cluster->told = status;
    cluster->routes->has_copy = node_id_equal(&cluster->copy_of, &standing->shard);
    gossip->facts =
        (struct gossip_facts){ (uint64_t)status.offset, cluster->copy_of,
                               cluster->synced_ms ? gossip->now_ms - cluster->synced_ms : INT64_MAX, is_loading };
}

void cluster_assume_role(struct cluster *cluster)
{
    const struct standing *standing = &cluster->standing;
    struct replication *replication = cluster->parts.replication;
    if (!standing->is_replica) {
        replication_promote(replication);
    } else if (standing->primary_ip[0]) {
        replication_follow(replication, slice_of(standing->primary_ip), standing->primary_port);
        cluster->followed = standing->primary;
    }
    cluster->holds_replicas = standing->is_recovering;
}

static void set_pause(struct cluster *cluster, bool pauses)
{
    if (cluster->is_paused == pauses)
        return;
    cluster->is_paused = pauses;
    exec_set_pause(cluster->parts.exec, PAUSE_FOR_FAILOVER, pauses ? PAUSE_WRITES : PAUSE_NONE);
    /* The successor waits for one exact offset. */
    replication_hold_pings(cluster->parts.replication, pauses);
}

/* The heartbeat is too slow for a handover, and for a replica that has just gained its data or lost its primary. */
static bool facts_are_urgent(const struct cluster *cluster)
{
    if (cluster->standing.is_handing_over || !cluster->standing.is_replica)
        return cluster->standing.is_handing_over;
    struct replication_status status = replication_status(cluster->parts.replication);
    return status.link_is_up != cluster->told.link_is_up || (status.offset == 0) != (cluster->told.offset == 0);
}

void cluster_follow(struct cluster *cluster)
{
    if (!cluster->has_loaded)
        return;
    if (cluster->must_follow) {
        cluster->must_follow = false;
        exec_redirect_waiters(cluster->parts.exec);
        cluster_end_foreign_subscriptions(cluster);
        cluster_assume_role(cluster);
        set_pause(cluster, cluster->standing.must_pause);
        cluster_finish_returned_drops(cluster);
        job_wake(cluster->dropper);
    } else if (!facts_are_urgent(cluster)) {
        return;
    }
    struct gossip *gossip = cluster_lock(cluster);
    cluster_tell_facts(cluster, gossip);
    if (cluster->is_paused && cluster->routed_version == gossip->version)
        gossip_writes_paused(gossip, gossip->facts.offset);
    cluster_unlock(cluster);
}
