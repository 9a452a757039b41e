/* The option io-threads, and the loop's figures in INFO. */
#include <inttypes.h>

#include "base/clock.h"
#include "base/cores.h"
#include "base/log.h"
#include "base/number.h"
#include "net/io_policy.h"
#include "net/io_threads.h"
#include "serve/serving.h"
#include "server/part.h"

enum {
    AUTOMATIC = 0,
    SAMPLE_INTERVAL_MS = 250,
    CORES_READ_INTERVAL_MS = 5000,
    /* A burst does not end the threads, nor a pause in the load. */
    SAMPLES_BEFORE_FEWER = 4,
};

static bool parse_count(void *owner, struct slice text, struct buf *error);
static void format_count(void *owner, struct buf *out);
static bool apply_count(void *owner, struct buf *error);

#define THREADING_OPTIONS(X) \
    X(custom, count, "io-threads", .initial = "auto", .parse = parse_count, .format = format_count, \
      .apply = apply_count, \
      .doc = "Threads that serve clients, counting the one that runs commands. With auto, there are as many as the " \
             "cores allow and the load gains from.")

struct threading_options {
    THREADING_OPTIONS(OPTION_FIELD)
};

struct sample {
    int64_t at_us;
    struct loop_counts loop;
    uint64_t threads_busy_ns;
    uint64_t shares;
};

struct threading {
    struct threading_options options;
    struct services *services;
    struct io_threads *threads;
    struct sample last;
    int samples_for_fewer;
    size_t most_threads;
    int64_t cores_read_ms;
};

static bool parse_count(void *owner, struct slice text, struct buf *error)
{
    int64_t count = AUTOMATIC;
    if (!slice_is(text, "auto") && !(parse_int(text, &count) && count >= 1 && count <= IO_THREADS_MAX + 1)) {
        buf_printf(error, "argument must be between 1 and %d inclusive, or auto", IO_THREADS_MAX + 1);
        return false;
    }
    ((struct threading *)owner)->options.count = count;
    return true;
}

static void format_count(void *owner, struct buf *out)
{
    int64_t count = ((struct threading *)owner)->options.count;
    if (count == AUTOMATIC)
        buf_printf(out, "auto");
    else
        buf_printf(out, "%" PRId64, count);
}

static bool apply_count(void *owner, struct buf *error)
{
    struct threading *threading = owner;
    int64_t count = threading->options.count;
    if (io_threads_use(threading->threads, count == AUTOMATIC ? 0 : (size_t)count - 1))
        return true;
    buf_printf(error, "cannot start %" PRId64 " threads for io-threads", count - 1);
    return false;
}

static size_t most_threads(struct threading *threading)
{
    if (threading->cores_read_ms == 0 || clock_steady_ms() - threading->cores_read_ms >= CORES_READ_INTERVAL_MS) {
        threading->cores_read_ms = clock_steady_ms();
        threading->most_threads = io_policy_most_threads(cores_available());
    }
    return threading->most_threads;
}

static struct io_load load_between(const struct sample *from, const struct sample *to)
{
    double elapsed_ns = (double)(to->at_us - from->at_us) * 1000;
    return (struct io_load){
        .command_thread = (double)(to->loop.busy_ns - from->loop.busy_ns) / elapsed_ns,
        .io_threads = (double)(to->threads_busy_ns - from->threads_busy_ns) / elapsed_ns,
        .clients_per_turn = (double)(to->shares - from->shares) / (double)GREATER(to->loop.turns - from->loop.turns, 1),
    };
}

static void tick(struct services *services)
{
    struct threading *threading = services->threading;
    int64_t now_us = clock_steady_us();
    if (threading->options.count != AUTOMATIC || now_us - threading->last.at_us < (int64_t)SAMPLE_INTERVAL_MS * 1000)
        return;
    struct sample sample = { now_us, loop_counts(services->loop), io_threads_busy_ns(threading->threads),
                             serving_shares(services->serving) };
    size_t in_use = io_threads_in_use(threading->threads);
    size_t wanted = io_policy_choose(load_between(&threading->last, &sample), in_use, most_threads(threading));
    threading->last = sample;
    threading->samples_for_fewer = wanted < in_use ? threading->samples_for_fewer + 1 : 0;
    if ((wanted > in_use || threading->samples_for_fewer >= SAMPLES_BEFORE_FEWER) &&
        io_threads_use(threading->threads, wanted))
        log_verbose("%zu I/O threads are in use", wanted);
}

static int64_t read_in_use(void *owner)
{
    return (int64_t)io_threads_in_use(((struct threading *)owner)->threads);
}

static int64_t read_active(void *owner)
{
    return read_in_use(owner) > 0;
}

static int64_t read_threads_busy(void *owner)
{
    return (int64_t)(io_threads_busy_ns(((struct threading *)owner)->threads) / 1000);
}

static int64_t read_turns(void *owner)
{
    return (int64_t)loop_counts(((struct threading *)owner)->services->loop).turns;
}

static int64_t read_loop_busy(void *owner)
{
    return (int64_t)(loop_counts(((struct threading *)owner)->services->loop).busy_ns / 1000);
}

static int64_t read_command_time(void *owner)
{
    return (int64_t)(serving_run_ns(((struct threading *)owner)->services->serving) / 1000);
}

#define THREADING_STATS(X) \
    X(computed, io_threads_active, .section = INFO_SERVER, .read = read_active, \
      .doc = "1 while I/O threads are in use.") \
    X(computed, io_threads_in_use, .section = INFO_SERVER, .read = read_in_use, .doc = "How many are.") \
    X(computed, io_threads_duration_sum, .section = INFO_STATS, .read = read_threads_busy, \
      .doc = "Microseconds that all I/O threads have worked since start-up.") \
    X(computed, eventloop_cycles, .section = INFO_STATS, .read = read_turns, \
      .doc = "Turns of the command thread's loop since start-up.") \
    X(computed, eventloop_duration_sum, .section = INFO_STATS, .read = read_loop_busy, \
      .doc = "Microseconds that those turns took, without their polls.") \
    X(computed, eventloop_duration_cmd_sum, .section = INFO_STATS, .read = read_command_time, \
      .doc = "The part of that time in which clients' commands ran.")

struct threading_stats {
    THREADING_STATS(STAT_FIELD)
};

#define THREADING_OPTION(...) OPTION_ROW(struct threading_options, __VA_ARGS__)
#define THREADING_STAT(...) STAT_ROW(struct threading_stats, __VA_ARGS__)
static const struct option_spec option_table[] = { THREADING_OPTIONS(THREADING_OPTION) };
static const struct stat_spec stat_table[] = { THREADING_STATS(THREADING_STAT) };

static void create(struct services *services)
{
    struct threading *threading = MEM_NEW(struct threading);
    threading->services = services;
    registry_add_options(services->registry, option_table, ARRAY_LEN(option_table), &threading->options, threading);
    registry_add_stats(services->registry, stat_table, ARRAY_LEN(stat_table), NULL, threading);
    services->threading = threading;
}

static bool start(struct services *services, struct buf *error)
{
    services->threading->threads = io_threads_new(services->net);
    return apply_count(services->threading, error);
}

static void stop(struct services *services)
{
    io_threads_free(services->threading->threads);
}

static void destroy(struct services *services)
{
    mem_free(services->threading);
}

const struct part threads_part = { .create = create, .start = start, .tick = tick, .stop = stop, .destroy = destroy };
