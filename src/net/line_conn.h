/* An outgoing connection to a server whose every reply is one line. Its user polls it, and is woken when that may help.
 */
#pragma once

#include "net/conn.h"

struct line_conn;

enum line_conn_state {
    LINE_CONN_CONNECTING,
    LINE_CONN_OPEN,
    LINE_CONN_REFUSED, /* nothing listens there */
    LINE_CONN_UNREACHABLE,
    LINE_CONN_BROKEN, /* it was open. Replies that came before can still be read. */
};

struct line_conn *line_conn_new(struct loop *loop, struct net *net, const struct destination *destination);
/* Accepts NULL. */
void line_conn_free(struct line_conn *link);
enum line_conn_state line_conn_state(const struct line_conn *link);

/*
 * Calls `wake`, which may be NULL, once: when something has happened, or the connection has failed because nothing has
 * for `timeout_ms`.
 */
void line_conn_await(struct line_conn *link, int64_t timeout_ms, loop_callback *wake, void *owner);
/* Ends that wait. */
void line_conn_stop_waiting(struct line_conn *link);
bool line_conn_is_waiting(const struct line_conn *link);

/* Leaves the buffer empty. */
void line_conn_send(struct line_conn *link, struct buf *bytes);
size_t line_conn_unsent(const struct line_conn *link);
/* False if no whole line has come. The line lasts until the loop turns. */
bool line_conn_read(struct line_conn *link, struct slice *line);
