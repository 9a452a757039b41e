/*
 * One I/O thread, as net/io_threads.c sees it. The two threads share nothing but two lists under one mutex: orders go
 * to the I/O thread, and deliveries come back. Each list is handed over once per turn, and goes back to its maker for
 * reuse.
 *
 * A connection's orders are ADOPT, any number of SEND, and RETURN. Its last report says that it is returned.
 */
#pragma once

#include "net/conn_internal.h"

enum order_kind {
    ORDER_ADOPT,
    ORDER_SEND,        /* the next `size` of the orders' bytes */
    ORDER_SEND_BUFFER, /* the next of their buffers */
    ORDER_RETURN,
};

struct order {
    struct conn *conn; /* the I/O thread's twin */
    uint32_t size;
    uint8_t kind;
    bool wants_report;
};

/* All that one turn of the command thread has for one I/O thread. */
struct orders {
    struct link link;
    ARRAY_OF(struct order) list;
    struct buf bytes;
    ARRAY_OF(struct output_piece) buffers;
    ARRAY_OF(struct request_limits) limits; /* one for each ADOPT */
    size_t counted_memory;
};

/* NULL if no thread can be had. The loop of `home` is woken for deliveries. */
struct io_thread *io_thread_start(struct net *home, size_t number);
/* Carries out the orders that were posted, and ends the thread. Its connections and its net then belong to the caller.
 */
void io_thread_stop(struct io_thread *thread);
void io_thread_free(struct io_thread *thread);

/* The rest is for the command thread. */

/* The orders of this turn, to add to. */
struct orders *io_thread_orders(struct io_thread *thread);
/* Hands over the orders, and the deliveries that have been served. */
void io_thread_post(struct io_thread *thread);
/* Appends the deliveries that have come. */
void io_thread_collect(struct io_thread *thread, struct link *deliveries);

/* The command thread's connections whose sockets it has. */
struct thread_conns {
    struct link list;
    size_t count; /* without those that have been recalled */
};
struct thread_conns *io_thread_conns(struct io_thread *thread);
size_t io_thread_number(const struct io_thread *thread);
uint64_t io_thread_busy_ns(const struct io_thread *thread);

/* Takes a twin out of its thread's loop and lists. On that thread, or once it has stopped. */
void io_thread_let_go(struct conn *twin);
