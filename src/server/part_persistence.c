/* Snapshots and the append-only log. */
#include "cmd/persist/digest.h"
#include "persist/persistence.h"
#include "script/library.h"
#include "script/scripting.h"
#include "search/catalog.h"
#include "server/part.h"

static void each_library(void *owner, library_visitor *visit, void *context)
{
    const struct services *services = owner;
    libraries_each_code(scripting_libraries(services->scripting), visit, context);
}

static bool replace_libraries(void *owner, const struct slice *sources, size_t count, struct buf *error)
{
    const struct services *services = owner;
    struct libraries *staged = scripting_stage_libraries(services->scripting);
    for (size_t i = 0; i < count; i++) {
        if (!libraries_load(staged, sources[i], false, error)) {
            libraries_free(staged);
            return false;
        }
    }
    scripting_commit_libraries(services->scripting, staged);
    return true;
}

static void create_persistence(struct services *services)
{
    services->persistence = persistence_new(&(struct persistence_parts){
        .registry = services->registry,
        .loop = services->loop,
        .dicts = services->dicts,
        .commands = services->commands,
        .keyspace = services->keyspace,

        .eviction = services->eviction,
        .clients = services->clients,
        .exec = services->exec,
        .latency = services->latency,
        .libraries = { each_library, replace_libraries, services },
        .module_state = { catalog_save, catalog_rewrite, catalog_stage, catalog_end_load, services->catalog },
        .digest = digest_keyspace,
    });
}

static bool start_persistence(struct services *services, struct buf *error)
{
    return persistence_start(services->persistence, error);
}

static bool load_persistence(struct services *services, struct buf *error)
{
    return persistence_load(services->persistence, error);
}

static void tick_persistence(struct services *services)
{
    persistence_tick(services->persistence);
}

static void stop_persistence(struct services *services)
{
    persistence_stop(services->persistence);
}

static void destroy_persistence(struct services *services)
{
    persistence_free(services->persistence);
}

const struct part persistence_part = {
    .create = create_persistence,
    .start = start_persistence,
    .load = load_persistence,
    .tick = tick_persistence,
    .stop = stop_persistence,
    .destroy = destroy_persistence,
};
