/* A connection's life, from its socket to its end. */
#include <errno.h>
#include <event2/event.h>
#include <unistd.h>

#include "base/blob.h"
#include "base/mem.h"
#include "base/worker.h"
#include "net/conn_internal.h"

#define NET_STAT(...) STAT_ROW(struct net_stats, __VA_ARGS__)
static const struct stat_spec net_stat_table[] = { NET_STATS(NET_STAT) };

static void on_readable(evutil_socket_t fd UNUSED, short what, void *argument)
{
    struct conn *conn = argument;
    if (what & EV_CLOSED)
        conn->state |= CONN_PEER_LEFT;
    if (UNLIKELY(conn->state & CONN_WRITE_NEEDS_READABLE)) {
        conn->state &= ~(unsigned)(CONN_WRITE_NEEDS_READABLE | CONN_FULL);
        conn_send(conn);
    }
    conn_queue_input(conn, CONN_READABLE);
}

static void on_writable(evutil_socket_t fd UNUSED, short what UNUSED, void *argument)
{
    struct conn *conn = argument;
    if (conn->state & CONN_READ_NEEDS_WRITABLE)
        conn_queue_input(conn, CONN_READABLE);
    conn->state &= ~(unsigned)(CONN_FULL | CONN_READ_NEEDS_WRITABLE);
    conn_send(conn);
}

void conn_wait_writable(struct conn *conn)
{
    if (!conn->write_event)
        conn->write_event = event_new(loop_base(conn->net->loop), conn->fd, EV_WRITE, on_writable, conn);
    if (!conn->write_event || event_add(conn->write_event, NULL) != 0)
        conn_fail(conn, "cannot watch the socket");
}

void conn_update_reading(struct conn *conn)
{
    const unsigned not_reading = CONN_STOPPED | CONN_DRAINING | CONN_CLOSED | CONN_INPUT_ENDED | CONN_HANDSHAKE_QUEUED;
    if (conn->fd < 0)
        return;
    if (conn->state & CONN_REMOTE) {
        if (conn->state & not_reading)
            conn_recall(conn);
    } else if (conn->state & not_reading)
        event_del(&conn->read_event);
    else if (event_add(&conn->read_event, NULL) != 0)
        conn_fail(conn, "cannot watch the socket");
}

struct conn *conn_without_socket(struct net *net)
{
    struct conn *conn = mem_alloc(sizeof *conn);
    *conn = (struct conn){ .net = net, .fd = -1, .made_in_turn = net->outer_turns };
    if (!loop_is_nested(net->loop))
        conn->made_in_turn--;
    ring_append(&net->all, &conn->link);
    return conn;
}

void conn_attach(struct conn *conn, int fd)
{
    conn->fd = fd;
    event_assign(&conn->read_event, loop_base(conn->net->loop), fd, EV_READ | EV_CLOSED | EV_PERSIST, on_readable,
                 conn);
    conn_update_reading(conn);
}

struct conn *conn_new(struct net *net, int fd)
{
    struct conn *conn = conn_without_socket(net);
    conn_attach(conn, fd);
    return conn;
}

void conn_set_handler(struct conn *conn, const struct conn_handler *handler, void *owner)
{
    bool replaced = conn->handler != NULL;
    conn->handler = handler;
    conn->owner = owner;
    conn->progress = (struct request_progress){ 0 };
    conn_recall(conn);
    if (replaced)
        conn_resume(conn);
    else
        conn_try_thread(conn);
}

void conn_set_transport(struct conn *conn, const struct transport *transport, void *state)
{
    conn->transport = transport;
    conn->transport_state = state;
}

void conn_await_handshake(struct conn *conn)
{
    conn->state |= CONN_HANDSHAKING;
}

struct net_traffic conn_traffic(const struct conn *conn)
{
    return conn->traffic;
}

bool conn_has_transport(const struct conn *conn)
{
    return conn->transport != NULL;
}

int conn_fd(const struct conn *conn)
{
    return conn->fd;
}

void conn_stop_reading(struct conn *conn, bool stop)
{
    conn->state = stop ? conn->state | CONN_STOPPED : conn->state & ~(unsigned)CONN_STOPPED;
    conn_update_reading(conn);
    if (!stop && (conn->transport || conn_input_ended(conn)))
        conn_queue_input(conn, CONN_READABLE);
}

static size_t own_memory(const struct conn *conn)
{
    return conn->output.cap + blob_memory(conn->kept) + (conn->unsent ? conn_unsent_memory(conn) : 0);
}

size_t conn_memory(const struct conn *conn)
{
    return own_memory(conn) + (conn->state & CONN_REMOTE ? conn->report.memory + conn->in_flight : 0);
}

void net_count_thread_memory(struct net *net, size_t *counted, size_t bytes)
{
    if (bytes != *counted)
        net->home->thread_memory += bytes - *counted;
    *counted = bytes;
}

void conn_recount(struct conn *conn)
{
    size_t memory = own_memory(conn);
    if (LIKELY(!conn->net->thread)) {
        conn->net->buffer_memory += memory - conn->counted_memory;
        conn->counted_memory = memory;
    } else if (memory > 0 || conn->counted_memory > 0) {
        io_thread_note_change(conn);
        net_count_thread_memory(conn->net, &conn->counted_memory, memory);
    }
}

void conn_detach(struct conn *conn)
{
    if (conn->fd >= 0 && !(conn->state & CONN_REMOTE))
        event_del(&conn->read_event);
    if (conn->write_event)
        event_free(conn->write_event);
    conn->write_event = NULL;
    conn->state &= ~(unsigned)CONN_HANDSHAKE_QUEUED;
    link_remove(&conn->ready_link);
    link_remove(&conn->sending_link);
}

