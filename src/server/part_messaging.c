/* Pub/sub, keyspace notifications, WATCH and client-side caching. */
#include "client/notify.h"
#include "client/tracking.h"
#include "client/watch.h"
#include "server/part.h"

static void create_messaging(struct services *services)
{
    services->pubsub = pubsub_new(services->registry, services->dicts, services->clients);
    services->notify = notify_new(services->registry, services->pubsub, services->keyspace);
    services->watch = watch_new(services->registry, services->dicts, services->clients, services->keyspace);
    services->tracking = tracking_new(services->registry, services->dicts, services->clients, services->keyspace);
}

static void tick_messaging(struct services *services)
{
    tracking_tick(services->tracking);
}

static void destroy_messaging(struct services *services)
{
    tracking_free(services->tracking);
    watch_free(services->watch);
    notify_free(services->notify);
    pubsub_free(services->pubsub);
}

const struct part messaging_part = { .create = create_messaging, .tick = tick_messaging, .destroy = destroy_messaging };
