/* Who owns each slot. Of two claims, the one with the higher config epoch wins. */
#include "gossip/internal.h"

void gossip_set_owner(struct gossip *gossip, unsigned slot, struct node *owner)
{
    struct node *former = gossip->owners[slot];
    slot_set_put(&gossip->disowned, slot, false);
    if (former == owner)
        return;
    if (former) {
        slot_set_put(&former->slots, slot, false);
        former->slot_count--;
    }
    if (owner) {
        slot_set_put(&owner->slots, slot, true);
        owner->slot_count++;
    }
    gossip->owners[slot] = owner;
    gossip->must_announce |= owner == gossip->myself;
    note_lasting_change(gossip);
}

void gossip_set_move(struct gossip *gossip, unsigned slot, struct node *migrating_to, struct node *importing_from)
{
    if (gossip->migrating_to[slot] == migrating_to && gossip->importing_from[slot] == importing_from)
        return;
    gossip->migrating_to[slot] = migrating_to;
    gossip->importing_from[slot] = importing_from;
    slot_set_put(&gossip->moving, slot, migrating_to || importing_from);
    note_lasting_change(gossip);
}

/* Moves to and from a node go on with its successor. They end if there is none, or if that node is this one. */
static void redirect_moves(struct gossip *gossip, const struct node *from, struct node *to)
{
    if (to == gossip->myself)
        to = NULL;
    SLOTS_EACH(slot, &gossip->moving, NULL) {
        struct node *target = gossip->migrating_to[slot];
        struct node *source = gossip->importing_from[slot];
        if (from == gossip->myself)
            gossip_set_move(gossip, slot, NULL, NULL);
        else
            gossip_set_move(gossip, slot, target == from ? to : target, source == from ? to : source);
    }
}

void pass_slots(struct gossip *gossip, struct node *from, struct node *to)
{
    SLOTS_EACH(slot, &from->slots, NULL)
        gossip_set_owner(gossip, slot, to);
    redirect_moves(gossip, from, to);
}

void gossip_follow(struct gossip *gossip, struct node *primary)
{
    if (gossip->myself->primary == primary)
        return;
    log_notice("Cluster: this node is now a replica of %s", primary->id.text);
    if (!node_id_equal(&gossip->myself->shard, &primary->shard))
        redirect_moves(gossip, gossip->myself, NULL);
    node_make_replica(gossip, gossip->myself, primary);
    end_handover(gossip);
    gossip->election = (struct election){ 0 };
    gossip->must_announce = true;
}

void weigh_claim(struct gossip *gossip, struct node *claimant, const struct slot_set *slots)
{
    struct node *leader = node_leader(gossip->myself);
    struct node *emptied = NULL;
    bool took_from_leader = false;
    SLOTS_EACH(slot, slots, &claimant->slots) {
        struct node *owner = gossip->owners[slot];
        if (owner && owner->config_epoch >= claimant->config_epoch && !slot_set_has(&gossip->disowned, slot))
            continue;
        gossip_set_owner(gossip, slot, claimant);
        bool leaves_shard = owner == leader && !node_id_equal(&owner->shard, &claimant->shard);
        if (owner == gossip->myself || leaves_shard || claimant == leader)
            gossip_set_move(gossip, slot, NULL, NULL);
        took_from_leader |= owner == leader;
        if (owner && owner->slot_count == 0 && node_id_equal(&owner->shard, &claimant->shard))
            emptied = owner;
    }
    if (emptied)
        redirect_moves(gossip, emptied, claimant);
    if (took_from_leader && leader->slot_count == 0 && (emptied == leader || gossip->settings.replicas_migrate))
        gossip_follow(gossip, claimant);
}

struct node *newer_owner(const struct gossip *gossip, const struct node *claimant, const struct slot_set *slots,
                         uint64_t epoch)
{
    SLOTS_EACH(slot, slots, claimant->config_epoch > epoch ? NULL : &claimant->slots) {
        struct node *owner = gossip->owners[slot];
        if (owner && owner->config_epoch > epoch && !slot_set_has(&gossip->disowned, slot))
            return owner;
    }
    return NULL;
}

static void send_update(struct gossip *gossip, struct bus_link *link, const struct node *owner)
{
    struct message message;
    message_begin(gossip, MESSAGE_UPDATE, &message);
    message.subject = owner->id;
    message.subject_epoch = owner->config_epoch;
    for (size_t i = 0; i < SLOT_WORDS; i++)
        message.subject_slots.words[i] = owner->slots.words[i] & ~gossip->disowned.words[i];
    send_message(gossip, link, &message);
}

