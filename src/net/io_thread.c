#include "net/io_thread.h"

#include <pthread.h>
#include <stdatomic.h>

#include "base/blob.h"
#include "base/mem.h"
#include "base/worker.h"

enum {
    /* With so many deliveries unserved the thread stops reading, and the rest waits in the kernel. */
    DELIVERIES_OUT_MAX = 4,
    /* A delivery leaves with this many requests, so that the command thread can begin while the rest is read. */
    REQUESTS_PER_DELIVERY = 2048,
    ORDER_BYTES_KEPT = MIB,
    /* While one side is held up, each turn of the other makes new orders or deliveries. Only so many are kept. */
    SPARES_MAX = DELIVERIES_OUT_MAX + 1,
    CACHE_LINE = 64,
};

struct io_thread {
    size_t number;
    struct worker *worker;
    struct loop *home;
    struct loop *loop;

    /* The command thread's. */
    struct orders *next_orders;
    struct link spare_orders;
    struct link served;
    struct thread_conns conns;
    char gap_before_shared[CACHE_LINE];

    pthread_mutex_t mutex;
    pthread_cond_t has_mail;
    struct link posted_orders;
    struct link done_orders;
    struct link posted_deliveries;
    struct link given_back;
    bool must_stop;
    atomic_bool has_deliveries;
    char gap_behind_shared[CACHE_LINE];

    /* The I/O thread's. */
    struct net *net;
    struct delivery *delivery; /* the one being filled, or NULL */
    struct link spare_deliveries;
    struct link carried_out;
    struct link reports_due;
    size_t deliveries_out;
};

/* Returns how many nodes it moved. */
static size_t append_all(struct link *to, struct link *from)
{
    size_t count = 0;
    for (struct link *node; (node = ring_take_first(from)); count++)
        ring_append(to, node);
    return count;
}

/* Takes the oldest node if there are more than SPARES_MAX, and otherwise returns NULL. */
static struct link *take_surplus(struct link *spares)
{
    size_t count = 0;
    RING_EACH(node, spares) {
        if (++count > SPARES_MAX)
            return ring_take_first(spares);
    }
    return NULL;
}

static struct delivery *open_delivery(struct io_thread *thread)
{
    if (!thread->delivery) {
        thread->delivery = delivery_take(&thread->spare_deliveries);
        thread->delivery->thread = thread;
    }
    return thread->delivery;
}

static void post_delivery(struct io_thread *thread)
{
    struct delivery *delivery = thread->delivery;
    if (!delivery || (delivery->batch.parts.count == 0 && delivery->reports.count == 0)) {
        if (delivery)
            batch_clear(&delivery->batch);
        return;
    }
    batch_finish(&delivery->batch, &thread->net->parser);
    net_count_thread_memory(thread->net, &delivery->counted_memory,
                            batch_memory(&delivery->batch) + mem_size(delivery->reports.items));
    thread->delivery = NULL;
    thread->deliveries_out++;
    pthread_mutex_lock(&thread->mutex);
    ring_append(&thread->posted_deliveries, &delivery->link);
    thread->has_deliveries = true;
    pthread_mutex_unlock(&thread->mutex);
    loop_wake(thread->home);
}

void io_thread_note_change(struct conn *conn)
{
    if (!link_is_listed(&conn->thread_link))
        ring_append(&conn->net->thread->reports_due, &conn->thread_link);
}

static void add_report(struct io_thread *thread, struct conn *conn, bool is_returned)
{
    const unsigned unusual = CONN_CLOSED | CONN_INPUT_ENDED | CONN_OUTPUT_LOST | CONN_STOPPED;
    struct socket_report report = { .conn = conn->twin,
                                    .taken = conn->report.taken,
                                    .unsent = conn_unsent(conn),
                                    .unread = conn_unread(conn),
                                    .memory = conn_memory(conn),
                                    .needs_command_thread = conn->state & unusual,
                                    .is_returned = is_returned };
    conn->report.taken = 0;
    ARRAY_PUSH(&open_delivery(thread)->reports, report);
}

void io_thread_let_go(struct conn *twin)
{
    conn_detach(twin);
    link_remove(&twin->link);
    link_remove(&twin->thread_link);
}

static void adopt(struct io_thread *thread, struct conn *conn, struct request_limits limits)
{
    conn->net = thread->net;
    conn->limits = limits;
    ring_append(&thread->net->all, &conn->link);
    conn_attach(conn, conn->fd);
    if (conn->transport && !(conn->state & CONN_HANDSHAKING) && conn->transport->has_input(conn->transport_state))
        conn_queue_input(conn, CONN_READABLE);
}

static void send_bytes(struct conn *conn, struct slice bytes)
{
    size_t sent = conn_write(conn, bytes);
    if (UNLIKELY(sent < bytes.len))
        conn_send_bytes(conn, slice_skip(bytes, sent));
}

