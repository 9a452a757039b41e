/* Outgoing connections: the name is resolved on a thread, and then each of its addresses is tried in turn. */
#include <errno.h>
#include <netdb.h>
#include <unistd.h>

#include "base/mem.h"
#include "base/number.h"
#include "base/worker.h"
#include "net/conn_internal.h"
#include "net/socket.h"
#include "net/tls.h"

enum {
    KEEPALIVE_SECONDS = 60
};

struct attempt {
    struct conn *conn; /* NULL once abandoned */
    struct loop *loop;
    struct tls *tls;
    char *host;
    char *source;
    char port[INT_TEXT_MAX + 1];
    bool resolving; /* until that ends, the next three are the resolver's */
    int resolve_error;
    struct addrinfo *addresses;
    struct addrinfo *next;
    int fd;
    struct task *task;
};

static void attempt_free(struct attempt *attempt)
{
    task_free(attempt->task);
    if (attempt->fd >= 0)
        close(attempt->fd);
    if (attempt->addresses)
        freeaddrinfo(attempt->addresses);
    mem_free(attempt->host);
    mem_free(attempt->source);
    mem_free(attempt);
}

void conn_abandon_attempt(struct conn *conn)
{
    struct attempt *attempt = conn->attempt;
    conn->attempt = NULL;
    if (attempt && attempt->resolving)
        attempt->conn = NULL;
    else if (attempt)
        attempt_free(attempt);
}

static bool bind_source(int fd, int family, const char *source)
{
    struct addrinfo *address;
    struct addrinfo hints = { .ai_family = family, .ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICHOST };
    if (getaddrinfo(source, NULL, &hints, &address) != 0) {
        errno = EADDRNOTAVAIL;
        return false;
    }
    bool bound = bind(fd, address->ai_addr, address->ai_addrlen) == 0;
    freeaddrinfo(address);
    return bound;
}

static bool start_connecting(struct attempt *attempt, const struct addrinfo *address)
{
    task_cancel(attempt->task);
    if (attempt->fd >= 0)
        close(attempt->fd);
    attempt->fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (attempt->fd < 0 || (attempt->source && !bind_source(attempt->fd, address->ai_family, attempt->source)))
        return false;
    return connect(attempt->fd, address->ai_addr, address->ai_addrlen) == 0 || errno == EINPROGRESS;
}

static void try_next_address(struct attempt *attempt, int last_error)
{
    while (attempt->next) {
        const struct addrinfo *address = attempt->next;
        attempt->next = address->ai_next;
        if (start_connecting(attempt, address)) {
            task_on_writable(attempt->task, attempt->fd);
            return;
        }
        last_error = errno;
    }
    conn_fail(attempt->conn, strerror(last_error));
}

static void on_connected(void *owner)
{
    struct attempt *attempt = owner;
    int error = 0;
    socklen_t size = sizeof error;
    if (getsockopt(attempt->fd, SOL_SOCKET, SO_ERROR, &error, &size) != 0 || error != 0) {
        try_next_address(attempt, error ? error : errno);
        return;
    }
    struct conn *conn = attempt->conn;
    int fd = attempt->fd;
    if (attempt->tls && !tls_begin_client(attempt->tls, conn, fd, attempt->host)) {
        conn_fail(conn, "cannot begin TLS");
        return;
    }
    attempt->fd = -1;
    conn_abandon_attempt(conn);
    socket_tune(fd, KEEPALIVE_SECONDS);
    conn->state &= ~(unsigned)CONN_CONNECTING;
    conn_attach(conn, fd);
    conn_send(conn);
    if (conn->handler->writable && !conn_is_closing(conn))
        conn->handler->writable(conn->owner);
}

static void on_resolved(void *owner)
{
    struct attempt *attempt = owner;
    attempt->resolving = false;
    if (!attempt->conn) {
        attempt_free(attempt);
    } else if (attempt->resolve_error) {
        conn_fail(attempt->conn, gai_strerror(attempt->resolve_error));
    } else {
        attempt->task = task_new(attempt->loop, on_connected, attempt);
        try_next_address(attempt, EADDRNOTAVAIL);
    }
}

static void resolve(struct attempt *attempt, int flags)
{
    struct addrinfo hints = { .ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV | flags };
    attempt->resolve_error = getaddrinfo(attempt->host, attempt->port, &hints, &attempt->addresses);
    attempt->next = attempt->addresses;
}

static void resolve_name(void *argument)
{
    struct attempt *attempt = argument;
    resolve(attempt, 0);
    loop_post(attempt->loop, on_resolved, attempt);
}

struct conn *conn_connect(struct net *net, const struct destination *destination)
{
    struct conn *conn = conn_without_socket(net);
    struct attempt *attempt = mem_alloc(sizeof *attempt);
    *attempt = (struct attempt){ .conn = conn, .loop = net->loop, .tls = destination->tls, .fd = -1 };
    attempt->host = mem_text(slice_of(destination->host));
    if (destination->source && *destination->source)
        attempt->source = mem_text(slice_of(destination->source));
    format_int(attempt->port, destination->port);
    conn->attempt = attempt;
    conn->state |= CONN_CONNECTING;

    resolve(attempt, AI_NUMERICHOST);
    if (attempt->resolve_error == 0) {
        on_resolved(attempt);
    } else {
        attempt->resolving = true;
        worker_submit(net->resolver, resolve_name, attempt);
    }
    return conn;
}