static void raise_epoch(struct gossip *gossip, struct node *node, uint64_t epoch)
{
    if (epoch <= node->config_epoch)
        return;
    node->config_epoch = epoch;
    gossip->current_epoch = GREATER(gossip->current_epoch, epoch);
    note_lasting_change(gossip);
}

void hear_update(struct gossip *gossip, const struct message *message)
{
    struct node *node = node_find(gossip, &message->subject);
    if (!node || (node->flags & (NODE_MYSELF | NODE_HANDSHAKE)) || node->config_epoch >= message->subject_epoch)
        return;
    node_make_primary(gossip, node);
    raise_epoch(gossip, node, message->subject_epoch);
    weigh_claim(gossip, node, &message->subject_slots);
}

void take_new_epoch(struct gossip *gossip)
{
    raise_epoch(gossip, gossip->myself, LESSER(gossip->current_epoch + 1, INT64_MAX));
    gossip->must_announce = true;
}

static void hear_primary(struct gossip *gossip, struct node *sender, const struct message *message)
{
    node_make_primary(gossip, sender);
    raise_epoch(gossip, sender, message->config_epoch);
    weigh_claim(gossip, sender, &message->slots);
    for (size_t i = 0; i < SLOT_WORDS; i++) {
        uint64_t owned = sender->slots.words[i];
        gossip->disowned.words[i] = (gossip->disowned.words[i] & ~owned) | (owned & ~message->slots.words[i]);
    }
}

static void hear_replica(struct gossip *gossip, struct node *sender, const struct message *message)
{
    struct node *primary = node_find(gossip, &message->primary);
    if (primary && (primary->flags & NODE_HANDSHAKE))
        primary = NULL;
    /* A replaced primary may be the first to tell of the failover. Its slots must not be left without an owner. */
    if (primary && primary != gossip->myself && sender->slot_count > 0 &&
        message->config_epoch > sender->config_epoch && message->config_epoch >= primary->config_epoch) {
        node_make_primary(gossip, primary);
        raise_epoch(gossip, primary, message->config_epoch);
        weigh_claim(gossip, primary, &message->slots);
    }
    node_make_replica(gossip, sender, primary);
    /* Replicas do not form chains. */
    if (gossip->myself->primary == sender && primary && primary != gossip->myself)
        gossip_follow(gossip, primary);
}

void hear_role_and_slots(struct gossip *gossip, struct bus_link *link, struct node *sender,
                         const struct message *message)
{
    bool is_primary = !message->primary.text[0];
    if (is_primary)
        hear_primary(gossip, sender, message);
    else
        hear_replica(gossip, sender, message);

    const struct node *owner = newer_owner(gossip, node_leader(sender), &message->slots, message->config_epoch);
    if (owner && owner != sender)
        send_update(gossip, link, owner);

    /* Two primaries must not share an epoch, or neither's claim could beat the other's. */
    const struct node *myself = gossip->myself;
    if (is_primary && (myself->flags & NODE_PRIMARY) && sender->config_epoch == myself->config_epoch &&
        strcmp(myself->id.text, sender->id.text) < 0)
        take_new_epoch(gossip);
}

bool gossip_bump_epoch(struct gossip *gossip)
{
    const struct node *myself = gossip->myself;
    bool is_highest = myself->config_epoch != 0 && myself->config_epoch == gossip->current_epoch;
    if (!is_highest)
        take_new_epoch(gossip);
    return !is_highest;
}

void gossip_set_epoch(struct gossip *gossip, uint64_t epoch)
{
    raise_epoch(gossip, gossip->myself, epoch);
}

void gossip_assign(struct gossip *gossip, unsigned slot, struct node *owner)
{
    struct node *myself = gossip->myself;
    ASSERT(owner);
    bool was_mine = gossip->owners[slot] == myself;
    bool was_imported = owner == myself && gossip->importing_from[slot];
    gossip_set_owner(gossip, slot, owner);
    gossip_set_move(gossip, slot, NULL, owner == myself ? NULL : gossip->importing_from[slot]);
    if (was_imported)
        gossip_bump_epoch(gossip);
    if (was_mine && owner != myself && myself->slot_count == 0 && gossip->settings.replicas_migrate)
        gossip_follow(gossip, owner);
}
