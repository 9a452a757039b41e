/*
 * An outgoing connection whose caller waits for each step, for a command that must finish before it returns. It is an
 * ordinary connection on an event loop of its own, so no client is served meanwhile. It can be opened again and again.
 */
#pragma once

#include "net/conn.h"

struct sync_conn;

struct sync_conn *sync_conn_new(void);
void sync_conn_free(struct sync_conn *link);

enum sync_conn_outcome {
    SYNC_CONN_OPEN,
    SYNC_CONN_REFUSED, /* nothing listens there */
    SYNC_CONN_UNREACHABLE
};
/* This and each later step fail after `timeout_ms` without progress. Needs sync_conn_close() whatever it returns. */
enum sync_conn_outcome sync_conn_open(struct sync_conn *link, const struct destination *destination,
                                      int64_t timeout_ms);
void sync_conn_close(struct sync_conn *link);

/* Sends the buffer and leaves it empty. */
bool sync_conn_send(struct sync_conn *link, struct buf *bytes);
/* The next reply, which must be one line that is not empty. It lasts until the next call. */
bool sync_conn_read_line(struct sync_conn *link, struct slice *line);
