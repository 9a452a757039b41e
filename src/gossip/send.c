/* Links, and the messages that leave on them. */
#include <stdio.h>

#include "gossip/internal.h"

enum {
    RUMORS_LEAST = 3,
    RUMORS_SHARE = 10,
    RUMOR_FLAGS = NODE_PRIMARY | NODE_REPLICA | NODE_SUSPECTED | NODE_FAILED | NODE_WANTS_REPLICAS | NODE_NO_FAILOVER,
};

static struct bus_link *link_new(const struct gossip *gossip, const char *peer_ip)
{
    struct bus_link *link = MEM_NEW(struct bus_link);
    link->created_ms = gossip->now_ms;
    snprintf(link->peer_ip, sizeof link->peer_ip, "%s", peer_ip);
    return link;
}

struct bus_link *gossip_accept(struct gossip *gossip, const char *peer_ip, const char *local_ip)
{
    struct bus_link *link = link_new(gossip, peer_ip);
    link->inbound = link->established = true;
    snprintf(link->local_ip, sizeof link->local_ip, "%s", local_ip);
    return link;
}

void open_link(struct gossip *gossip, struct node *node)
{
    struct bus_link *link = node->outbound = link_new(gossip, node->address.ip);
    link->node = node;
    link->peer_port = node->address.bus_port;
    /* A node that cannot be reached must time out like one that does not answer. */
    if (!node->ping_sent_ms)
        node->ping_sent_ms = gossip->now_ms;
    ARRAY_PUSH(&gossip->outbox.actions, (struct action){ ACTION_CONNECT, link });
}

void gossip_link_established(struct gossip *gossip, struct bus_link *link)
{
    if (link->closed || link->established)
        return;
    link->established = true;
    send_ping(gossip, link->node);
}

void gossip_close_link(struct gossip *gossip, struct bus_link *link)
{
    if (!link || link->closed)
        return;
    if (link->node)
        *(link->inbound ? &link->node->inbound : &link->node->outbound) = NULL;
    link->node = NULL;
    link->closed = true;
    ARRAY_PUSH(&gossip->outbox.actions, (struct action){ ACTION_CLOSE, link });
}

void message_begin(const struct gossip *gossip, enum message_type type, struct message *message)
{
    const struct node *myself = gossip->myself;
    const struct handover *handover = &gossip->handover;
    bool paused = handover->successor && handover->has_offset;
    bool has_data = !myself->primary || node_id_equal(&gossip->facts.copy_of, &myself->shard);
    *message = (struct message){
        .type = type,
        .current_epoch = gossip->current_epoch,
        .config_epoch = node_leader(myself)->config_epoch,
        .slots = node_leader(myself)->slots,
        .offset = paused     ? handover->offset
                  : has_data ? gossip->facts.offset
                             : 0,
        .sender = myself->id,
        .address = gossip->settings.announced,
        .node_flags = (uint16_t)(myself->flags | NODE_READS_EXTENSIONS | NODE_READS_SHORT_PUBLISH),
        .flags = MESSAGE_READS_EXTENSIONS | (paused ? MESSAGE_PAUSED : 0),
        .cluster_down = !gossip->is_up,
    };
    if (myself->primary)
        message->primary = myself->primary->id;
}

/* Encodes the message unless `encoded` says where it is already, so that many links can share it. */
static void send_shared(struct gossip *gossip, struct bus_link *link, const struct message *message,
                        struct action *encoded)
{
    if (!link || !link->established || link->closed)
        return;
    struct outbox *outbox = &gossip->outbox;
    if (encoded->size == 0) {
        encoded->start = outbox->bytes.len;
        message_encode(message, &outbox->bytes);
        encoded->size = outbox->bytes.len - encoded->start;
    }
    ARRAY_PUSH(&outbox->actions, (struct action){ ACTION_SEND, link, encoded->start, encoded->size, message->type });
    gossip->sent[message->type]++;
}

struct bus_link *link_to(const struct node *node)
{
    return node->outbound && node->outbound->established ? node->outbound : node->inbound;
}

void send_message(struct gossip *gossip, struct bus_link *link, const struct message *message)
{
    send_shared(gossip, link, message, &(struct action){ 0 });
}

void broadcast(struct gossip *gossip, const struct message *message)
{
    struct action encoded = { 0 };
    NODES_EACH(node, gossip) {
        if (!(node->flags & NODE_HANDSHAKE))
            send_shared(gossip, link_to(node), message, &encoded);
    }
}

