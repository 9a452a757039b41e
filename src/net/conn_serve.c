/*
 * The way of input to its handler: bytes are read into a batch and parsed, the batch joins a queue, and its parts are
 * served in order. I/O threads fill batches for the same queue.
 *
 * A part can become a long job that turns the loop from within. Such a nested turn goes on with the same queue, so that
 * the others need not wait: one of them may have come to stop the job.
 */
#include "base/blob.h"
#include "base/mem.h"
#include "net/conn_internal.h"

enum {
    /* As many as one prefetch covers. Parsing further ahead would be wasted on a client that then has to wait. */
    REQUESTS_AT_ONCE = 64
};

struct delivery *delivery_take(struct link *spare)
{
    if (ring_is_empty(spare))
        return MEM_NEW(struct delivery);
    struct delivery *delivery = CONTAINER_OF(spare->prev, struct delivery, link);
    link_remove(&delivery->link);
    batch_clear(&delivery->batch);
    delivery->reports.count = delivery->next_part = 0;
    return delivery;
}

void delivery_free(struct delivery *delivery)
{
    for (size_t i = delivery->next_part; i < delivery->batch.parts.count; i++)
        blob_release(delivery->batch.parts.items[i].blob);
    batch_free(&delivery->batch);
    ARRAY_FREE(&delivery->reports);
    mem_free(delivery);
}

void deliveries_free(struct link *list)
{
    for (struct link *node; (node = ring_take_first(list));)
        delivery_free(CONTAINER_OF(node, struct delivery, link));
}

static void put_away(struct net *net, struct delivery *delivery)
{
    if (delivery->thread) {
        io_thread_give_back(delivery);
        return;
    }
    batch_clear(&delivery->batch);
    ring_append(&net->spare_deliveries, &delivery->link);
}

void conn_add_input(struct conn *conn, struct slice bytes)
{
    if (conn->state & CONN_DELIVERING)
        buf_append(&conn->late_input, bytes);
    else
        conn_append_kept(conn, bytes);
}

/* Parses and runs one batch from the start of `input`. False if that is all for now. */
static bool parse_and_run(struct conn *conn, const struct request_limits *limits, struct slice *input)
{
    struct net *net = conn->net;
    const struct request_handler *handler = conn->handler->requests;
    struct delivery *delivery = delivery_take(&net->spare_deliveries);
    struct batch *batch = &delivery->batch;
    struct request_progress progress = conn->progress;
    conn->progress = (struct request_progress){ 0 };
    /* Logging in changes the limits for what follows. */
    struct parse_result parsed = batch_parse(batch, (struct batch_part){ conn, *input }, limits, &progress,
                                             limits->before_login ? 1 : REQUESTS_AT_ONCE);
    batch_finish(batch, &net->parser);

    bool goes_on = batch->requests.count == 0 || handler->run(conn->owner, batch, batch->parts.items, input);
    if (goes_on && parsed.status == REQUEST_MALFORMED) {
        handler->refuse(conn->owner, batch->arguments.error);
    } else if (goes_on && parsed.status == REQUEST_INCOMPLETE) {
        conn->progress = progress;
        conn_expect_rest(conn, *input);
    }
    put_away(net, delivery);
    return goes_on && parsed.status <= REQUEST_INLINE;
}

/* Returns whether work is owed, as `served` does. */
static bool run_requests(struct conn *conn, struct batch *batch, const struct batch_part *part, struct slice *input)
{
    const struct request_handler *handler = conn->handler->requests;
    void *owner = conn->owner;
    bool is_parsed = part && part->count > 0;
    struct request_limits limits;
    for (bool goes_on = true; goes_on && input->len > 0 && handler->is_ready(owner, &limits); is_parsed = false)
        goes_on = is_parsed && !limits.before_login ? handler->run(owner, batch, part, input)
                                                    : parse_and_run(conn, &limits, input);
    return handler->served(owner, input->len + conn->report.unread);
}

/* Returns what the handler left. `part` may be NULL. */
static struct slice offer(struct conn *conn, struct slice input, struct batch *batch, const struct batch_part *part)
{
    if (conn_is_closing(conn))
        return SLICE("");
    conn->state = (conn->state & ~(unsigned)CONN_RESUMED) | CONN_DELIVERING;
    conn->expected = 0;
    conn_lend_output(conn);
    bool owes_work = false;
    if (LIKELY(conn->handler->requests))
        owes_work = run_requests(conn, batch, part, &input);
    else if (input.len > 0)
        input = slice_skip(input, conn->handler->input(conn->owner, input));
    conn->state &= ~(unsigned)CONN_DELIVERING;
    conn->input_blob = NULL;
    if (conn->output.len == 0)
        conn_reclaim_output(conn);
    bool has_more = owes_work || conn->late_input.len > 0 || (conn->state & (CONN_RESUMED | CONN_STOPPED));
    if (UNLIKELY(conn_input_ended(conn)) && !has_more)
        conn_close_when_sent(conn);
    return conn_is_closing(conn) ? SLICE("") : input;
}

static NOINLINE void take_late_input(struct conn *conn)
{
    conn_append_kept(conn, buf_slice(&conn->late_input));
    buf_free(&conn->late_input);
    conn->state |= CONN_RESUMED;
}

static void end_serving(struct conn *conn)
{
    if (UNLIKELY(conn->late_input.len > 0))
        take_late_input(conn);
    if (UNLIKELY(conn->state & CONN_RESUMED)) {
        conn->state &= ~(unsigned)CONN_RESUMED;
        conn_resume(conn);
        /* A thread would go on reading, however far behind the connection is. */
        if (conn_unread(conn) > READ_SIZE)
            conn_recall(conn);
    }
    if (conn->net->threads && !(conn->state & CONN_REMOTE))
        conn_try_thread(conn);
}

