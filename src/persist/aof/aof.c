/* The log's options and INFO fields, and its life: switching on and off, and finishing. */

#include "base/log.h"
#include "base/mem.h"
#include "persist/aof/state.h"
#include "persist/datafile.h"

static int64_t read_enabled(void *owner)
{
    return aof_is_enabled(owner);
}

static int64_t read_rewrite_age(void *owner)
{
    return child_age(((const struct aof *)owner)->storage->child, CHILD_REWRITE);
}

static int64_t read_rewriting(void *owner)
{
    return read_rewrite_age(owner) >= 0 || ((const struct aof *)owner)->awaits_manifest;
}

static int64_t read_scheduled(void *owner)
{
    const struct aof *aof = owner;
    return aof->scheduled || aof->phase == AOF_NEEDS_BASE;
}

static int64_t read_copied(void *owner)
{
    return child_last_copied(((const struct aof *)owner)->storage->child, CHILD_REWRITE);
}

static int64_t read_size(void *owner)
{
    return (int64_t)aof_size(owner);
}

static int64_t read_pending(void *owner)
{
    return (int64_t)((const struct aof *)owner)->appender.pending.len;
}

static int64_t read_buffer_size(void *owner)
{
    return (int64_t)((const struct aof *)owner)->appender.pending.cap;
}

static int64_t read_syncing(void *owner)
{
    return ((const struct aof *)owner)->appender.is_syncing;
}

static int64_t read_rewrite_status(void *owner)
{
    return ((const struct aof *)owner)->stats.aof_rewrites_consecutive_failures == 0;
}

static int64_t read_write_status(void *owner)
{
    return !((const struct aof *)owner)->gate_error;
}

static bool check_name(UNUSED void *owner, struct slice text, struct buf *error)
{
    return datafile_check_name(text, error);
}

static bool switch_on(struct aof *aof, struct buf *error)
{
    child_cancel(aof->storage->child, CHILD_REWRITE);
    if (!aof_open_folder(aof, error))
        return false;
    aof->retry_ms = 0;
    aof_set_phase(aof, AOF_NEEDS_BASE);
    return true;
}

/* Puts all that has been logged on disk. */
static bool flush(struct aof *aof)
{
    bool has_tail = aof->phase == AOF_ON && appender_flush(&aof->appender, aof_offset(aof));
    folder_flush(&aof->folder);
    return aof->phase == AOF_OFF || (has_tail && !aof->folder.has_unlisted_tail);
}

static void switch_off(struct aof *aof)
{
    child_cancel(aof->storage->child, CHILD_REWRITE);
    if (!flush(aof) && aof->phase == AOF_ON)
        log_warning("The append only file is switched off without its last writes");
    aof->scheduled = aof->awaits_manifest = false;
    aof_set_phase(aof, AOF_OFF);
    folder_close(&aof->folder);
}

static bool apply_enabled(void *owner, struct buf *error)
{
    struct aof *aof = owner;
    if (progress_is_loading(aof->storage->progress) || aof->options.enabled == (aof->phase != AOF_OFF))
        return true; /* after a load, aof_tick() catches up */
    if (aof->options.enabled)
        return switch_on(aof, error);
    switch_off(aof);
    return true;
}

#define AOF_OPTION(...) OPTION_ROW(struct aof_options, __VA_ARGS__)
#define AOF_STAT(...) STAT_ROW(struct aof_stats, __VA_ARGS__)
static const struct option_spec option_table[] = { AOF_OPTIONS(AOF_OPTION) };
static const struct stat_spec stat_table[] = { AOF_STATS(AOF_STAT) };

struct aof *aof_new(struct storage *storage)
{
    const struct persistence_parts *parts = &storage->parts;
    struct aof *aof = MEM_NEW(struct aof);
    aof->storage = storage;
    aof->folder.claim = -1;
    aof->announced_offset = aof->stats.aof_last_rewrite_time_sec = -1;
    aof->syncer = worker_new("ferry-sync");
    appender_init(&aof->appender, parts->loop, aof->syncer);
    registry_add_options(parts->registry, option_table, ARRAY_LEN(option_table), &aof->options, aof);
    registry_add_stats(parts->registry, stat_table, ARRAY_LEN(stat_table), &aof->stats, aof);
    loop_add_hook(parts->loop, LOOP_PERSIST, aof_turn, aof);
    return aof;
}

void aof_free(struct aof *aof)
{
    aof_set_phase(aof, AOF_OFF);
    folder_close(&aof->folder);
    worker_free(aof->syncer);
    mem_free(aof);
}

bool aof_is_enabled(const struct aof *aof)
{
    return aof->options.enabled;
}

bool aof_holds_files(const struct aof *aof)
{
    return folder_is_open(&aof->folder);
}

static bool has_outgrown_base(const struct aof *aof)
{
    double base = (double)GREATER(aof->stats.aof_base_size, 1);
    double growth = 100 * ((double)aof_size(aof) - base) / base;
    return aof->options.rewrite_growth > 0 && aof_size(aof) > (size_t)aof->options.rewrite_min &&
           growth >= (double)aof->options.rewrite_growth;
}

void aof_tick(struct aof *aof)
{
    struct buf error = { 0 };
    if (!apply_enabled(aof, &error)) {
        log_warning("The append only file cannot be switched on: %s", buf_text(&error));
        aof->options.enabled = false;
    }
    buf_free(&error);
    if (aof->phase == AOF_ON && !aof->gate_error && has_outgrown_base(aof))
        aof_start_waiting_rewrite(aof);
}

/* A tail that only lacks room is kept until a new base has been written, since it needs far less room to catch up. */
static bool finish_with_new_base(struct aof *aof, struct buf *error)
{
    int cause = aof->appender.sync_error ? aof->appender.sync_error : aof_write_error(aof);
    bool can_catch_up = aof->phase == AOF_ON && !aof->appender.sync_error;
    if (!can_catch_up)
        aof_set_phase(aof, AOF_NEEDS_BASE);
    bool written = aof_write_base_draft(aof, error);
    if (!written && can_catch_up)
        return false;
    aof_set_phase(aof, AOF_NEEDS_BASE);
    aof->lost_error = cause ? cause : aof->lost_error;
    return written && aof_install_base_alone(aof, error);
}

bool aof_finish(struct aof *aof)
{
    child_cancel(aof->storage->child, CHILD_REWRITE);
    if (flush(aof))
        return true;
    struct buf error = { 0 };
    bool finished = false;
    if (!progress_data_is_whole(aof->storage->progress))
        buf_printf(&error, "it needs a new base, which cannot be taken in the middle of a script");
    else
        finished = finish_with_new_base(aof, &error);
    if (!finished)
        log_warning("The append only file lacks some writes: %s", buf_text(&error));
    buf_free(&error);
    return finished;
}
