/*
 * A cluster of protocol state machines on a simulated network and clock. Connections behave like TCP: bytes arrive in
 * order or the connection is lost. A node that restarts keeps only its nodes file. One seed decides everything.
 */
#pragma once

#include "gossip/gossip.h"

enum {
    SIMULATION_STEP_MS = 20,
    SIMULATION_DELAY_STEPS = 256,
    SIMULATION_TIMEOUT_MS = 2000,
};

struct wire_end;

struct simulated_node {
    struct gossip *gossip; /* NULL while it is down */
    struct buf disk;
    struct gossip_facts data;
    int64_t synced_ms;
    int side; /* nodes reach each other only within one side */
    uint64_t elections_won;
    ARRAY_OF(struct wire_end *) ends;
};

struct simulation {
    uint64_t seed;
    uint64_t random_state;
    int64_t now_ms;
    size_t count;
    struct simulated_node *nodes;
    unsigned delay_ms;        /* the most */
    unsigned losses_per_1000; /* of messages, each of which takes its connection with it */
    bool writes_stopped;
    ARRAY_OF(uint64_t) won_epochs;
    ARRAY_OF(struct packet) wheel[SIMULATION_DELAY_STEPS];
    ARRAY_OF(struct wire_end *) all_ends;
};

/* The first `shards` nodes share the slots, and the others replicate them in turn. They meet, or start from files. */
struct simulation *simulation_new(uint64_t seed, size_t count, size_t shards, bool by_meeting);
void simulation_free(struct simulation *simulation);
uint64_t simulation_draw(struct simulation *simulation, uint64_t bound);

/* Fails the test if two nodes win one epoch. */
void simulation_run(struct simulation *simulation, int64_t duration_ms);
/* Runs until every live node knows all the others, is up, and agrees on each slot's owner. Fails if that takes long. */
void simulation_heal(struct simulation *simulation);
void simulation_kill(struct simulation *simulation, size_t index);
void simulation_start(struct simulation *simulation, size_t index, enum recovery recovery);
/* How one node sees another. */
struct node *simulation_view(const struct simulation *simulation, size_t observer, size_t subject);
