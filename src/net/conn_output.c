/*
 * Writing. Output gathers in one flat buffer and usually leaves in one write. What the socket does not take joins a
 * queue of such buffers, so a slow reader never causes a large copy.
 */
#include <errno.h>
#include <sys/socket.h>

#include "base/blob.h"
#include "base/mem.h"
#include "net/conn_internal.h"
#include "resp/reply.h"

enum {
    SPARE_SIZE = 8 * KIB,
    PIECE_SIZE = 64 * KIB,
    TURN_BUDGET = MIB + PIECE_SIZE,
    /* A loan keeps the whole value alive, so it is for no less than this share of it. */
    CAPACITY_PER_LOAN = 4,
};

struct piece {
    struct link link;
    struct buf bytes;
    struct blob *lender; /* as in struct output_piece */
    size_t sent;
};

struct unsent {
    struct link pieces;
    size_t size;
    size_t memory;
};

struct buf *conn_output(struct conn *conn)
{
    return &conn->output;
}

static size_t unsent_here(const struct conn *conn)
{
    return conn->output.len + (conn->unsent ? conn->unsent->size : 0);
}

size_t conn_unsent(const struct conn *conn)
{
    size_t elsewhere = conn->state & CONN_REMOTE ? conn->in_flight + conn->report.unsent : 0;
    return unsent_here(conn) + elsewhere;
}

uint64_t conn_output_given(const struct conn *conn)
{
    return conn->traffic.output_bytes - conn->counted_ahead + unsent_here(conn);
}

void conn_count_output(struct conn *conn, size_t size)
{
    size_t known = LESSER(size, conn->counted_ahead);
    conn->counted_ahead -= known;
    conn->net->stats.total_writes_processed++;
    conn->net->stats.total_net_output_bytes += size - known;
    conn->traffic.output_bytes += size - known;
}

size_t conn_unsent_memory(const struct conn *conn)
{
    return conn->unsent->memory;
}

void conn_lend_output(struct conn *conn)
{
    struct net *net = conn->net;
    if (conn->output.data)
        return;
    conn->output.data = net->spare_count > 0 ? net->spare_outputs[--net->spare_count] : mem_alloc(SPARE_SIZE);
    conn->output.cap = SPARE_SIZE;
}

void conn_reclaim_output(struct conn *conn)
{
    struct net *net = conn->net;
    if (conn->output.cap == SPARE_SIZE && net->spare_count < SPARE_OUTPUTS)
        net->spare_outputs[net->spare_count++] = conn->output.data;
    else
        mem_free(conn->output.data);
    conn->output = (struct buf){ 0 };
    conn_recount(conn);
}

void net_free_outputs(struct net *net)
{
    while (net->spare_count > 0)
        mem_free(net->spare_outputs[--net->spare_count]);
}

static void queue_piece(struct conn *conn, struct buf *bytes, size_t sent)
{
    if (bytes->len == sent)
        return;
    if (!conn->unsent) {
        conn->unsent = MEM_NEW(struct unsent);
        ring_init(&conn->unsent->pieces);
    }
    struct piece *piece = mem_alloc(sizeof *piece);
    *piece = (struct piece){ .bytes = *bytes, .sent = sent };
    ring_append(&conn->unsent->pieces, &piece->link);
    conn->unsent->size += bytes->len - sent;
    conn->unsent->memory += bytes->cap;
    *bytes = (struct buf){ 0 };
}

static void queue_whole_piece(struct conn *conn, struct output_piece *piece)
{
    queue_piece(conn, &piece->bytes, 0);
    if (piece->lender)
        CONTAINER_OF(conn->unsent->pieces.prev, struct piece, link)->lender = piece->lender;
}

static struct piece *first_piece(const struct conn *conn)
{
    return CONTAINER_OF(conn->unsent->pieces.next, struct piece, link);
}

static void drop_first_piece(struct conn *conn)
{
    struct unsent *unsent = conn->unsent;
    struct piece *piece = CONTAINER_OF(ring_take_first(&unsent->pieces), struct piece, link);
    unsent->memory -= piece->bytes.cap;
    if (piece->lender)
        blob_end_loan(piece->lender);
    else
        buf_free(&piece->bytes);
    mem_free(piece);
    if (ring_is_empty(&unsent->pieces)) {
        mem_free(unsent);
        conn->unsent = NULL;
    }
}

void conn_drop_output(struct conn *conn)
{
    while (conn->unsent)
        drop_first_piece(conn);
    conn_reclaim_output(conn);
}

void conn_send_in_place(struct conn *conn)
{
    if (!link_is_listed(&conn->sending_link) && !(conn->state & CONN_CLOSED))
        ring_append(&conn->net->sending, &conn->sending_link);
}

