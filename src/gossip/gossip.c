/* The start, the settings, and what happens as time passes. */
#include "gossip/internal.h"

enum {
    HANDSHAKE_MS_LEAST = 1000,
    STALL_MS_LEAST = 1000,
    EXTRA_PING_MS = 1000,
    START_DELAY_MS = 2000,
};

void gossip_configure(struct gossip *gossip, const struct gossip_settings *settings)
{
    struct node *myself = gossip->myself;
    struct node_address address = settings->announced;
    if (!address.ip[0] && !gossip->settings.announced.ip[0])
        memcpy(address.ip, myself->address.ip, sizeof address.ip);
    node_set_address(gossip, myself, &address);
    if (settings->never_fails_over != !!(myself->flags & NODE_NO_FAILOVER)) {
        myself->flags ^= NODE_NO_FAILOVER;
        note_lasting_change(gossip);
    }
    gossip->settings = *settings;
    gossip->must_announce = true;
    note_change(gossip);
}

void gossip_set_names(struct gossip *gossip, struct slice hostname, struct slice human_name)
{
    node_set_name(gossip, &gossip->myself->hostname, hostname);
    node_set_name(gossip, &gossip->myself->human_name, human_name);
    gossip->must_announce = true;
}

void gossip_start(struct gossip *gossip, const struct gossip_settings *settings)
{
    if (!gossip->myself) {
        struct node_id id = draw_id(gossip);
        gossip->myself = node_add(gossip, &id, NODE_MYSELF | NODE_PRIMARY);
    }
    if (node_is_voter(gossip->myself) && gossip->nodes.count > 1) {
        /* It may have been replaced meanwhile, and must hear of that before it takes a write. */
        gossip->down_until_ms = gossip->now_ms + START_DELAY_MS;
        gossip->recovery = RECOVERY_LOADING;
    }
    gossip_configure(gossip, settings);
    gossip_settle(gossip);
}

void gossip_settle(struct gossip *gossip)
{
    if (gossip->settled_version != gossip->version)
        judge_cluster(gossip);
    advance_election(gossip);
    if (gossip->settled_version != gossip->version)
        judge_cluster(gossip);
    gossip->settled_version = gossip->version;
    if (gossip->must_announce) {
        gossip->must_announce = false;
        NODES_EACH(node, gossip) {
            if (!(node->flags & NODE_HANDSHAKE))
                send_heartbeat(gossip, node->outbound, MESSAGE_PONG);
        }
    }
}

/* Between the pings that the timeout calls for, one a second spreads news. It goes where the last answer is oldest. */
static void send_extra_ping(struct gossip *gossip)
{
    struct node *chosen = NULL;
    NODES_EACH(node, gossip) {
        if (node->outbound && !node->ping_sent_ms && (!chosen || node->pong_received_ms < chosen->pong_received_ms))
            chosen = node;
    }
    if (chosen)
        send_ping(gossip, chosen);
    gossip->extra_ping_ms = gossip->now_ms;
}

/* The process was stopped. Its peers are not to blame for the silence, and they may have replaced it. */
void gossip_notice_stall(struct gossip *gossip)
{
    if (time_since(gossip, gossip->ticked_ms) <= GREATER(gossip->settings.node_timeout_ms, STALL_MS_LEAST))
        return;
    gossip->ticked_ms = gossip->now_ms;
    note_change(gossip);
    NODES_EACH(node, gossip) {
        if (node->ping_sent_ms)
            node->ping_sent_ms = gossip->now_ms;
        else if (node != gossip->myself)
            send_ping(gossip, node);
        if (node->primary == gossip->myself)
            gossip->down_until_ms = gossip->now_ms + START_DELAY_MS;
    }
}

void gossip_tick(struct gossip *gossip)
{
    int64_t patience_ms = GREATER(gossip->settings.node_timeout_ms, HANDSHAKE_MS_LEAST);
    gossip_notice_stall(gossip);
    gossip->ticked_ms = gossip->now_ms;

    for (size_t i = gossip->bans.count; i-- > 0;) {
        if (gossip->bans.items[i].ends_ms <= gossip->now_ms)
            ARRAY_REMOVE(&gossip->bans, i);
    }
    for (size_t i = gossip->nodes.count; i-- > 0;) {
        struct node *node = gossip->nodes.items[i];
        if ((node->flags & NODE_HANDSHAKE) && time_since(gossip, node->created_ms) > patience_ms)
            node_remove(gossip, node);
        else if (node != gossip->myself)
            watch_node(gossip, node);
    }
    if (time_since(gossip, gossip->extra_ping_ms) >= EXTRA_PING_MS)
        send_extra_ping(gossip);
    if (gossip->handover.successor && gossip->handover.has_offset)
        send_ping(gossip, gossip->handover.successor);
    advance_recovery(gossip);
    judge_cluster(gossip);
    consider_migrating(gossip);
    gossip_settle(gossip);
}
