#include "base/clock.h"
#include "base/mem.h"
#include "client/clients_internal.h"
#include "ds/map.h"

static int64_t read_connected(void *owner)
{
    int64_t count = 0;
    RING_EACH(node, clients_all(owner))
        count += !(CONTAINER_OF(node, struct client, link)->flags & CLIENT_REPLICA);
    return count;
}

static int64_t read_max_count(void *owner)
{
    return clients_max_count(owner);
}

static void report_buffers(void *owner, struct stat_sink *sink)
{
    size_t input = 0;
    size_t output = 0;
    RING_EACH(node, clients_all(owner)) {
        const struct conn *conn = CONTAINER_OF(node, struct client, link)->conn;
        input = GREATER(input, conn_unread(conn));
        output = GREATER(output, conn_unsent(conn));
    }
    stat_report(sink, STAT_INT("client_recent_max_input_buffer", input));
    stat_report(sink, STAT_INT("client_recent_max_output_buffer", output));
}

static int64_t read_memory(void *owner)
{
    size_t memory = 0;
    RING_EACH(node, clients_all(owner)) {
        const struct client *client = CONTAINER_OF(node, struct client, link);
        memory += client->flags & CLIENT_REPLICA ? 0 : client_memory(client);
    }
    return (int64_t)memory;
}

static int64_t read_queued_bytes(void *owner)
{
    return (int64_t)((const struct clients *)owner)->queued_bytes;
}

#define CLIENT_COUNTS(X) \
    X(counter, total_connections_received, .section = INFO_STATS, .doc = "Connections accepted.") \
    X(counter, rejected_connections, .section = INFO_STATS, .doc = "Connections turned away.") \
    X(counter, evicted_clients, .section = INFO_STATS, .doc = "Clients closed for maxmemory-clients.") \
    X(counter, client_query_buffer_limit_disconnections, .section = INFO_STATS, \
      .doc = "Clients closed for too much input.") \
    X(counter, client_output_buffer_limit_disconnections, .section = INFO_STATS, \
      .doc = "Clients closed for too much unsent output.")
#define CLIENT_COUNT(...) STAT_ROW(struct client_counts, __VA_ARGS__)

static const struct stat_spec client_stat_table[] = {
    { "connected_clients", STAT_computed, .section = INFO_CLIENTS, .read = read_connected,
      .doc = "Connections, without those of replicas." },
    { "maxclients", STAT_computed, .section = INFO_CLIENTS, .read = read_max_count, .doc = "The most there may be." },
    { "client_recent_max", STAT_fields, .section = INFO_CLIENTS, .report = report_buffers,
      .doc = "The most unread input and unsent output of any client." },
    { "mem_clients_normal", STAT_computed, .section = INFO_MEMORY, .read = read_memory, .account = "clients.normal",
      .exempt = read_queued_bytes, .doc = "Bytes that clients other than replicas hold." },
    CLIENT_COUNTS(CLIENT_COUNT)
};

struct clients *clients_new(struct registry *registry, struct dict_env *dicts)
{
    struct clients *clients = MEM_NEW(struct clients);
    ring_init(&clients->all);
    clients->by_id = map_new(dicts, NULL);
    client_limits_register(clients, registry);
    registry_add_stats(registry, client_stat_table, ARRAY_LEN(client_stat_table), &clients->counts, clients);
    return clients;
}

void clients_free(struct clients *clients)
{
    map_free(clients->by_id);
    mem_free(clients);
}

static struct slice id_key(const uint64_t *id)
{
    return (struct slice){ (const char *)id, sizeof *id };
}

struct client *clients_add_internal(struct clients *clients, uint32_t flags, struct buf *out)
{
    int64_t now = clock_wall_ms();
    struct client *client = mem_alloc(sizeof *client);
    *client = (struct client){ .flags = flags | CLIENT_AUTHENTICATED,
                               .reply = { .out = out, .protocol = 2 },
                               .clients = clients,
                               .created_ms = now,
                               .last_active_ms = now,
                               .id = ++clients->last_id };
    return client;
}

struct client *clients_add(struct clients *clients, struct conn *conn)
{
    struct client *client = clients_add_internal(clients, 0, conn_output(conn));
    client->flags = 0;
    client->conn = conn;
    client->reply.may_grow = client_reply_may_grow;
    client->reply.owner = client;
    ring_append(&clients->all, &client->link);
    map_set(clients->by_id, id_key(&client->id), client);
    clients->counts.total_connections_received++;
    return client;
}

static void add_hook(struct hooks *hooks, client_hook *hook, void *owner)
{
    ASSERT(hooks->count < CLIENT_HOOKS_MAX);
    hooks->items[hooks->count].run = hook;
    hooks->items[hooks->count++].owner = owner;
}

static void run_hooks(const struct hooks *hooks, struct client *client)
{
    for (size_t i = 0; i < hooks->count; i++)
        hooks->items[i].run(hooks->items[i].owner, client);
}

void clients_on_close(struct clients *clients, client_hook *hook, void *owner)
{
    add_hook(&clients->close_hooks, hook, owner);
}

void clients_on_reset(struct clients *clients, client_hook *hook, void *owner)
{
    add_hook(&clients->reset_hooks, hook, owner);
}

void clients_run_reset_hooks(struct client *client)
{
    run_hooks(&client->clients->reset_hooks, client);
}

void clients_remove(struct client *client)
{
    struct clients *clients = client->clients;
    run_hooks(&clients->reset_hooks, client);
    run_hooks(&clients->close_hooks, client);
    link_remove(&client->link);
    map_delete(clients->by_id, id_key(&client->id));
    buf_free(&client->held_pushes);
    mem_free(client->name);
    mem_free(client->library_name);
    mem_free(client->library_version);
    mem_free(client);
}

struct link *clients_all(struct clients *clients)
{
    return &clients->all;
}

size_t clients_count(const struct clients *clients)
{
    return map_count(clients->by_id);
}

struct client *clients_find(const struct clients *clients, uint64_t id)
{
    return map_get(clients->by_id, id_key(&id));
}
