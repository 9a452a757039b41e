/* Cluster mode. It shapes the keyspace, so one part of it starts before all others. The rest comes last. */
#include "cluster/cluster.h"
#include "server/part.h"

static bool prepare(struct services *services, struct buf *error)
{
    return cluster_prepare(services->cluster, error);
}

const struct part cluster_mode_part = { .start = prepare, .starts_offline = true };

static void create(struct services *services)
{
    services->cluster = cluster_new(&(struct cluster_parts){
        .registry = services->registry,
        .loop = services->loop,
        .scheduler = services->scheduler,
        .listeners = services->listeners,
        .tls = services->tls,
        .acl = services->acl,
        .keyspace = services->keyspace,
        .clients = services->clients,
        .blocking = services->blocking,
        .pubsub = services->pubsub,
        .exec = services->exec,
        .replication = services->replication,
    });
}

static bool start(struct services *services, struct buf *error)
{
    return cluster_start(services->cluster, error);
}

static bool load(struct services *services, struct buf *error UNUSED)
{
    cluster_loaded(services->cluster);
    return true;
}

static void stop(struct services *services)
{
    cluster_stop(services->cluster);
}

static void destroy(struct services *services)
{
    cluster_free(services->cluster);
}

const struct part cluster_part = { .create = create, .start = start, .load = load, .stop = stop, .destroy = destroy };