void conn_close(struct conn *conn)
{
    if (conn->state & CONN_CLOSED)
        return;
    conn->state |= CONN_CLOSED;
    conn_detach(conn);
    if (conn->net->thread) {
        io_thread_note_change(conn);
        return;
    }
    conn_recall(conn);
    conn_abandon_attempt(conn);
    link_remove(&conn->link);
    ring_append(&conn->net->closed, &conn->link);
}

void conn_fail(struct conn *conn, const char *cause)
{
    if (!conn->cause && !(conn->state & CONN_CLOSED))
        conn->cause = mem_text(slice_of(cause));
    conn_close(conn);
}

/* A client may send its requests and leave without reading a reply. They are run all the same. */
void conn_fail_io(struct conn *conn)
{
    const char *cause = conn->transport ? conn->transport->failure(conn->transport_state) : strerror(errno);
    if (!conn->net->thread && !(conn->handler && conn->handler->requests)) {
        conn_fail(conn, cause);
        return;
    }
    if (!conn->cause)
        conn->cause = mem_text(slice_of(cause));
    conn->state |= CONN_OUTPUT_LOST | CONN_PEER_LEFT;
    conn->state &= ~(unsigned)(CONN_FULL | CONN_HANDSHAKING);
    conn_send(conn);
    conn_queue_input(conn, CONN_READABLE);
}

void conn_close_when_sent(struct conn *conn)
{
    conn->state |= CONN_DRAINING;
    conn_update_reading(conn);
    conn_send(conn);
}

bool conn_is_closing(const struct conn *conn)
{
    return conn->state & (CONN_DRAINING | CONN_CLOSED);
}

bool conn_is_closed(const struct conn *conn)
{
    return conn->state & CONN_CLOSED;
}

bool conn_peer_left(const struct conn *conn)
{
    return conn->state & CONN_PEER_LEFT;
}

bool conn_input_ended(const struct conn *conn)
{
    return conn->state & CONN_INPUT_ENDED;
}

static void release_socket(struct conn *conn)
{
    if (conn->state & CONN_REMOTE)
        return;
    if (conn->transport)
        conn->transport->free(conn->transport_state);
    conn->transport = NULL;
    if (conn->fd >= 0)
        close(conn->fd);
    conn->fd = -1;
}

void conn_free(struct conn *conn)
{
    link_remove(&conn->link);
    if (conn->handler && conn->handler->closed)
        conn->handler->closed(conn->owner, conn->cause);
    conn->handler = NULL;
    conn_drop_output(conn);
    conn_keep(conn, SLICE(""));
    buf_free(&conn->late_input);
    if (conn->state & CONN_REMOTE) {
        conn->state |= CONN_ORPHANED;
        return;
    }
    release_socket(conn);
    mem_free(conn->cause);
    mem_free(conn);
}

static void free_closed(struct net *net)
{
    while (!ring_is_empty(&net->closed))
        conn_free(CONTAINER_OF(ring_take_first(&net->closed), struct conn, link));
}

/* The long job may hold pointers to connections, but not to those that arrived in its nested turns. */
static void free_closed_newcomers(struct net *net)
{
    RING_EACH(node, &net->closed) {
        struct conn *conn = CONTAINER_OF(node, struct conn, link);
        if (conn->made_in_turn == net->outer_turns && !(conn->state & CONN_DELIVERING))
            conn_free(conn);
        else
            release_socket(conn);
    }
}

static void end_turn(void *owner)
{
    struct net *net = owner;
    net_write_all(net);
    if (loop_is_nested(net->loop)) {
        free_closed_newcomers(net);
    } else {
        free_closed(net);
        net->outer_turns++;
    }
    if (net->threads)
        io_threads_post(net->threads);
    if (!ring_is_empty(&net->ready) || !ring_is_empty(&net->sending) || !ring_is_empty(&net->handshakes))
        loop_stay_awake(net->loop);
}

struct net *net_new_bare(struct loop *loop)
{
    struct net *net = MEM_NEW(struct net);
    net->loop = loop;
    net->home = net;
    ring_init(&net->all);
    ring_init(&net->ready);
    ring_init(&net->sending);
    ring_init(&net->closed);
    ring_init(&net->handshakes);
    ring_init(&net->deliveries);
    ring_init(&net->spare_deliveries);
    loop_add_hook(loop, LOOP_OUTPUT, end_turn, net);
    return net;
}

void net_set_parser(struct net *net, struct request_parser parser)
{
    net->parser = parser;
}

struct net *net_new(struct registry *registry, struct loop *loop)
{
    struct net *net = net_new_bare(loop);
    net->resolver = worker_new("resolver");
    registry_add_stats(registry, net_stat_table, ARRAY_LEN(net_stat_table), &net->stats, net);
    loop_add_hook(loop, LOOP_INPUT, net_serve_input, net);
    return net;
}

void net_close_all(struct net *net)
{
    while (!ring_is_empty(&net->all) || !ring_is_empty(&net->closed)) {
        RING_EACH(node, &net->all)
            conn_close(CONTAINER_OF(node, struct conn, link));
        free_closed(net);
    }
}

void net_free(struct net *net)
{
    net_close_all(net);
    worker_free(net->resolver);
    deliveries_free(&net->spare_deliveries);
    net_free_outputs(net);
    mem_free(net);
}

size_t net_buffer_memory(const struct net *net)
{
    return net->buffer_memory + net->home->thread_memory;
}

struct net_traffic net_traffic(const struct net *net)
{
    return (struct net_traffic){ net->stats.total_net_input_bytes, net->stats.total_net_output_bytes };
}
