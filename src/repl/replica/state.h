/* What the files of this folder share. */
#pragma once

#include "repl/replica/download.h"
#include "repl/replica/own_expiry.h"
#include "repl/replica/upstream.h"

enum link_state {
    LINK_WAITING, /* to try again */
    LINK_CONNECTING,
    LINK_HANDSHAKE,
    LINK_DOWNLOADING,
    LINK_KEEPING, /* the old data is being written to a file */
    LINK_LOADING,
    LINK_UP
};

struct upstream {
    const struct replication_parts *parts;
    const struct repl_options *options;
    struct repl_stats *stats;
    struct history *history;
    struct own_expiry *own_expiry;
    void (*handed_over)(void *owner, bool accepted); /* NULL unless a failover is under way */
    void *owner;

    char *host; /* NULL on a primary */
    int port;
    enum link_state state;
    struct conn *conn;
    struct client *client; /* while it is up */
    struct task *next_step;
    struct task *keepalive;
    size_t handshake_step;
    struct origin offered;
    struct download *download;
    struct buf transaction; /* the stream since a MULTI whose EXEC has not come */
    size_t unread;          /* at the last beat */
    bool lacks_data;        /* it was dropped for a full sync that has not ended well */
    bool was_refused;       /* the last snapshot held what this server cannot */
    bool skipped_then;      /* `rdb-skip-unsupported` at that time */
    bool stream_moved;
    bool ack_wanted;
    int64_t confirmed; /* the offset that reports give */
    int64_t reported_synced;
    int64_t heard_ms;
    int64_t up_ms;
    int64_t down_ms; /* 0 if it has never been up */
    int64_t retry_ms;
    int64_t complained_ms;
};

/* upstream.c */
void upstream_fail(struct upstream *upstream, const char *format, ...) PRINTF_LIKE(2, 3);
void upstream_end_handover(struct upstream *upstream, bool accepted);

/* handshake.c */
void handshake_begin(struct upstream *upstream);
void handshake_reply(struct upstream *upstream, struct slice line);

/* full_sync.c */
/* `header` is the line before the snapshot. */
void full_sync_begin(struct upstream *upstream, struct slice header);
/* Returns the bytes that it took. */
size_t full_sync_take(struct upstream *upstream, struct slice bytes);
/* The steps that follow, each from the top of a turn. */
void full_sync_keep_last_copy(struct upstream *upstream);
void full_sync_load(struct upstream *upstream);

/* follow.c */
void follow_begin(struct upstream *upstream);
