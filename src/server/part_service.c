/* The running of commands, and the sockets on which they arrive. */
#include "net/listen.h"
#include "serve/serving.h"
#include "server/part.h"

static void on_connection(void *owner, int fd)
{
    struct services *services = owner;
    serving_accept(services->serving, conn_new(services->net, fd));
}

static void create(struct services *services)
{
    services->exec = exec_new(&(struct exec_parts){
        .registry = services->registry,
        .loop = services->loop,
        .scheduler = services->scheduler,
        .commands = services->commands,
        .keyspace = services->keyspace,
        .eviction = services->eviction,
        .clients = services->clients,
        .blocking = services->blocking,
        .acl = services->acl,
        .watch = services->watch,
        .tracking = services->tracking,
        .slowlog = services->slowlog,
        .latency = services->latency,
        .monitors = services->monitors,
        .services = services,
    });
    services->serving = serving_new(&(struct serving_parts){
        .loop = services->loop,
        .net = services->net,
        .commands = services->commands,
        .keyspace = services->keyspace,
        .eviction = services->eviction,
        .clients = services->clients,
        .blocking = services->blocking,
        .acl = services->acl,
        .exec = services->exec,
    });
    net_set_parser(services->net, (struct request_parser){ services->commands, services->dicts });
    services->listeners = listeners_new(services->registry, services->loop, on_connection, services);
}

static bool start(struct services *services, struct buf *error)
{
    return listeners_start(services->listeners, error);
}

static void stop(struct services *services)
{
    listeners_stop(services->listeners);
}

static void destroy(struct services *services)
{
    listeners_free(services->listeners);
    serving_free(services->serving);
    exec_free(services->exec);
}

const struct part service_part = { .create = create, .start = start, .stop = stop, .destroy = destroy };
