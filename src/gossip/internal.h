/* What the files of the protocol share. Nothing outside the folder includes this. */
#pragma once

#include "base/log.h"
#include "gossip/gossip.h"

/* Something that the driver follows has changed. The second is for what the nodes file holds too. */
static inline void note_change(struct gossip *gossip)
{
    gossip->version++;
}

static inline void note_lasting_change(struct gossip *gossip)
{
    gossip->version++;
    gossip->unsaved = true;
}

static inline int64_t time_since(const struct gossip *gossip, int64_t then_ms)
{
    return gossip->now_ms - then_ms;
}

static inline unsigned quorum(const struct gossip *gossip)
{
    return gossip->voters / 2 + 1;
}

/* nodes.c */
uint64_t draw_below(struct gossip *gossip, uint64_t bound);
struct node_id draw_id(struct gossip *gossip);
struct node *node_find(const struct gossip *gossip, const struct node_id *id);
struct node *node_add(struct gossip *gossip, const struct node_id *id, unsigned flags);
void node_rename(struct gossip *gossip, struct node *node, const struct node_id *id);
void node_remove(struct gossip *gossip, struct node *node);
void node_set_name(struct gossip *gossip, char **name, struct slice text);
void node_set_address(struct gossip *gossip, struct node *node, const struct node_address *address);
void node_make_primary(struct gossip *gossip, struct node *node);
/* `primary` is NULL if unknown. */
void node_make_replica(struct gossip *gossip, struct node *node, struct node *primary);
void begin_handshake(struct gossip *gossip, const struct node_address *address, unsigned flags);
void ban(struct gossip *gossip, const struct node_id *id, int64_t seconds);

/* send.c */
void open_link(struct gossip *gossip, struct node *node);
/* A message of this type with this node's header. */
void message_begin(const struct gossip *gossip, enum message_type type, struct message *message);
/* The link to send on, or NULL. The node's own will do while this one's is down. */
struct bus_link *link_to(const struct node *node);
void send_message(struct gossip *gossip, struct bus_link *link, const struct message *message);
void broadcast(struct gossip *gossip, const struct message *message);
void send_heartbeat(struct gossip *gossip, struct bus_link *link, enum message_type type);
void send_ping(struct gossip *gossip, struct node *node);
void announce_failure(struct gossip *gossip, const struct node *node);

/* claims.c */
void pass_slots(struct gossip *gossip, struct node *from, struct node *to);
void weigh_claim(struct gossip *gossip, struct node *claimant, const struct slot_set *slots);
/* An owner of one of these slots whose epoch is higher, or NULL. */
struct node *newer_owner(const struct gossip *gossip, const struct node *claimant, const struct slot_set *slots,
                         uint64_t epoch);
void hear_role_and_slots(struct gossip *gossip, struct bus_link *link, struct node *sender,
                         const struct message *message);
void hear_update(struct gossip *gossip, const struct message *message);
void take_new_epoch(struct gossip *gossip);

/* failure.c */
void watch_node(struct gossip *gossip, struct node *node);
void hear_pong(struct gossip *gossip, struct node *node);
void hear_opinion(struct gossip *gossip, struct node *reporter, struct node *node, bool is_failing);
void drop_report(struct node *node, const struct node *reporter);
void mark_failed(struct gossip *gossip, struct node *node);
void judge_cluster(struct gossip *gossip);

/* election.c */
void end_handover(struct gossip *gossip);
void hear_handover_request(struct gossip *gossip, struct node *sender);
void hear_vote_request(struct gossip *gossip, struct node *sender, const struct message *message);
void hear_vote(struct gossip *gossip, struct node *sender, const struct message *message);
void advance_election(struct gossip *gossip);

/* shard.c */
void advance_recovery(struct gossip *gossip);
void consider_migrating(struct gossip *gossip);
