/*
 * Recency is the clock in seconds, which comes round after 194 days. Frequency is the clock in minutes in 16 bits, and
 * below them a count that rises ever more rarely with use and falls with time, on the scale of Redis's OBJECT FREQ.
 */
#include "base/random.h"
#include "keyspace/internal.h"

enum {
    SECONDS_MASK = (1 << 24) - 1,
    MINUTES_MASK = (1 << 16) - 1,
    COUNT_BITS = 8,
    COUNT_MAX = (1 << COUNT_BITS) - 1,
    FIRST_COUNT = 5,
    /* A stamp this close to a full round is from before the clock was set back. */
    SETBACK_MAX_SECONDS = 24 * 3600,
};

enum usage_kind usage_kind(const struct keyspace *keyspace)
{
    return keyspace->usage_kind;
}

void usage_suspend(struct keyspace *keyspace, bool suspended)
{
    keyspace->usage_suspended = suspended;
}

static unsigned minutes_now(const struct keyspace *keyspace)
{
    return keyspace->usage_seconds / 60 & MINUTES_MASK;
}

int64_t usage_idle_seconds(const struct keyspace *keyspace, const struct entry *entry)
{
    int64_t idle = (keyspace->usage_seconds - entry->usage) & SECONDS_MASK;
    return idle > SECONDS_MASK - SETBACK_MAX_SECONDS ? 0 : idle;
}

unsigned usage_frequency(const struct keyspace *keyspace, const struct entry *entry)
{
    unsigned count = entry->usage & COUNT_MAX;
    unsigned minutes = (minutes_now(keyspace) - ((unsigned)entry->usage >> COUNT_BITS)) & MINUTES_MASK;
    if (minutes > MINUTES_MASK - SETBACK_MAX_SECONDS / 60)
        return count;
    unsigned period = (unsigned)keyspace->options.decay_minutes;
    unsigned decay = period > 0 ? minutes / period : 0;
    return count - LESSER(count, decay);
}

void usage_set_idle_seconds(const struct keyspace *keyspace, struct entry *entry, int64_t seconds)
{
    uint32_t idle = (uint32_t)LESSER(seconds, SECONDS_MASK - SETBACK_MAX_SECONDS);
    if (keyspace->usage_kind != USAGE_FREQUENCY)
        entry->usage = (keyspace->usage_seconds - idle) & SECONDS_MASK;
}

void usage_set_frequency(const struct keyspace *keyspace, struct entry *entry, unsigned frequency)
{
    if (keyspace->usage_kind == USAGE_FREQUENCY)
        entry->usage = minutes_now(keyspace) << COUNT_BITS | LESSER(frequency, (unsigned)COUNT_MAX);
}

void usage_start(const struct keyspace *keyspace, struct entry *entry)
{
    usage_set_idle_seconds(keyspace, entry, 0);
    usage_set_frequency(keyspace, entry, FIRST_COUNT);
}

static NOINLINE void count_use(const struct keyspace *keyspace, struct entry *entry)
{
    unsigned count = usage_frequency(keyspace, entry);
    uint64_t odds =
        (GREATER(count, (unsigned)FIRST_COUNT) - FIRST_COUNT) * (uint64_t)keyspace->options.frequency_factor;
    usage_set_frequency(keyspace, entry, count + (random_below(odds + 1) == 0));
}

void usage_stamp(const struct keyspace *keyspace, struct entry *entry)
{
    /* While a child lives, a stamp would cost a copy of the entry's page. */
    if (UNLIKELY(keyspace->usage_suspended || keyspace->stamps_only_changes ||
                 dict_env_has_child(keyspace->values.dicts)))
        return;
    if (UNLIKELY(keyspace->usage_kind == USAGE_FREQUENCY))
        count_use(keyspace, entry);
    else if (entry->usage != (keyspace->usage_seconds & SECONDS_MASK))
        entry->usage = keyspace->usage_seconds & SECONDS_MASK;
}
