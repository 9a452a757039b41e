#include "net/sync_conn.h"

#include <errno.h>

#include "base/mem.h"
#include "base/text.h"

enum {
    REPLY_LINE_MAX = 64 * KIB,
    /* Replies that arrive while requests are still being sent. Reading stops beyond this. */
    UNREAD_MAX = 64 * MIB,
};

struct sync_conn {
    struct registry *registry; /* takes the statistics of `net`, which nobody reads */
    struct loop *loop;
    struct net *net;
    struct task *timer;
    int64_t timeout_ms;

    struct conn *conn; /* NULL once it has closed */
    bool is_established;
    bool was_refused;
    bool timed_out;
    struct buf input;
    size_t input_used;
};

static size_t on_input(void *owner, struct slice bytes)
{
    struct sync_conn *link = owner;
    buf_append(&link->input, bytes);
    if (link->input.len - link->input_used > UNREAD_MAX)
        conn_close(link->conn);
    return bytes.len;
}

static void on_writable(void *owner)
{
    struct sync_conn *link = owner;
    link->is_established = true;
}

static void on_closed(void *owner, const char *cause)
{
    struct sync_conn *link = owner;
    link->conn = NULL;
    link->was_refused = cause && strcmp(cause, strerror(ECONNREFUSED)) == 0;
}

static void on_timeout(void *owner)
{
    struct sync_conn *link = owner;
    link->timed_out = true;
}

struct sync_conn *sync_conn_new(void)
{
    struct sync_conn *link = MEM_NEW(struct sync_conn);
    link->registry = registry_new();
    link->loop = loop_new();
    link->net = net_new(link->registry, link->loop);
    link->timer = task_new(link->loop, on_timeout, link);
    return link;
}

void sync_conn_free(struct sync_conn *link)
{
    task_free(link->timer);
    net_free(link->net);
    loop_free(link->loop);
    registry_free(link->registry);
    mem_free(link);
}

static void restart_timer(struct sync_conn *link)
{
    link->timed_out = false;
    task_after(link->timer, link->timeout_ms);
    /* What the caller has just asked for happens at the end of a turn, so that turn must not sleep first. */
    loop_stay_awake(link->loop);
}

/* False if there is nothing left to wait for. */
static bool take_turn(struct sync_conn *link)
{
    if (!link->conn || link->timed_out)
        return false;
    loop_turn(link->loop);
    return true;
}

enum sync_conn_outcome sync_conn_open(struct sync_conn *link, const struct destination *destination, int64_t timeout_ms)
{
    static const struct conn_handler handler = { .input = on_input, .writable = on_writable, .closed = on_closed };
    link->timeout_ms = timeout_ms;
    link->is_established = link->was_refused = false;
    link->conn = conn_connect(link->net, destination);
    conn_set_handler(link->conn, &handler, link);
    restart_timer(link);
    while (!link->is_established) {
        if (!take_turn(link))
            return link->was_refused ? SYNC_CONN_REFUSED : SYNC_CONN_UNREACHABLE;
    }
    return SYNC_CONN_OPEN;
}

void sync_conn_close(struct sync_conn *link)
{
    net_close_all(link->net);
    task_cancel(link->timer);
    buf_free(&link->input);
    link->input_used = 0;
}

/* A peer that has answered and left is no failure here: its answers are still read, and their absence shows then. */
bool sync_conn_send(struct sync_conn *link, struct buf *bytes)
{
    if (!link->conn) {
        bytes->len = 0;
        return link->input.len > 0;
    }
    conn_send_buf(link->conn, bytes);
    for (size_t unsent = SIZE_MAX; link->conn && conn_unsent(link->conn) > 0;) {
        if (conn_unsent(link->conn) < unsent)
            restart_timer(link);
        unsent = conn_unsent(link->conn);
        if (!take_turn(link))
            return false;
    }
    return true;
}

bool sync_conn_read_line(struct sync_conn *link, struct slice *line)
{
    for (bool is_waiting = false;; is_waiting = true) {
        struct slice rest = slice_skip(buf_slice(&link->input), link->input_used);
        if (memchr(rest.ptr, '\n', rest.len)) {
            text_next_line(&rest, line);
            link->input_used = link->input.len - rest.len;
            return line->len > 0;
        }
        if (!is_waiting)
            restart_timer(link);
        if (rest.len > REPLY_LINE_MAX || !take_turn(link))
            return false;
    }
}
