/* The command thread's side: which thread has which socket, and what passes between them. */
#include "net/io_threads.h"

#include "base/mem.h"
#include "net/io_thread.h"

enum {
    /* Less output is copied into the orders. More is handed over in its own buffer, and counts as unsent until
     * reported. */
    COPIED_OUTPUT_MAX = 8 * KIB
};

struct io_threads {
    struct net *net;
    ARRAY_OF(struct io_thread *) started;
    size_t in_use;
};

struct io_threads *io_threads_new(struct net *net)
{
    struct io_threads *threads = MEM_NEW(struct io_threads);
    threads->net = net;
    return threads;
}

static void add_order(struct conn *conn, enum order_kind kind, size_t size, bool wants_report)
{
    ARRAY_PUSH(&io_thread_orders(conn->thread)->list,
               (struct order){ conn->twin, (uint32_t)size, (uint8_t)kind, wants_report });
}

static struct io_thread *least_loaded(const struct io_threads *threads)
{
    struct io_thread *best = threads->started.items[0];
    for (size_t i = 1; i < threads->in_use; i++) {
        if (io_thread_conns(threads->started.items[i])->count < io_thread_conns(best)->count)
            best = threads->started.items[i];
    }
    return best;
}

void conn_try_thread(struct conn *conn)
{
    const unsigned usual = CONN_READABLE | CONN_OWES_WRITABLE | CONN_HANDSHAKING;
    struct io_threads *threads = conn->net->threads;
    const struct request_handler *handler = conn->handler ? conn->handler->requests : NULL;
    struct request_limits limits;
    if (!threads || threads->in_use == 0 || !handler || !handler->suits_threads || (conn->state & ~usual) ||
        conn->kept || conn->unsent || !handler->is_ready(conn->owner, &limits))
        return;

    conn_detach(conn);
    conn->twin = mem_alloc(sizeof *conn);
    *conn->twin = (struct conn){ .fd = conn->fd,
                                 .state = conn->state & CONN_HANDSHAKING,
                                 .transport = conn->transport,
                                 .transport_state = conn->transport_state,
                                 .twin = conn };
    conn->state = (conn->state & CONN_OWES_WRITABLE) | CONN_REMOTE;
    conn->thread = least_loaded(threads);
    ring_append(&io_thread_conns(conn->thread)->list, &conn->thread_link);
    io_thread_conns(conn->thread)->count++;
    add_order(conn, ORDER_ADOPT, 0, false);
    ARRAY_PUSH(&io_thread_orders(conn->thread)->limits, limits);
    conn_send(conn);
}

void conn_order_return(struct conn *conn)
{
    if ((conn->state & (CONN_RECALLED | CONN_RETURN_ORDERED)) != CONN_RECALLED)
        return;
    conn->state |= CONN_RETURN_ORDERED;
    add_order(conn, ORDER_RETURN, 0, false);
}

void conn_recall(struct conn *conn)
{
    if (!(conn->state & CONN_REMOTE))
        return;
    io_thread_conns(conn->thread)->count -= !(conn->state & CONN_RECALLED);
    conn->state |= CONN_RECALLED;
    if (conn_is_closed(conn))
        conn_order_return(conn);
    else
        conn_send(conn);
    loop_stay_awake(conn->net->loop);
}

static void count_output(struct conn *conn, size_t size)
{
    conn->net->stats.io_threaded_writes_processed++;
    conn_count_output(conn, size);
}

static void hand_over_buffer(struct conn *conn, struct output_piece piece)
{
    struct buf bytes = piece.bytes;
    count_output(conn, bytes.len);
    conn->in_flight += bytes.len;
    net_count_thread_memory(conn->net, &(size_t){ 0 }, bytes.cap);
    add_order(conn, ORDER_SEND_BUFFER, 0, true);
    ARRAY_PUSH(&io_thread_orders(conn->thread)->buffers, piece);
}

void conn_hand_over_output(struct conn *conn)
{
    for (struct output_piece piece; UNLIKELY(conn_take_piece(conn, &piece));)
        hand_over_buffer(conn, piece);
    size_t size = conn->output.len;
    if (UNLIKELY(size > COPIED_OUTPUT_MAX)) {
        hand_over_buffer(conn, (struct output_piece){ conn->output });
        conn->output = (struct buf){ 0 };
    } else if (size > 0) {
        count_output(conn, size);
        add_order(conn, ORDER_SEND, size, false);
        buf_append(&io_thread_orders(conn->thread)->bytes, buf_slice(&conn->output));
    }
    conn_reclaim_output(conn);
}

