/* The modules that every other part needs: the loop, the command table, the keyspace and the clients. */
#include "base/mem.h"
#include "keyspace/evict.h"
#include "server/part.h"

/* The linker sets these around the section that COMMAND_GROUP fills. */
extern const struct command_group *const first_group[] __asm__("__start_command_groups");
extern const struct command_group *const end_of_groups[] __asm__("__stop_command_groups");

static unsigned obstacles_to_jobs(void *owner)
{
    const struct services *services = owner;
    return (exec_pause_level(services->exec) != PAUSE_NONE ? JOB_PAUSED_WRITES : 0) |
           (dict_env_has_child(services->dicts) ? JOB_FORKED_CHILD : 0);
}

static void create(struct services *services)
{
    struct registry *registry = services->registry;
    services->loop = loop_new();
    services->scheduler = scheduler_new(services->loop, obstacles_to_jobs, services);
    services->net = net_new(registry, services->loop);
    services->dicts = dict_env_new();
    services->commands = command_table_new(first_group, (size_t)(end_of_groups - first_group));
    services->keyspace = keyspace_new(registry, services->dicts);
    services->eviction = eviction_new(registry, services->keyspace);
    services->clients = clients_new(registry, services->dicts);
    services->blocking = blocking_new(registry, services->loop, services->clients, services->keyspace);
}

static bool start(struct services *services, struct buf *error)
{
    mem_purge_in_background();
    keyspace_start(services->keyspace);
    eviction_start(services->eviction);
    return clients_start(services->clients, error);
}

static void destroy(struct services *services)
{
    net_free(services->net);
    blocking_free(services->blocking);
    clients_free(services->clients);
    eviction_free(services->eviction);
    keyspace_free(services->keyspace);
    command_table_free(services->commands);
    dict_env_free(services->dicts);
    scheduler_free(services->scheduler);
    loop_free(services->loop);
}

const struct part store_part = { .create = create, .start = start, .starts_offline = true, .destroy = destroy };
