/*
 * One client's state. A client is a connection's, or else internal: the one that runs a script's or a log's commands.
 * Each feature keeps its own state behind a pointer here, NULL until used, and frees it from a close hook.
 */
#pragma once

#include "base/link.h"
#include "net/conn.h"
#include "resp/reply.h"
#include "resp/request.h"
#include "spec/command_table.h"

enum client_flag {
    CLIENT_AUTHENTICATED = 1 << 0,
    CLIENT_IN_MULTI = 1 << 1,
    CLIENT_MULTI_FAILED = 1 << 2, /* a command was refused while queueing */
    CLIENT_WATCH_BROKEN = 1 << 3,
    CLIENT_WAITING = 1 << 4,    /* blocked or suspended: its input is left unread */
    CLIENT_SUBSCRIBED = 1 << 5, /* to at least one channel or pattern */
    CLIENT_MONITOR = 1 << 6,
    CLIENT_TRACKING = 1 << 7,
    CLIENT_REPLICA = 1 << 8,
    CLIENT_PRIMARY = 1 << 9, /* the link to our primary */
    CLIENT_LOG = 1 << 10,    /* replays the append-only file */
    CLIENT_SCRIPT = 1 << 11,
    CLIENT_REPLY_OFF = 1 << 12,
    CLIENT_REPLY_SKIP = 1 << 13,      /* for this command */
    CLIENT_REPLY_SKIP_NEXT = 1 << 14, /* for the next one */
    CLIENT_NO_EVICT = 1 << 15,
    CLIENT_NO_TOUCH = 1 << 16,
    CLIENT_HAD_ITS_TURN = 1 << 17,      /* it has just been sent a long reply, so others go first */
    CLIENT_RUNNING = 1 << 18,           /* one of its commands is running */
    CLIENT_CLOSE_AFTER_REPLY = 1 << 19, /* set by a handler, such as QUIT's */
    CLIENT_POSTPONED = 1 << 20,         /* suspended until a pause ends */
    CLIENT_MID_REPLY = 1 << 29,         /* a part of a reply has been written, and the rest follows in later turns */
    CLIENT_FOLLOWS_REDIRECTS = 1 << 27, /* it has said CLIENT CAPA redirect */
    CLIENT_IMPORT_SOURCE = 1 << 28,
    CLIENT_BACKED_UP = 1 << 30, /* its requests wait until it has read more of its replies */

    /* Clients that replay commands accepted elsewhere. Nothing refuses those, and expired keys stay visible to them. */
    CLIENT_REPLAYS = CLIENT_PRIMARY | CLIENT_LOG,
};

enum client_cluster_flag {
    CLIENT_ASKING = 1 << 0, /* its next command, or transaction, may use a slot that is arriving */
    CLIENT_ASKED = 1 << 1,  /* this one may */
    CLIENT_READS_REPLICA = 1 << 2,
};

/* For output limits, CLIENT LIST and CLIENT KILL. */
enum client_class {
    CLIENT_CLASS_NORMAL,
    CLIENT_CLASS_REPLICA,
    CLIENT_CLASS_PUBSUB,
    CLIENT_CLASS_PRIMARY
};

struct client {
    uint32_t flags;
    int db;
    struct reply reply;
    struct conn *conn;       /* NULL if internal */
    struct acl_user *user;   /* NULL: may do anything */
    struct clients *clients; /* the registry that it is in */
    struct serving *serving; /* which serves its connection */
    uint64_t share_ns;       /* how long its requests have run in this turn */
    const struct command_slot *last_command;
    uint64_t commands_run;
    int64_t last_active_ms; /* wall clock, as is the next field */
    int64_t created_ms;
    int64_t write_offset; /* the replication offset after its last write, for WAIT and WAITAOF */
    uint64_t id;
    struct link link;
    int64_t over_soft_limit_ms;
    size_t unsent_at_check;
    int64_t stalled_ms; /* when it was first seen with much unsent while clients were over their guard */
    uint8_t cluster_flags;
    struct buf held_pushes;
    size_t queued_bytes; /* of its transaction, or of a reply that is being gathered */

    char *name; /* these three may be NULL, and are freed with the client */
    char *library_name;
    char *library_version;

    struct transaction *transaction;
    struct watched *watched;
    struct wait *wait;
    struct subscriber *subscriber;
    struct tracker *tracker;
    struct replica *replica;
};

enum client_class client_class(const struct client *client);
/*
 * Sends a whole frame that answers no request, such as a message. It goes behind the reply if the client's own command
 * is running or its reply is unfinished. A client past its output limit is closed.
 */
void client_push(struct client *client, struct slice frame);
/* After writing to `reply` outside a command of its own: sends that, and checks the output limit. */
void client_send(struct client *client);
/* For a waiting client: false if CLIENT REPLY has turned its reply off. */
bool client_wants_reply(const struct client *client);
/* Sends the pushes that waited for the end of a reply. */
void client_release_pushes(struct client *client);
/* Drops what has been written since the reply buffer had this size. */
void client_cut_output(struct client *client, size_t size);
/* Closes it, with this line in place of the replies that have not left. */
void client_withdraw_replies(struct client *client, const char *error);
/* Has it so many replies unread that it gets no more for now? */
bool client_is_backed_up(struct client *client);
/* Closes a client that holds too much input: these bytes and its queued commands. */
void client_check_input(struct client *client, size_t unread);
/* The most bytes that one more reply may have. */
size_t client_reply_room(const struct client *client);
size_t client_memory(const struct client *client);
void client_count_queued(struct client *client, size_t bytes);

/* Only marks the client: the pointer is valid until the close hooks run. A command of its own still gets its reply. */
void client_close(struct client *client);
bool client_is_closing(const struct client *client);
