/* What a node makes of a message: who sent it, where that node is, and what it says of others. */
#include "gossip/internal.h"

static struct node_address address_of_sender(const struct bus_link *link, const struct message *message)
{
    struct node_address address = message->address;
    if (!address.ip[0])
        memcpy(address.ip, link->peer_ip, sizeof address.ip);
    return address;
}

static void hear_rumor(struct gossip *gossip, struct node *sender, const struct rumor *rumor)
{
    struct node *node = node_find(gossip, &rumor->id);
    bool has_address = !(rumor->flags & (NODE_NO_ADDRESS | NODE_HANDSHAKE)) && rumor->address.ip[0];
    if (!node) {
        if (has_address && !gossip_is_banned(gossip, &rumor->id) && gossip->nodes.count < GOSSIP_NODES_MAX) {
            node = node_add(gossip, &rumor->id, rumor->flags & NODE_REPLICA ? NODE_REPLICA : NODE_PRIMARY);
            node->address = rumor->address;
            open_link(gossip, node);
        }
        return;
    }
    if (node == gossip->myself || node == sender || (node->flags & NODE_HANDSHAKE))
        return;
    bool is_failing = rumor->flags & (NODE_SUSPECTED | NODE_FAILED);
    hear_opinion(gossip, sender, node, is_failing);
    /* The sender reaches a node that this one does not, so it may know a newer address. */
    if (!is_failing && has_address && (node->flags & (NODE_SUSPECTED | NODE_FAILED | NODE_NO_ADDRESS)))
        node_set_address(gossip, node, &rumor->address);
}

static void hear_of_forgetting(struct gossip *gossip, const struct node *sender, const struct extension *extension)
{
    struct node *node = node_find(gossip, &extension->id);
    if (node && node != gossip->myself && node != gossip->myself->primary && node != sender)
        gossip_forget(gossip, node, (int64_t)LESSER(extension->ban_seconds, INT32_MAX));
}

/* A replica's shard is its primary's, whatever it says: the peers refuse a nodes file in which the two differ. */
static void hear_shard(struct gossip *gossip, struct node *sender, const struct node_id *shard)
{
    if (sender->primary || node_id_equal(&sender->shard, shard))
        return;
    NODES_EACH(node, gossip) {
        if (node_leader(node) == sender)
            node->shard = *shard;
    }
    note_lasting_change(gossip);
}

static void hear_extensions(struct gossip *gossip, struct node *sender, const struct message *message)
{
    /* A node that sends extensions at all sends its shard, so none means that it is holding them back for now. */
    if (message->extension_count == 0)
        return;
    struct slice names[] = { [EXTENSION_HOSTNAME] = SLICE(""), [EXTENSION_HUMAN_NAME] = SLICE("") };
    struct extension extension;
    for (struct slice rest = message->extensions; extension_take(&rest, &extension);) {
        if (extension.type < ARRAY_LEN(names))
            names[extension.type] = extension.name;
        else if (extension.type == EXTENSION_FORGOTTEN)
            hear_of_forgetting(gossip, sender, &extension);
        else if (extension.type == EXTENSION_SHARD)
            hear_shard(gossip, sender, &extension.id);
    }
    node_set_name(gossip, &sender->hostname, names[EXTENSION_HOSTNAME]);
    node_set_name(gossip, &sender->human_name, names[EXTENSION_HUMAN_NAME]);
}

static void hear_abilities(struct gossip *gossip, struct node *sender, const struct message *message)
{
    const unsigned stated = NODE_NO_FAILOVER | NODE_READS_SHORT_PUBLISH;
    if ((sender->flags ^ message->node_flags) & NODE_NO_FAILOVER)
        note_lasting_change(gossip);
    sender->flags = (sender->flags & ~(stated | NODE_READS_EXTENSIONS)) | (message->node_flags & stated) |
                    (message->flags & MESSAGE_READS_EXTENSIONS ? NODE_READS_EXTENSIONS : 0);
}

/* The node at the far end of a link that this one opened has said who it is. Returns it, or NULL to stop there. */
static struct node *identify_outbound(struct gossip *gossip, struct bus_link *link, const struct message *message)
{
    struct node *expected = link->node;
    if (node_id_equal(&expected->id, &message->sender))
        return expected;
    if (!(expected->flags & NODE_HANDSHAKE)) {
        log_notice("Cluster: node %s now answers at the address of node %s", message->sender.text, expected->id.text);
        node_set_address(gossip, expected, &(struct node_address){ 0 });
        expected->flags |= NODE_NO_ADDRESS;
        return NULL;
    }
    struct node *known = node_find(gossip, &message->sender);
    if (known) {
        struct node_address address = address_of_sender(link, message);
        if (known != gossip->myself)
            node_set_address(gossip, known, &address);
        node_remove(gossip, expected);
        return NULL;
    }
    node_rename(gossip, expected, &message->sender);
    expected->flags &= ~(unsigned)NODE_HANDSHAKE;
    expected->address.port = message->address.port;
    expected->address.other_port = message->address.other_port;
    /* Only now is it known whether it can be told this node's names and shard. */
    gossip->must_announce = true;
    log_notice("Cluster: met node %s at %s:%u", expected->id.text, expected->address.ip, expected->address.port);
    return expected;
}

