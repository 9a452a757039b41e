/* The link to our primary, from connecting to the loaded snapshot, and what happens when it fails. */
#include <errno.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/mem.h"
#include "repl/replica/state.h"

enum {
    FIRST_RETRY_MS = 100,
    RECONNECT_MAX_MS = 1000,      /* after a failure that cost the primary nothing */
    RESYNC_MAX_MS = 30 * 1000,    /* after any other */
    REFUSED_FIRST_MS = 30 * 1000, /* after a snapshot that the next one will not differ from in what matters */
    REFUSED_MAX_MS = 15 * 60 * 1000,
    HEALTHY_MS = 2000, /* a link that lasted so long starts the delays afresh */
    REPLY_LINE_MAX = 1024
};

static size_t ignore_input(void *owner UNUSED, struct slice bytes)
{
    return bytes.len;
}

static void ignore_closing(void *owner UNUSED, const char *cause UNUSED)
{
}

void upstream_update_gate(struct upstream *upstream)
{
    bool is_stale = upstream->host && upstream->state != LINK_UP;
    repl_set_gate(upstream->parts->exec, GATE_STALE,
                  is_stale && (!upstream->options->serve_stale || upstream->lacks_data),
                  "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.");
}

static void disconnect(struct upstream *upstream)
{
    static const struct conn_handler abandoned = { .input = ignore_input, .closed = ignore_closing };
    if (upstream->client) {
        client_close(upstream->client);
    } else if (upstream->conn) {
        conn_set_handler(upstream->conn, &abandoned, NULL);
        conn_close(upstream->conn);
    }
    if (upstream->state == LINK_UP)
        upstream->down_ms = clock_steady_ms();
    upstream->client = NULL;
    upstream->conn = NULL;
    download_free(upstream->download);
    upstream->download = NULL;
    buf_free(&upstream->transaction);
    upstream->state = LINK_WAITING;
    task_cancel(upstream->next_step);
    task_cancel(upstream->keepalive);
    upstream_update_gate(upstream);
}

void upstream_set(struct upstream *upstream, struct slice host, int port)
{
    char *copy = host.ptr ? mem_text(host) : NULL;
    mem_free(upstream->host);
    upstream->host = copy;
    upstream->port = port;
    upstream->retry_ms = 0;
    upstream->handed_over = NULL;
    upstream->lacks_data &= copy != NULL;
    upstream->was_refused = false;
    disconnect(upstream);
    if (copy)
        task_soon(upstream->next_step);
    else
        upstream->down_ms = 0;
}

static int64_t next_delay(const struct upstream *upstream)
{
    bool in_step = history_backlog(upstream->history) != NULL;
    if (upstream->state == LINK_UP && in_step && clock_steady_ms() - upstream->up_ms >= HEALTHY_MS)
        return 0;
    if (upstream->was_refused)
        return LESSER(GREATER(2 * upstream->retry_ms, REFUSED_FIRST_MS), REFUSED_MAX_MS);
    int64_t ceiling = upstream->state <= LINK_HANDSHAKE ? RECONNECT_MAX_MS : RESYNC_MAX_MS;
    return LESSER(GREATER(2 * upstream->retry_ms, FIRST_RETRY_MS), ceiling);
}

void upstream_hand_over(struct upstream *upstream, void (*done)(void *owner, bool accepted), void *owner)
{
    upstream->handed_over = done;
    upstream->owner = owner;
}

void upstream_end_handover(struct upstream *upstream, bool accepted)
{
    void (*done)(void *owner, bool accepted) = upstream->handed_over;
    upstream->handed_over = NULL;
    if (done)
        done(upstream->owner, accepted);
}

void upstream_fail(struct upstream *upstream, const char *format, ...)
{
    struct buf cause = { 0 };
    va_list arguments;
    va_start(arguments, format);
    buf_vprintf(&cause, format, arguments);
    va_end(arguments);

    upstream->retry_ms = next_delay(upstream);
    log_warning("The link to primary %s:%d is down: %s. Trying again in %lld ms", upstream->host, upstream->port,
                buf_text(&cause), (long long)upstream->retry_ms);
    buf_free(&cause);
    disconnect(upstream);
    task_after(upstream->next_step, upstream->retry_ms);
    upstream_end_handover(upstream, false);
}

/* An empty line only shows that the primary is alive. */
static size_t take_line(struct upstream *upstream, struct slice bytes)
{
    const char *end = memchr(bytes.ptr, '\n', LESSER(bytes.len, REPLY_LINE_MAX));
    if (!end) {
        if (bytes.len >= REPLY_LINE_MAX)
            upstream_fail(upstream, "it sent a line of more than %d bytes", REPLY_LINE_MAX);
        return 0;
    }
    size_t size = (size_t)(end - bytes.ptr) + 1;
    struct slice line = slice_head(bytes, size - (size > 1 && end[-1] == '\r' ? 2 : 1));
    if (line.len > 0 && upstream->state == LINK_HANDSHAKE)
        handshake_reply(upstream, line);
    else if (line.len > 0)
        full_sync_begin(upstream, line);
    return size;
}