void conn_send(struct conn *conn)
{
    conn_send_in_place(conn);
    conn_recount(conn);
}

void conn_send_buf(struct conn *conn, struct buf *bytes)
{
    queue_piece(conn, &conn->output, 0);
    queue_piece(conn, bytes, 0);
    buf_free(bytes);
    conn_send(conn);
}

void conn_send_piece(struct conn *conn, struct output_piece *piece)
{
    queue_piece(conn, &conn->output, 0);
    queue_whole_piece(conn, piece);
    conn_send(conn);
}

void conn_send_bytes(struct conn *conn, struct slice bytes)
{
    buf_append(&conn->output, bytes);
    conn_send(conn);
}

void conn_printf(struct conn *conn, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    buf_vprintf(&conn->output, format, arguments);
    va_end(arguments);
    conn_send(conn);
}

void conn_send_command(struct conn *conn, size_t argc, const struct slice *argv)
{
    resp_append_command(&conn->output, argc, argv);
    conn_send(conn);
}

void conn_seal_output(struct conn *conn)
{
    const unsigned matters = CONN_REMOTE | CONN_HELD | CONN_RECALLED | CONN_CLOSED;
    if ((conn->state & matters) == CONN_REMOTE && conn->output.len > 0) {
        conn->state |= CONN_OWES_WRITABLE;
        conn_hand_over_output(conn);
    }
}

void conn_hold_output(struct conn *conn, bool hold)
{
    if (hold == ((conn->state & CONN_HELD) != 0))
        return;
    conn->state ^= CONN_HELD;
    conn_send(conn);
}

bool conn_take_piece(struct conn *conn, struct output_piece *taken)
{
    if (!conn->unsent)
        return false;
    struct piece *piece = first_piece(conn);
    *taken = (struct output_piece){ piece->bytes, piece->lender };
    if (piece->lender) {
        taken->bytes.data += piece->sent;
        taken->bytes.len -= piece->sent;
    } else {
        buf_drop_front(&taken->bytes, piece->sent);
    }
    piece->bytes = (struct buf){ 0 };
    piece->lender = NULL;
    conn->unsent->size -= taken->bytes.len;
    conn->unsent->memory -= taken->bytes.cap;
    drop_first_piece(conn);
    return true;
}

void conn_move_output(struct conn *from, struct conn *to)
{
    queue_piece(from, &from->output, 0);
    buf_free(&from->output);
    for (struct output_piece piece; conn_take_piece(to, &piece);)
        queue_whole_piece(from, &piece);
    to->unsent = from->unsent;
    from->unsent = NULL;
}

static ssize_t write_socket(int fd, struct slice bytes)
{
    ssize_t count = send(fd, bytes.ptr, bytes.len, MSG_NOSIGNAL);
    return count < 0 && (errno == EAGAIN || errno == EINTR) ? TRANSPORT_NEEDS_WRITABLE : count;
}

static bool may_write(const struct conn *conn)
{
    return !(conn->state & (CONN_FULL | CONN_CLOSED | CONN_CONNECTING | CONN_HELD | CONN_REMOTE));
}

static size_t count_written(struct conn *conn, ssize_t count)
{
    if (count <= 0)
        return 0;
    conn_count_output(conn, (size_t)count);
    return (size_t)count;
}

/* Takes at least one byte, or else leaves the connection full, closed or without a way out. */
static size_t write_some(struct conn *conn, struct slice bytes)
{
    if (UNLIKELY(conn->state & CONN_OUTPUT_LOST))
        return bytes.len;
    bytes = slice_head(bytes, TURN_BUDGET);
    const struct transport *transport = conn->transport;
    ssize_t count =
        transport ? transport->write(conn->transport_state, bytes.ptr, bytes.len) : write_socket(conn->fd, bytes);
    if (count == TRANSPORT_FAILED || count == 0) {
        conn_fail_io(conn);
    } else if (count == TRANSPORT_NEEDS_READABLE) {
        conn->state |= CONN_FULL | CONN_WRITE_NEEDS_READABLE;
        if (conn->state & CONN_DRAINING)
            conn_close(conn);
    } else if (count == TRANSPORT_NEEDS_WRITABLE || (!transport && (size_t)count < bytes.len)) {
        conn->state |= CONN_FULL;
        conn_wait_writable(conn);
    }
    return count_written(conn, count);
}

size_t conn_write(struct conn *conn, struct slice bytes)
{
    size_t sent = 0;
    while (sent < LESSER(bytes.len, (size_t)TURN_BUDGET) && may_write(conn) && conn_unsent(conn) == 0)
        sent += write_some(conn, slice_skip(bytes, sent));
    if (sent < bytes.len) {
        conn->state |= CONN_OWES_WRITABLE;
        conn_send(conn);
    }
    return sent;
}

