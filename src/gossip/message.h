/* The messages of the cluster bus, as Redis and Valkey lay them out. Decoding checks everything and keeps no state. */
#pragma once

#include "base/buf.h"
#include "base/slot.h"

enum {
    NODE_ID_LEN = 40,
    NODE_IP_SIZE = 46,
    NODE_NAME_MAX = 255,
    MESSAGE_PREFIX_SIZE = 16,
    MESSAGE_HEADER_SIZE = 2256,
    /* No message is longer, except those that carry a client's or a module's bytes. */
    MESSAGE_CONTROL_MAX = 8 * MIB,
};

/* Forty hexadecimal digits and a terminator, or an empty text for none. */
struct node_id {
    char text[NODE_ID_LEN + 1];
};

struct node_address {
    char ip[NODE_IP_SIZE]; /* empty if unknown */
    uint16_t port;         /* for clients: the TLS port if the bus speaks TLS, or else the plain one */
    uint16_t other_port;   /* the other of those two, or 0 */
    uint16_t bus_port;
};

enum node_flag {
    NODE_PRIMARY = 1 << 0,
    NODE_REPLICA = 1 << 1,
    NODE_SUSPECTED = 1 << 2,
    NODE_FAILED = 1 << 3,
    NODE_MYSELF = 1 << 4,
    NODE_HANDSHAKE = 1 << 5, /* known only by its address; its ID is made up */
    NODE_NO_ADDRESS = 1 << 6,
    NODE_MEET = 1 << 7, /* it may not know this node yet */
    NODE_WANTS_REPLICAS = 1 << 8,
    NODE_NO_FAILOVER = 1 << 9,
    NODE_READS_EXTENSIONS = 1 << 10,
    NODE_READS_SHORT_PUBLISH = 1 << 11,
};

enum message_type {
    MESSAGE_PING,
    MESSAGE_PONG,
    MESSAGE_MEET,
    MESSAGE_FAIL,
    MESSAGE_PUBLISH,
    MESSAGE_VOTE_REQUEST,
    MESSAGE_VOTE,
    MESSAGE_UPDATE,
    MESSAGE_HANDOVER, /* a replica asks its primary to pause for a manual failover */
    MESSAGE_MODULE,
    MESSAGE_SHARD_PUBLISH,
    MESSAGE_TYPE_COUNT /* also stands for any later type, which is ignored */
};

enum message_flag {
    MESSAGE_PAUSED = 1 << 0,
    MESSAGE_FORCED = 1 << 1,
    MESSAGE_READS_EXTENSIONS = 1 << 2,
};

enum extension_type {
    EXTENSION_HOSTNAME,
    EXTENSION_HUMAN_NAME,
    EXTENSION_FORGOTTEN,
    EXTENSION_SHARD,
};

/* What the sender says of a third node. */
struct rumor {
    struct node_id id;
    uint32_t ping_sent_s;
    uint32_t pong_received_s;
    struct node_address address;
    uint16_t flags;
};

struct extension {
    uint16_t type;
    struct slice name; /* of the two kinds of name */
    struct node_id id; /* of a forgotten node, or a shard */
    uint64_t ban_seconds;
};

struct message {
    enum message_type type;
    bool is_short; /* a publication with only a prefix for a header */
    uint64_t current_epoch;
    uint64_t config_epoch; /* this and `slots` are its primary's, if the sender is a replica */
    struct slot_set slots;
    uint64_t offset;
    struct node_id sender;
    struct node_id primary;
    struct node_address address; /* without an IP, the socket's is meant */
    uint16_t node_flags;
    uint8_t flags;
    bool cluster_down;

    /* PING, PONG and MEET, still encoded. */
    struct slice rumors;
    struct slice extensions;
    uint16_t extension_count;
    /* FAIL has only the subject. */
    struct node_id subject;
    uint64_t subject_epoch;
    struct slot_set subject_slots;
    /* Both kinds of publication. */
    struct slice channel;
    struct slice payload;
};

bool node_id_parse(struct slice text, struct node_id *id);
static inline bool node_id_equal(const struct node_id *a, const struct node_id *b)
{
    return strcmp(a->text, b->text) == 0;
}
/* Could this be a name or an address in nodes.conf? It then has no space, comma, quote or control character. */
bool node_name_is_valid(struct slice text);

/* The length of the message that starts with these MESSAGE_PREFIX_SIZE bytes, or 0 if none can. */
size_t message_length(const char *prefix);
/* False if the bytes are not exactly one well-formed message. Its slices point into them. */
bool message_decode(struct slice bytes, struct message *message);
void message_encode(const struct message *message, struct buf *out);

/* Each takes one item off the front of a decoded message's list. False at the end. */
bool rumor_take(struct slice *rumors, struct rumor *rumor);
bool extension_take(struct slice *extensions, struct extension *extension);
void rumor_append(struct buf *rumors, const struct rumor *rumor);
void extension_append(struct buf *extensions, const struct extension *extension);

/* As CLUSTER INFO has it. */
const char *message_type_name(enum message_type type);
