/* How a replica replaces its primary: after a failure, or by a handover that an operator asks for. */
#include "gossip/internal.h"

enum {
    DELAY_MS = 500,
    DELAY_PER_RANK_MS = 1000,
    DELAY_PER_SHARD_MS = 500,
    ELECTION_MS_LEAST = 2000,
};

void end_handover(struct gossip *gossip)
{
    if (gossip->handover.ends_ms)
        note_change(gossip);
    gossip->handover = (struct handover){ 0 };
}

void hear_handover_request(struct gossip *gossip, struct node *sender)
{
    if (sender->primary != gossip->myself)
        return;
    log_notice("Cluster: replica %s asks for a manual failover", sender->id.text);
    /* The pause outlasts the replica's attempt, so that one that wins at the last moment has every write. */
    gossip->handover = (struct handover){ gossip->now_ms + 2 * gossip->settings.handover_timeout_ms, sender };
    note_change(gossip);
}

void gossip_writes_paused(struct gossip *gossip, uint64_t offset)
{
    struct handover *handover = &gossip->handover;
    if (!handover->successor || handover->has_offset)
        return;
    handover->has_offset = true;
    handover->offset = offset;
    send_ping(gossip, handover->successor);
}

static bool has_sibling_with_data(const struct gossip *gossip, const struct node *replica)
{
    NODES_EACH(node, gossip) {
        if (node->primary == replica->primary && node->offset > 0 &&
            !(node->flags & (NODE_SUSPECTED | NODE_FAILED | NODE_NO_FAILOVER)))
            return true;
    }
    return false;
}

/* Why the sender gets no vote, or NULL. */
static const char *objection(const struct gossip *gossip, const struct node *sender, const struct message *request)
{
    const struct node *primary = sender->primary;
    bool forced = request->flags & MESSAGE_FORCED;
    if (request->current_epoch < gossip->current_epoch)
        return "its epoch is over";
    if (gossip->last_vote_epoch >= gossip->current_epoch)
        return "this node has voted in that epoch";
    /* The primary that this node has just replaced may have cast their shard's vote. */
    if (gossip->myself->config_epoch >= request->current_epoch)
        return "that epoch is this node's own";
    if (!primary)
        return "it is no replica of a known node";
    if (!forced && !(primary->flags & NODE_FAILED) && !(primary == gossip->myself && gossip->yielding))
        return "its primary has not failed";
    int64_t quiet_ms = forced ? gossip->settings.handover_timeout_ms : 2 * gossip->settings.node_timeout_ms;
    if (primary->replaced_vote_ms && time_since(gossip, primary->replaced_vote_ms) < quiet_ms &&
        !(forced && node_id_equal(&primary->voted_successor, &sender->id)))
        return "a replica of its primary has just had a vote";
    if (!forced && request->offset == 0 && has_sibling_with_data(gossip, sender))
        return "it is empty, and another replica is not";
    if (newer_owner(gossip, primary, &request->slots, request->config_epoch))
        return "its slots have a newer owner";
    return NULL;
}

void hear_vote_request(struct gossip *gossip, struct node *sender, const struct message *message)
{
    if (!node_is_voter(gossip->myself))
        return;
    const char *reason = objection(gossip, sender, message);
    if (reason) {
        log_notice("Cluster: no vote for %s, as %s", sender->id.text, reason);
        return;
    }
    log_notice("Cluster: voting for %s in epoch %ju", sender->id.text, (uintmax_t)gossip->current_epoch);
    gossip->last_vote_epoch = gossip->current_epoch;
    sender->primary->replaced_vote_ms = gossip->now_ms;
    sender->primary->voted_successor = sender->id;
    note_lasting_change(gossip);
    struct message vote;
    message_begin(gossip, MESSAGE_VOTE, &vote);
    send_message(gossip, link_to(sender), &vote);
}

void hear_vote(struct gossip *gossip, struct node *sender, const struct message *message)
{
    struct election *election = &gossip->election;
    if (!election->epoch || message->current_epoch != election->epoch || !node_is_voter(sender) ||
        sender->vote_epoch == election->epoch)
        return;
    /* Redis and Valkey do not make that objection themselves. */
    if (message->config_epoch >= election->epoch)
        return;
    sender->vote_epoch = election->epoch;
    election->votes++;
}

static void replace_primary(struct gossip *gossip)
{
    struct node *former = gossip->myself->primary;
    node_make_primary(gossip, gossip->myself);
    pass_slots(gossip, former, gossip->myself);
    end_handover(gossip);
    gossip->election = (struct election){ 0 };
    gossip->down_until_ms = 0;
    gossip->must_announce = true;
    log_notice("Cluster: this node replaces %s as a primary, in epoch %ju", former->id.text,
               (uintmax_t)gossip->myself->config_epoch);
}

void gossip_failover(struct gossip *gossip, enum failover_kind kind)
{
    if (kind == FAILOVER_TAKEOVER) {
        take_new_epoch(gossip);
        replace_primary(gossip);
        return;
    }
    gossip->election = (struct election){ 0 };
    gossip->handover = (struct handover){ gossip->now_ms + gossip->settings.handover_timeout_ms,
                                          .may_start = kind == FAILOVER_FORCED };
    if (kind == FAILOVER_AGREED) {
        struct message request;
        message_begin(gossip, MESSAGE_HANDOVER, &request);
        send_message(gossip, link_to(gossip->myself->primary), &request);
    }
}

