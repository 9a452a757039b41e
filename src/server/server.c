#include "server/server.h"

#include "base/mem.h"
#include "net/listen.h"
#include "net/tls.h"
#include "server/upkeep.h"

extern const struct part cluster_mode_part, cluster_part, store_part, gauges_part, admin_part, access_part,
    messaging_part, service_part, threads_part, tls_part, metrics_part, scripting_part, search_part, persistence_part,
    replication_part;

/* A part may use the parts before it. */
static const struct part *const parts[] = {
    &cluster_mode_part, &store_part,   &gauges_part,      &admin_part,       &access_part,
    &messaging_part,    &service_part, &threads_part,     &tls_part,         &metrics_part,
    &scripting_part,    &search_part,  &persistence_part, &replication_part, &cluster_part,
};

#if defined(FERRY_SANITIZE) || defined(FERRY_COVERAGE)
enum {
    LOOKS_FOR_LEAKS = true
};
#else
enum {
    LOOKS_FOR_LEAKS = false
};
#endif

struct server {
    struct services services;
    struct upkeep *upkeep;
    size_t started; /* the number of parts started, including one that failed */
};

static void tick(void *owner)
{
    struct server *server = owner;
    for (size_t i = 0; i < ARRAY_LEN(parts); i++) {
        if (parts[i]->tick)
            parts[i]->tick(&server->services);
    }
}

struct server *server_new(void)
{
    struct server *server = MEM_NEW(struct server);
    server->services.registry = registry_new();
    for (size_t i = 0; i < ARRAY_LEN(parts); i++) {
        if (parts[i]->create)
            parts[i]->create(&server->services);
    }
    server->upkeep = upkeep_new(&server->services, tick, server);
    return server;
}

struct services *server_services(struct server *server)
{
    return &server->services;
}

bool server_start(struct server *server, struct buf *error)
{
    struct services *services = &server->services;
    while (server->started < ARRAY_LEN(parts)) {
        const struct part *part = parts[server->started++];
        if (part->start && !part->start(services, error))
            return false;
    }
    if (!listeners_any(services->listeners) && tls_port(services->tls) == 0) {
        buf_printf(error, "there is nothing to listen on: set port, tls-port or unixsocket");
        return false;
    }
    upkeep_start(server->upkeep);
    return true;
}

bool server_start_offline(struct server *server, struct buf *error)
{
    for (size_t i = 0; i < ARRAY_LEN(parts); i++) {
        if (parts[i]->starts_offline && !parts[i]->start(&server->services, error))
            return false;
    }
    return true;
}

bool server_load(struct server *server, struct buf *error)
{
    for (size_t i = 0; i < ARRAY_LEN(parts) && !loop_is_stopping(server->services.loop); i++) {
        if (parts[i]->load && !parts[i]->load(&server->services, error))
            return false;
    }
    return true;
}

static void free_everything(struct server *server)
{
    net_close_all(server->services.net);
    upkeep_free(server->upkeep);
    for (size_t i = ARRAY_LEN(parts); i-- > 0;) {
        if (parts[i]->destroy)
            parts[i]->destroy(&server->services);
    }
    registry_free(server->services.registry);
    mem_free(server);
}

void server_end(struct server *server)
{
    while (server->started > 0) {
        const struct part *part = parts[--server->started];
        if (part->stop)
            part->stop(&server->services);
    }
    if (LOOKS_FOR_LEAKS)
        free_everything(server);
}