static void carry_out(struct io_thread *thread, struct orders *orders)
{
    struct slice bytes = buf_slice(&orders->bytes);
    size_t buffers = 0;
    size_t adoptions = 0;
    ARRAY_EACH(order, &orders->list) {
        struct conn *conn = order->conn;
        size_t size = order->size;
        switch ((enum order_kind)order->kind) {
        case ORDER_ADOPT:
            adopt(thread, conn, orders->limits.items[adoptions++]);
            break;
        case ORDER_SEND:
            send_bytes(conn, slice_head(bytes, size));
            bytes = slice_skip(bytes, size);
            break;
        case ORDER_SEND_BUFFER:
            size = orders->buffers.items[buffers].bytes.len;
            size_t counted = orders->buffers.items[buffers].bytes.cap;
            conn_send_piece(conn, &orders->buffers.items[buffers++]);
            net_count_thread_memory(thread->net, &counted, 0);
            break;
        case ORDER_RETURN:
            add_report(thread, conn, true);
            io_thread_let_go(conn);
            break;
        }
        if (order->wants_report) {
            conn->report.taken += size;
            io_thread_note_change(conn);
        }
    }
}

static void free_surplus_deliveries(struct io_thread *thread)
{
    for (struct link *node; (node = take_surplus(&thread->spare_deliveries));) {
        struct delivery *delivery = CONTAINER_OF(node, struct delivery, link);
        net_count_thread_memory(thread->net, &delivery->counted_memory, 0);
        delivery_free(delivery);
    }
}

/* `waits` is for a thread that may not read, and so could only spin in its poll. */
static void take_mail(struct io_thread *thread, bool waits)
{
    struct link orders;
    ring_init(&orders);
    pthread_mutex_lock(&thread->mutex);
    while (waits && !thread->must_stop && ring_is_empty(&thread->posted_orders) && ring_is_empty(&thread->given_back))
        pthread_cond_wait(&thread->has_mail, &thread->mutex);
    append_all(&orders, &thread->posted_orders);
    append_all(&thread->done_orders, &thread->carried_out);
    thread->deliveries_out -= append_all(&thread->spare_deliveries, &thread->given_back);
    if (thread->must_stop)
        loop_stop(thread->loop);
    pthread_mutex_unlock(&thread->mutex);

    free_surplus_deliveries(thread);
    RING_EACH(node, &orders)
        carry_out(thread, CONTAINER_OF(node, struct orders, link));
    append_all(&thread->carried_out, &orders);
}

/* Only whole requests go on. Malformed input stays here until the command thread takes the socket back, and answers it.
 */
static void forward_input(struct conn *conn, struct batch *batch)
{
    bool is_long = conn_unread(conn) > CARRY_MAX;
    struct slice input = conn_read(conn, batch);
    struct parse_result parsed =
        batch_parse(batch, (struct batch_part){ conn->twin, input }, &conn->limits, &conn->progress, SIZE_MAX);
    struct slice rest = slice_skip(input, parsed.size);
    if (parsed.status == REQUEST_INCOMPLETE)
        conn_expect_rest(conn, rest);
    else if (UNLIKELY(parsed.status == REQUEST_MALFORMED))
        conn_stop_reading(conn, true);

    struct batch_part *part = &ARRAY_LAST(&batch->parts);
    part->bytes.len = parsed.size;
    if (is_long && parsed.size > 0) {
        part->blob = conn->kept;
        net_count_thread_memory(conn->net, &(size_t){ 0 }, blob_memory(part->blob));
        conn->kept = NULL;
        batch->bytes_used += READ_SIZE; /* bounds the number of such parts */
    }
    if (parsed.size == 0)
        batch->parts.count--;
    if (parsed.size > 0 || !is_long)
        conn_keep(conn, rest);
    if (UNLIKELY(rest.len > 0 || (conn->state & (CONN_INPUT_ENDED | CONN_OUTPUT_LOST))))
        io_thread_note_change(conn);
}

static void on_input_phase(void *owner)
{
    struct io_thread *thread = owner;
    take_mail(thread, false);
    net_begin_input(thread->net);
    for (struct conn *conn; thread->deliveries_out < DELIVERIES_OUT_MAX && (conn = net_take_ready(thread->net));) {
        struct batch *batch = &open_delivery(thread)->batch;
        forward_input(conn, batch);
        if (batch_is_full(batch) || batch->requests.count >= REQUESTS_PER_DELIVERY)
            post_delivery(thread);
    }
}

static void on_settled(void *owner)
{
    struct io_thread *thread = owner;
    for (struct link *node; (node = ring_take_first(&thread->reports_due));)
        add_report(thread, CONTAINER_OF(node, struct conn, thread_link), false);
    post_delivery(thread);
    if (thread->deliveries_out >= DELIVERIES_OUT_MAX && !ring_is_empty(&thread->net->ready) &&
        !loop_is_stopping(thread->loop)) {
        take_mail(thread, true);
        loop_stay_awake(thread->loop);
    }
}

static void run(void *argument)
{
    struct io_thread *thread = argument;
    /* Clients wait for this thread, so it must not give way as other workers do. */
    pthread_setschedparam(pthread_self(), SCHED_OTHER, &(struct sched_param){ 0 });
    loop_run(thread->loop);
    net_write_all(thread->net);
}

