/* Failure detection. One node's timeout makes a suspect; the word of a majority of the voters makes it a failure. */
#include "gossip/internal.h"

enum {
    REPORT_TIMEOUTS = 2,
    FAILED_TIMEOUTS = 2,
    RECONNECTS_PER_TIMEOUT = 10,
    RECONNECT_MS_MAX = 1000,
    REJOIN_MS_LEAST = 500,
    REJOIN_MS_MOST = 5000,
};

void drop_report(struct node *node, const struct node *reporter)
{
    for (size_t i = 0; i < node->reports.count; i++) {
        if (node->reports.items[i].reporter == reporter) {
            ARRAY_REMOVE(&node->reports, i);
            return;
        }
    }
}

size_t gossip_count_reports(struct gossip *gossip, struct node *node)
{
    for (size_t i = node->reports.count; i-- > 0;) {
        const struct failure_report *report = &node->reports.items[i];
        if (!node_is_voter(report->reporter) ||
            time_since(gossip, report->at_ms) > REPORT_TIMEOUTS * gossip->settings.node_timeout_ms)
            ARRAY_REMOVE(&node->reports, i);
    }
    return node->reports.count;
}

void mark_failed(struct gossip *gossip, struct node *node)
{
    if (node->flags & NODE_FAILED)
        return;
    log_notice("Cluster: node %s has failed", node->id.text);
    node->flags = (node->flags & ~(unsigned)NODE_SUSPECTED) | NODE_FAILED;
    node->failed_ms = gossip->now_ms;
    note_lasting_change(gossip);
}

static void judge_suspect(struct gossip *gossip, struct node *node)
{
    if (!(node->flags & NODE_SUSPECTED) ||
        gossip_count_reports(gossip, node) + node_is_voter(gossip->myself) < quorum(gossip))
        return;
    mark_failed(gossip, node);
    announce_failure(gossip, node);
}

void hear_opinion(struct gossip *gossip, struct node *reporter, struct node *node, bool is_failing)
{
    drop_report(node, reporter);
    if (!is_failing || !node_is_voter(reporter))
        return;
    ARRAY_PUSH(&node->reports, (struct failure_report){ reporter, gossip->now_ms });
    judge_suspect(gossip, node);
}

void hear_pong(struct gossip *gossip, struct node *node)
{
    node->pong_received_ms = gossip->now_ms;
    node->ping_sent_ms = 0;
    if (node->flags & NODE_SUSPECTED) {
        node->flags &= ~(unsigned)NODE_SUSPECTED;
        note_change(gossip);
    }
    /* A primary with slots stays failed for long enough that a replica can finish replacing it. */
    if ((node->flags & NODE_FAILED) &&
        (!node_is_voter(node) ||
         time_since(gossip, node->failed_ms) > FAILED_TIMEOUTS * gossip->settings.node_timeout_ms)) {
        log_notice("Cluster: node %s is back", node->id.text);
        node->flags &= ~(unsigned)NODE_FAILED;
        note_lasting_change(gossip);
    }
}

static void suspect(struct gossip *gossip, struct node *node)
{
    log_verbose("Cluster: node %s does not answer", node->id.text);
    node->flags |= NODE_SUSPECTED;
    note_change(gossip);
    /* The other voters need not wait for their next ping to hear of it. */
    gossip->must_announce |= node_is_voter(gossip->myself) && node_is_voter(node);
    judge_suspect(gossip, node);
}

void watch_node(struct gossip *gossip, struct node *node)
{
    int64_t timeout_ms = gossip->settings.node_timeout_ms;
    int64_t silence_ms = node->ping_sent_ms ? time_since(gossip, GREATER(node->ping_sent_ms, node->heard_ms)) : 0;
    /* The fault may lie with the connection alone, also if the node's own pings still arrive. */
    if (node->outbound && node->ping_sent_ms && time_since(gossip, node->ping_sent_ms) > timeout_ms / 2 &&
        time_since(gossip, node->outbound->created_ms) > timeout_ms &&
        (silence_ms > timeout_ms / 2 || time_since(gossip, node->ping_sent_ms) > 2 * timeout_ms))
        gossip_close_link(gossip, node->outbound);

    if (node->flags & NODE_NO_ADDRESS) {
        if (!node->ping_sent_ms)
            node->ping_sent_ms = gossip->now_ms;
    } else if (!node->outbound && gossip->now_ms >= node->connect_after_ms) {
        node->connect_after_ms = gossip->now_ms + LESSER(timeout_ms / RECONNECTS_PER_TIMEOUT, RECONNECT_MS_MAX);
        open_link(gossip, node);
    } else if (!node->ping_sent_ms && time_since(gossip, node->pong_received_ms) > timeout_ms / 2) {
        send_ping(gossip, node);
    }
    if (silence_ms > timeout_ms && !(node->flags & (NODE_SUSPECTED | NODE_FAILED | NODE_HANDSHAKE)))
        suspect(gossip, node);
}

void judge_cluster(struct gossip *gossip)
{
    unsigned served_slots = 0;
    unsigned reachable = 0;
    gossip->voters = 0;
    NODES_EACH(node, gossip) {
        if (!node_is_voter(node))
            continue;
        gossip->voters++;
        reachable += !(node->flags & (NODE_SUSPECTED | NODE_FAILED));
        served_slots += node->flags & NODE_FAILED ? 0 : node->slot_count;
    }
    /* A primary that was cut off may have been replaced. It waits to hear of that before it takes writes again. */
    if (reachable < quorum(gossip) && reachable < gossip->voters) {
        int64_t timeout_ms = gossip->settings.node_timeout_ms;
        gossip->down_until_ms = gossip->now_ms + LESSER(GREATER(timeout_ms, REJOIN_MS_LEAST), REJOIN_MS_MOST);
    }
    bool waits = (gossip->myself->flags & NODE_PRIMARY) && gossip->now_ms < gossip->down_until_ms;
    bool is_up = reachable >= quorum(gossip) && !waits && gossip->recovery == RECOVERY_NONE &&
                 (served_slots == SLOT_COUNT || !gossip->settings.needs_full_coverage);
    if (is_up == gossip->is_up)
        return;
    log_write(is_up ? LOG_LEVEL_NOTICE : LOG_LEVEL_WARNING, "Cluster state changed: %s", is_up ? "ok" : "fail");
    gossip->is_up = is_up;
    note_change(gossip);
}
