/* The link to our primary, from connecting to the loaded snapshot, and what happens when it fails. */
#include <errno.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/mem.h"
#include "repl/download.h"
#include "repl/state.h"

enum {
    FIRST_RETRY_MS = 100,
    RECONNECT_MAX_MS = 1000,   /* after a failure that cost the primary nothing */
    RESYNC_MAX_MS = 30 * 1000, /* after any other */
    HEALTHY_MS = 2000,         /* a link that lasted so long starts the delays afresh */
    REPLY_LINE_MAX = 1024
};

static size_t ignore_input(void *owner UNUSED, struct slice bytes)
{
    return bytes.len;
}

static void ignore_closing(void *owner UNUSED, const char *cause UNUSED)
{
}

static void disconnect(struct replication *repl)
{
    static const struct conn_handler abandoned = { .input = ignore_input, .closed = ignore_closing };
    struct upstream *upstream = &repl->upstream;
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
    repl_update_gates(repl);
}

void upstream_set(struct replication *repl, struct slice host, int port)
{
    struct upstream *upstream = &repl->upstream;
    char *copy = host.ptr ? mem_text(host) : NULL;
    mem_free(upstream->host);
    upstream->host = copy;
    upstream->port = port;
    upstream->retry_ms = 0;
    disconnect(repl);
    if (copy)
        task_soon(upstream->next_step);
    else
        upstream->down_ms = 0;
}

static int64_t next_delay(const struct replication *repl)
{
    const struct upstream *upstream = &repl->upstream;
    bool in_step = repl->history.backlog != NULL;
    if (upstream->state == LINK_UP && in_step && clock_steady_ms() - upstream->up_ms >= HEALTHY_MS)
        return 0;
    int64_t ceiling = upstream->state <= LINK_HANDSHAKE ? RECONNECT_MAX_MS : RESYNC_MAX_MS;
    return LESSER(GREATER(2 * upstream->retry_ms, FIRST_RETRY_MS), ceiling);
}

void upstream_fail(struct replication *repl, const char *format, ...)
{
    struct upstream *upstream = &repl->upstream;
    struct buf cause = { 0 };
    va_list arguments;
    va_start(arguments, format);
    buf_vprintf(&cause, format, arguments);
    va_end(arguments);

    upstream->retry_ms = next_delay(repl);
    log_warning("The link to primary %s:%d is down: %s. Trying again in %lld ms", upstream->host, upstream->port,
                buf_text(&cause), (long long)upstream->retry_ms);
    buf_free(&cause);
    disconnect(repl);
    task_after(upstream->next_step, upstream->retry_ms);
    if (repl->failover.state == FAILOVER_HANDING_OVER)
        replication_abort_failover(repl, "the target did not take over");
}

void upstream_send(struct replication *repl, size_t argc, const struct slice *argv)
{
    resp_append_command(conn_output(repl->upstream.conn), argc, argv);
    conn_send(repl->upstream.conn);
}

static void begin_download(struct replication *repl, struct slice header)
{
    struct buf path = { 0 };
    struct buf error = { 0 };
    persistence_incoming_path(repl->parts.persistence, &path);
    repl->upstream.download = download_new(buf_text(&path), header, &error);
    if (!repl->upstream.download)
        upstream_fail(repl, "%s", buf_text(&error));
    buf_free(&error);
    buf_free(&path);
}

static size_t take_snapshot_bytes(struct replication *repl, struct slice bytes)
{
    struct upstream *upstream = &repl->upstream;
    size_t used;
    enum download_status status = download_take(upstream->download, bytes, &used);
    repl->stats.total_net_repl_input_bytes += used;
    if (status == DOWNLOAD_FAILED) {
        upstream_fail(repl, "cannot store its snapshot: %s", strerror(errno));
    } else if (status == DOWNLOAD_COMPLETE) {
        upstream->state = LINK_LOADING;
        conn_stop_reading(upstream->conn, true);
        task_soon(upstream->next_step);
    }
    return used;
}

/* An empty line only shows that the primary is alive. */
static size_t take_line(struct replication *repl, struct slice bytes)
{
    const char *end = memchr(bytes.ptr, '\n', LESSER(bytes.len, REPLY_LINE_MAX));
    if (!end) {
        if (bytes.len >= REPLY_LINE_MAX)
            upstream_fail(repl, "it sent a line of more than %d bytes", REPLY_LINE_MAX);
        return 0;
    }
    size_t size = (size_t)(end - bytes.ptr) + 1;
    struct slice line = slice_head(bytes, size - (size > 1 && end[-1] == '\r' ? 2 : 1));
    if (line.len > 0 && repl->upstream.state == LINK_HANDSHAKE)
        handshake_reply(repl, line);
    else if (line.len > 0)
        begin_download(repl, line);
    return size;
}

