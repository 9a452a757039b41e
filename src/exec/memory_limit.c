/*
 * When to evict. A command pays for the growth since the last one. An excess that takes longer than half a millisecond,
 * as after the limit is lowered, is worked off by a job. Meanwhile there is a ceiling a little above it, which only
 * falls: commands pay in full for what they add past that, so that no writer can outrun eviction.
 */
#include "base/clock.h"
#include "exec/internal.h"
#include "exec/latency.h"
#include "keyspace/evict.h"

enum {
    NS_PER_MS = 1000 * 1000,
    COMMAND_SHARE_US = 500,
    KEYS_PER_CLOCK_READ = 16,
    LIMIT_PER_LEEWAY = 64,
};

static size_t measure(const struct exec *exec)
{
    return eviction_measure(exec->parts.eviction);
}

static bool may_evict(const struct exec *exec)
{
    return exec->pause_level == PAUSE_NONE && !exec_is_importing(exec);
}

static bool limit_applies(const struct exec *exec)
{
    const struct eviction *eviction = exec->parts.eviction;
    return eviction_limit(eviction) > 0 && (!exec->is_replica || eviction_applies_to_replica(eviction)) &&
           !exec->gates[GATE_LOADING] && !exec->gates[GATE_LOADING_ASIDE];
}

static void lower_ceiling(struct exec *exec, size_t used)
{
    size_t ceiling = used + eviction_limit(exec->parts.eviction) / LIMIT_PER_LEEWAY;
    if (exec->memory_ceiling == 0 || ceiling < exec->memory_ceiling)
        exec->memory_ceiling = ceiling;
    job_wake(exec->evictor);
}

/* The time since `start` is not the next command's. Returns it. */
static uint64_t leave_out_of_timing(struct exec *exec, uint64_t start)
{
    exec->last_ticks = clock_ticks();
    uint64_t nanoseconds = clock_ticks_to_ns(exec->last_ticks - start);
    exec->clock_age_ns += nanoseconds;
    return nanoseconds;
}

/* False if no key is left to evict while memory is over the limit. */
static NOINLINE bool evict_down_to(struct exec *exec, size_t target, int64_t deadline)
{
    struct eviction *eviction = exec->parts.eviction;
    if (!eviction_has_candidate(eviction) || exec_is_importing(exec))
        return false;
    if (!may_evict(exec) || exec->depth > 0)
        return true;

    uint64_t start = clock_ticks();
    bool found = true;
    exec->depth++;
    for (size_t evicted = 1; found && measure(exec) > target; evicted++) {
        found = eviction_remove_one(eviction);
        if (evicted % KEYS_PER_CLOCK_READ == 0 && job_time_is_up(deadline))
            break;
    }
    exec_end_work(exec);

    uint64_t nanoseconds = leave_out_of_timing(exec, start);
    latency_note_event(exec->parts.latency, "eviction-cycle", (int64_t)(nanoseconds / NS_PER_MS));

    size_t used = measure(exec);
    bool over = used > eviction_limit(eviction);
    if (over && found)
        lower_ceiling(exec, used);
    else
        exec->memory_ceiling = 0;
    return found || !over;
}

/* Compaction moves entries, so it cannot run inside a script or a load. */
static void pay_for_holes(struct exec *exec)
{
    struct keyspace *keyspace = exec->parts.keyspace;
    if (exec->depth > 0 || loop_is_nested(exec->parts.loop) || !keyspace_keep_within_bound(keyspace))
        return;
    int64_t deadline = clock_steady_us() + COMMAND_SHARE_US;
    while (keyspace_keep_within_bound(keyspace) && !job_time_is_up(deadline))
        continue;
    leave_out_of_timing(exec, exec->last_ticks);
}

static NOINLINE bool make_room_near_limit(struct exec *exec)
{
    pay_for_holes(exec);
    if (!limit_applies(exec))
        return !eviction_container_is_full(exec->parts.eviction);
    size_t target = GREATER(eviction_limit(exec->parts.eviction), exec->memory_ceiling);
    return measure(exec) <= target ||
           evict_down_to(exec, target, exec->memory_ceiling ? JOB_NO_DEADLINE : clock_steady_us() + COMMAND_SHARE_US);
}

bool exec_make_room(struct exec *exec)
{
    return LIKELY(eviction_has_room(exec->parts.eviction)) || make_room_near_limit(exec);
}

bool exec_eviction_step(void *owner, int64_t deadline)
{
    struct exec *exec = owner;
    size_t limit = eviction_limit(exec->parts.eviction);
    bool is_over = limit_applies(exec) && measure(exec) > limit;
    if (is_over && may_evict(exec) && eviction_has_candidate(exec->parts.eviction)) {
        exec_read_clock(exec);
        exec_set_expiry_mode(exec, NULL);
        is_over = !evict_down_to(exec, limit, deadline) || exec->memory_ceiling > 0;
    } else {
        exec->memory_ceiling = 0;
    }
    eviction_note_excess(exec->parts.eviction, is_over);
    return exec->memory_ceiling > 0;
}

void exec_check_memory(struct exec *exec)
{
    eviction_tick(exec->parts.eviction);
    job_wake(exec->evictor);
}
