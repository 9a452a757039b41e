#include "client/clients_internal.h"

/* A reply whose size the arguments choose is refused past this, even where no output limit is set. */
#define CHOSEN_REPLY_MAX GIB

enum client_class client_class(const struct client *client)
{
    if (client->flags & CLIENT_PRIMARY)
        return CLIENT_CLASS_PRIMARY;
    if (client->flags & CLIENT_REPLICA)
        return CLIENT_CLASS_REPLICA;
    return client->flags & CLIENT_SUBSCRIBED ? CLIENT_CLASS_PUBSUB : CLIENT_CLASS_NORMAL;
}

bool client_wants_reply(const struct client *client)
{
    return client->conn && client->reply.out == conn_output(client->conn);
}

void client_send(struct client *client)
{
    if (!client->conn)
        return;
    conn_send(client->conn);
    client_check_output(client);
}

void client_push(struct client *client, struct slice frame)
{
    if (!client->conn || conn_is_closing(client->conn))
        return;
    struct buf *out =
        client->flags & (CLIENT_RUNNING | CLIENT_MID_REPLY) ? &client->held_pushes : conn_output(client->conn);
    bool takes_memory = out->len == 0 || out->cap - out->len < frame.len;
    if (takes_memory)
        client_check_guard(client);
    buf_append(out, frame);
    (takes_memory ? conn_send : conn_send_in_place)(client->conn);
    client_check_output(client);
}

NOINLINE void client_release_pushes(struct client *client)
{
    if (client->flags & CLIENT_MID_REPLY)
        return;
    conn_send_bytes(client->conn, buf_slice(&client->held_pushes));
    buf_free(&client->held_pushes);
}

void client_cut_output(struct client *client, size_t size)
{
    struct buf *output = conn_output(client->conn);
    output->len = LESSER(output->len, size);
}

void client_withdraw_replies(struct client *client, const char *error)
{
    if (conn_unsent(client->conn) > conn_output(client->conn)->len || (client->flags & CLIENT_MID_REPLY)) {
        conn_close(client->conn); /* a reply may have left in part */
        return;
    }
    client_cut_output(client, 0);
    conn_printf(client->conn, "-%s\r\n", error);
    conn_hold_output(client->conn, false);
    conn_close_when_sent(client->conn);
}

size_t client_reply_room(const struct client *client)
{
    size_t limit = (size_t)client->clients->limits.output[client_class(client)].hard;
    if (limit == 0 || limit > CHOSEN_REPLY_MAX)
        limit = CHOSEN_REPLY_MAX;
    size_t unsent = client->conn ? conn_unsent(client->conn) : 0;
    return limit - LESSER(limit, unsent);
}

size_t client_memory(const struct client *client)
{
    return sizeof *client + client->held_pushes.cap + client->queued_bytes +
           (client->conn ? conn_memory(client->conn) : 0);
}

void client_count_queued(struct client *client, size_t bytes)
{
    client->clients->queued_bytes += bytes - client->queued_bytes;
    client->queued_bytes = bytes;
}

void client_close(struct client *client)
{
    if (client->flags & CLIENT_RUNNING)
        client->flags |= CLIENT_CLOSE_AFTER_REPLY;
    else if (client->conn)
        conn_close(client->conn);
}

bool client_is_closing(const struct client *client)
{
    return (client->flags & CLIENT_CLOSE_AFTER_REPLY) || (client->conn && conn_is_closing(client->conn));
}