static size_t link_input(void *owner, struct slice bytes)
{
    struct replication *repl = owner;
    struct upstream *upstream = &repl->upstream;
    upstream->heard_ms = clock_steady_ms();
    size_t used = 0;
    while (used < bytes.len && (upstream->state == LINK_HANDSHAKE || upstream->state == LINK_DOWNLOADING)) {
        struct slice rest = slice_skip(bytes, used);
        size_t taken = upstream->download ? take_snapshot_bytes(repl, rest) : take_line(repl, rest);
        if (taken == 0)
            break;
        used += taken;
    }
    return used;
}

static void link_writable(void *owner)
{
    struct replication *repl = owner;
    struct upstream *upstream = &repl->upstream;
    if (upstream->state == LINK_CONNECTING)
        handshake_begin(repl);
}

static void link_closed(void *owner, const char *cause)
{
    struct replication *repl = owner;
    repl->upstream.conn = NULL;
    upstream_fail(repl, "%s", cause ? cause : "the connection was closed");
}

void upstream_client_closed(void *owner, struct client *client)
{
    struct replication *repl = owner;
    if (client != repl->upstream.client)
        return;
    repl->upstream.client = NULL;
    link_closed(repl, NULL);
}

static void connect_now(struct replication *repl)
{
    static const struct conn_handler handler = { link_input, link_writable, link_closed };
    struct upstream *upstream = &repl->upstream;
    struct destination primary = { upstream->host, upstream->port, repl->options.source_address,
                                   tls_for_replication(repl->parts.tls) ? repl->parts.tls : NULL };
    upstream->state = LINK_CONNECTING;
    upstream->heard_ms = clock_steady_ms();
    upstream->conn = conn_connect(repl->parts.net, &primary);
    conn_set_handler(upstream->conn, &handler, repl);
}

/* Keeps the primary from timing us out during a long load. */
static void send_keepalive(void *owner)
{
    struct replication *repl = owner;
    buf_append_byte(conn_output(repl->upstream.conn), '\n');
    conn_send(repl->upstream.conn);
}

static void load_snapshot(struct replication *repl)
{
    struct upstream *upstream = &repl->upstream;
    struct origin origin = { .stream_db = -1 };
    struct buf error = { 0 };
    log_notice("Loading the primary's snapshot of %lld bytes", (long long)download_received(upstream->download));
    task_every(upstream->keepalive, MS_PER_SECOND / 2);
    bool loaded =
        persistence_adopt_snapshot(repl->parts.persistence, download_path(upstream->download), &origin, &error);
    task_cancel(upstream->keepalive);
    download_free(upstream->download);
    upstream->download = NULL;

    if (!loaded) {
        upstream_fail(repl, "its snapshot cannot be loaded, so the old data stays: %s", buf_text(&error));
    } else if (origin.stream_db >= keyspace_db_count(repl->parts.keyspace)) {
        history_forget(repl);
        upstream_fail(repl, "it writes to database %d, which is beyond the option `databases`", origin.stream_db);
    } else {
        own_expiry_forget_all(repl->own_expiry);
        upstream->offered.stream_db = origin.stream_db;
        history_restart(repl, &upstream->offered);
        conn_stop_reading(upstream->conn, false);
        follow_begin(repl);
    }
    buf_free(&error);
}

static void take_next_step(void *owner)
{
    struct replication *repl = owner;
    if (repl->upstream.state == LINK_LOADING)
        load_snapshot(repl);
    else
        connect_now(repl);
}

void upstream_init(struct replication *repl)
{
    repl->upstream.next_step = task_new(repl->parts.loop, take_next_step, repl);
    repl->upstream.keepalive = task_new(repl->parts.loop, send_keepalive, repl);
    task_allow_nested(repl->upstream.keepalive);
}

void upstream_beat(struct replication *repl, int64_t now_ms)
{
    struct upstream *upstream = &repl->upstream;
    if (upstream->state == LINK_WAITING || upstream->state == LINK_LOADING)
        return;
    if (upstream->state == LINK_UP) {
        /* A large command may be arriving, and a pause leaves the stream unread. */
        size_t unread = conn_unread(upstream->conn);
        if (unread != upstream->unread || exec_pause_level(repl->parts.exec) != PAUSE_NONE)
            upstream->heard_ms = now_ms;
        upstream->unread = unread;
        upstream->ack_wanted = true;
    }
    if (repl_timed_out(repl, upstream->heard_ms, now_ms))
        upstream_fail(repl, "it was silent for longer than repl-timeout");
}