static size_t link_input(void *owner, struct slice bytes)
{
    struct upstream *upstream = owner;
    upstream->heard_ms = clock_steady_ms();
    size_t used = 0;
    while (used < bytes.len && (upstream->state == LINK_HANDSHAKE || upstream->state == LINK_DOWNLOADING)) {
        struct slice rest = slice_skip(bytes, used);
        size_t taken = upstream->download ? full_sync_take(upstream, rest) : take_line(upstream, rest);
        if (taken == 0)
            break;
        used += taken;
    }
    return used;
}

static void link_writable(void *owner)
{
    struct upstream *upstream = owner;
    if (upstream->state == LINK_CONNECTING)
        handshake_begin(upstream);
}

static void link_closed(void *owner, const char *cause)
{
    struct upstream *upstream = owner;
    upstream->conn = NULL;
    upstream_fail(upstream, "%s", cause ? cause : "the connection was closed");
}

static void client_closed(void *owner, struct client *client)
{
    struct upstream *upstream = owner;
    if (client != upstream->client)
        return;
    upstream->client = NULL;
    link_closed(upstream, NULL);
}

static void connect_now(struct upstream *upstream)
{
    static const struct conn_handler handler = { link_input, link_writable, link_closed };
    struct destination primary = { upstream->host, upstream->port, upstream->options->source_address,
                                   tls_for_replication(upstream->parts->tls) ? upstream->parts->tls : NULL };
    upstream->state = LINK_CONNECTING;
    upstream->was_refused = false;
    upstream->heard_ms = clock_steady_ms();
    upstream->conn = conn_connect(upstream->parts->net, &primary);
    conn_set_handler(upstream->conn, &handler, upstream);
}

/* Keeps the primary from timing us out during a long load. */
static void send_keepalive(void *owner)
{
    struct upstream *upstream = owner;
    conn_send_bytes(upstream->conn, SLICE("\n"));
}

static void take_next_step(void *owner)
{
    struct upstream *upstream = owner;
    if (upstream->state == LINK_KEEPING)
        full_sync_keep_last_copy(upstream);
    else if (upstream->state == LINK_LOADING)
        full_sync_load(upstream);
    else
        connect_now(upstream);
}

struct upstream *upstream_new(struct repl_context context)
{
    struct upstream *upstream = MEM_NEW(struct upstream);
    *upstream = (struct upstream){ context.parts, context.options, context.stats, context.history };
    upstream->own_expiry = own_expiry_new(context.parts);
    upstream->next_step = task_new(context.parts->loop, take_next_step, upstream);
    upstream->keepalive = task_new(context.parts->loop, send_keepalive, upstream);
    task_allow_nested(upstream->keepalive);
    clients_on_close(context.parts->clients, client_closed, upstream);
    return upstream;
}

void upstream_free(struct upstream *upstream)
{
    own_expiry_free(upstream->own_expiry);
    task_free(upstream->next_step);
    task_free(upstream->keepalive);
    mem_free(upstream->host);
    mem_free(upstream);
}

const char *upstream_host(const struct upstream *upstream)
{
    return upstream->host;
}

int upstream_port(const struct upstream *upstream)
{
    return upstream->port;
}

void upstream_fill_status(const struct upstream *upstream, struct replication_status *status)
{
    status->link_is_up = upstream_is_up(upstream);
    status->lacks_data = upstream->lacks_data;
    status->silence_ms = clock_steady_ms() - upstream->heard_ms;
}

bool upstream_is_up(const struct upstream *upstream)
{
    return upstream->state == LINK_UP;
}

void upstream_retry_now(struct upstream *upstream)
{
    if (upstream->host && upstream->state == LINK_WAITING)
        task_soon(upstream->next_step);
}

void upstream_note_data_replaced(struct upstream *upstream)
{
    if (upstream->state == LINK_UP)
        upstream_fail(upstream, "the data here has been replaced");
    else if (upstream->download)
        upstream->lacks_data = keyspace_key_count(upstream->parts->keyspace) == 0;
    upstream_update_gate(upstream);
}

void upstream_tick(struct upstream *upstream)
{
    own_expiry_tick(upstream->own_expiry);
}

void upstream_beat(struct upstream *upstream, int64_t now_ms)
{
    if (upstream->was_refused && persistence_may_skip(upstream->parts->persistence) != upstream->skipped_then)
        upstream_retry_now(upstream);
    if (upstream->state == LINK_WAITING || upstream->state == LINK_KEEPING || upstream->state == LINK_LOADING)
        return;
    if (upstream->state == LINK_UP) {
        /* A large command may be arriving, and a pause leaves the stream unread. */
        size_t unread = conn_unread(upstream->conn);
        if (unread != upstream->unread || exec_pause_level(upstream->parts->exec) != PAUSE_NONE)
            upstream->heard_ms = now_ms;
        upstream->unread = unread;
        upstream->ack_wanted = true;
    }
    if (repl_timed_out(upstream->options, upstream->heard_ms, now_ms))
        upstream_fail(upstream, "it was silent for longer than repl-timeout");
}
