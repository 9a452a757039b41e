/* All connected clients, and the limits on them: their number, idle time and buffers. */
#pragma once

#include "client/client.h"
#include "ds/dict_env.h"

struct clients;

struct clients *clients_new(struct registry *registry, struct dict_env *dicts);
/* Raises the limit on open files to fit maxclients. If that fails, lowers maxclients. */
bool clients_start(struct clients *clients, struct buf *error);
/* Call after net_free(), which closes the connections. */
void clients_free(struct clients *clients);

/* Makes the client of a connection. */
struct client *clients_add(struct clients *clients, struct conn *conn);
/* Makes a client that is in no list, whose replies gather in `out`. */
struct client *clients_add_internal(struct clients *clients, uint32_t flags, struct buf *out);
/* Runs the close hooks and frees it. For the owner of an internal client, and for a connection's `closed`. */
void clients_remove(struct client *client);

typedef void client_hook(void *owner, struct client *client);
/* A close hook runs when a client is freed. A reset hook runs before those, and also for RESET. */
void clients_on_close(struct clients *clients, client_hook *hook, void *owner);
void clients_on_reset(struct clients *clients, client_hook *hook, void *owner);
void clients_run_reset_hooks(struct client *client);

/* Oldest first, linked through `link`. Some may be closing. */
struct link *clients_all(struct clients *clients);
size_t clients_count(const struct clients *clients);
struct client *clients_find(const struct clients *clients, uint64_t id);

struct output_limit {
    int64_t hard; /* 0: none */
    int64_t soft;
    int64_t soft_seconds;
};
struct output_limit clients_output_limit(const struct clients *clients, enum client_class class);
/* The option proto-max-bulk-len, which also bounds a string value. */
int64_t clients_max_bulk(const struct clients *clients);
int64_t clients_max_count(const struct clients *clients);
bool clients_are_protected(const struct clients *clients);
int clients_keepalive_seconds(const struct clients *clients);
void clients_count_rejection(struct clients *clients);

/* Closes the clients that hold the most while all together are over maxmemory-clients, which may be a share. */
void clients_limit_memory(struct clients *clients, size_t buffer_bytes, size_t maxmemory);
/* Closes those that have been idle, or over their soft output limit, for too long. */
void clients_tick(struct clients *clients);
