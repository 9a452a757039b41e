/*
 * One node's side of the Redis Cluster protocol, as a state machine. It reads no clock, socket or file: a driver sets
 * the time, hands in messages and ticks, and carries out the actions that collect in the outbox.
 *
 * The driver's duties:
 * - Call gossip_tick() every GOSSIP_TICK_MS, and gossip_settle() after any batch of other calls.
 * - While `unsaved` is set, make nodes_file_write()'s text durable before carrying out any action. That is what keeps a
 *   node from voting twice in one epoch, or forgetting an election that it won.
 * - Follow `myself`, `owners` and `handover` whenever `version` has changed.
 *
 * Any other code may read the structs here. Only this folder changes them, apart from the fields marked as inputs.
 */
#pragma once

#include "base/array.h"
#include "gossip/message.h"

enum {
    GOSSIP_TICK_MS = 100,
    GOSSIP_NODES_MAX = 16384,
    BUS_PORT_OFFSET = 10000,
};

/* A connection. Each pair of nodes has two: a node pings on the one that it opened, and answers on the other. */
struct bus_link {
    struct node *node; /* NULL while an inbound link's sender is unknown */
    bool inbound;
    bool established;
    bool closed; /* its ACTION_CLOSE is in the outbox */
    int64_t created_ms;
    char peer_ip[NODE_IP_SIZE];
    char local_ip[NODE_IP_SIZE];
    uint16_t peer_port;
    void *driver; /* input, like the next two */
    size_t unsent;
    size_t memory;
};

struct failure_report {
    struct node *reporter;
    int64_t at_ms;
};

/* A time of 0 means never. */
struct node {
    struct node_id id;
    struct node_id shard;
    unsigned flags;
    struct node_address address;
    char *hostname; /* neither name is ever NULL */
    char *human_name;
    struct node *primary; /* NULL for a primary, and for a replica of an unknown node */
    uint64_t config_epoch;
    uint64_t stated_epoch; /* the highest current epoch in its messages; one with a lower is out of date */
    uint64_t offset;
    unsigned slot_count;
    unsigned sound_replicas; /* as last counted */
    struct bus_link *outbound;
    struct bus_link *inbound;

    int64_t created_ms;
    int64_t connect_after_ms;
    int64_t ping_sent_ms; /* of the oldest ping that has no answer yet */
    int64_t pong_received_ms;
    int64_t heard_ms;
    int64_t failed_ms;
    int64_t orphaned_ms;
    int64_t replaced_vote_ms; /* when this node last voted for one of its replicas */
    struct node_id voted_successor;
    uint64_t vote_epoch; /* of its last vote for this node */
    ARRAY_OF(struct failure_report) reports;
    struct slot_set slots;
};

struct gossip_settings {
    int64_t node_timeout_ms;
    int64_t handover_timeout_ms;
    int64_t ban_seconds;
    int64_t data_age_max_ms; /* a replica with older data does not stand for election; 0: no limit */
    int64_t migration_barrier;
    bool replicas_migrate;
    bool needs_full_coverage;
    bool never_fails_over;
    bool speaks_tls;
    struct node_address announced; /* without an IP, this node learns its own from its peers */
};

/* What the server knows of its own data. */
struct gossip_facts {
    uint64_t offset;
    struct node_id copy_of; /* the shard whose data a replica has loaded; empty if none */
    int64_t data_age_ms;    /* for how long a replica has been cut off from its primary */
    bool loading;
};

enum action_kind {
    ACTION_CONNECT, /* to the link's `peer_ip` and `peer_port`; then call gossip_link_established() */
    ACTION_SEND,
    ACTION_CLOSE, /* the last action for a link, after which the driver frees it with mem_free() */
};

struct action {
    enum action_kind kind;
    struct bus_link *link;
    size_t start; /* of what to send, in the outbox's bytes */
    size_t size;
    enum message_type type;
};

struct outbox {
    ARRAY_OF(struct action) actions;
    struct buf bytes;
};

struct election {
    int64_t starts_ms; /* 0: none is planned */
    uint64_t epoch;    /* 0: votes have not been asked for */
    unsigned rank;
    unsigned votes;
};

/* A manual failover, on either side. */
struct handover {
    int64_t ends_ms;        /* 0: none */
    struct node *successor; /* on the primary, which must then pause writes and call gossip_writes_paused() */
    bool has_offset;
    uint64_t offset; /* at which the primary paused */
    bool may_start;  /* on the replica */
};

/* A primary that has restarted serves nobody until it knows that no replica has data that it lacks. */
enum recovery {
    RECOVERY_NONE,
    RECOVERY_LOADING,
    RECOVERY_FROM_SNAPSHOT,
    RECOVERY_FROM_NOTHING,
};

struct ban {
    struct node_id id;
    int64_t ends_ms;
};

struct gossip {
    struct gossip_settings settings; /* input, through gossip_configure() */
    struct gossip_facts facts;       /* input */
    int64_t now_ms;                  /* input: a steady clock, above 0 */
    int64_t wall_offset_ms;          /* input: what to add to that for Unix time */
    struct outbox outbox;            /* the driver empties it */
    bool unsaved;                    /* the driver clears it */
    uint64_t version;

