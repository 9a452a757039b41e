/* The log's options and INFO fields, and its life: loading, switching on and off, and finishing. */
#include <errno.h>

#include "base/file.h"
#include "base/log.h"
#include "base/mem.h"
#include "persist/aof/replay.h"
#include "persist/aof/state.h"
#include "persist/datafile.h"

#define RETIRED_SUFFIX ".upgraded"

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

static bool replay(struct aof *aof, const struct manifest *manifest, bool serves, struct buf *error)
{
    struct replay_rules rules = { serves, aof->options.mends_cut, (size_t)aof->options.damaged_end_max };
    return replay_files(aof->storage, manifest, rules, error);
}

static bool replay_old_file(struct aof *aof, struct buf *error)
{
    struct manifest single = { 0 };
    manifest_add(&single, ".", slice_of(aof->options.stem), 1, PART_BASE);
    aof->has_old_file = replay(aof, &single, true, error);
    manifest_free(&single);
    return aof->has_old_file;
}

enum aof_found aof_load(struct aof *aof, struct buf *error)
{
    struct folder *folder = &aof->folder;
    if (!aof_open_folder(aof, error))
        return AOF_REFUSED;
    if (folder->manifest.count > 0)
        return replay(aof, &folder->manifest, true, error) ? AOF_LOADED : AOF_REFUSED;
    if (folder_has_lost_manifest(folder)) {
        buf_printf(error,
                   "%s is missing, but there are files for it. Put it back, or move %s away to start without them",
                   folder->publisher.path.data, folder->path);
        return AOF_REFUSED;
    }
    if (file_size(aof->options.stem) < 0 && errno == ENOENT)
        return AOF_ABSENT;
    return replay_old_file(aof, error) ? AOF_LOADED : AOF_REFUSED;
}

static void retire_old_file(const struct aof *aof)
{
    const char *name = aof->options.stem;
    struct buf retired = { 0 };
    buf_printf(&retired, "%s" RETIRED_SUFFIX, name);
    if (file_rename(name, buf_text(&retired)))
        log_notice("The log now lives in %s. %s is kept as %s, and can be deleted", aof->folder.path, name,
                   retired.data);
    else
        log_warning("The log now lives in %s, but %s cannot be renamed: %s", aof->folder.path, name, strerror(errno));
    buf_free(&retired);
}

static bool open_tail(struct aof *aof, struct buf *error)
{
    const char *path = folder_last_tail(&aof->folder);
    int fd = path ? file_open_end(path) : folder_add_tail(&aof->folder, error);
    if (fd < 0)
        return path && datafile_explain(error, "write", path);
    aof_use_tail(aof, fd, path ? (size_t)file_size(path) : 0);
    aof_set_phase(aof, AOF_ON);
    aof_measure(aof);
    return folder_flush(&aof->folder) || datafile_explain(error, "write", aof->folder.publisher.path.data);
}

bool aof_begin(struct aof *aof, struct buf *error)
{
    if (aof->folder.manifest.count == 0 && !aof_write_base_now(aof, error))
        return false;
    if (aof->has_old_file)
        retire_old_file(aof);
    folder_remove_leftovers(&aof->folder);
    return open_tail(aof, error);
}

void aof_warn_if_unused(const struct aof *aof)
{
    struct buf manifest = { 0 };
    buf_printf(&manifest, "%s/%s" MANIFEST_SUFFIX, aof->options.folder, aof->options.stem);
    if (file_size(buf_text(&manifest)) >= 0 || file_size(aof->options.stem) >= 0)
        log_warning("There is an append only file here, but it is not loaded, because `appendonly` is no");
    buf_free(&manifest);
}

static bool reload_files(struct aof *aof, struct buf *error)
{
    const struct persistence_parts *parts = &aof->storage->parts;
    if (aof->folder.manifest.count == 0 || (aof->phase != AOF_ON && aof->phase != AOF_OFF)) {
        buf_printf(error, "there is no complete append only file");
        return false;
    }
    if (aof->phase == AOF_ON && !appender_write(&aof->appender, aof_offset(aof)))
        return datafile_explain(error, "write", folder_last_tail(&aof->folder));
    keyspace_flush_all(parts->keyspace);
    return parts->libraries.replace(parts->libraries.owner, NULL, 0, error) &&
           replay(aof, &aof->folder.manifest, false, error);
}

bool aof_reload(struct aof *aof, struct buf *error)
{
    bool was_open = folder_is_open(&aof->folder);
    bool loaded = aof_open_folder(aof, error) && reload_files(aof, error);
    if (!was_open)
        folder_close(&aof->folder);
    return loaded;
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

bool aof_finish(struct aof *aof)
{
    child_cancel(aof->storage->child, CHILD_REWRITE);
    if (flush(aof))
        return true;
    struct buf error = { 0 };
    bool finished = false;
    if (loop_is_nested(aof->storage->parts.loop)) {
        buf_printf(&error, "it needs a new base, which cannot be taken in the middle of a script");
    } else {
        /* Whether or not this works, the tail that is open no longer follows the files that count. */
        int cause = aof->appender.sync_error ? aof->appender.sync_error : aof_write_error(aof);
        aof_set_phase(aof, AOF_NEEDS_BASE);
        aof->lost_error = cause ? cause : aof->lost_error;
        finished = aof_write_base_now(aof, &error);
    }
    if (!finished)
        log_warning("The append only file lacks some writes: %s", buf_text(&error));
    buf_free(&error);
    return finished;
}