static void serve_kept(struct conn *conn, struct slice input)
{
    conn->input_blob = conn->kept;
    struct slice rest = offer(conn, input, NULL, NULL);
    conn->kept_start += input.len - rest.len;
    if (conn->kept && (rest.len <= CARRY_MAX || conn->kept->taken.ptr))
        conn_keep(conn, conn_kept(conn));
    end_serving(conn);
}

static void serve_part(struct batch *batch, const struct batch_part *part)
{
    struct conn *conn = part->conn;
    conn->input_blob = part->blob;
    struct slice rest = offer(conn, part->bytes, batch, part);
    if (rest.len > 0 || conn->kept)
        conn_keep(conn, rest);
    if (UNLIKELY(rest.len > CARRY_MAX && conn->expected > rest.len) && (conn->state & CONN_READABLE))
        serve_kept(conn, conn_read(conn, batch));
    else
        end_serving(conn);
}

/* An I/O thread does not know whether earlier input is still waiting here. */
static void serve_remote_part(struct batch *batch, const struct batch_part *part)
{
    struct conn *conn = part->conn;
    conn->net->stats.total_reads_processed++;
    conn->net->stats.io_threaded_reads_processed++;
    conn->net->stats.total_net_input_bytes += part->bytes.len;
    conn->traffic.input_bytes += part->bytes.len;
    conn->report.unread = 0;
    if (LIKELY(!conn->kept && !(conn->state & (CONN_DELIVERING | CONN_CLOSED)))) {
        serve_part(batch, part);
    } else if (!(conn->state & CONN_CLOSED)) {
        conn_add_input(conn, part->bytes);
        conn_queue_input(conn, CONN_RESUMED);
    }
    if (UNLIKELY(part->blob)) {
        net_count_thread_memory(conn->net, &(size_t){ blob_memory(part->blob) }, 0);
        blob_release(part->blob);
    }
}

/* With hundreds of connections, their structs have left the cache since their last turn. */
static void prefetch_connections(const struct batch *batch, size_t next)
{
    enum {
        CACHE_LINE = 64,
        DISTANCE = 4,
        CONN_LINES = 6,
        OWNER_LINES = 3
    };
    for (size_t line = 0; next + DISTANCE < batch->parts.count && line < CONN_LINES; line++)
        prefetch((const char *)batch->parts.items[next + DISTANCE].conn + line * CACHE_LINE);
    for (size_t line = 0; next + 1 < batch->parts.count && line < OWNER_LINES; line++)
        prefetch((const char *)batch->parts.items[next + 1].conn->owner + line * CACHE_LINE);
}

static void serve_deliveries(struct net *net)
{
    while (!ring_is_empty(&net->deliveries)) {
        struct delivery *delivery = CONTAINER_OF(net->deliveries.next, struct delivery, link);
        struct batch *batch = &delivery->batch;
        if (delivery->next_part < batch->parts.count) {
            if (delivery->thread)
                prefetch_connections(batch, delivery->next_part);
            delivery->parts_running++;
            (delivery->thread ? serve_remote_part : serve_part)(batch, &batch->parts.items[delivery->next_part++]);
            delivery->parts_running--;
        } else {
            link_remove(&delivery->link);
            ARRAY_EACH(report, &delivery->reports)
                conn_take_report(report);
        }
        if (!link_is_listed(&delivery->link) && delivery->parts_running == 0)
            put_away(net, delivery);
    }
}

static void add_part(struct batch *batch, struct conn *conn)
{
    struct batch_part part = { conn, conn_read(conn, batch) };
    const struct request_handler *handler = conn->handler ? conn->handler->requests : NULL;
    struct request_limits limits = { 0 };
    bool parses =
        handler && conn->progress.offset == 0 && handler->is_ready(conn->owner, &limits) && !limits.before_login;
    batch_parse(batch, part, &limits, &(struct request_progress){ 0 }, parses ? REQUESTS_AT_ONCE : 0);
}

/*
 * Memory answers 64 requests at once in little more time than one. So several connections are read before any is
 * served, and shallow pipelines gain as much from prefetching as deep ones.
 */
static void read_together(struct net *net, struct conn *conn)
{
    struct delivery *delivery = delivery_take(&net->spare_deliveries);
    struct batch *batch = &delivery->batch;
    while (conn && conn_unread(conn) <= CARRY_MAX) {
        add_part(batch, conn);
        bool is_last = batch->bytes_used >= READ_SIZE || batch->requests.count >= REQUESTS_AT_ONCE ||
                       batch->parts.count >= REQUESTS_AT_ONCE;
        conn = is_last ? NULL : net_take_ready(net);
    }
    if (conn) /* it is served by itself, and stays first in line for that */
        ring_append(net->ready.next, &conn->ready_link);
    batch_finish(batch, &net->parser);
    ring_append(&net->deliveries, &delivery->link);
}

void net_serve_input(void *owner)
{
    struct net *net = owner;
    if (net->threads)
        io_threads_collect(net->threads);
    net_begin_input(net);
    serve_deliveries(net);
    for (struct conn *conn; (conn = net_take_ready(net));) {
        if (UNLIKELY(conn_unread(conn) > CARRY_MAX)) {
            serve_kept(conn, conn_read(conn, NULL));
        } else {
            read_together(net, conn);
            serve_deliveries(net);
        }
    }
}
