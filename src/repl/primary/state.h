/* What the files of this folder share. */
#pragma once

#include "repl/primary/primary.h"

enum {
    END_MARK_LENGTH = 40
};

enum replica_state {
    REPLICA_INTRODUCED, /* still an ordinary client */
    REPLICA_WAITING,    /* for a snapshot to begin */
    REPLICA_RECEIVING,
    REPLICA_LOADING, /* the stream must wait for its first report, lest it hide the snapshot's end mark */
    REPLICA_ONLINE,
    REPLICA_GONE
};

struct replica {
    struct primary *primary;
    struct client *client;
    struct link link; /* in `replicas` from WAITING to ONLINE */
    enum replica_state state;
    struct replica_traits traits;
    bool is_psync; /* else it never reports */
    struct backlog_reader reader;
    struct transfer *transfer;
    size_t chunk_sent;
    int64_t acked;
    int64_t synced; /* what its log has on disk */
    int64_t heard_ms;
    int64_t stalled_ms; /* since when its socket has taken nothing, or 0 */
    struct request_progress progress;
};

struct primary {
    const struct replication_parts *parts;
    const struct repl_options *options;
    struct repl_stats *stats;
    struct history *history;
    struct worker *worker;

    struct link replicas;
    size_t replica_count;
    struct link transfers;
    struct link waiters;
    struct task *sync_starter;
    struct arguments report;
    bool acks_wanted;
    int64_t fed_offset; /* the offset when replicas were last fed */
    int64_t needed_ms;  /* when the backlog last had a use */
    int64_t pinged_ms;
    int64_t disk_room; /* the bytes that the spill may take in all, as of `disk_measured_ms` */
    int64_t disk_measured_ms;
};

#define REPLICA_OF(node) CONTAINER_OF(node, struct replica, link)

/* replicas.c */
void replica_drop(struct replica *replica, const char *cause);
void replicas_client_closed(void *owner, struct client *client);
void replica_set_state(struct replica *replica, enum replica_state state);
/* Returns the bytes that its socket took. */
size_t replica_write(struct replica *replica, struct slice bytes);
size_t replicas_keeping_up(const struct primary *primary);

void replicas_beat(struct primary *primary, int64_t now_ms);

/* feed.c */
void feed_ping(struct primary *primary, int64_t now_ms);

/* transfer.c */
void transfers_start_due(void *owner);
void transfers_end_all(struct primary *primary);
/* One of its replicas has left, or can take more. */
void transfer_wake(struct transfer *transfer);
/* Have its replicas been told that the snapshot follows? */
bool transfer_has_begun(const struct transfer *transfer);
