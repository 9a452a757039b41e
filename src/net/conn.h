/*
 * Connections. Input is read into one shared buffer and output is sent once per loop turn, so a connection owns memory
 * only for input that its handler left and for output that the peer has not taken.
 *
 * Closing only marks a connection. It is freed at the end of a turn, just after `closed` has run, and never under a
 * long job that began while it existed.
 */
#pragma once

#include <sys/types.h>

#include "base/buf.h"
#include "net/loop.h"
#include "spec/registry.h"

struct blob;
struct net;
struct conn;
struct tls;

struct conn_handler {
    /* Returns how many bytes it used. The rest comes again, with more, or after conn_resume(). */
    size_t (*input)(void *owner, struct slice bytes);
    /* Optional. All output has been sent; also when an outgoing connection is established, and after conn_write(). */
    void (*writable)(void *owner);
    /* `cause` is NULL if we closed it. */
    void (*closed)(void *owner, const char *cause);
    /*
     * Optional. Several connections are read before any is served, and this shows the bytes that `input` will get at
     * the same address, unless a close or a nested turn comes between. It must change nothing about any connection.
     * `is_first` begins such a group, and returning false ends it. No `input` is running meanwhile.
     */
    bool (*preview)(void *owner, struct slice bytes, bool is_first);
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
};

struct net *net_new(struct registry *registry, struct loop *loop);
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
int conn_fd(const struct conn *conn);

/* Append here, then call conn_send(). The struct's address is stable; its bytes may be taken away between turns. */
struct buf *conn_output(struct conn *conn);
void conn_send(struct conn *conn);
/* Sends the buffer after the output so far, without copying it, and leaves it empty. Not in the middle of a reply. */
void conn_send_buf(struct conn *conn, struct buf *bytes);
/* Writes the output and then these two now, and copies to the output what the socket does not take. */
void conn_send_now(struct conn *conn, struct slice bytes, struct slice trailer);
size_t conn_unsent(const struct conn *conn);
/*
 * Writes now without copying, for a caller with its own buffer. Returns the bytes taken, 0 while other output waits.
 * If that is not all, `writable` runs when it is worth trying again.
 */
size_t conn_write(struct conn *conn, struct slice bytes);

/* Input that the handler left. */
size_t conn_unread(const struct conn *conn);
/* From `input`: what it leaves is of no use until it has this size. That only guides how its buffer grows. */
void conn_expect(struct conn *conn, size_t size);
/* During `input`: the buffer that long input lies in, for blob_take(). May be NULL. */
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
