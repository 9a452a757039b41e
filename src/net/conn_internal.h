/* What the files that implement net/conn.h share. Nothing else includes this. */
#pragma once

#include <event2/event_struct.h>

#include "base/blob.h"
#include "base/link.h"
#include "net/conn.h"

#define NET_STATS(X) \
    X(counter, total_net_input_bytes, .section = INFO_STATS, .doc = "Bytes read from connections.") \
    X(counter, total_net_output_bytes, .section = INFO_STATS, .doc = "Bytes written to connections.") \
    X(counter, total_reads_processed, .section = INFO_STATS, .doc = "Reads from connections.") \
    X(counter, total_writes_processed, .section = INFO_STATS, .doc = "Writes to connections.") \
    X(counter, io_threaded_reads_processed, .section = INFO_STATS, .doc = "Reads that I/O threads did.") \
    X(counter, io_threaded_writes_processed, .section = INFO_STATS, .doc = "Writes that I/O threads did.")

struct net_stats {
    NET_STATS(STAT_FIELD)
};

enum {
    /* One connection's share of a turn, unless a single request is longer. */
    READ_SIZE = 64 * KIB,
    LONG_READ_SIZE = MIB + (size_t)READ_SIZE,
    /* Kept input up to this size is copied into the batch; behind more, the read goes to the connection's buffer. */
    CARRY_MAX = 16 * KIB,
    SPARE_OUTPUTS = 64,
};

/* What an I/O thread tells the command thread about a connection, apart from its requests. */
struct socket_report {
    struct conn *conn;
    size_t taken; /* the bytes of output that asked for a report and have arrived since the last one */
    size_t unsent;
    size_t unread;
    size_t memory;
    bool needs_command_thread; /* the thread has stopped working on it */
    bool is_returned;
};

struct output_piece {
    struct buf bytes;
    struct blob *lender; /* if not NULL, `bytes` is only a view into it, and has its capacity */
};

/* A batch on its way through the command thread's queue. */
struct delivery {
    struct link link;
    struct batch batch;
    ARRAY_OF(struct socket_report) reports; /* they count as coming after the batch's parts */
    struct io_thread *thread;               /* which made it and gets it back; NULL for the net's own */
    size_t counted_memory;
    size_t next_part;
    unsigned parts_running; /* more than one in nested turns */
};

struct net {
    struct loop *loop;
    struct link all;
    struct link ready;   /* to be read or resumed */
    struct link sending; /* with output, or owed a `writable` */
    struct link closed;
    uint32_t input_round;
    uint32_t outer_turns;
    struct link handshakes; /* readable, and waiting for their share of a turn */
    struct request_parser parser;
    struct link deliveries; /* with parts that have not run, oldest first */
    struct link spare_deliveries;

    struct io_threads *threads; /* on the command thread's net; NULL while none is in use */
    struct io_thread *thread;   /* on an I/O thread's net */
    char *spare_outputs[SPARE_OUTPUTS];
    size_t spare_count;
    size_t buffer_memory;         /* of the connections that this net's thread works on */
    struct net *home;             /* the command thread's net; itself on that thread */
    _Atomic size_t thread_memory; /* on that net: the buffers that I/O threads hold, or that are on their way */
    struct worker *resolver;
    struct net_stats stats;
};

enum conn_state {
    CONN_READABLE = 1 << 0,
    CONN_RESUMED = 1 << 1,
    CONN_DELIVERING = 1 << 2, /* its handler is running */
    CONN_STOPPED = 1 << 3,
    CONN_FULL = 1 << 4, /* output waits for the socket */
    CONN_OWES_WRITABLE = 1 << 5,
    CONN_READ_NEEDS_WRITABLE = 1 << 6,
    CONN_WRITE_NEEDS_READABLE = 1 << 7,
    CONN_PEER_LEFT = 1 << 8,
    CONN_DRAINING = 1 << 9, /* closes once its output is sent */
    CONN_CLOSED = 1 << 10,
    CONN_CONNECTING = 1 << 11,
    CONN_INPUT_ENDED = 1 << 12,
    CONN_OUTPUT_LOST = 1 << 13, /* writing has failed, so output is dropped while the requests that came are run */
    CONN_HELD = 1 << 14,
    CONN_HANDSHAKING = 1 << 15,
    CONN_HANDSHAKE_QUEUED = 1 << 16,
    CONN_REMOTE = 1 << 17,   /* an I/O thread has the socket */
    CONN_RECALLED = 1 << 18, /* and is to give it back */
    CONN_RETURN_ORDERED = 1 << 20,
    CONN_ORPHANED = 1 << 19, /* its handler has seen it closed; it is freed when the socket is back */
};

struct conn {
    struct net *net;
    int fd;
    unsigned state;
    const struct conn_handler *handler;
    void *owner;
    const struct transport *transport;
    void *transport_state;