static struct node *identify_inbound(struct gossip *gossip, struct bus_link *link, const struct message *message)
{
    struct node *sender = node_find(gossip, &message->sender);
    if (!sender || sender == gossip->myself || (sender->flags & NODE_HANDSHAKE) || (link->node && link->node != sender))
        return NULL;
    if (sender->inbound != link) {
        gossip_close_link(gossip, sender->inbound);
        sender->inbound = link;
        link->node = sender;
        sender->connect_after_ms = 0;
    }
    sender->flags &= ~(unsigned)NODE_MEET;
    return sender;
}

static void answer_ping(struct gossip *gossip, struct bus_link *link, const struct message *message)
{
    struct node_address own = gossip->myself->address;
    bool is_meet = message->type == MESSAGE_MEET;
    if (link->inbound && !gossip->settings.announced.ip[0] && (is_meet || link->node || !own.ip[0])) {
        /* A node with several addresses keeps the one that it was introduced by, until a restart. */
        if (is_meet || !gossip->has_learned_ip || !own.ip[0])
            memcpy(own.ip, link->local_ip, sizeof own.ip);
        gossip->has_learned_ip = true;
        node_set_address(gossip, gossip->myself, &own);
    }
    if (is_meet && !node_find(gossip, &message->sender)) {
        struct node_address address = address_of_sender(link, message);
        begin_handshake(gossip, &address, 0);
    }
    send_heartbeat(gossip, link, MESSAGE_PONG);
}

static void hear_heartbeat(struct gossip *gossip, struct bus_link *link, struct node *sender,
                           const struct message *message)
{
    hear_abilities(gossip, sender, message);
    if (link->inbound && message->type != MESSAGE_PONG) {
        struct node_address address = address_of_sender(link, message);
        node_set_address(gossip, sender, &address);
    }
    if (!link->inbound && message->type == MESSAGE_PONG)
        hear_pong(gossip, sender);
    /* Rumors come first, as they may introduce the sender's primary. */
    struct rumor rumor;
    for (struct slice rest = message->rumors; rumor_take(&rest, &rumor);)
        hear_rumor(gossip, sender, &rumor);
    /* Two links join each pair of nodes, so an older message can arrive after a newer one. */
    if (message->current_epoch >= GREATER(sender->stated_epoch, sender->config_epoch)) {
        hear_role_and_slots(gossip, link, sender, message);
        hear_extensions(gossip, sender, message);
    }
}

static void hear_header(struct gossip *gossip, struct node *sender, const struct message *message)
{
    sender->stated_epoch = GREATER(sender->stated_epoch, message->current_epoch);
    if ((sender->offset == 0) != (message->offset == 0))
        note_change(gossip);
    sender->offset = message->offset;
    if (message->current_epoch > gossip->current_epoch) {
        gossip->current_epoch = message->current_epoch;
        note_lasting_change(gossip);
    }
    struct handover *handover = &gossip->handover;
    if (handover->ends_ms && sender == gossip->myself->primary && (message->flags & MESSAGE_PAUSED)) {
        handover->has_offset = true;
        handover->offset = message->offset;
    }
}

static void hear_member(struct gossip *gossip, struct bus_link *link, struct node *sender,
                        const struct message *message)
{
    hear_header(gossip, sender, message);
    if (message->type <= MESSAGE_MEET) {
        hear_heartbeat(gossip, link, sender, message);
    } else if (message->type == MESSAGE_FAIL) {
        struct node *node = node_find(gossip, &message->subject);
        if (node && !(node->flags & (NODE_MYSELF | NODE_HANDSHAKE)))
            mark_failed(gossip, node);
    } else if (message->type == MESSAGE_VOTE_REQUEST) {
        hear_vote_request(gossip, sender, message);
    } else if (message->type == MESSAGE_VOTE) {
        hear_vote(gossip, sender, message);
    } else if (message->type == MESSAGE_UPDATE) {
        hear_update(gossip, message);
    } else if (message->type == MESSAGE_HANDOVER) {
        hear_handover_request(gossip, sender);
    }
}

bool gossip_receive(struct gossip *gossip, struct bus_link *link, const struct message *message)
{
    if (link->closed || message->type == MESSAGE_TYPE_COUNT)
        return false;
    gossip->received[message->type]++;
    struct node *sender = link->node;
    if (!message->is_short)
        sender = link->inbound ? identify_inbound(gossip, link, message) : identify_outbound(gossip, link, message);
    if (sender && (sender->flags & NODE_HANDSHAKE))
        sender = NULL;
    if (sender) {
        sender->heard_ms = gossip->now_ms;
        if (!message->is_short)
            hear_member(gossip, link, sender, message);
    }
    if (!link->closed && (message->type == MESSAGE_PING || message->type == MESSAGE_MEET))
        answer_ping(gossip, link, message);
    return sender && (message->type == MESSAGE_PUBLISH || message->type == MESSAGE_SHARD_PUBLISH);
}