struct io_thread *io_thread_start(struct net *home, size_t number)
{
    struct io_thread *thread = MEM_NEW(struct io_thread);
    thread->number = number;
    thread->home = home->loop;
    thread->loop = loop_new();
    thread->net = net_new_bare(thread->loop);
    thread->net->thread = thread;
    thread->net->home = home;
    net_set_parser(thread->net, home->parser);
    loop_add_hook(thread->loop, LOOP_INPUT, on_input_phase, thread);
    loop_add_hook(thread->loop, LOOP_SETTLED, on_settled, thread);
    pthread_mutex_init(&thread->mutex, NULL);
    pthread_cond_init(&thread->has_mail, NULL);
    struct link *lists[] = { &thread->spare_orders,  &thread->served,           &thread->conns.list,
                             &thread->posted_orders, &thread->done_orders,      &thread->posted_deliveries,
                             &thread->given_back,    &thread->spare_deliveries, &thread->carried_out,
                             &thread->reports_due };
    for (size_t i = 0; i < ARRAY_LEN(lists); i++)
        ring_init(lists[i]);

    thread->worker = worker_new("ferry-io");
    if (!worker_start(thread->worker)) {
        io_thread_stop(thread);
        io_thread_free(thread);
        return NULL;
    }
    worker_submit(thread->worker, run, thread);
    return thread;
}

void io_thread_stop(struct io_thread *thread)
{
    io_thread_post(thread);
    pthread_mutex_lock(&thread->mutex);
    thread->must_stop = true;
    pthread_mutex_unlock(&thread->mutex);
    pthread_cond_signal(&thread->has_mail);
    loop_wake(thread->loop);
    worker_free(thread->worker);
}

static void free_orders(struct io_thread *thread, struct orders *orders)
{
    net_count_thread_memory(thread->net, &orders->counted_memory, 0);
    ARRAY_FREE(&orders->list);
    ARRAY_FREE(&orders->buffers);
    ARRAY_FREE(&orders->limits);
    buf_free(&orders->bytes);
    mem_free(orders);
}

void io_thread_free(struct io_thread *thread)
{
    if (thread->delivery)
        ring_append(&thread->served, &thread->delivery->link);
    deliveries_free(&thread->served);
    deliveries_free(&thread->posted_deliveries);
    deliveries_free(&thread->given_back);
    deliveries_free(&thread->spare_deliveries);
    append_all(&thread->spare_orders, &thread->done_orders);
    append_all(&thread->spare_orders, &thread->carried_out);
    for (struct link *node; (node = ring_take_first(&thread->spare_orders));)
        free_orders(thread, CONTAINER_OF(node, struct orders, link));
    net_free(thread->net);
    loop_free(thread->loop);
    pthread_cond_destroy(&thread->has_mail);
    pthread_mutex_destroy(&thread->mutex);
    mem_free(thread);
}

struct orders *io_thread_orders(struct io_thread *thread)
{
    if (LIKELY(thread->next_orders))
        return thread->next_orders;
    struct link *spare = ring_take_first(&thread->spare_orders);
    struct orders *orders = spare ? CONTAINER_OF(spare, struct orders, link) : MEM_NEW(struct orders);
    orders->list.count = orders->buffers.count = orders->limits.count = orders->bytes.len = 0;
    if (orders->bytes.cap > ORDER_BYTES_KEPT)
        buf_free(&orders->bytes);
    return thread->next_orders = orders;
}

void io_thread_give_back(struct delivery *delivery)
{
    ring_append(&delivery->thread->served, &delivery->link);
}

void io_thread_post(struct io_thread *thread)
{
    struct orders *orders = thread->next_orders;
    if (!orders && ring_is_empty(&thread->served))
        return;
    thread->next_orders = NULL;
    if (orders)
        net_count_thread_memory(thread->net, &orders->counted_memory,
                                orders->bytes.cap + orders->list.capacity * sizeof(struct order));
    pthread_mutex_lock(&thread->mutex);
    if (orders)
        ring_append(&thread->posted_orders, &orders->link);
    append_all(&thread->given_back, &thread->served);
    append_all(&thread->spare_orders, &thread->done_orders);
    pthread_mutex_unlock(&thread->mutex);
    pthread_cond_signal(&thread->has_mail);
    if (orders)
        loop_wake(thread->loop);
    for (struct link *node; (node = take_surplus(&thread->spare_orders));)
        free_orders(thread, CONTAINER_OF(node, struct orders, link));
}

void io_thread_collect(struct io_thread *thread, struct link *deliveries)
{
    if (!thread->has_deliveries)
        return;
    pthread_mutex_lock(&thread->mutex);
    append_all(deliveries, &thread->posted_deliveries);
    thread->has_deliveries = false;
    pthread_mutex_unlock(&thread->mutex);
}

struct thread_conns *io_thread_conns(struct io_thread *thread)
{
    return &thread->conns;
}

size_t io_thread_number(const struct io_thread *thread)
{
    return thread->number;
}

uint64_t io_thread_busy_ns(const struct io_thread *thread)
{
    return loop_counts(thread->loop).busy_ns;
}
