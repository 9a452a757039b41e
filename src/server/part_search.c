/* The secondary indexes. */
#include "search/catalog.h"
#include "server/part.h"

static void create(struct services *services)
{
    services->catalog = catalog_new(services->registry, services->keyspace, services->scheduler, services->exec);
}

static void tick(struct services *services)
{
    catalog_tick(services->catalog);
}

static void destroy(struct services *services)
{
    catalog_free(services->catalog);
}

const struct part search_part = { .create = create, .tick = tick, .destroy = destroy };
