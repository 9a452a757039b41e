/* The commands that assign slots and move them. */
#include "cmd/cluster/common.h"
#include "exec/command_job.h"

/* `owner` is this node, or NULL to unassign. */
static bool choose_slot(struct call *call, const struct gossip *gossip, const struct node *owner, unsigned slot,
                        struct slot_set *chosen)
{
    if (owner && gossip->owners[slot])
        return call_failf(call, "ERR Slot %u is already busy", slot);
    if (!owner && !gossip->owners[slot])
        return call_failf(call, "ERR Slot %u is already unassigned", slot);
    if (slot_set_has(chosen, slot))
        return call_failf(call, "ERR Slot %u specified multiple times", slot);
    slot_set_put(chosen, slot, true);
    return true;
}

static bool read_slots(struct call *call, size_t index, bool in_ranges, unsigned *first, unsigned *last)
{
    return in_ranges ? call_slot_range(call, index, first, last)
                     : call_slot(call, call->argv[index], first) && call_slot(call, call->argv[index], last);
}

static const char *change_slots(struct call *call, struct gossip *gossip, struct node *owner, bool in_ranges)
{
    if (in_ranges && call->argc % 2 != 0) {
        call_fail_arity(call);
        return NULL;
    }
    struct slot_set chosen = { 0 };
    unsigned first;
    unsigned last;
    for (size_t i = 2; i < call->argc; i += 1 + in_ranges) {
        if (!read_slots(call, i, in_ranges, &first, &last))
            return NULL;
        for (unsigned slot = first; slot <= last; slot++) {
            if (!choose_slot(call, gossip, owner, slot, &chosen))
                return NULL;
        }
    }
    if (owner && (owner->flags & NODE_REPLICA))
        return refuse(call, "ERR A replica cannot own slots");
    SLOTS_EACH(slot, &chosen, NULL) {
        gossip_set_owner(gossip, slot, owner);
        gossip_set_move(gossip, slot, gossip->migrating_to[slot], NULL);
    }
    return "OK";
}

CLUSTER_HANDLER(addslots)
{
    return change_slots(call, gossip, gossip->myself, false);
}

CLUSTER_HANDLER(addslotsrange)
{
    return change_slots(call, gossip, gossip->myself, true);
}

CLUSTER_HANDLER(delslots)
{
    return change_slots(call, gossip, NULL, false);
}

CLUSTER_HANDLER(delslotsrange)
{
    return change_slots(call, gossip, NULL, true);
}

CLUSTER_HANDLER(flushslots)
{
    if (db_count(call->db) > 0)
        return refuse(call, "ERR DB must be empty to perform CLUSTER FLUSHSLOTS.");
    SLOTS_EACH(slot, &gossip->myself->slots, NULL)
        gossip_set_owner(gossip, slot, NULL);
    return "OK";
}

static const char *begin_move(struct call *call, struct gossip *gossip, unsigned slot, bool leaves)
{
    bool is_mine = gossip->owners[slot] == gossip->myself;
    if (leaves != is_mine)
        return refuse(call, "ERR I'm %s the owner of hash slot %u", leaves ? "not" : "already", slot);
    struct node *other = gossip_find(gossip, call->argv[4]);
    if (!other || (other->flags & NODE_HANDSHAKE))
        return refuse(call, "ERR I don't know about node %.*s", QUOTED_ARG(call->argv[4]));
    if (other->flags & NODE_REPLICA)
        return refuse(call, "ERR Target node is not a master");
    gossip_set_move(gossip, slot, leaves ? other : NULL, leaves ? NULL : other);
    return "OK";
}

static const char *end_move(struct call *call, struct gossip *gossip, unsigned slot)
{
    struct node *owner = call_node(call, gossip, call->argv[4]);
    if (!owner)
        return NULL;
    if (owner->flags & NODE_REPLICA)
        return refuse(call, "ERR Target node is not a master");
    if (gossip->owners[slot] == gossip->myself && owner != gossip->myself && db_count_in_slot(call->db, slot) > 0)
        return refuse(
            call, "ERR Can't assign hashslot %u to a different node while I still hold keys for this hash slot.", slot);
    gossip_assign(gossip, slot, owner);
    return "OK";
}

