/* What client.c, clients.c, limits.c and limit_options.c share. Nothing else includes this. */
#pragma once

#include "client/clients.h"

struct client_limits {
    int64_t max_count;
    int64_t idle_seconds;
    int64_t keepalive_seconds;
    bool protected_mode;
    int64_t max_input;
    int64_t max_bulk;
    int64_t max_memory; /* negative: a percentage of maxmemory */
    int64_t guard_percent;
    struct output_limit output[CLIENT_CLASS_PRIMARY + 1];
};

struct client_counts {
    uint64_t total_connections_received;
    uint64_t rejected_connections;
    uint64_t evicted_clients;
    uint64_t client_query_buffer_limit_disconnections;
    uint64_t client_output_buffer_limit_disconnections;
};

enum {
    CLIENT_HOOKS_MAX = 8
};

struct hooks {
    struct {
        client_hook *run;
        void *owner;
    } items[CLIENT_HOOKS_MAX];
    size_t count;
};

struct clients {
    struct client_limits limits;
    struct client_counts counts;
    struct link all;
    struct map *by_id;
    uint64_t last_id;
    size_t queued_bytes;
    size_t memory_limit; /* maxmemory-clients in bytes */
    size_t exempt_bytes; /* from maxmemory-clients, as counted since the last tick; spares a count for each request */
    size_t guard_limit;  /* client-buffer-guard in bytes; 0 if it does not apply */
    bool is_over_guard;
    size_t machine_memory;
    int64_t machine_read_ms;
    bool some_over_soft_limit;
    int64_t checked_ms;
    struct hooks reset_hooks;
    struct hooks close_hooks;
};

void client_limits_register(struct clients *clients, struct registry *registry);
/* Closes a client that has more unsent output than its class allows. */
void client_check_output(struct client *client);
/* Closes a client that is far past client-buffer-guard and yet is to get more. */
void client_check_guard(struct client *client);
/* The `may_grow` callback of a reply. Closes the client if that many more bytes would pass a limit. */
bool client_reply_may_grow(void *owner, size_t bytes);

void clients_measure_machine(struct clients *clients);
