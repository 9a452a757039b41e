#include "exec/describe.h"

#include <inttypes.h>

#include "acl/user.h"
#include "base/clock.h"
#include "client/pubsub.h"
#include "client/tracking.h"
#include "client/watch.h"
#include "exec/transaction.h"
#include "net/io_threads.h"
#include "net/socket.h"

static void append_end(const struct client *client, struct endpoint (*end_of)(int fd), struct buf *out)
{
    if (!client->conn)
        return;
    struct endpoint end = end_of(conn_fd(client->conn));
    endpoint_append(out, &end);
}

void client_append_address(const struct client *client, struct buf *out)
{
    append_end(client, socket_peer, out);
}

void client_append_local_address(const struct client *client, struct buf *out)
{
    append_end(client, socket_local, out);
}

void client_append_flags(const struct client *client, struct buf *out)
{
    uint32_t flags = client->flags;
    const struct {
        char letter;
        bool applies;
    } marks[] = {
        { 'O', flags & CLIENT_MONITOR },
        { 'S', flags & CLIENT_REPLICA },
        { 'M', flags & CLIENT_PRIMARY },
        { 'P', flags & CLIENT_SUBSCRIBED },
        { 'x', flags & CLIENT_IN_MULTI },
        { 'b', flags & CLIENT_WAITING },
        { 't', flags & CLIENT_TRACKING },
        { 'R', tracking_flags(client) & TRACKING_BROKEN_REDIRECT },
        { 'B', tracking_flags(client) & TRACKING_BROADCAST },
        { 'd', flags & CLIENT_WATCH_BROKEN },
        { 'c', flags & CLIENT_CLOSE_AFTER_REPLY },
        { 'U', client->conn && socket_local(conn_fd(client->conn)).is_unix },
        { 'r', client->cluster_flags & CLIENT_READS_REPLICA },
        { 'e', flags & CLIENT_NO_EVICT },
        { 'T', flags & CLIENT_NO_TOUCH },
        { 'I', flags & CLIENT_IMPORT_SOURCE },
    };
    size_t start = out->len;
    for (size_t i = 0; i < ARRAY_LEN(marks); i++) {
        if (marks[i].applies)
            buf_append_byte(out, marks[i].letter);
    }
    if (out->len == start)
        buf_append_byte(out, 'N');
}

/* Clients parse every field of Redis's line, so those for buffers that Ferry does not have are there, as 0. */
static void append_buffers(const struct client *client, struct buf *out)
{
    size_t unread = client->conn ? conn_unread(client->conn) + conn_unread_on_thread(client->conn) : 0;
    size_t unsent = client->conn ? conn_unsent(client->conn) : 0;
    buf_printf(out, " qbuf=%zu qbuf-free=0 argv-mem=0 multi-mem=%zu rbs=0 rbp=0 obl=%zu oll=0 omem=%zu tot-mem=%zu",
               unread, transaction_memory(client), unsent, unsent, client_memory(client));
    buf_printf(out, " events=%s", unsent ? "rw" : "r");
}

static const char *or_empty(const char *text)
{
    return text ? text : "";
}

void client_describe(const struct client *client, struct buf *out)
{
    int64_t now = clock_wall_ms();
    buf_printf(out, "id=%" PRIu64 " addr=", client->id);
    client_append_address(client, out);
    buf_append(out, SLICE(" laddr="));
    client_append_local_address(client, out);
    buf_printf(out, " fd=%d name=%s age=%" PRId64 " idle=%" PRId64 " flags=", client->conn ? conn_fd(client->conn) : -1,
               or_empty(client->name), GREATER(now - client->created_ms, 0) / 1000,
               GREATER(now - client->last_active_ms, 0) / 1000);
    client_append_flags(client, out);
    buf_printf(out, " db=%d sub=%zu psub=%zu ssub=%zu multi=%" PRId64 " watch=%zu", client->db,
               pubsub_subscription_count(client, TOPIC_CHANNEL), pubsub_subscription_count(client, TOPIC_PATTERN),
               pubsub_subscription_count(client, TOPIC_SHARD),
               client->flags & CLIENT_IN_MULTI ? (int64_t)transaction_count(client) : -1, watch_count(client));
    append_buffers(client, out);
    buf_printf(out, " cmd=%s user=%s redir=%" PRId64 " resp=%d lib-name=%s lib-ver=%s",
               client->last_command ? client->last_command->full_name : "NULL",
               client->user ? acl_user_name(client->user) : "(superuser)", tracking_redirect(client),
               client->reply.protocol, or_empty(client->library_name), or_empty(client->library_version));
    struct net_traffic traffic = client->conn ? conn_traffic(client->conn) : (struct net_traffic){ 0 };
    buf_printf(out, " io-thread=%zu tot-net-in=%" PRIu64 " tot-net-out=%" PRIu64 " tot-cmds=%" PRIu64,
               client->conn ? conn_thread_number(client->conn) : 0, traffic.input_bytes, traffic.output_bytes,
               client->commands_run);
}