/* A replica keeps track of its primary's moves, so that it can go on with them if it replaces that primary. */
static const char *follow_move(struct call *call, struct gossip *gossip, unsigned slot)
{
    struct node *other = call->argc > 4 ? gossip_find(gossip, call->argv[4]) : NULL;
    if (other && (other->flags & (NODE_MYSELF | NODE_HANDSHAKE)))
        other = NULL;
    /* A move that ends with a new owner lasts here until that owner's claim arrives. */
    if (!slice_is(call->argv[3], "node") || other == gossip->owners[slot])
        gossip_set_move(gossip, slot, slice_is(call->argv[3], "migrating") ? other : NULL,
                        slice_is(call->argv[3], "importing") ? other : NULL);
    return "OK";
}

static const char *change_move(struct call *call, struct gossip *gossip, unsigned slot)
{
    struct slice action = call->argv[3];
    size_t argc = call->argc;
    int64_t timeout_ms;
    if (argc > 5 && slice_is(call->argv[argc - 2], "timeout")) {
        if (!call_timeout_ms(call, call->argv[argc - 1], &timeout_ms))
            return NULL;
        argc -= 2;
    }
    if (argc == 5 && (slice_is(action, "migrating") || slice_is(action, "importing")))
        return begin_move(call, gossip, slot, slice_is(action, "migrating"));
    if (argc == 5 && slice_is(action, "node"))
        return end_move(call, gossip, slot);
    if (argc != 4 || !slice_is(action, "stable"))
        return refuse(call, "ERR Invalid CLUSTER SETSLOT action or number of arguments. Try CLUSTER HELP");
    gossip_set_move(gossip, slot, NULL, NULL);
    return "OK";
}

CLUSTER_HANDLER(setslot)
{
    unsigned slot;
    bool is_replayed = call->client->flags & CLIENT_REPLAYS;
    if ((gossip->myself->flags & NODE_REPLICA) && !is_replayed)
        return refuse(call, "ERR Please use SETSLOT only with masters.");
    if (!call_slot(call, call->argv[2], &slot))
        return NULL;
    if (is_replayed)
        return follow_move(call, gossip, slot);
    const char *status = change_move(call, gossip, slot);
    /* A Redis replica would log it as an error. */
    if (status && !replication_feeds_redis(call->services->replication))
        call_propagate_to_replicas(call);
    return status;
}

static bool read_trimmed_slots(struct call *call, struct slot_set *slots)
{
    int64_t count;
    if (!slice_is(call->argv[1], "ranges"))
        return call_fail(call, "ERR missing ranges argument");
    if (!call_int(call, call->argv[2], &count))
        return false;
    if (count < 1 || count > SLOT_COUNT || call->argc != 3 + 2 * (size_t)count)
        return call_fail(call, "ERR invalid number of ranges");
    unsigned first;
    unsigned last;
    for (size_t i = 3; i < call->argc; i += 2) {
        if (!call_slot_range(call, i, &first, &last))
            return false;
        for (unsigned slot = first; slot <= last; slot++)
            slot_set_put(slots, slot, true);
    }
    return true;
}

/* A Redis primary sends this to its replicas and its log after an atomic migration has taken slots away. */
static void trimslots_command(struct call *call)
{
    struct slot_set slots = { 0 };
    bool is_replayed = (call->client->flags & CLIENT_REPLAYS) && keyspace_has_slots(call->keyspace);
    if ((!is_replayed && !call_needs_cluster(call)) || !read_trimmed_slots(call, &slots))
        return;
    const struct routes *routes = cluster_routes(call->services->cluster);
    SLOTS_EACH(slot, &slots, NULL) {
        /* Later commands of the same stream may fill the slot again, so its keys must go now. */
        if (is_replayed) {
            db_drop_from_slot(call->db, slot, SIZE_MAX);
        } else if (slot_set_has(&routes->owned, slot) || slot_set_has(&routes->importing, slot)) {
            call_failf(call, "ERR the slot %u is served by this node", slot);
            return;
        }
    }
    if (!is_replayed)
        cluster_drop_slots(call->services->cluster, &slots);
    reply_ok(call->reply);
}

static bool flush_step(struct call *call, void *state UNUSED, int64_t deadline)
{
    enum {
        KEYS_AT_ONCE = 64
    };
    unsigned slot;
    call_slot(call, call->argv[2], &slot);
    while (db_drop_from_slot(call->db, slot, KEYS_AT_ONCE)) {
        if (job_time_is_up(deadline))
            return true;
    }
    reply_ok(call->reply);
    return false;
}

