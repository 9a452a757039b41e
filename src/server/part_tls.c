/* The port for clients that speak TLS, and the connection for MIGRATE, which may speak it too. */
#include "net/sync_conn.h"
#include "net/tls.h"
#include "serve/serving.h"
#include "server/part.h"

static void serve(void *owner, struct conn *conn)
{
    const struct services *services = owner;
    serving_accept(services->serving, conn);
}

static void create(struct services *services)
{
    services->tls = tls_new(services->registry, services->net, services->listeners, serve, services);
    services->migrate_conn = sync_conn_new();
}

static bool start(struct services *services, struct buf *error)
{
    return tls_start(services->tls, error);
}

static void destroy(struct services *services)
{
    sync_conn_free(services->migrate_conn);
    tls_free(services->tls);
}

const struct part tls_part = { .create = create, .start = start, .destroy = destroy };
