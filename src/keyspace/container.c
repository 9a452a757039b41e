#include "keyspace/container.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/mem.h"
#include "base/slab.h"

enum {
    READ_INTERVAL_MS = 1000,
    WARNING_INTERVAL_MS = 60 * 1000,
    /* Compaction keeps the holes below this share. Leaving them out lets any deletion make room at once. */
    BOUND_PER_HOLE = 16,
};

#define CONTAINER_OPTIONS(X) \
    X(number, percent, "container-memory-guard", .initial = "85", .max = 100, \
      .doc = "Without maxmemory, writes that need memory are refused once the process holds this percentage of its " \
             "container's limit; 0 for never.")
struct container_options {
    CONTAINER_OPTIONS(OPTION_FIELD)
};
#define CONTAINER_OPTION(...) OPTION_ROW(struct container_options, __VA_ARGS__)
static const struct option_spec container_option_table[] = { CONTAINER_OPTIONS(CONTAINER_OPTION) };

struct container {
    struct container_options options;
    size_t total;
    bool has_limit;
    size_t untracked; /* resident bytes that no allocator counts: code, stacks, Lua, freed pages */
    bool was_full;    /* since the last tick */
    int64_t read_ms;
    int64_t next_warning_ms;
};

static size_t slab_waste(void)
{
    struct slab_usage slabs = slab_usage();
    return slabs.paged + slabs.spare - slabs.live;
}

static void read_limit(struct container *container)
{
    container->read_ms = clock_steady_ms();
    container->total = mem_machine_total();
    container->has_limit = container->total < mem_physical();
    size_t tracked = mem_used() + slab_waste();
    size_t resident = container->has_limit ? mem_resident() : 0;
    container->untracked = resident - LESSER(resident, tracked);
}

struct container *container_new(struct registry *registry)
{
    struct container *container = MEM_NEW(struct container);
    registry_add_options(registry, container_option_table, ARRAY_LEN(container_option_table), &container->options,
                         container);
    read_limit(container);
    return container;
}

void container_free(struct container *container)
{
    mem_free(container);
}

void container_tick(struct container *container)
{
    int64_t now = clock_steady_ms();
    if (container->was_full && now >= container->next_warning_ms) {
        log_warning("Memory is near the container's limit of %zu MiB, so writes are refused. Raise that limit, or set "
                    "maxmemory and an eviction policy",
                    container->total / MIB);
        container->next_warning_ms = now + WARNING_INTERVAL_MS;
    }
    if (container->was_full || now - container->read_ms >= READ_INTERVAL_MS)
        read_limit(container);
    container->was_full = false;
}

size_t container_total(const struct container *container)
{
    return container->total;
}

size_t container_bound(const struct container *container)
{
    if (!container->has_limit || container->options.percent == 0)
        return 0;
    size_t share = container->total / 100 * (size_t)container->options.percent;
    return share > container->untracked ? share - container->untracked : 1;
}

bool container_is_full(struct container *container, size_t leaving)
{
    size_t bound = container_bound(container);
    size_t waste = slab_waste();
    bool is_full =
        bound > 0 && mem_used() + GREATER(waste, bound / BOUND_PER_HOLE) - bound / BOUND_PER_HOLE > bound + leaving;
    container->was_full |= is_full;
    return is_full;
}