static void flushslot_command(struct call *call)
{
    static const struct command_job_type type = { .step = flush_step, .free = mem_free };
    unsigned slot;
    if ((!keyspace_has_slots(call->keyspace) && !call_needs_cluster(call)) || !call_slot(call, call->argv[2], &slot))
        return;
    if (call->argc > 4 || (call->argc == 4 && !slice_is(call->argv[3], "async") && !slice_is(call->argv[3], "sync")))
        call_fail(call, ERR_SYNTAX);
    else
        call_start_job(call, &type, NULL);
}

/* The keys of such a migration reach a replica as ordinary writes, and the new owner by gossip. */
static void syncslots_command(struct call *call)
{
    if (call->client->flags & CLIENT_REPLAYS)
        reply_ok(call->reply);
    else if (call_needs_cluster(call))
        call_fail(call, "ERR Ferry has no atomic slot migration: move its slots with CLUSTER SETSLOT and MIGRATE");
}

#define FOR_EACH_SLOT "O(N) for N slots"

// clang-format off
static const struct command ownership_commands[] = {
    { CLUSTER_ROW("addslots", addslots_command, -3, "3.0.0"), .flags = CHANGES_CLUSTER, .syntax = "slot:int...",
      .complexity = FOR_EACH_SLOT, .summary = "Gives this node slots that have no owner.",
      .differs = "A replica refuses it." },
    { CLUSTER_ROW("addslotsrange", addslotsrange_command, -4, "7.0.0"), .flags = CHANGES_CLUSTER,
      .syntax = "(first:int last:int)...", .complexity = FOR_EACH_SLOT,
      .summary = "Gives this node ranges of slots that have no owner.", .differs = "A replica refuses it." },
    { CLUSTER_ROW("delslots", delslots_command, -3, "3.0.0"), .flags = CHANGES_CLUSTER, .syntax = "slot:int...",
      .complexity = FOR_EACH_SLOT, .summary = "Makes this node forget who owns these slots." },
    { CLUSTER_ROW("delslotsrange", delslotsrange_command, -4, "7.0.0"), .flags = CHANGES_CLUSTER,
      .syntax = "(first:int last:int)...", .complexity = FOR_EACH_SLOT,
      .summary = "Makes this node forget who owns these ranges of slots." },
    { CLUSTER_ROW("flushslots", flushslots_command, 2, "3.0.0"), .flags = CHANGES_CLUSTER,
      .complexity = FOR_EACH_SLOT, .summary = "Makes an empty node give up its slots." },
    { CLUSTER_ROW("setslot", setslot_command, -4, "3.0.0"), .flags = CHANGES_CLUSTER | CMD_MAY_REPLICATE,
      .syntax = "slot:int (IMPORTING node-id|MIGRATING node-id|NODE node-id|STABLE) [TIMEOUT timeout:int]",
      .complexity = "O(1)", .differs = "Valkey's TIMEOUT has no effect, because the command does not wait for replicas.",
      .summary = "Begins, ends or abandons the move of a slot." },
    { CLUSTER_ROW("flushslot", flushslot_command, -3, "9.0.0"), .flags = CMD_WRITE, .acl = ACL_KEYSPACE | ACL_DANGEROUS,
      .syntax = "slot:int [ASYNC|SYNC]", .complexity = "O(N) for N keys", .summary = "Deletes this node's keys in a slot.",
      .differs = "Big values are always freed in the background." },
    { CLUSTER_ROW("syncslots", syncslots_command, -3, "8.4.0"), .flags = CHANGES_CLUSTER, .syntax = "argument...",
      .complexity = "O(1)", .summary = "Part of the peers' atomic slot migration.",
      .differs = "A replica passes over it in its primary's stream. Anybody else gets an error." },
    { .name = "trimslots", .run = trimslots_command, .arity = -5, .flags = CMD_WRITE,
      .acl = ACL_KEYSPACE | ACL_DANGEROUS, .syntax = "RANGES count:int (first:int last:int)...", .since = "8.4.0",
      .complexity = "O(N) for N keys, in the background", .summary = "Deletes the keys of slots that are served elsewhere." },
};
// clang-format on
COMMAND_GROUP("cluster", ownership_commands);
