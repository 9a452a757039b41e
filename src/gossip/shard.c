/* Keeping each shard's data safe: after a primary's restart, and when a primary has lost its last replica. */
#include "gossip/internal.h"

enum {
    ORPHAN_MS = 5000,
    YIELD_AGAIN_MS = 1000,
    YIELD_MS_LEAST = 10000,
};

void gossip_data_loaded(struct gossip *gossip, enum recovery recovery)
{
    if (gossip->recovery != RECOVERY_LOADING)
        return;
    gossip->recovery = recovery;
    gossip->recovery_began_ms = gossip->now_ms;
    note_change(gossip);
}

static void end_recovery(struct gossip *gossip)
{
    gossip->recovery = RECOVERY_NONE;
    gossip->yielding = false;
    note_change(gossip);
}

/*
 * A primary that restarts before its peers miss it would hand its replicas whatever it has, which may be nothing. So if
 * a replica is ahead, the primary declares itself failed. Every brand of replica then holds an ordinary election.
 */
void advance_recovery(struct gossip *gossip)
{
    if (gossip->recovery == RECOVERY_NONE || gossip->recovery == RECOVERY_LOADING)
        return;
    const struct node *ahead = NULL;
    bool awaits_replica = false;
    NODES_EACH(node, gossip) {
        if (node->primary != gossip->myself)
            continue;
        bool is_silent = node->ping_sent_ms && time_since(gossip, GREATER(node->ping_sent_ms, node->heard_ms)) >
                                                   gossip->settings.node_timeout_ms;
        awaits_replica |= !node->heard_ms && !is_silent;
        if (node->heard_ms && !is_silent && node->offset > gossip->facts.offset)
            ahead = node;
    }
    /* A replica may be unfit to stand. A snapshot is then better than no service, but nothing at all is not. */
    bool has_waited =
        gossip->recovery == RECOVERY_FROM_SNAPSHOT &&
        time_since(gossip, gossip->recovery_began_ms) > GREATER(2 * gossip->settings.node_timeout_ms, YIELD_MS_LEAST);
    if (!node_is_voter(gossip->myself) || has_waited || (!ahead && !awaits_replica)) {
        end_recovery(gossip);
    } else if (ahead && time_since(gossip, gossip->yielded_ms) >= YIELD_AGAIN_MS) {
        if (!gossip->yielding)
            log_warning("Cluster: replica %s has data that this node lost in its restart, so it is asked to take over. "
                        "If it does not, send it CLUSTER FAILOVER FORCE.",
                        ahead->id.text);
        gossip->yielding = true;
        gossip->yielded_ms = gossip->now_ms;
        announce_failure(gossip, gossip->myself);
    }
}

static bool is_sound_replica(const struct node *node)
{
    return node->primary && !(node->flags & (NODE_SUSPECTED | NODE_FAILED));
}

/* Of the shards with most replicas, the replica with the lowest ID moves. Every node works out the same one. */
void consider_migrating(struct gossip *gossip)
{
    struct node *myself = gossip->myself;
    if (!myself->primary || !gossip->settings.replicas_migrate)
        return;
    NODES_EACH(node, gossip)
        node->sound_replicas = 0;
    NODES_EACH(node, gossip) {
        if (is_sound_replica(node))
            node->primary->sound_replicas++;
    }
    const struct node *mover = NULL;
    struct node *orphan = NULL;
    NODES_EACH(node, gossip) {
        if (is_sound_replica(node) && (!mover || node->primary->sound_replicas > mover->primary->sound_replicas))
            mover = node;
        if (!node_is_voter(node) || node->sound_replicas > 0 ||
            (node->flags & (NODE_FAILED | NODE_WANTS_REPLICAS)) != NODE_WANTS_REPLICAS)
            node->orphaned_ms = 0;
        else if (!node->orphaned_ms)
            node->orphaned_ms = gossip->now_ms;
        else if (!orphan && time_since(gossip, node->orphaned_ms) > ORPHAN_MS)
            orphan = node;
    }
    if (orphan && mover == myself && gossip->is_up && !gossip->handover.ends_ms &&
        myself->primary->sound_replicas > GREATER(gossip->settings.migration_barrier, 1))
        gossip_follow(gossip, orphan);
}
