#include "net/line_conn.h"

#include <errno.h>

#include "base/mem.h"
#include "base/text.h"

enum {
    REPLY_LINE_MAX = 64 * KIB,
    UNREAD_MAX = 64 * MIB,
};

struct line_conn {
    struct conn *conn; /* NULL once it has closed */
    enum line_conn_state state;
    bool is_abandoned; /* it is freed when the connection has closed */
    struct buf input;
    size_t input_used;

    struct task *timer;
    int64_t timeout_ms; /* 0 while nobody waits */
    size_t unsent_before;
    bool is_overdue;
    loop_callback *wake;
    void *owner;
};

void line_conn_stop_waiting(struct line_conn *link)
{
    link->timeout_ms = 0;
    task_cancel(link->timer);
}

static void wake_user(struct line_conn *link)
{
    if (!line_conn_is_waiting(link))
        return;
    line_conn_stop_waiting(link);
    if (link->wake)
        link->wake(link->owner);
}

static void fail(struct line_conn *link, bool was_refused)
{
    if (link->state == LINE_CONN_OPEN)
        link->state = LINE_CONN_BROKEN;
    else if (link->state == LINE_CONN_CONNECTING)
        link->state = was_refused ? LINE_CONN_REFUSED : LINE_CONN_UNREACHABLE;
    if (link->conn)
        conn_close(link->conn);
    wake_user(link);
}

static size_t on_input(void *owner, struct slice bytes)
{
    struct line_conn *link = owner;
    buf_drop_front(&link->input, link->input_used);
    link->input_used = 0;
    buf_append(&link->input, bytes);
    if (link->input.len > UNREAD_MAX)
        fail(link, false);
    wake_user(link);
    return bytes.len;
}

static void on_writable(void *owner)
{
    struct line_conn *link = owner;
    if (link->state == LINE_CONN_CONNECTING)
        link->state = LINE_CONN_OPEN;
    wake_user(link);
}

static void on_closed(void *owner, const char *cause)
{
    struct line_conn *link = owner;
    link->conn = NULL;
    if (link->is_abandoned)
        line_conn_free(link);
    else
        fail(link, cause && strcmp(cause, strerror(ECONNREFUSED)) == 0);
}

static void on_timeout(void *owner)
{
    struct line_conn *link = owner;
    if (line_conn_unsent(link) < link->unsent_before) {
        wake_user(link);
    } else if (link->is_overdue) {
        fail(link, false);
    } else {
        /* This thread may have been the slow one, so the socket gets one more turn. */
        link->is_overdue = true;
        task_after(link->timer, 1);
    }
}

struct line_conn *line_conn_new(struct loop *loop, struct net *net, const struct destination *destination)
{
    static const struct conn_handler handler = { .input = on_input, .writable = on_writable, .closed = on_closed };
    struct line_conn *link = MEM_NEW(struct line_conn);
    link->timer = task_new(loop, on_timeout, link);
    link->conn = conn_connect(net, destination);
    conn_set_handler(link->conn, &handler, link);
    return link;
}

void line_conn_free(struct line_conn *link)
{
    if (!link)
        return;
    if (link->conn) {
        line_conn_stop_waiting(link);
        link->is_abandoned = true;
        conn_close(link->conn);
        return;
    }
    task_free(link->timer);
    buf_free(&link->input);
    mem_free(link);
}

enum line_conn_state line_conn_state(const struct line_conn *link)
{
    return link->state;
}

void line_conn_await(struct line_conn *link, int64_t timeout_ms, loop_callback *wake, void *owner)
{
    link->timeout_ms = timeout_ms;
    link->unsent_before = line_conn_unsent(link);
    link->is_overdue = false;
    link->wake = wake;
    link->owner = owner;
    task_after(link->timer, timeout_ms);
}

bool line_conn_is_waiting(const struct line_conn *link)
{
    return link->timeout_ms > 0;
}

void line_conn_send(struct line_conn *link, struct buf *bytes)
{
    if (link->state == LINE_CONN_OPEN && bytes->len > 0)
        conn_send_buf(link->conn, bytes);
    bytes->len = 0;
}

size_t line_conn_unsent(const struct line_conn *link)
{
    return link->conn ? conn_unsent(link->conn) : 0;
}

bool line_conn_read(struct line_conn *link, struct slice *line)
{
    struct slice rest = slice_skip(buf_slice(&link->input), link->input_used);
    if (!memchr(rest.ptr, '\n', LESSER(rest.len, (size_t)REPLY_LINE_MAX))) {
        if (rest.len >= REPLY_LINE_MAX)
            fail(link, false);
        return false;
    }
    text_next_line(&rest, line);
    link->input_used = link->input.len - rest.len;
    return true;
}
