#include "base/clock.h"

#include <stdio.h>
#include <string.h>
#include <time.h>

enum {
    NS_PER_US = 1000,
    NS_PER_MS = 1000000,
    NS_PER_S = 1000000000,
    SCALE_BITS = 24
};

/* Nanoseconds per tick, times 2^SCALE_BITS; 0 while ticks are the steady clock's nanoseconds. */
static uint64_t tick_scale;

static int64_t read_ns(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * NS_PER_S + now.tv_nsec;
}

int64_t clock_wall_ms(void)
{
    return read_ns(CLOCK_REALTIME) / NS_PER_MS;
}

int64_t clock_wall_us(void)
{
    return read_ns(CLOCK_REALTIME) / NS_PER_US;
}

int64_t clock_steady_ms(void)
{
    return read_ns(CLOCK_MONOTONIC) / NS_PER_MS;
}

int64_t clock_steady_us(void)
{
    return read_ns(CLOCK_MONOTONIC) / NS_PER_US;
}

#ifdef __x86_64__
static uint64_t read_counter(void)
{
    return __builtin_ia32_rdtsc();
}

/* The kernel lists the counter as a clock source only while it finds it steady and the same on all cores. */
static bool counter_is_steady(void)
{
    char sources[128] = "";
    FILE *file = fopen("/sys/devices/system/clocksource/clocksource0/available_clocksource", "re");
    if (!file)
        return false;
    bool listed = fgets(sources, sizeof sources, file) && strstr(sources, "tsc");
    (void)fclose(file);
    return listed;
}
#else
static uint64_t read_counter(void)
{
    return 0;
}

static bool counter_is_steady(void)
{
    return false;
}
#endif

/* Reads the steady clock and the tick counter together, and retries if the thread was interrupted in between. */
static int64_t read_both(uint64_t *ticks)
{
    enum {
        TRIES = 100,
        UNDISTURBED_NS = 2000
    };
    for (int attempt = 0;; attempt++) {
        int64_t before = read_ns(CLOCK_MONOTONIC);
        *ticks = read_counter();
        if (read_ns(CLOCK_MONOTONIC) - before < UNDISTURBED_NS || attempt == TRIES)
            return before;
    }
}

void clock_calibrate(void)
{
    if (!counter_is_steady())
        return;
    uint64_t first;
    uint64_t last;
    int64_t start = read_both(&first);
    nanosleep(&(struct timespec){ .tv_nsec = NS_PER_MS }, NULL);
    int64_t end = read_both(&last);
    if (last > first)
        tick_scale = ((uint64_t)(end - start) << SCALE_BITS) / (last - first);
}

uint64_t clock_ticks(void)
{
    return tick_scale ? read_counter() : (uint64_t)read_ns(CLOCK_MONOTONIC);
}

uint64_t clock_ticks_to_ns(uint64_t ticks)
{
    __extension__ typedef unsigned __int128 wide;
    if ((int64_t)ticks < 0)
        return 0;
    return tick_scale ? (uint64_t)((wide)ticks * tick_scale >> SCALE_BITS) : ticks;
}
