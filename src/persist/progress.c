#include "persist/progress.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "base/mem.h"

enum {
    LOG_PERIOD_MS = 2000
};

#define PROGRESS_STATS(X) \
    X(gauge, loading, .section = INFO_PERSISTENCE, .doc = "1 while data is being loaded.") \
    X(gauge, async_loading, .section = INFO_PERSISTENCE, .doc = "1 instead while reads are served from the old data.") \
    X(fields, loading_progress, .section = INFO_PERSISTENCE, .report = report_progress, \
      .doc = "While loading: when it began, the bytes done and to do, and the seconds left.")

struct progress_stats {
    PROGRESS_STATS(STAT_FIELD)
};

struct progress {
    struct loop *loop;
    struct exec *exec;
    struct progress_stats stats;
    enum load_service service;
    size_t total;
    size_t earlier_files;
    size_t offset;
    int64_t began_wall_ms;
    int64_t began_ms;
    int64_t logged_ms;
};

static double share_done(const struct progress *progress)
{
    return progress->total ? (double)(progress->earlier_files + progress->offset) / (double)progress->total : 0;
}

static double seconds_spent(const struct progress *progress)
{
    return (double)(clock_steady_ms() - progress->began_ms) / 1000;
}

static int64_t seconds_left(const struct progress *progress)
{
    double done = share_done(progress);
    return done > 0 ? (int64_t)(seconds_spent(progress) * (1 - done) / done) + 1 : 1;
}

static void report_progress(void *owner, struct stat_sink *sink)
{
    const struct progress *progress = owner;
    if (!progress_is_loading(progress))
        return;
    stat_report(sink, STAT_INT("loading_start_time", progress->began_wall_ms / 1000));
    stat_report(sink, STAT_INT("loading_total_bytes", progress->total));
    stat_report(sink, STAT_INT("loading_loaded_bytes", progress->earlier_files + progress->offset));
    stat_report(sink, STAT_DECIMAL("loading_loaded_perc", 100 * share_done(progress), 2));
    stat_report(sink, STAT_INT("loading_eta_seconds", seconds_left(progress)));
}

#define PROGRESS_STAT(...) STAT_ROW(struct progress_stats, __VA_ARGS__)
static const struct stat_spec stat_table[] = { PROGRESS_STATS(PROGRESS_STAT) };

struct progress *progress_new(struct registry *registry, struct loop *loop, struct exec *exec)
{
    struct progress *progress = MEM_NEW(struct progress);
    progress->loop = loop;
    progress->exec = exec;
    registry_add_stats(registry, stat_table, ARRAY_LEN(stat_table), &progress->stats, progress);
    return progress;
}

void progress_free(struct progress *progress)
{
    mem_free(progress);
}

static void set_gates(struct progress *progress, bool refuses_all, bool refuses_writes)
{
    static const char error[] = "LOADING Redis is loading the dataset in memory";
    progress->stats.loading = refuses_all;
    progress->stats.async_loading = refuses_writes;
    exec_set_gate(progress->exec, GATE_LOADING, refuses_all ? error : NULL);
    exec_set_gate(progress->exec, GATE_LOADING_ASIDE, refuses_writes ? error : NULL);
}

void progress_begin(struct progress *progress, size_t total_bytes, enum load_service service)
{
    progress->service = service;
    progress->total = total_bytes;
    progress->earlier_files = progress->offset = 0;
    progress->began_wall_ms = clock_wall_ms();
    progress->began_ms = progress->logged_ms = clock_steady_ms();
    set_gates(progress, service != SERVE_READS, service == SERVE_READS);
}

void progress_stop_reads(struct progress *progress)
{
    set_gates(progress, true, false);
}

bool progress_serve(struct progress *progress)
{
    if (progress->service == SERVE_NOTHING)
        return true;
    loop_turn_nested(progress->loop);
    return !loop_is_stopping(progress->loop);
}

bool progress_reach(struct progress *progress, struct slice file, size_t offset)
{
    file_release(file, progress->offset, offset);
    progress->offset = offset;
    int64_t now_ms = clock_steady_ms();
    if (now_ms - progress->logged_ms >= LOG_PERIOD_MS) {
        progress->logged_ms = now_ms;
        log_notice("Loading: %.0f%% done, about %" PRId64 " seconds left", 100 * share_done(progress),
                   seconds_left(progress));
    }
    return progress_serve(progress);
}

void progress_end_file(struct progress *progress, size_t size)
{
    progress->earlier_files += size;
    progress->offset = 0;
}

double progress_end(struct progress *progress)
{
    set_gates(progress, false, false);
    return seconds_spent(progress);
}

bool progress_is_loading(const struct progress *progress)
{
    return progress->stats.loading || progress->stats.async_loading;
}

bool progress_data_is_whole(const struct progress *progress)
{
    return !loop_is_nested(progress->loop);
}
