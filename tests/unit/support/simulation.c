#include "support/simulation.h"

#include <stdio.h>

#include "base/log.h"
#include "base/random.h"
#include "gossip/nodes_file.h"

enum {
    FIRST_PORT = 1000,
    HEAL_MS = 120000
};

struct wire_end {
    size_t node;
    struct bus_link *link; /* NULL before it is accepted and once it is closed */
    struct wire_end *other;
    int64_t last_arrival_ms;
    bool closed;
    bool cut; /* nothing more gets through from here */
};

struct packet {
    enum {
        PACKET_OPEN,
        PACKET_OPENED,
        PACKET_BYTES,
        PACKET_END
    } kind;
    struct wire_end *to;
    struct buf bytes;
};

static void check(const struct simulation *simulation, bool condition, const char *what)
{
    if (condition)
        return;
    log_set_level(LOG_LEVEL_WARNING);
    panic("seed %ju, %zu nodes: %s", (uintmax_t)simulation->seed, simulation->count, what);
}

uint64_t simulation_draw(struct simulation *simulation, uint64_t bound)
{
    return random_step(&simulation->random_state) % bound;
}

static void transmit(struct simulation *simulation, struct wire_end *from, struct packet packet)
{
    packet.to = from->other;
    from->cut |= simulation->nodes[from->node].side != simulation->nodes[packet.to->node].side;
    if (!from->cut && simulation_draw(simulation, 1000) < simulation->losses_per_1000) {
        from->cut = simulation_draw(simulation, 2);
        packet.kind = PACKET_END;
    }
    if (from->cut) {
        buf_free(&packet.bytes);
        return;
    }
    int64_t delay_ms = SIMULATION_STEP_MS + (int64_t)simulation_draw(simulation, simulation->delay_ms + 1);
    from->last_arrival_ms = GREATER(from->last_arrival_ms, simulation->now_ms + delay_ms);
    ARRAY_PUSH(&simulation->wheel[from->last_arrival_ms / SIMULATION_STEP_MS % SIMULATION_DELAY_STEPS], packet);
}

static void attach(struct simulation *simulation, struct wire_end *end, struct bus_link *link)
{
    end->link = link;
    link->driver = end;
    ARRAY_PUSH(&simulation->nodes[end->node].ends, end);
}

static void open_wire(struct simulation *simulation, size_t index, struct bus_link *link)
{
    struct wire_end *ends = mem_zalloc(2 * sizeof *ends);
    ends[0] = (struct wire_end){ index, .other = &ends[1] };
    ends[1] = (struct wire_end){ (size_t)link->peer_port - FIRST_PORT - BUS_PORT_OFFSET, .other = &ends[0] };
    ARRAY_PUSH(&simulation->all_ends, ends);
    attach(simulation, ends, link);
    transmit(simulation, ends, (struct packet){ PACKET_OPEN });
}

static void carry_out(struct simulation *simulation, size_t index)
{
    struct outbox *outbox = &simulation->nodes[index].gossip->outbox;
    ARRAY_EACH(action, &outbox->actions) {
        struct wire_end *end = action->link->driver;
        if (action->kind == ACTION_CONNECT) {
            open_wire(simulation, index, action->link);
        } else if (action->kind == ACTION_SEND) {
            struct packet packet = { PACKET_BYTES };
            buf_append(&packet.bytes, (struct slice){ outbox->bytes.data + action->start, action->size });
            transmit(simulation, end, packet);
        } else {
            transmit(simulation, end, (struct packet){ PACKET_END });
            end->closed = true;
            end->link = NULL;
            mem_free(action->link);
        }
    }
    outbox->actions.count = outbox->bytes.len = 0;
}

static void drive(struct simulation *simulation, size_t index)
{
    struct simulated_node *node = &simulation->nodes[index];
    struct gossip *gossip = node->gossip;
    gossip_writes_paused(gossip, node->data.offset);
    gossip_settle(gossip);
    if (gossip->elections_won > node->elections_won) {
        node->elections_won = gossip->elections_won;
        ARRAY_EACH(epoch, &simulation->won_epochs)
            check(simulation, *epoch != gossip->myself->config_epoch, "two nodes have won one epoch");
        ARRAY_PUSH(&simulation->won_epochs, gossip->myself->config_epoch);
    }
    if (gossip->unsaved) {
        node->disk.len = 0;
        nodes_file_write(gossip, &node->disk);
        gossip->unsaved = false;
    }
    carry_out(simulation, index);
}

static void deliver(struct simulation *simulation, const struct packet *packet)
{
    struct wire_end *end = packet->to;
    struct gossip *gossip = simulation->nodes[end->node].gossip;
    if (!gossip || end->closed || (!end->link && packet->kind != PACKET_OPEN)) {
        if (packet->kind != PACKET_END)
            transmit(simulation, end, (struct packet){ PACKET_END });
    } else if (packet->kind == PACKET_OPEN) {
        attach(simulation, end, gossip_accept(gossip, "10.0.0.1", "10.0.0.1"));
        transmit(simulation, end, (struct packet){ PACKET_OPENED });
    } else if (packet->kind == PACKET_OPENED) {
        gossip_link_established(gossip, end->link);
    } else if (packet->kind == PACKET_END) {
        gossip_close_link(gossip, end->link);
    } else {
        struct message message;
        check(simulation, message_decode(buf_slice(&packet->bytes), &message), "a message does not decode");
        gossip_receive(gossip, end->link, &message);
    }
}

