/* The port for clients that speak TLS, and the connection for MIGRATE, which may speak it too. */
#include "acl/acl.h"
#include "cmd/persist/migrate_links.h"
#include "exec/describe.h"
#include "net/tls.h"
#include "serve/serving.h"
#include "server/part.h"

static void *serve(void *owner, struct conn *conn)
{
    const struct services *services = owner;
    return serving_accept(services->serving, conn);
}

static bool log_in(void *owner, void *accepted, struct slice name)
{
    const struct services *services = owner;
    struct client *client = accepted;
    struct acl_user *user = acl_find_user(services->acl, name);
    if (!user || !user->enabled)
        return false;
    client->user = user;
    client->flags |= CLIENT_AUTHENTICATED;
    return true;
}

static void refuse_login(void *owner, void *client, struct slice name)
{
    const struct services *services = owner;
    struct buf description = { 0 };
    client_describe(client, &description);
    struct acl_denial denial = { ACL_DENIED_CERTIFICATE, name, SLICE("") };
    acl_log_denial(services->acl, &denial, ACL_CONTEXT_TOPLEVEL, buf_slice(&description));
    buf_free(&description);
}

static void tick(struct services *services)
{
    tls_reload_if_changed(services->tls);
}

static void create(struct services *services)
{
    services->tls = tls_new(services->registry, services->net, services->listeners,
                            (struct tls_acceptor){ serve, log_in, refuse_login, services });
    services->migrate_links = migrate_links_new(services->loop, services->net);
}

static bool start(struct services *services, struct buf *error)
{
    return tls_start(services->tls, error);
}

static void destroy(struct services *services)
{
    migrate_links_free(services->migrate_links);
    tls_free(services->tls);
}

const struct part tls_part = { .create = create, .start = start, .tick = tick, .destroy = destroy };