/* How many replicas of the same primary should try first: those with more data, and of equals the lower IDs. */
static unsigned rank_among_replicas(const struct gossip *gossip)
{
    const struct node *myself = gossip->myself;
    unsigned rank = 0;
    NODES_EACH(node, gossip) {
        if (node == myself || node->primary != myself->primary || (node->flags & (NODE_NO_FAILOVER | NODE_FAILED)))
            continue;
        rank += node->offset > gossip->facts.offset ||
                (node->offset == gossip->facts.offset && strcmp(node->id.text, myself->id.text) < 0);
    }
    return rank;
}

/* Shards that fail together take turns, because a voter has one vote in an epoch. */
static unsigned rank_among_shards(const struct gossip *gossip)
{
    unsigned rank = 0;
    NODES_EACH(node, gossip) {
        if (node == gossip->myself->primary)
            break;
        rank += node_is_voter(node) && (node->flags & NODE_FAILED);
    }
    return rank;
}

static void plan_election(struct gossip *gossip)
{
    struct election *election = &gossip->election;
    *election = (struct election){ gossip->now_ms };
    if (gossip->handover.may_start)
        return;
    election->rank = rank_among_replicas(gossip);
    election->starts_ms += DELAY_MS + (int64_t)draw_below(gossip, DELAY_MS) +
                           (int64_t)election->rank * DELAY_PER_RANK_MS +
                           (int64_t)rank_among_shards(gossip) * DELAY_PER_SHARD_MS;
    /* The other replicas rank themselves by this one's offset. */
    NODES_EACH(node, gossip) {
        if (node->primary == gossip->myself->primary)
            send_heartbeat(gossip, node->outbound, MESSAGE_PONG);
    }
}

/*
 * Majorities alone do not keep an epoch to one winner: a primary that does not know that it has been replaced still
 * votes, and so does its successor. So each node stands only in epochs of its own, by its place among the known nodes.
 */
static uint64_t next_own_epoch(const struct gossip *gossip)
{
    uint64_t members = 1;
    uint64_t place = 0;
    NODES_EACH(node, gossip) {
        if (node != gossip->myself && !(node->flags & NODE_HANDSHAKE)) {
            members++;
            place += strcmp(node->id.text, gossip->myself->id.text) < 0;
        }
    }
    uint64_t next = gossip->current_epoch + 1;
    return LESSER(next + (place + members - next % members) % members, INT64_MAX);
}

static void ask_for_votes(struct gossip *gossip)
{
    gossip->election.epoch = gossip->current_epoch = next_own_epoch(gossip);
    note_lasting_change(gossip);
    log_notice("Cluster: asking for votes in epoch %ju", (uintmax_t)gossip->current_epoch);
    struct message request;
    message_begin(gossip, MESSAGE_VOTE_REQUEST, &request);
    request.flags |= gossip->handover.may_start ? MESSAGE_FORCED : 0;
    broadcast(gossip, &request);
}

static bool has_copy(const struct gossip *gossip)
{
    return !gossip->facts.loading && node_id_equal(&gossip->facts.copy_of, &gossip->myself->shard);
}

static bool should_stand(const struct gossip *gossip)
{
    const struct node *primary = gossip->myself->primary;
    const struct gossip_settings *settings = &gossip->settings;
    if (!primary || primary->slot_count == 0)
        return false;
    if (gossip->handover.may_start)
        return true;
    bool is_recent = settings->data_age_max_ms == 0 ||
                     gossip->facts.data_age_ms - settings->node_timeout_ms <= settings->data_age_max_ms;
    return (primary->flags & NODE_FAILED) && !settings->never_fails_over && has_copy(gossip) && is_recent;
}

void advance_election(struct gossip *gossip)
{
    struct handover *handover = &gossip->handover;
    if (handover->ends_ms && gossip->now_ms > handover->ends_ms) {
        log_warning("Cluster: the manual failover has timed out");
        if (handover->may_start)
            gossip->election = (struct election){ 0 };
        end_handover(gossip);
    }
    if (handover->has_offset && !handover->successor && !handover->may_start && has_copy(gossip) &&
        gossip->facts.offset >= handover->offset) {
        handover->may_start = true;
        gossip->election = (struct election){ 0 };
    }

    struct election *election = &gossip->election;
    if (!should_stand(gossip)) {
        if (!election->epoch)
            election->starts_ms = 0;
        return;
    }
    int64_t lasts_ms = GREATER(2 * gossip->settings.node_timeout_ms, ELECTION_MS_LEAST);
    if (!election->starts_ms || time_since(gossip, election->starts_ms) > 2 * lasts_ms)
        plan_election(gossip);
    if (!election->epoch && !handover->may_start) {
        for (unsigned rank = rank_among_replicas(gossip); election->rank < rank; election->rank++)
            election->starts_ms += DELAY_PER_RANK_MS;
    }
    if (gossip->now_ms < election->starts_ms || time_since(gossip, election->starts_ms) > lasts_ms)
        return;
    if (!election->epoch) {
        ask_for_votes(gossip);
    } else if (election->votes >= quorum(gossip)) {
        gossip->elections_won++;
        gossip_set_epoch(gossip, election->epoch);
        replace_primary(gossip);
    }
}