/* A primary that is up takes writes, and a replica that reaches its primary copies whatever that has. */
static void move_data(struct simulation *simulation, struct simulated_node *node)
{
    struct gossip *gossip = node->gossip;
    const struct node *primary = gossip->myself->primary;
    if (!primary) {
        node->data.offset += gossip->is_up && !gossip->handover.successor && !simulation->writes_stopped;
        node->data.copy_of = gossip->myself->shard;
        node->synced_ms = simulation->now_ms;
    } else if (!(primary->flags & NODE_NO_ADDRESS)) {
        const struct simulated_node *source = &simulation->nodes[primary->address.port - FIRST_PORT];
        if (source->gossip && source->side == node->side && source->gossip->recovery == RECOVERY_NONE) {
            node->data.offset = source->data.offset;
            node->data.copy_of = gossip->myself->shard;
            node->synced_ms = simulation->now_ms;
        }
    }
    node->data.data_age_ms = simulation->now_ms - node->synced_ms;
    gossip->facts = node->data;
}

static void step(struct simulation *simulation)
{
    simulation->now_ms += SIMULATION_STEP_MS;
    size_t turn = (size_t)simulation->now_ms / SIMULATION_STEP_MS;
    for (size_t i = 0; i < simulation->count; i++) {
        if (simulation->nodes[i].gossip)
            simulation->nodes[i].gossip->now_ms = simulation->now_ms;
    }
    ARRAY_EACH(packet, &simulation->wheel[turn % SIMULATION_DELAY_STEPS]) {
        deliver(simulation, packet);
        buf_free(&packet->bytes);
    }
    simulation->wheel[turn % SIMULATION_DELAY_STEPS].count = 0;
    for (size_t i = 0; i < simulation->count; i++) {
        struct simulated_node *node = &simulation->nodes[i];
        if (!node->gossip)
            continue;
        move_data(simulation, node);
        if ((turn + i) % (GOSSIP_TICK_MS / SIMULATION_STEP_MS) == 0)
            gossip_tick(node->gossip);
        drive(simulation, i);
    }
}

void simulation_run(struct simulation *simulation, int64_t duration_ms)
{
    for (int64_t end_ms = simulation->now_ms + duration_ms; simulation->now_ms < end_ms;)
        step(simulation);
}

void simulation_start(struct simulation *simulation, size_t index, enum recovery recovery)
{
    struct simulated_node *node = &simulation->nodes[index];
    struct gossip *gossip = node->gossip = gossip_new(simulation_draw(simulation, UINT64_MAX), simulation->now_ms);
    struct buf error = { 0 };
    if (!nodes_file_read(gossip, buf_slice(&node->disk), false, &error))
        check(simulation, false, buf_text(&error));
    uint16_t port = (uint16_t)(FIRST_PORT + index);
    gossip_start(gossip, &(struct gossip_settings){ .node_timeout_ms = SIMULATION_TIMEOUT_MS,
                                                    .handover_timeout_ms = 5000,
                                                    .ban_seconds = 60,
                                                    .migration_barrier = 1,
                                                    .replicas_migrate = true,
                                                    .needs_full_coverage = true,
                                                    .announced = { "", port, 0, (uint16_t)(port + BUS_PORT_OFFSET) } });
    if (recovery == RECOVERY_FROM_NOTHING)
        node->data = (struct gossip_facts){ 0 };
    node->elections_won = 0;
    gossip->facts = node->data;
    gossip_data_loaded(gossip, recovery);
    drive(simulation, index);
}

/* What it had not saved or sent is lost. */
void simulation_kill(struct simulation *simulation, size_t index)
{
    struct simulated_node *node = &simulation->nodes[index];
    ARRAY_EACH(action, &node->gossip->outbox.actions) {
        if (action->kind == ACTION_CONNECT)
            mem_free(action->link);
    }
    ARRAY_EACH(end, &node->ends) {
        if (!(*end)->closed)
            transmit(simulation, *end, (struct packet){ PACKET_END });
        mem_free((*end)->link);
        (*end)->link = NULL;
        (*end)->closed = true;
    }
    ARRAY_FREE(&node->ends);
    gossip_free(node->gossip);
    node->gossip = NULL;
}

struct node *simulation_view(const struct simulation *simulation, size_t observer, size_t subject)
{
    NODES_EACH(node, simulation->nodes[observer].gossip) {
        if (node->address.port == FIRST_PORT + subject && !(node->flags & NODE_HANDSHAKE))
            return node;
    }
    return NULL;
}

