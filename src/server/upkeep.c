#include "server/upkeep.h"

#include "base/clock.h"
#include "base/mem.h"
#include "base/slab.h"
#include "exec/latency.h"
#include "keyspace/evict.h"
#include "server/clock_watch.h"
#include "server/key_sizes.h"

enum {
    HZ_MAX = 500,
    PERIOD_MAX_MS = 100, /* whatever hz says, so that keys expire on time */
};

static bool apply_hz(void *owner, struct buf *error);
static int64_t read_hz(void *owner);
static int64_t read_expiry_ms(void *owner);
static void reset_expiry_time(void *owner);

#define UPKEEP_OPTIONS(X) \
    X(number, hz, "hz", .initial = "10", .max = INT32_MAX, .apply = apply_hz, \
      .doc = "Ticks of background work per second, from 1 to 500.") \
    X(flag, rehashes, "activerehashing", .initial = "yes", .doc = "Go on with rehashes in the background.")
#define UPKEEP_STATS(X) \
    X(computed, hz, .section = INFO_SERVER, .read = read_hz, .doc = "Ticks of background work per second.") \
    X(computed, expire_cycle_cpu_milliseconds, .section = INFO_STATS, .read = read_expiry_ms, \
      .reset = reset_expiry_time, .doc = "Time spent on removing due keys in the background.") \
    X(computed, configured_hz, .section = INFO_SERVER, .read = read_hz, .doc = "The same.")

struct upkeep_options {
    UPKEEP_OPTIONS(OPTION_FIELD)
};
struct upkeep_stats {
    UPKEEP_STATS(STAT_FIELD)
};
#define UPKEEP_OPTION(...) OPTION_ROW(struct upkeep_options, __VA_ARGS__)
#define UPKEEP_STAT(...) STAT_ROW(struct upkeep_stats, __VA_ARGS__)
static const struct option_spec upkeep_option_table[] = { UPKEEP_OPTIONS(UPKEEP_OPTION) };
static const struct stat_spec upkeep_stat_table[] = { UPKEEP_STATS(UPKEEP_STAT) };

struct upkeep {
    struct services *services;
    struct upkeep_options options;
    struct upkeep_stats stats;
    loop_callback *tick;
    void *owner;
    struct task *timer;
    int64_t since_tick_ms;
    int64_t expiry_us; /* in all */
    struct job *expiry;
    struct job *chores;
    struct clock_watch clock_watch;
    struct key_sizes *key_sizes;
};

static int64_t read_hz(void *owner)
{
    return ((struct upkeep *)owner)->options.hz;
}

static int64_t read_expiry_ms(void *owner)
{
    return ((struct upkeep *)owner)->expiry_us / 1000;
}

static void reset_expiry_time(void *owner)
{
    ((struct upkeep *)owner)->expiry_us = 0;
}

static bool expire(void *owner, int64_t deadline)
{
    const struct services *services = ((struct upkeep *)owner)->services;
    int64_t start = clock_steady_us();
    bool more;
    exec_begin_work(services->exec);
    do {
        more = keyspace_expire_some(services->keyspace);
    } while (more && !job_time_is_up(deadline));
    exec_end_work(services->exec);
    int64_t elapsed_us = clock_steady_us() - start;
    ((struct upkeep *)owner)->expiry_us += elapsed_us;
    latency_note_event(services->latency, "expire-cycle", elapsed_us / 1000);
    return more;
}

static bool do_a_chore(const struct upkeep *upkeep)
{
    const struct services *services = upkeep->services;
    return (upkeep->options.rehashes && dict_env_rehash(services->dicts)) || slab_trim() ||
           keyspace_compact_some(services->keyspace);
}

/* Chores give way to clients unless memory is short. */
static bool do_chores(void *owner, int64_t deadline)
{
    struct upkeep *upkeep = owner;
    job_set_priority(upkeep->chores, keyspace_memory_is_tight(upkeep->services->keyspace) ? JOB_NORMAL : JOB_IDLE);
    while (do_a_chore(upkeep)) {
        if (job_time_is_up(deadline))
            return true;
    }
    return false;
}

static int64_t period_ms(const struct upkeep *upkeep)
{
    return LESSER(1000 / upkeep->options.hz, PERIOD_MAX_MS);
}

static void on_timer(void *owner)
{
    struct upkeep *upkeep = owner;
    struct services *services = upkeep->services;
    job_wake(upkeep->expiry);
    upkeep->since_tick_ms += period_ms(upkeep);
    if (upkeep->since_tick_ms < 1000 / upkeep->options.hz)
        return;
    upkeep->since_tick_ms -= 1000 / upkeep->options.hz;

    exec_check_memory(services->exec);
    clients_limit_memory(services->clients, net_buffer_memory(services->net), eviction_limit(services->eviction));
    clock_watch_check(&upkeep->clock_watch, services->clients);
    clients_tick(services->clients);
    keyspace_check_sizes(services->keyspace);
    job_wake(upkeep->chores);
    upkeep->tick(upkeep->owner);
}

void upkeep_start(struct upkeep *upkeep)
{
    upkeep->options.hz = GREATER(LESSER(upkeep->options.hz, HZ_MAX), 1);
    upkeep->since_tick_ms = 0;
    task_every(upkeep->timer, period_ms(upkeep));
}

static bool apply_hz(void *owner, struct buf *error UNUSED)
{
    upkeep_start(owner);
    return true;
}

struct upkeep *upkeep_new(struct services *services, loop_callback *tick, void *owner)
{
    struct upkeep *upkeep = mem_alloc(sizeof *upkeep);
    *upkeep =
        (struct upkeep){ .services = services,
                         .tick = tick,
                         .owner = owner,
                         .clock_watch = clock_watch_start(),
                         .key_sizes = key_sizes_new(services),
                         .timer = task_new(services->loop, on_timer, upkeep),
                         .expiry = job_new(services->scheduler,
                                           &(struct job_type){ expire, JOB_URGENT, JOB_PAUSED_WRITES }, upkeep),
                         .chores = job_new(services->scheduler, &(struct job_type){ do_chores, JOB_IDLE }, upkeep) };
    registry_add_options(services->registry, upkeep_option_table, ARRAY_LEN(upkeep_option_table), &upkeep->options,
                         upkeep);
    registry_add_stats(services->registry, upkeep_stat_table, ARRAY_LEN(upkeep_stat_table), &upkeep->stats, upkeep);
    return upkeep;
}

void upkeep_free(struct upkeep *upkeep)
{
    key_sizes_free(upkeep->key_sizes);
    task_free(upkeep->timer);
    job_free(upkeep->expiry);
    job_free(upkeep->chores);
    mem_free(upkeep);
}
