/* Replication. It comes after persistence, so that a write is in the log before a replica gets it. */
#include "repl/replication.h"
#include "server/part.h"

static void create(struct services *services)
{
    services->replication = replication_new(&(struct replication_parts){
        .registry = services->registry,
        .loop = services->loop,
        .net = services->net,
        .listeners = services->listeners,
        .tls = services->tls,
        .dicts = services->dicts,
        .keyspace = services->keyspace,
        .eviction = services->eviction,
        .clients = services->clients,
        .blocking = services->blocking,
        .exec = services->exec,
        .serving = services->serving,
        .persistence = services->persistence,
    });
}

static bool start(struct services *services, struct buf *error UNUSED)
{
    replication_start(services->replication);
    return true;
}

static void tick(struct services *services)
{
    replication_tick(services->replication);
}

static void stop(struct services *services)
{
    replication_stop(services->replication);
}

static void destroy(struct services *services)
{
    replication_free(services->replication);
}

const struct part replication_part = {
    .create = create, .start = start, .tick = tick, .stop = stop, .destroy = destroy
};