static bool sees_truly(const struct simulation *simulation, const struct node *seen)
{
    if (seen->flags & (NODE_HANDSHAKE | NODE_NO_ADDRESS))
        return false;
    const struct gossip *own = simulation->nodes[seen->address.port - FIRST_PORT].gossip;
    if (!own)
        return seen->slot_count == 0;
    const struct node *leader = node_leader(own->myself);
    return !(seen->flags & (NODE_SUSPECTED | NODE_FAILED)) && (leader->flags & NODE_PRIMARY) &&
           node_id_equal(&node_leader(seen)->id, &leader->id) &&
           memcmp(&seen->slots, &own->myself->slots, sizeof seen->slots) == 0;
}

static bool has_healed(const struct simulation *simulation, bool needs_service)
{
    for (size_t i = 0; i < simulation->count; i++) {
        const struct gossip *gossip = simulation->nodes[i].gossip;
        if (!gossip)
            continue;
        if ((needs_service && !gossip->is_up) || gossip->nodes.count != simulation->count)
            return false;
        NODES_EACH(node, gossip) {
            if (!sees_truly(simulation, node))
                return false;
        }
    }
    return true;
}

static void await_agreement(struct simulation *simulation, bool needs_service)
{
    int64_t end_ms = simulation->now_ms + HEAL_MS;
    while (!has_healed(simulation, needs_service) && simulation->now_ms < end_ms)
        simulation_run(simulation, 2 * (int64_t)GOSSIP_TICK_MS);
    for (size_t i = 0; simulation->now_ms >= end_ms && i < simulation->count; i++)
        fprintf(stderr, "node %zu:\n%s", i, buf_text(&simulation->nodes[i].disk));
    check(simulation, simulation->now_ms < end_ms, "the nodes do not come to agree");
}

void simulation_heal(struct simulation *simulation)
{
    await_agreement(simulation, true);
}

static void write_first_file(struct simulation *simulation, size_t index, size_t shards)
{
    struct buf *disk = &simulation->nodes[index].disk;
    for (size_t i = 0; i < simulation->count; i++) {
        buf_printf(disk, "%040zx 10.0.0.1:%zu,,shard-id=%040zx %s", i, FIRST_PORT + i, i % shards,
                   i == index ? "myself," : "");
        if (i < shards)
            buf_printf(disk, "master - 0 0 %zu connected %zu-%zu\n", i + 1, i * SLOT_COUNT / shards,
                       (i + 1) * SLOT_COUNT / shards - 1);
        else
            buf_printf(disk, "slave %040zx 0 0 0 connected\n", i % shards);
    }
}

static void form_by_meeting(struct simulation *simulation, size_t shards)
{
    for (unsigned slot = 0; slot < SLOT_COUNT; slot++) {
        struct gossip *owner = simulation->nodes[slot * shards / SLOT_COUNT].gossip;
        gossip_set_owner(owner, slot, owner->myself);
    }
    for (size_t i = 1; i < simulation->count; i++) {
        uint16_t port = (uint16_t)(FIRST_PORT + simulation_draw(simulation, i));
        gossip_meet(simulation->nodes[i].gossip,
                    &(struct node_address){ "10.0.0.1", port, 0, (uint16_t)(port + BUS_PORT_OFFSET) });
    }
    await_agreement(simulation, false);
    for (size_t i = shards; i < simulation->count; i++)
        gossip_follow(simulation->nodes[i].gossip, simulation_view(simulation, i, i % shards));
}

struct simulation *simulation_new(uint64_t seed, size_t count, size_t shards, bool by_meeting)
{
    log_set_level(LOG_LEVEL_NOTHING);
    struct simulation *simulation = MEM_NEW(struct simulation);
    simulation->seed = simulation->random_state = seed;
    simulation->now_ms = 1000 * (int64_t)SIMULATION_STEP_MS;
    simulation->count = count;
    simulation->nodes = mem_zalloc(count * sizeof *simulation->nodes);
    for (size_t i = 0; i < count; i++) {
        if (!by_meeting)
            write_first_file(simulation, i, shards);
        simulation_start(simulation, i, RECOVERY_NONE);
    }
    if (by_meeting)
        form_by_meeting(simulation, shards);
    simulation_heal(simulation);
    return simulation;
}

void simulation_free(struct simulation *simulation)
{
    for (size_t i = 0; i < simulation->count; i++) {
        if (simulation->nodes[i].gossip)
            simulation_kill(simulation, i);
        buf_free(&simulation->nodes[i].disk);
    }
    for (size_t i = 0; i < SIMULATION_DELAY_STEPS; i++) {
        ARRAY_EACH(packet, &simulation->wheel[i])
            buf_free(&packet->bytes);
        ARRAY_FREE(&simulation->wheel[i]);
    }
    ARRAY_EACH(ends, &simulation->all_ends)
        mem_free(*ends);
    ARRAY_FREE(&simulation->all_ends);
    ARRAY_FREE(&simulation->won_epochs);
    mem_free(simulation->nodes);
    mem_free(simulation);
}
