/* Closes the clients that pass a limit on their buffers or their idle time. */
#include <inttypes.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/mem.h"
#include "client/clients_internal.h"

enum {
    CHECK_INTERVAL_MS = 250,
    LEAST_CLIENT_MEMORY = 128 * KIB,

    LEAST_GUARD = 64 * MIB,
    /* A client's requests wait while this part of the guard is unsent to it; or, with all clients over it, this much.
     */
    BACKED_UP_SHARE = 4,
    BACKED_UP_WHEN_OVER = 256 * KIB,
    STALLED_MS = 2000,
    MACHINE_READ_INTERVAL_MS = 5000,
};

void clients_count_rejection(struct clients *clients)
{
    clients->counts.rejected_connections++;
}

static void drop(struct client *client, const char *why, uint64_t *count)
{
    log_warning("Closing client %" PRIu64 " (%s): %s", client->id, client->name ? client->name : "no name", why);
    ++*count;
    conn_close(client->conn);
}

static bool is_exempt(const struct client *client)
{
    return client->flags & (CLIENT_NO_EVICT | CLIENT_REPLICA | CLIENT_PRIMARY);
}

static void drop_for_guard(struct client *client)
{
    drop(client, "it does not read its replies, and clients hold more than client-buffer-guard allows",
         &client->clients->counts.evicted_clients);
}

bool client_is_backed_up(struct client *client)
{
    const struct clients *clients = client->clients;
    size_t most = clients->is_over_guard ? BACKED_UP_WHEN_OVER : clients->guard_limit / BACKED_UP_SHARE;
    /* A limit that was set for the client's class has the last word. */
    most = GREATER(most, (size_t)clients->limits.output[client_class(client)].hard);
    bool backed_up = clients->guard_limit > 0 && conn_unsent(client->conn) > most && !is_exempt(client);
    client->flags = backed_up ? client->flags | CLIENT_BACKED_UP : client->flags & ~(uint32_t)CLIENT_BACKED_UP;
    return backed_up;
}

/* What is about to be added does not count, so that any one value can be sent. */
void client_check_guard(struct client *client)
{
    size_t guard = client->clients->guard_limit;
    if (guard > 0 && conn_unsent(client->conn) + client->held_pushes.len > 2 * guard && !is_exempt(client) &&
        !conn_is_closed(client->conn))
        drop_for_guard(client);
}

void client_check_input(struct client *client, size_t unread)
{
    struct clients *clients = client->clients;
    if ((client->flags & CLIENT_BACKED_UP) && clients->guard_limit > 0 && unread > clients->guard_limit &&
        !conn_is_closed(client->conn))
        drop_for_guard(client);
    if (unread + client->queued_bytes > (size_t)clients->limits.max_input && !(client->flags & CLIENT_PRIMARY))
        drop(client, "its input is over client-query-buffer-limit",
             &clients->counts.client_query_buffer_limit_disconnections);
}

static bool soft_limit_has_lasted(struct client *client, const struct output_limit *limit)
{
    int64_t now = clock_steady_ms();
    if (client->over_soft_limit_ms == 0)
        client->over_soft_limit_ms = now;
    client->clients->some_over_soft_limit = true;
    return now - client->over_soft_limit_ms > limit->soft_seconds * 1000;
}

static void check_output(struct client *client, size_t coming)
{
    const struct output_limit *limit = &client->clients->limits.output[client_class(client)];
    /* Replication has its own bound on a replica's stream. */
    if ((limit->hard == 0 && limit->soft == 0) || (client->flags & CLIENT_REPLICA))
        return;
    int64_t unsent = (int64_t)(conn_unsent(client->conn) + client->held_pushes.len + coming);
    bool over_soft = limit->soft > 0 && unsent >= limit->soft;
    if (!over_soft)
        client->over_soft_limit_ms = 0;
    bool over = (limit->hard > 0 && unsent >= limit->hard) || (over_soft && soft_limit_has_lasted(client, limit));
    if (over && !conn_is_closed(client->conn))
        drop(client, "its output is over client-output-buffer-limit",
             &client->clients->counts.client_output_buffer_limit_disconnections);
}

void client_check_output(struct client *client)
{
    check_output(client, 0);
}

static void evict(struct client *client)
{
    drop(client, "clients hold more than maxmemory-clients", &client->clients->counts.evicted_clients);
}

bool client_reply_may_grow(void *owner, size_t bytes)
{
    struct client *client = owner;
    size_t limit = client->clients->memory_limit;
    check_output(client, bytes);
    client_check_guard(client);
    if (limit > 0 && conn_unsent(client->conn) + bytes > limit && !is_exempt(client) && !conn_is_closed(client->conn))
        evict(client);
    return !conn_is_closed(client->conn);
}

static size_t buffered_by(const struct client *client)
{
    return client_memory(client) - sizeof *client;
}

