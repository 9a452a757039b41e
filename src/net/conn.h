/*
 * Connections. Input is read into a batch that many connections share, and output is sent once per loop turn, so a
 * connection owns memory only for input that its handler left and for output that the peer has not taken.
 *
 * All calls belong to the thread that runs the net's loop, also while an I/O thread has the socket (net/io_threads.h).
 *
 * Closing only marks a connection. It is freed at the end of a turn, just after `closed` has run, and never under a
 * long job that began while it existed.
 */
#pragma once

#include <sys/types.h>

#include "base/buf.h"
#include "net/batch.h"
#include "net/loop.h"
#include "spec/registry.h"

struct blob;
struct net;
struct conn;
struct tls;

/* For a connection whose input is RESP requests. It gets them parsed, so the parsing can be done on any thread. */
struct request_handler {
    /* False while it takes no requests. Otherwise sets the limits for the next ones. */
    bool (*is_ready)(void *owner, struct request_limits *limits);
    /* Runs a part's requests, moving `input` past each. False if it wants no more until conn_resume() or new input. */
    bool (*run)(void *owner, struct batch *batch, const struct batch_part *part, struct slice *input);
    /* The next request is malformed. */
    void (*refuse)(void *owner, const char *why);
    /*
     * Ends the connection's share of a turn; `unread` bytes are left. If the input has ended, the connection is closed
     * once its output is sent, unless it has been resumed or this returns true for work that is still owed.
     */
    bool (*served)(void *owner, size_t unread);
    bool suits_threads;
};

struct conn_handler {
    /* Returns how many bytes it used. The rest comes again, with more, or after conn_resume(). */
    size_t (*input)(void *owner, struct slice bytes);
    /* Optional. All output has been sent; also when an outgoing connection is established, and after conn_write(). */
    void (*writable)(void *owner);
    /* `cause` is NULL if we closed it. */
    void (*closed)(void *owner, const char *cause);
    /* In place of `input`. */
    const struct request_handler *requests;
};

/* A layer over the socket, such as TLS. Read and write return a count, 0 at the end of input, or one of these. */
enum {
    TRANSPORT_FAILED = -1,
    TRANSPORT_NEEDS_READABLE = -2,
    TRANSPORT_NEEDS_WRITABLE = -3
};
struct transport {
    ssize_t (*read)(void *state, char *bytes, size_t size);
    /* After a "needs", it is called again with at least the same bytes, perhaps at another address. */
    ssize_t (*write)(void *state, const char *bytes, size_t size);
    /* Does it hold input that no poll would report? */
    bool (*has_input)(void *state);
    const char *(*failure)(void *state);
    /* Leaves the socket open. */
    void (*free)(void *state);
    /* Takes an accepted connection's handshake as far as it can go. Returns 1 when that is over, or else as `read`
     * does. */
    ssize_t (*handshake)(void *state);
};

struct net *net_new(struct registry *registry, struct loop *loop);
/* Needed before any connection has a request handler. */
void net_set_parser(struct net *net, struct request_parser parser);
/* Closes and frees every connection now. Not from within a turn. */
void net_close_all(struct net *net);
void net_free(struct net *net);
/* Bytes in all connections' buffers. */
size_t net_buffer_memory(const struct net *net);
struct net_traffic {
    uint64_t input_bytes;
    uint64_t output_bytes;
};
struct net_traffic net_traffic(const struct net *net);

/* Takes over a connected, non-blocking socket. */
struct conn *conn_new(struct net *net, int fd);

struct destination {
    const char *host;
    int port;
    const char *source; /* the address to connect from; NULL or empty for any */
    struct tls *tls;    /* NULL for plain TCP */
};
/* Starts to connect. The name is resolved off the loop, and any failure comes through `closed`. */
struct conn *conn_connect(struct net *net, const struct destination *destination);
/* Needed before the loop turns. May be called again, from `input` too, whose unused bytes the new handler then gets. */
void conn_set_handler(struct conn *conn, const struct conn_handler *handler, void *owner);
/* Before any byte moves. */
void conn_set_transport(struct conn *conn, const struct transport *transport, void *state);
/* For an accepted connection: its transport begins with a handshake. Those get a bounded share of each turn. */
void conn_await_handshake(struct conn *conn);
bool conn_has_transport(const struct conn *conn);
int conn_fd(const struct conn *conn);
struct net_traffic conn_traffic(const struct conn *conn);

/* Each sends at the end of the turn. */
void conn_send_bytes(struct conn *conn, struct slice bytes);
void conn_printf(struct conn *conn, const char *format, ...) PRINTF_LIKE(2, 3);
void conn_send_command(struct conn *conn, size_t argc, const struct slice *argv);

/*
 * The reply buffer, for a client's reply writer: append here, then call conn_send(). The struct's address is stable;
 * its bytes are taken away at the end of the turn.
 */
struct buf *conn_output(struct conn *conn);
void conn_send(struct conn *conn);
/* The same, but quicker, after adding to output that was being sent and did not have to grow. */
void conn_send_in_place(struct conn *conn);
/* Sends the buffer after the output so far, without copying it, and leaves it empty. Not in the middle of a reply. */
void conn_send_buf(struct conn *conn, struct buf *bytes);
struct blob;
/* Writes the output and then these two now. What the socket leaves is copied, or borrowed from `holder` unless NULL. */
void conn_send_now(struct conn *conn, struct slice bytes, struct blob *holder, struct slice trailer);
size_t conn_unsent(const struct conn *conn);
/* Every byte that the connection has been given, sent or not. */
uint64_t conn_output_given(const struct conn *conn);
/*
 * Says that the output so far will be neither held nor withdrawn. It still leaves only at the end of the turn, but an
 * I/O thread's connection can give up its buffer now, so that the next connection finds that in the cache.
 */
void conn_seal_output(struct conn *conn);
/* While held, nothing is written. */
void conn_hold_output(struct conn *conn, bool hold);
/*
 * Writes now without copying, for a caller with its own buffer. Returns the bytes taken, 0 while other output waits.
 * If that is not all, `writable` runs when it is worth trying again.
 */
size_t conn_write(struct conn *conn, struct slice bytes);

/* Input that the handler left. */
size_t conn_unread(const struct conn *conn);
/* While requests run: the buffer that long input lies in, for blob_take(). May be NULL. */
struct blob *conn_input_blob(const struct conn *conn);
/* Bytes allocated for both directions. */
size_t conn_memory(const struct conn *conn);
/* Offers that input again in this turn or the next. */
void conn_resume(struct conn *conn);
/* While stopped the socket is not read, so the peer's leaving goes unnoticed too. */
void conn_stop_reading(struct conn *conn, bool stop);

/* Drops unsent output. */
void conn_close(struct conn *conn);
void conn_close_when_sent(struct conn *conn);
/* True after either, and once the peer has gone. */
bool conn_is_closing(const struct conn *conn);
/* True once nothing more will be sent. */
bool conn_is_closed(const struct conn *conn);
/* The peer will send nothing beyond what is already on its way. */
bool conn_peer_left(const struct conn *conn);
/* All that it sent has been read. */
bool conn_input_ended(const struct conn *conn);
