/* Which connections are read in a turn, and the reading itself. The command thread and the I/O threads share this. */
#include <errno.h>
#include <sys/socket.h>

#include "base/clock.h"
#include "base/mem.h"
#include "net/conn_internal.h"

enum {
    /* A TLS handshake costs as much as thousands of requests, so a turn stops taking them after this long. */
    HANDSHAKES_PER_TURN_US = 500
};

/* The socket is not watched meanwhile, or every poll would report it again. */
static void queue_handshake(struct conn *conn)
{
    if (conn->state & CONN_HANDSHAKE_QUEUED)
        return;
    conn->state |= CONN_HANDSHAKE_QUEUED;
    link_remove(&conn->ready_link);
    ring_append(&conn->net->handshakes, &conn->ready_link);
    conn_update_reading(conn);
}

void conn_queue_input(struct conn *conn, unsigned why)
{
    if (conn->state & CONN_CLOSED)
        return;
    if (UNLIKELY((conn->state & (CONN_HANDSHAKING | CONN_REMOTE)) == CONN_HANDSHAKING)) {
        queue_handshake(conn);
        return;
    }
    conn->state |= why;
    if (!link_is_listed(&conn->ready_link)) {
        conn->queued_in_round = conn->net->input_round;
        ring_append(&conn->net->ready, &conn->ready_link);
    }
}

void conn_resume(struct conn *conn)
{
    if (conn_unread(conn) > 0 || (conn->state & (CONN_DELIVERING | CONN_INPUT_ENDED)))
        conn_queue_input(conn, CONN_RESUMED);
}

static void end_input(struct conn *conn)
{
    if (!conn->cause)
        conn->cause = mem_text(SLICE("closed by the peer"));
    conn->state |= CONN_PEER_LEFT | CONN_INPUT_ENDED;
    conn->state &= ~(unsigned)CONN_HANDSHAKING;
    conn_update_reading(conn);
}

/* `status` is what a read gave in place of bytes. */
static NOINLINE void act_on_empty_read(struct conn *conn, ssize_t status)
{
    if (status == TRANSPORT_FAILED)
        conn_fail_io(conn);
    if (status == 0 || (conn->state & CONN_OUTPUT_LOST)) {
        end_input(conn);
    } else if (status == TRANSPORT_NEEDS_WRITABLE) {
        conn->state |= CONN_READ_NEEDS_WRITABLE;
        conn_wait_writable(conn);
    }
}

static void take_handshake_step(struct conn *conn)
{
    conn->state &= ~(unsigned)CONN_HANDSHAKE_QUEUED;
    ssize_t status = conn->transport->handshake(conn->transport_state);
    if (status > 0)
        conn->state &= ~(unsigned)CONN_HANDSHAKING;
    else
        act_on_empty_read(conn, status);
    conn_update_reading(conn);
    if (!(conn->state & CONN_HANDSHAKING))
        conn_queue_input(conn, CONN_READABLE);
}

void net_begin_input(struct net *net)
{
    if (UNLIKELY(!ring_is_empty(&net->handshakes))) {
        int64_t end_us = clock_steady_us() + HANDSHAKES_PER_TURN_US;
        do
            take_handshake_step(CONTAINER_OF(ring_take_first(&net->handshakes), struct conn, ready_link));
        while (!ring_is_empty(&net->handshakes) && clock_steady_us() < end_us);
    }
    net->input_round++;
}

/* Whoever was queued after the round began has to wait for the next turn. */
struct conn *net_take_ready(struct net *net)
{
    while (!ring_is_empty(&net->ready)) {
        struct conn *conn = CONTAINER_OF(net->ready.next, struct conn, ready_link);
        if (conn->queued_in_round == net->input_round)
            break;
        link_remove(&conn->ready_link);
        if (LIKELY(!(conn->state & CONN_DELIVERING)))
            return conn;
    }
    return NULL;
}

static ssize_t read_socket(int fd, char *bytes, size_t size)
{
    ssize_t count = recv(fd, bytes, size, 0);
    return count < 0 && (errno == EAGAIN || errno == EINTR) ? TRANSPORT_NEEDS_READABLE : count;
}

static bool may_read(const struct conn *conn)
{
    const unsigned obstacles = CONN_STOPPED | CONN_DRAINING | CONN_CLOSED | CONN_INPUT_ENDED | CONN_REMOTE;
    return (conn->state & (CONN_READABLE | obstacles)) == CONN_READABLE;
}

static size_t read_some(struct conn *conn, char *bytes, size_t size)
{
    conn->state &= ~(unsigned)CONN_READABLE;
    const struct transport *transport = conn->transport;
    ssize_t count;
    if (LIKELY(!transport))
        count = read_socket(conn->fd, bytes, size);
    else /* a transport that has failed must not be used again */
        count = conn->state & CONN_OUTPUT_LOST ? 0 : transport->read(conn->transport_state, bytes, size);
    if (UNLIKELY(count <= 0)) {
        act_on_empty_read(conn, count);
        return 0;
    }
    conn->net->stats.total_reads_processed++;
    conn->net->stats.total_net_input_bytes += (size_t)count;
    conn->traffic.input_bytes += (size_t)count;
    if ((transport && transport->has_input(conn->transport_state)) || UNLIKELY(conn->state & CONN_OUTPUT_LOST))
        conn_queue_input(conn, CONN_READABLE);
    return (size_t)count;
}

/* A connection that was resumed has work enough, and its further input is better left to the kernel. */
static struct slice read_into_kept(struct conn *conn)
{
    if (may_read(conn) && !(conn->state & CONN_RESUMED)) {
        size_t room = conn_widen_kept(conn);
        conn->kept_end += read_some(conn, conn->kept->bytes + conn->kept_end, LESSER(room, (size_t)LONG_READ_SIZE));
    } else if (may_read(conn) && conn->transport) {
        conn_queue_input(conn, CONN_READABLE); /* no poll reports what the transport holds */
    }
    return conn_kept(conn);
}

struct slice conn_read(struct conn *conn, struct batch *batch)
{
    struct slice kept = conn_kept(conn);
    if (UNLIKELY(kept.len > CARRY_MAX))
        return read_into_kept(conn);
    char *place = batch_room(batch);
    if (kept.len > 0)
        memcpy(place, kept.ptr, kept.len);
    size_t count = may_read(conn) ? read_some(conn, place + kept.len, READ_SIZE) : 0;
    /* If this is the start of a long request, its end may be there too. */
    if (UNLIKELY(count == READ_SIZE))
        conn->state |= CONN_READABLE;
    batch->bytes_used += kept.len + count;
    return (struct slice){ place, kept.len + count };
}

bool batch_is_full(const struct batch *batch)
{
    return batch->bytes_used + CARRY_MAX + READ_SIZE > BATCH_BYTES;
}