static int compare_largest_first(const void *left, const void *right)
{
    size_t a = buffered_by(*(struct client *const *)left);
    size_t b = buffered_by(*(struct client *const *)right);
    return (a < b) - (a > b);
}

/* Closes the largest until those that may be closed hold no more than `limit` together. */
static NOINLINE void close_hoarders(struct clients *clients, size_t limit)
{
    struct client **holders = mem_alloc(clients_count(clients) * sizeof *holders);
    size_t count = 0;
    size_t total = 0;
    clients->exempt_bytes = 0;
    RING_EACH(node, &clients->all) {
        struct client *client = CONTAINER_OF(node, struct client, link);
        if (is_exempt(client)) {
            clients->exempt_bytes += buffered_by(client);
        } else if (!conn_is_closed(client->conn)) {
            total += buffered_by(client);
            holders[count++] = client;
        }
    }
    if (total > limit)
        qsort(holders, count, sizeof *holders, compare_largest_first);
    for (size_t i = 0; i < count && total > limit; i++) {
        total -= buffered_by(holders[i]);
        evict(holders[i]);
    }
    mem_free(holders);
}

void clients_limit_memory(struct clients *clients, size_t buffer_bytes, size_t maxmemory)
{
    int64_t setting = clients->limits.max_memory;
    size_t guard = (maxmemory ? maxmemory : clients->machine_memory / 2) / 100 * (size_t)clients->limits.guard_percent;
    clients->guard_limit = setting == 0 && clients->limits.guard_percent > 0 ? GREATER(guard, (size_t)LEAST_GUARD) : 0;
    clients->is_over_guard = clients->guard_limit > 0 && buffer_bytes + clients->queued_bytes > clients->guard_limit;

    size_t limit = setting >= 0 ? (size_t)setting : maxmemory / 100 * (size_t)-setting;
    clients->memory_limit = limit ? GREATER(limit, (size_t)LEAST_CLIENT_MEMORY) : 0;
    if (limit && buffer_bytes + clients->queued_bytes > clients->memory_limit + clients->exempt_bytes)
        close_hoarders(clients, clients->memory_limit);
}

static bool has_idled(const struct client *client, int64_t now_ms)
{
    const uint32_t exempt = CLIENT_WAITING | CLIENT_SUBSCRIBED | CLIENT_MONITOR | CLIENT_REPLICA | CLIENT_PRIMARY;
    int64_t seconds = client->clients->limits.idle_seconds;
    /* A client that leaves a big reply unread waits for nobody but itself. */
    uint32_t flags = client->flags & CLIENT_MID_REPLY ? client->flags & ~(uint32_t)CLIENT_WAITING : client->flags;
    return seconds > 0 && !(flags & exempt) && now_ms - client->last_active_ms > seconds * 1000;
}

static bool has_stalled(struct client *client, int64_t now_ms)
{
    size_t unsent = conn_unsent(client->conn);
    if (unsent <= BACKED_UP_WHEN_OVER || client->stalled_ms == 0 || client->stalled_ms > now_ms)
        client->stalled_ms = unsent > BACKED_UP_WHEN_OVER ? now_ms : 0;
    return client->stalled_ms && now_ms - GREATER(client->stalled_ms, client->last_active_ms) > STALLED_MS &&
           !is_exempt(client) && !conn_is_closed(client->conn);
}

void clients_measure_machine(struct clients *clients)
{
    clients->machine_memory = mem_machine_total();
    clients->machine_read_ms = clock_steady_ms();
}

void clients_tick(struct clients *clients)
{
    clients->exempt_bytes = 0;
    if (clock_steady_ms() - clients->machine_read_ms >= MACHINE_READ_INTERVAL_MS)
        clients_measure_machine(clients);
    if (clients->limits.idle_seconds == 0 && !clients->some_over_soft_limit && !clients->is_over_guard)
        return;
    if (clock_steady_ms() - clients->checked_ms < CHECK_INTERVAL_MS)
        return;
    clients->checked_ms = clock_steady_ms();
    clients->some_over_soft_limit = false;
    int64_t now = clock_wall_ms();
    RING_EACH(node, &clients->all) {
        struct client *client = CONTAINER_OF(node, struct client, link);
        if (client->over_soft_limit_ms)
            client_check_output(client);
        /* A client that is still receiving a long reply is not idle. */
        size_t unsent = conn_unsent(client->conn);
        if (unsent < client->unsent_at_check)
            client->last_active_ms = now;
        client->unsent_at_check = unsent;
        if (has_idled(client, now)) {
            log_verbose("Closing idle client %" PRIu64, client->id);
            conn_close(client->conn);
        } else if (clients->is_over_guard && has_stalled(client, now)) {
            drop_for_guard(client);
        }
    }
}