    struct buf output;
    struct unsent *unsent; /* older output that the peer has not taken; NULL if none */
    struct blob *kept;     /* input, from kept_start to kept_end; NULL if none */
    size_t kept_start;
    size_t kept_end;
    size_t expected; /* the size at which the kept input will be of use; 0 if unknown */
    struct request_progress progress;
    struct blob *input_blob; /* while a part runs */
    struct buf late_input;   /* came from an I/O thread while the handler was running */
    struct net_traffic traffic;
    size_t counted_ahead; /* output that was counted on its way to an I/O thread, and came back unsent */

    /* While an I/O thread has the socket, it has a struct conn of its own, and each is the other's twin. */
    struct conn *twin;
    struct io_thread *thread;
    struct request_limits limits; /* on the thread */
    struct socket_report report;  /* the last one; on the thread, `taken` gathers for the next */
    size_t in_flight;             /* output that has been handed over and that no report has covered yet */
    struct link thread_link;      /* in the thread's list of its connections, or on the thread in that of due reports */
    size_t counted_memory;

    struct link ready_link;
    struct link sending_link;
    struct link link; /* in `all`, then in `closed` */
    uint32_t queued_in_round;
    uint32_t made_in_turn;
    struct event read_event;
    struct event *write_event;
    struct attempt *attempt; /* while connecting */
    char *cause;
};

/* conn.c */
/* Without the hook for input, and without statistics. */
struct net *net_new_bare(struct loop *loop);
struct conn *conn_without_socket(struct net *net);
void conn_attach(struct conn *conn, int fd);
void conn_fail(struct conn *conn, const char *cause);
/* After a transport call, or a plain one that set errno, has failed. */
void conn_fail_io(struct conn *conn);
void conn_wait_writable(struct conn *conn);
void conn_update_reading(struct conn *conn);
/* Stops watching the socket. */
void conn_detach(struct conn *conn);
void conn_free(struct conn *conn);
/* From any thread: a buffer that `*counted` bytes were counted for now has `bytes`. */
void net_count_thread_memory(struct net *net, size_t *counted, size_t bytes);
/* Brings net_buffer_memory() up to date. */
void conn_recount(struct conn *conn);

/* conn_input.c */
void conn_queue_input(struct conn *conn, unsigned why);
void net_begin_input(struct net *net);
/* Takes a connection off the ready list. NULL at the end of the round. */
struct conn *net_take_ready(struct net *net);
/* Reads into the batch, or with much input kept into the connection's own buffer. Returns all its unused input. */
struct slice conn_read(struct conn *conn, struct batch *batch);
bool batch_is_full(const struct batch *batch);

/* conn_serve.c */
void net_serve_input(void *owner);
struct delivery *delivery_take(struct link *spare);
void delivery_free(struct delivery *delivery);
void deliveries_free(struct link *list);
/* Input that cannot be served yet. */
void conn_add_input(struct conn *conn, struct slice bytes);

/* io_threads.c, on the command thread */
/* Gives the socket to an I/O thread, if one is in use and nothing about the connection is unusual. */
void conn_try_thread(struct conn *conn);
/* Asks for the socket back, behind the output of this turn. */
void conn_recall(struct conn *conn);
void conn_order_return(struct conn *conn);
void conn_hand_over_output(struct conn *conn);
void conn_take_report(const struct socket_report *report);
void io_threads_collect(struct io_threads *threads);
void io_threads_post(struct io_threads *threads);
void io_thread_give_back(struct delivery *delivery);
/* io_thread.c, on an I/O thread */
void io_thread_note_change(struct conn *conn);

/* conn_kept.c */
struct slice conn_kept(const struct conn *conn);
/* Notes where the incomplete request at the start of `rest` ends, which guides how the kept input grows. */
void conn_expect_rest(struct conn *conn, struct slice rest);
void conn_append_kept(struct conn *conn, struct slice bytes);
/* Replaces the kept input. `rest` lies in it or in a batch. */
void conn_keep(struct conn *conn, struct slice rest);
/* Makes room behind more than CARRY_MAX bytes of kept input if there is none. Returns how much there is. */
size_t conn_widen_kept(struct conn *conn);

/* conn_output.c */
void conn_lend_output(struct conn *conn);
/* Takes an output buffer back if it is empty. */
void conn_reclaim_output(struct conn *conn);
void conn_drop_output(struct conn *conn);
size_t conn_unsent_memory(const struct conn *conn);
/* Counts one write, to the socket or to its I/O thread. */
void conn_count_output(struct conn *conn, size_t size);
/* Takes the oldest buffer of output that is waiting, if any. */
bool conn_take_piece(struct conn *conn, struct output_piece *taken);
/* As conn_send_buf(). */
void conn_send_piece(struct conn *conn, struct output_piece *piece);
/* Puts all that `from` has not sent in front of the output of `to`. */
void conn_move_output(struct conn *from, struct conn *to);
void net_write_all(struct net *net);
void net_free_outputs(struct net *net);

/* conn_connect.c */
void conn_abandon_attempt(struct conn *conn);
