/* The arrival and the leaving of clients. */
#include "acl/acl.h"
#include "base/log.h"
#include "net/socket.h"
#include "serve/internal.h"

struct serving *serving_new(const struct serving_parts *parts)
{
    struct serving *serving = MEM_NEW(struct serving);
    serving->parts = *parts;
    return serving;
}

void serving_free(struct serving *serving)
{
    buf_free(&serving->unwanted_replies);
    mem_free(serving);
}

uint64_t serving_shares(const struct serving *serving)
{
    return serving->shares;
}

uint64_t serving_run_ns(const struct serving *serving)
{
    return serving->run_ns;
}

static void on_writable(void *owner)
{
    struct client *client = owner;
    if (UNLIKELY(client->flags & CLIENT_BACKED_UP))
        conn_resume(client->conn);
    if (UNLIKELY(client->wait))
        blocking_output_sent(client);
}

static void on_closed(void *owner, const char *cause)
{
    if (cause)
        log_verbose("A client has gone: %s", cause);
    clients_remove(owner);
}

static struct client *add_client(struct serving *serving, struct conn *conn)
{
    struct client *client = clients_add(serving->parts.clients, conn);
    client->serving = serving;
    return client;
}

static const char *objection_to(const struct serving *serving, const struct conn *conn)
{
    const struct clients *clients = serving->parts.clients;
    if ((int64_t)clients_count(clients) >= clients_max_count(clients))
        return "-ERR max number of clients reached\r\n";
    if (clients_are_protected(clients) && acl_default_has_no_password(serving->parts.acl) &&
        !socket_peer(conn_fd(conn)).is_local)
        return "-DENIED Ferry is in protected mode: the default user has no password, so only local connections are "
               "accepted. Set a password with requirepass or ACL SETUSER, or, if no stranger can reach this port, set "
               "protected-mode to no.\r\n";
    return NULL;
}

struct client *serving_accept(struct serving *serving, struct conn *conn)
{
    static const struct conn_handler handler = { .writable = on_writable,
                                                 .closed = on_closed,
                                                 .requests = &client_requests };
    const char *objection = objection_to(serving, conn);
    if (objection) {
        clients_count_rejection(serving->parts.clients);
        conn_send_bytes(conn, slice_of(objection));
        conn_close_when_sent(conn);
        return NULL;
    }
    socket_tune(conn_fd(conn), clients_keepalive_seconds(serving->parts.clients));
    struct client *client = add_client(serving, conn);
    exec_reset_client(serving->parts.exec, client);
    conn_set_handler(conn, &handler, client);
    return client;
}

struct client *serving_follow(struct serving *serving, struct conn *conn, request_applied *applied, void *owner)
{
    static const struct conn_handler handler = { .closed = on_closed, .requests = &primary_requests };
    struct client *client = add_client(serving, conn);
    client->flags = CLIENT_PRIMARY | CLIENT_AUTHENTICATED;
    serving->applied = applied;
    serving->applied_owner = owner;
    conn_set_handler(conn, &handler, client);
    return client;
}
