/* The table of known nodes, and the list of those that must not come back yet. */
#include "base/random.h"
#include "gossip/internal.h"

enum {
    BAN_SECONDS_MAX = INT32_MAX
};

uint64_t draw_below(struct gossip *gossip, uint64_t bound)
{
    return random_step(&gossip->random_state) % bound;
}

struct node_id draw_id(struct gossip *gossip)
{
    struct node_id id = { 0 };
    for (size_t i = 0; i < NODE_ID_LEN; i++)
        id.text[i] = "0123456789abcdef"[draw_below(gossip, 16)];
    return id;
}

/* Where the ID is in the table, or would go. */
static size_t position_of(const struct gossip *gossip, const struct node_id *id)
{
    size_t low = 0;
    for (size_t high = gossip->nodes.count; low < high;) {
        size_t middle = (low + high) / 2;
        if (strcmp(gossip->nodes.items[middle]->id.text, id->text) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct node *node_find(const struct gossip *gossip, const struct node_id *id)
{
    size_t at = position_of(gossip, id);
    return at < gossip->nodes.count && node_id_equal(&gossip->nodes.items[at]->id, id) ? gossip->nodes.items[at] : NULL;
}

struct node *gossip_find(const struct gossip *gossip, struct slice id)
{
    struct node_id parsed;
    return node_id_parse(id, &parsed) ? node_find(gossip, &parsed) : NULL;
}

struct node *node_add(struct gossip *gossip, const struct node_id *id, unsigned flags)
{
    struct node *node = MEM_NEW(struct node);
    node->id = *id;
    node->shard = draw_id(gossip);
    node->flags = flags;
    node->hostname = mem_text(SLICE(""));
    node->human_name = mem_text(SLICE(""));
    node->created_ms = gossip->now_ms;
    ARRAY_INSERT(&gossip->nodes, position_of(gossip, id), node);
    note_change(gossip);
    gossip->unsaved |= !(flags & NODE_HANDSHAKE);
    return node;
}

void node_rename(struct gossip *gossip, struct node *node, const struct node_id *id)
{
    size_t former = position_of(gossip, &node->id);
    ARRAY_REMOVE(&gossip->nodes, former);
    node->id = *id;
    ARRAY_INSERT(&gossip->nodes, position_of(gossip, id), node);
    note_lasting_change(gossip);
}

static void node_free(struct node *node)
{
    ARRAY_FREE(&node->reports);
    mem_free(node->hostname);
    mem_free(node->human_name);
    mem_free(node);
}

void node_remove(struct gossip *gossip, struct node *node)
{
    if (!(node->flags & NODE_HANDSHAKE)) {
        pass_slots(gossip, node, NULL);
        note_lasting_change(gossip);
    }
    NODES_EACH(other, gossip) {
        drop_report(other, node);
        if (other->primary == node)
            other->primary = NULL;
    }
    if (gossip->handover.successor == node)
        end_handover(gossip);
    gossip_close_link(gossip, node->outbound);
    gossip_close_link(gossip, node->inbound);
    size_t position = position_of(gossip, &node->id);
    ARRAY_REMOVE(&gossip->nodes, position);
    node_free(node);
    note_change(gossip);
}

void node_set_name(struct gossip *gossip, char **name, struct slice text)
{
    if (!node_name_is_valid(text))
        text = SLICE("");
    if (slice_equal(slice_of(*name), text))
        return;
    mem_free(*name);
    *name = mem_text(text);
    note_lasting_change(gossip);
}

void node_set_address(struct gossip *gossip, struct node *node, const struct node_address *address)
{
    struct node_address *known = &node->address;
    bool same_bus = strcmp(known->ip, address->ip) == 0 && known->bus_port == address->bus_port;
    if (same_bus && known->port == address->port && known->other_port == address->other_port)
        return;
    if (!same_bus)
        gossip_close_link(gossip, node->outbound);
    *known = *address;
    if (address->ip[0])
        node->flags &= ~(unsigned)NODE_NO_ADDRESS;
    note_lasting_change(gossip);
}

void node_make_primary(struct gossip *gossip, struct node *node)
{
    if (node->flags & NODE_PRIMARY)
        return;
    if (node->primary) {
        node->shard = node->primary->shard;
        node->flags |= NODE_WANTS_REPLICAS;
    }
    node->flags = (node->flags & ~(unsigned)NODE_REPLICA) | NODE_PRIMARY;
    node->primary = NULL;
    note_lasting_change(gossip);
}

void node_make_replica(struct gossip *gossip, struct node *node, struct node *primary)
{
    if ((node->flags & NODE_REPLICA) && node->primary == primary)
        return;
    if (node->flags & NODE_PRIMARY)
        pass_slots(gossip, node, NULL);
    node->flags = (node->flags & ~(unsigned)(NODE_PRIMARY | NODE_WANTS_REPLICAS)) | NODE_REPLICA;
    node->primary = primary;
    node->replaced_vote_ms = 0;
    if (primary) {
        node->shard = primary->shard;
        primary->flags |= NODE_WANTS_REPLICAS;
    }
    note_lasting_change(gossip);
}

void begin_handshake(struct gossip *gossip, const struct node_address *address, unsigned flags)
{
    NODES_EACH(node, gossip) {
        if ((node->flags & NODE_HANDSHAKE) && strcmp(node->address.ip, address->ip) == 0 &&
            node->address.bus_port == address->bus_port)
            return;
    }
    if (gossip->nodes.count >= GOSSIP_NODES_MAX)
        return;
    struct node_id id = draw_id(gossip);
    struct node *node = node_add(gossip, &id, NODE_HANDSHAKE | flags);
    node->address = *address;
    open_link(gossip, node);
}

void gossip_meet(struct gossip *gossip, const struct node_address *address)
{
    begin_handshake(gossip, address, NODE_MEET);
}

static struct ban *find_ban(const struct gossip *gossip, const struct node_id *id)
{
    ARRAY_EACH(entry, &gossip->bans) {
        if (node_id_equal(&entry->id, id))
            return entry;
    }
    return NULL;
}

bool gossip_is_banned(const struct gossip *gossip, const struct node_id *id)
{
    return find_ban(gossip, id) != NULL;
}

void ban(struct gossip *gossip, const struct node_id *id, int64_t seconds)
{
    struct ban entry = { *id, gossip->now_ms + LESSER(seconds, BAN_SECONDS_MAX) * 1000 };
    struct ban *known = find_ban(gossip, id);
    if (known)
        *known = entry;
    else if (gossip->bans.count < GOSSIP_NODES_MAX)
        ARRAY_PUSH(&gossip->bans, entry);
}

void gossip_forget(struct gossip *gossip, struct node *node, int64_t ban_seconds)
{
    log_notice("Cluster: forgetting node %s", node->id.text);
    ban(gossip, &node->id, ban_seconds);
    node_remove(gossip, node);
}

void gossip_reset(struct gossip *gossip, bool hard)
{
    struct node *myself = gossip->myself;
    bool leaves_shard = hard || (myself->flags & NODE_REPLICA);
    node_make_primary(gossip, myself);
    pass_slots(gossip, myself, NULL);
    end_handover(gossip);
    while (gossip->nodes.count > 1)
        node_remove(gossip, gossip->nodes.items[gossip->nodes.items[0] == myself]);
    gossip->bans.count = 0;
    gossip->election = (struct election){ 0 };
    myself->flags &= ~(unsigned)NODE_WANTS_REPLICAS;
    if (leaves_shard)
        myself->shard = draw_id(gossip);
    if (hard) {
        gossip->current_epoch = gossip->last_vote_epoch = myself->config_epoch = 0;
        myself->id = draw_id(gossip);
    }
    note_lasting_change(gossip);
}

struct gossip *gossip_new(uint64_t seed, int64_t now_ms)
{
    struct gossip *gossip = MEM_NEW(struct gossip);
    gossip->random_state = seed;
    gossip->now_ms = gossip->ticked_ms = now_ms;
    return gossip;
}

void gossip_free(struct gossip *gossip)
{
    NODES_EACH(node, gossip)
        node_free(node);
    ARRAY_FREE(&gossip->nodes);
    ARRAY_FREE(&gossip->bans);
    ARRAY_FREE(&gossip->outbox.actions);
    buf_free(&gossip->outbox.bytes);
    mem_free(gossip);
}