NOINLINE void conn_send_now(struct conn *conn, struct slice bytes, struct blob *holder, struct slice trailer)
{
    struct buf *output = &conn->output;
    size_t sent = 0;
    if (may_write(conn) && !conn->unsent && !conn->transport) {
        struct iovec parts[] = { { output->data, output->len },
                                 { (char *)bytes.ptr, LESSER(bytes.len, (size_t)TURN_BUDGET) },
                                 { (char *)trailer.ptr, bytes.len <= TURN_BUDGET ? trailer.len : 0 } };
        /* A failure shows again when the rest is written. */
        ssize_t count = sendmsg(conn->fd, &(struct msghdr){ .msg_iov = parts, .msg_iovlen = 3 }, MSG_NOSIGNAL);
        sent = count_written(conn, count);
    }
    size_t of_output = LESSER(sent, output->len);
    size_t of_bytes = LESSER(sent - of_output, bytes.len);
    buf_drop_front(output, of_output);
    struct slice rest = slice_skip(bytes, of_bytes);
    if (holder && rest.len > holder->capacity / CAPACITY_PER_LOAN) {
        blob_lend(holder);
        struct buf view = { .data = (char *)rest.ptr, .len = rest.len, .cap = holder->capacity };
        conn_send_piece(conn, &(struct output_piece){ view, holder });
    } else {
        buf_reserve(output, rest.len + trailer.len);
        buf_append(output, rest);
    }
    buf_append(output, slice_skip(trailer, sent - of_output - of_bytes));
}

static void write_pieces(struct conn *conn)
{
    for (size_t total = 0; conn->unsent && may_write(conn) && total < TURN_BUDGET;) {
        struct piece *piece = first_piece(conn);
        size_t sent = write_some(conn, slice_skip(buf_slice(&piece->bytes), piece->sent));
        total += sent;
        piece->sent += sent;
        conn->unsent->size -= sent;
        if (piece->sent == piece->bytes.len)
            drop_first_piece(conn);
    }
}

static void write_output(struct conn *conn)
{
    if (UNLIKELY(conn->unsent))
        write_pieces(conn);
    if (conn->output.len > 0 && !conn->unsent && may_write(conn)) {
        queue_piece(conn, &conn->output, write_some(conn, buf_slice(&conn->output)));
        conn_reclaim_output(conn);
        return;
    }
    if (conn->output.len >= PIECE_SIZE)
        queue_piece(conn, &conn->output, 0);
    conn_recount(conn);
}

static void tell_writable(struct conn *conn)
{
    conn->state &= ~(unsigned)CONN_OWES_WRITABLE;
    if (conn->handler && conn->handler->writable)
        conn->handler->writable(conn->owner);
}

/* The socket's thread does the writing. Its report of large output comes back here for the sake of `writable`. */
static void flush_remote(struct conn *conn)
{
    if (!(conn->state & (CONN_HELD | CONN_RETURN_ORDERED)) && (conn->output.len > 0 || conn->unsent)) {
        conn->state |= CONN_OWES_WRITABLE;
        conn_hand_over_output(conn);
    }
    if (UNLIKELY(conn->state & CONN_RECALLED))
        conn_order_return(conn);
    else if ((conn->state & CONN_OWES_WRITABLE) && conn_unsent(conn) == 0)
        tell_writable(conn);
}

static void flush(struct conn *conn)
{
    if (conn->state & CONN_REMOTE) {
        flush_remote(conn);
        return;
    }
    if (conn_unsent(conn) > 0) {
        conn->state |= CONN_OWES_WRITABLE;
        write_output(conn);
    }
    if (conn_unsent(conn) == 0 && (conn->state & CONN_DRAINING)) {
        conn_close(conn);
    } else if (!may_write(conn)) {
        return;
    } else if (conn_unsent(conn) > 0) {
        conn_send(conn);
    } else if (conn->state & CONN_OWES_WRITABLE) {
        tell_writable(conn);
    }
}

void net_write_all(struct net *net)
{
    if (ring_is_empty(&net->sending))
        return;
    struct link due;
    ring_move(&net->sending, &due);
    for (struct link *node; (node = ring_take_first(&due));) {
        struct conn *conn = CONTAINER_OF(node, struct conn, sending_link);
        /* In a nested turn, the connection that runs the long job may be in the middle of a reply. */
        if (UNLIKELY(conn->state & CONN_DELIVERING))
            conn_send(conn);
        else
            flush(conn);
    }
}