/* The twin's thread no longer touches it. */
static void take_socket_back(struct conn *conn)
{
    const unsigned kept_state = CONN_HANDSHAKING | CONN_PEER_LEFT | CONN_INPUT_ENDED | CONN_OUTPUT_LOST;
    struct conn *twin = conn->twin;
    link_remove(&conn->thread_link);
    conn->state =
        (conn->state & ~(unsigned)(CONN_REMOTE | CONN_RECALLED | CONN_RETURN_ORDERED)) | (twin->state & kept_state);
    conn->twin = NULL;
    conn->thread = NULL;
    conn->report = (struct socket_report){ 0 };
    conn->in_flight = 0;
    conn->net->stats.total_net_input_bytes += conn_unread(twin);
    conn->traffic.input_bytes += conn_unread(twin);
    conn->counted_ahead += conn_unsent(twin);
    conn_move_output(twin, conn);
    conn_add_input(conn, conn_kept(twin));
    if (!conn->cause && !conn_is_closed(conn))
        conn->cause = twin->cause;
    else
        mem_free(twin->cause);
    bool has_failed = twin->state & CONN_CLOSED;
    net_count_thread_memory(conn->net, &twin->counted_memory, 0);
    blob_release(twin->kept);
    mem_free(twin);

    if (conn->state & CONN_ORPHANED) {
        conn_free(conn);
        return;
    }
    conn_attach(conn, conn->fd);
    conn_send(conn);
    conn_queue_input(conn, conn->state & CONN_DELIVERING ? CONN_RESUMED : CONN_READABLE);
    if (has_failed)
        conn_close(conn);
}

void conn_take_report(const struct socket_report *report)
{
    struct conn *conn = report->conn;
    if (report->is_returned) {
        take_socket_back(conn);
        return;
    }
    /* The handler's limits apply to input that the thread holds too. */
    if (report->unread > conn->report.unread)
        conn_queue_input(conn, 0);
    conn->report = *report;
    conn->in_flight -= report->taken;
    conn_send(conn);
    if (report->needs_command_thread)
        conn_recall(conn);
}

void io_threads_collect(struct io_threads *threads)
{
    ARRAY_EACH(thread, &threads->started)
        io_thread_collect(*thread, &threads->net->deliveries);
}

void io_threads_post(struct io_threads *threads)
{
    ARRAY_EACH(thread, &threads->started)
        io_thread_post(*thread);
}

/* A recalled connection goes to the least loaded thread once it is back. */
static void recall_surplus(struct io_threads *threads)
{
    size_t total = 0;
    ARRAY_EACH(thread, &threads->started)
        total += io_thread_conns(*thread)->count;
    for (size_t i = 0; i < threads->started.count; i++) {
        struct thread_conns *conns = io_thread_conns(threads->started.items[i]);
        size_t share = i < threads->in_use ? total / threads->in_use + 1 : 0;
        for (struct link *node = conns->list.prev; conns->count > share; node = node->prev)
            conn_recall(CONTAINER_OF(node, struct conn, thread_link));
    }
}

bool io_threads_use(struct io_threads *threads, size_t count)
{
    struct net *net = threads->net;
    while (threads->started.count < count) {
        struct io_thread *thread = io_thread_start(net, threads->started.count + 1);
        if (!thread)
            return false;
        ARRAY_PUSH(&threads->started, thread);
        net->threads = threads;
    }
    if (count != threads->in_use) {
        threads->in_use = count;
        recall_surplus(threads);
    }
    return true;
}

size_t io_threads_in_use(const struct io_threads *threads)
{
    return threads->in_use;
}

uint64_t io_threads_busy_ns(const struct io_threads *threads)
{
    uint64_t total = 0;
    ARRAY_EACH(thread, &threads->started)
        total += io_thread_busy_ns(*thread);
    return total;
}

size_t conn_thread_number(const struct conn *conn)
{
    return conn->thread ? io_thread_number(conn->thread) : 0;
}

size_t conn_unread_on_thread(const struct conn *conn)
{
    return conn->report.unread;
}

void io_threads_free(struct io_threads *threads)
{
    threads->net->threads = NULL;
    ARRAY_EACH(thread, &threads->started) {
        io_thread_stop(*thread);
        RING_EACH(node, &io_thread_conns(*thread)->list) {
            struct conn *conn = CONTAINER_OF(node, struct conn, thread_link);
            if (link_is_listed(&conn->twin->link))
                io_thread_let_go(conn->twin);
            take_socket_back(conn);
        }
        io_thread_free(*thread);
    }
    threads->net->thread_memory = 0;
    if (threads->started.count > 0)
        net_write_all(threads->net);
    ARRAY_FREE(&threads->started);
    mem_free(threads);
}
