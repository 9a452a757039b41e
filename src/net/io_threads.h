/*
 * I/O threads. They read, decrypt, parse, encrypt and write for clients' connections, so that the command thread only
 * takes batches of requests and hands back replies. It makes no system call for a request.
 *
 * A socket and its TLS state belong to one thread at a time. A connection moves to an I/O thread between two requests,
 * and comes back for anything unusual: its end, malformed input, a change of handler, or input that piles up. So all of
 * that is handled in one place, whether threads are in use or not. Replies are handed over where they would be written,
 * after the log has been synced.
 */
#pragma once

#include "net/conn.h"

enum {
    IO_THREADS_MAX = 255
};

struct io_threads;

struct io_threads *io_threads_new(struct net *net);
/* Takes every socket back and ends the threads. Not from within a turn. */
void io_threads_free(struct io_threads *threads);

/* Starts threads as needed, and spreads the connections over the first `count`. The others sleep. False if one cannot
 * be started. */
bool io_threads_use(struct io_threads *threads, size_t count);
size_t io_threads_in_use(const struct io_threads *threads);
/* The time that all of them have spent outside their polls. */
uint64_t io_threads_busy_ns(const struct io_threads *threads);

/* The I/O thread that has the socket, counted from 1; 0 for none. */
size_t conn_thread_number(const struct conn *conn);
/* Bytes of an incomplete request that it holds. */
size_t conn_unread_on_thread(const struct conn *conn);