    struct node *myself;
    ARRAY_OF(struct node *) nodes; /* in the order of their IDs */
    ARRAY_OF(struct ban) bans;
    uint64_t current_epoch;
    uint64_t last_vote_epoch;
    bool is_up;
    unsigned voters; /* primaries that own slots */
    struct election election;
    struct handover handover;
    enum recovery recovery;
    bool yielding; /* recovery has found a replica that is ahead */
    uint64_t elections_won;

    uint64_t settled_version;
    bool must_announce; /* every node should hear of this one's new role or slots at once */
    int64_t ticked_ms;
    int64_t extra_ping_ms;
    int64_t down_until_ms;
    int64_t recovery_began_ms;
    int64_t yielded_ms;
    bool has_learned_ip;
    uint64_t random_state;
    uint64_t sent[MESSAGE_TYPE_COUNT];
    uint64_t received[MESSAGE_TYPE_COUNT];

    struct node *owners[SLOT_COUNT];
    struct node *migrating_to[SLOT_COUNT];
    struct node *importing_from[SLOT_COUNT];
    struct slot_set moving;
    struct slot_set disowned; /* their owners here have stopped claiming them, so any other claim wins */
};

/* The seed decides every choice that is left to chance, the IDs among them. */
struct gossip *gossip_new(uint64_t seed, int64_t now_ms);
/* Links are the driver's to free: close them all and empty the outbox first. */
void gossip_free(struct gossip *gossip);
/* After the nodes file, if any, has been read. Without one, this makes a new node. */
void gossip_start(struct gossip *gossip, const struct gossip_settings *settings);
void gossip_configure(struct gossip *gossip, const struct gossip_settings *settings);
void gossip_set_names(struct gossip *gossip, struct slice hostname, struct slice human_name);
/* Says what the server found on disk, once after the start. RECOVERY_NONE: all that it ever confirmed. */
void gossip_data_loaded(struct gossip *gossip, enum recovery recovery);

void gossip_tick(struct gossip *gossip);
void gossip_settle(struct gossip *gossip);
/* The part of a tick that reacts to a long gap since the last one. */
void gossip_notice_stall(struct gossip *gossip);

struct bus_link *gossip_accept(struct gossip *gossip, const char *peer_ip, const char *local_ip);
void gossip_link_established(struct gossip *gossip, struct bus_link *link);
/* Accepts NULL and a link that is closed already. */
void gossip_close_link(struct gossip *gossip, struct bus_link *link);
/* True if the message is a publication from a member, which the driver then hands to its subscribers. */
bool gossip_receive(struct gossip *gossip, struct bus_link *link, const struct message *message);
/* To every node, or for a shard channel to those of this shard. */
void gossip_publish(struct gossip *gossip, bool to_shard, struct slice channel, struct slice payload);
void gossip_writes_paused(struct gossip *gossip, uint64_t offset);

/* NULL if unknown. */
struct node *gossip_find(const struct gossip *gossip, struct slice id);
/* Those that are still valid. */
size_t gossip_count_reports(struct gossip *gossip, struct node *node);

#define NODES_EACH(each, gossip) \
    for (struct node **each##_at = (gossip)->nodes.items, *(each); \
         each##_at && each##_at != (gossip)->nodes.items + (gossip)->nodes.count && ((each) = *each##_at, true); \
         each##_at++)

/* The node whose slots and epoch stand for this one's shard. */
static inline struct node *node_leader(const struct node *node)
{
    return node->primary ? node->primary : (struct node *)node;
}

static inline bool node_is_voter(const struct node *node)
{
    return (node->flags & NODE_PRIMARY) && node->slot_count > 0;
}

/* What an operator asks for. The caller has checked that it makes sense. */
void gossip_meet(struct gossip *gossip, const struct node_address *address);
void gossip_forget(struct gossip *gossip, struct node *node, int64_t ban_seconds);
bool gossip_is_banned(const struct gossip *gossip, const struct node_id *id);
void gossip_follow(struct gossip *gossip, struct node *primary);
/* NULL leaves the slot without an owner. */
void gossip_set_owner(struct gossip *gossip, unsigned slot, struct node *owner);
/* Both NULL for a slot that is not moving. */
void gossip_set_move(struct gossip *gossip, unsigned slot, struct node *migrating_to, struct node *importing_from);
/* Ends a move: this also takes a new epoch for an imported slot, and may make an emptied primary a replica. */
void gossip_assign(struct gossip *gossip, unsigned slot, struct node *owner);
/* Takes an epoch above all others, without a vote. False if this node's is that already. */
bool gossip_bump_epoch(struct gossip *gossip);
void gossip_set_epoch(struct gossip *gossip, uint64_t epoch);
enum failover_kind {
    FAILOVER_AGREED,
    FAILOVER_FORCED,   /* without the primary */
    FAILOVER_TAKEOVER, /* without an election too */
};
void gossip_failover(struct gossip *gossip, enum failover_kind kind);
/* Forgets all nodes and slots. A hard reset also drops the ID and the epochs. */
void gossip_reset(struct gossip *gossip, bool hard);