void gossip_publish(struct gossip *gossip, bool to_shard, struct slice channel, struct slice payload)
{
    struct message message;
    message_begin(gossip, to_shard ? MESSAGE_SHARD_PUBLISH : MESSAGE_PUBLISH, &message);
    message.channel = channel;
    message.payload = payload;
    struct action encoded[2] = { 0 };
    NODES_EACH(node, gossip) {
        if ((node->flags & NODE_HANDSHAKE) || (to_shard && node_leader(node) != node_leader(gossip->myself)))
            continue;
        /* A short message names no sender, so it is dropped on a link that the peer cannot place yet. */
        message.is_short = (node->flags & NODE_READS_SHORT_PUBLISH) && node->outbound && node->inbound &&
                           node->pong_received_ms > node->inbound->created_ms;
        send_shared(gossip, link_to(node), &message, &encoded[message.is_short]);
    }
}

void announce_failure(struct gossip *gossip, const struct node *node)
{
    struct message message;
    message_begin(gossip, MESSAGE_FAIL, &message);
    message.subject = node->id;
    broadcast(gossip, &message);
}

static uint32_t unix_seconds(const struct gossip *gossip, int64_t time_ms)
{
    return time_ms ? (uint32_t)((time_ms + gossip->wall_offset_ms) / 1000) : 0;
}

/* Every suspect, so that a majority can agree quickly, and a random share of the others. */
static void gather_rumors(struct gossip *gossip, const struct node *listener, struct buf *rumors)
{
    size_t left = gossip->nodes.count;
    size_t wanted = GREATER(left / RUMORS_SHARE, RUMORS_LEAST) + 1;
    NODES_EACH(node, gossip) {
        bool drawn = draw_below(gossip, left--) < wanted;
        wanted -= drawn;
        bool is_worth_telling = node->slot_count > 0 || (node->outbound && node->outbound->established);
        if (node == gossip->myself || node == listener || (node->flags & (NODE_HANDSHAKE | NODE_NO_ADDRESS)) ||
            !((node->flags & NODE_SUSPECTED) || (drawn && (is_worth_telling || (node->flags & NODE_FAILED)))))
            continue;
        rumor_append(rumors, &(struct rumor){ node->id, unix_seconds(gossip, node->ping_sent_ms),
                                              unix_seconds(gossip, node->pong_received_ms), node->address,
                                              (uint16_t)(node->flags & RUMOR_FLAGS) });
    }
}

static uint16_t gather_extensions(const struct gossip *gossip, struct buf *out)
{
    const struct node *myself = gossip->myself;
    const char *names[] = { [EXTENSION_HOSTNAME] = myself->hostname, [EXTENSION_HUMAN_NAME] = myself->human_name };
    uint16_t count = 1;
    extension_append(out, &(struct extension){ EXTENSION_SHARD, .id = node_leader(myself)->shard });
    for (size_t type = 0; type < ARRAY_LEN(names); type++) {
        if (names[type][0]) {
            extension_append(out, &(struct extension){ (uint16_t)type, slice_of(names[type]) });
            count++;
        }
    }
    ARRAY_EACH(entry, &gossip->bans) {
        int64_t seconds = (entry->ends_ms - gossip->now_ms) / 1000;
        if (seconds > 0) {
            extension_append(out, &(struct extension){ EXTENSION_FORGOTTEN, .id = entry->id, (uint64_t)seconds });
            count++;
        }
    }
    return count;
}

void send_heartbeat(struct gossip *gossip, struct bus_link *link, enum message_type type)
{
    if (!link || !link->established)
        return;
    struct message message;
    struct buf rumors = { 0 };
    struct buf extensions = { 0 };
    message_begin(gossip, type, &message);
    gather_rumors(gossip, link->node, &rumors);
    if (link->node && (link->node->flags & NODE_READS_EXTENSIONS))
        message.extension_count = gather_extensions(gossip, &extensions);
    message.rumors = buf_slice(&rumors);
    message.extensions = buf_slice(&extensions);
    send_message(gossip, link, &message);
    buf_free(&rumors);
    buf_free(&extensions);
}

void send_ping(struct gossip *gossip, struct node *node)
{
    if (!node->ping_sent_ms)
        node->ping_sent_ms = gossip->now_ms;
    send_heartbeat(gossip, node->outbound, node->flags & NODE_MEET ? MESSAGE_MEET : MESSAGE_PING);
}
