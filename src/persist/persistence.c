#include "persist/persistence.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/mem.h"
#include "persist/aof/aof.h"
#include "persist/datafile.h"
#include "persist/saver.h"
#include "persist/snapshot.h"
#include "persist/startup.h"

#define PLACE_OPTIONS(X) \
    X(custom, dir, "dir", .initial = "./", .flags = OPTION_PROTECTED, .parse = enter_dir, .format = format_dir, \
      .apply = apply_dir, .doc = "The working directory, which holds the data files.")

struct place_options {
    PLACE_OPTIONS(OPTION_FIELD)
};

struct persistence {
    struct storage storage;
    struct place_options options;
    struct saver *saver;
    struct aof *aof;
    bool has_data;    /* start-up has loaded all of it, so that it may be saved */
    bool was_flushed; /* by FLUSHALL, and the snapshot file has yet to follow */
};

static bool is_working_directory(const char *path)
{
    char there[PATH_MAX];
    char here[PATH_MAX];
    return realpath(path, there) && getcwd(here, sizeof here) && strcmp(here, there) == 0;
}

static bool uses_files(const struct persistence *persistence)
{
    return aof_holds_files(persistence->aof) || persistence_is_loading(persistence) ||
           child_purpose(persistence->storage.child) != CHILD_NONE;
}

/* At once, because later lines of a config file may name files relative to it. */
static bool enter_dir(void *owner, struct slice text, struct buf *error)
{
    char *path = mem_text(text);
    bool entered = false;
    if (strlen(path) != text.len)
        buf_printf(error, "argument must not contain a zero byte");
    else if (uses_files(owner) && !is_working_directory(path))
        buf_printf(error, "it can't change while `appendonly` is on, or during a save or a load");
    else if (chdir(path) != 0)
        buf_printf(error, "%s", strerror(errno));
    else
        entered = true;
    mem_free(path);
    return entered;
}

static void format_dir(UNUSED void *owner, struct buf *out)
{
    char path[PATH_MAX];
    buf_append(out, slice_of(getcwd(path, sizeof path) ? path : "./"));
}

static bool apply_dir(void *owner, struct buf *error)
{
    return saver_moved(((struct persistence *)owner)->saver, error);
}

#define PLACE_OPTION(...) OPTION_ROW(struct place_options, __VA_ARGS__)
static const struct option_spec option_table[] = { PLACE_OPTIONS(PLACE_OPTION) };

static bool save_now(struct persistence *persistence)
{
    struct buf error = { 0 };
    child_cancel(persistence->storage.child, CHILD_SAVE);
    bool saved = saver_save(persistence->saver, &error);
    buf_free(&error);
    return saved;
}

/*
 * Runs before the replies of the turn leave. By then the transaction around FLUSHALL is whole and counted in the
 * replication offset, and the data is only what this turn has written.
 */
static void save_after_flush(void *owner)
{
    struct persistence *persistence = owner;
    if (LIKELY(!persistence->was_flushed) || !progress_data_is_whole(persistence->storage.progress))
        return;
    persistence->was_flushed = false;
    if (!save_now(persistence))
        saver_schedule(persistence->saver);
}

struct persistence *persistence_new(const struct persistence_parts *parts)
{
    struct persistence *persistence = MEM_NEW(struct persistence);
    storage_init(&persistence->storage, parts);
    persistence->aof = aof_new(&persistence->storage);
    persistence->saver = saver_new(&persistence->storage, persistence->aof);
    loop_add_hook(parts->loop, LOOP_PERSIST, save_after_flush, persistence);
    registry_add_options(parts->registry, option_table, ARRAY_LEN(option_table), &persistence->options, persistence);
    return persistence;
}

void persistence_free(struct persistence *persistence)
{
    aof_free(persistence->aof);
    saver_free(persistence->saver);
    storage_free(&persistence->storage);
    mem_free(persistence);
}

void persistence_set_hooks(struct persistence *persistence, struct persistence_hooks hooks)
{
    persistence->storage.hooks = hooks;
}

bool persistence_start(struct persistence *persistence, struct buf *error)
{
    if (!saver_has_rules(persistence->saver))
        datafile_sweep(".", saver_path(persistence->saver));
    return saver_start(persistence->saver, error);
}

static bool is_stopping(const struct persistence *persistence)
{
    return loop_is_stopping(persistence->storage.parts.loop);
}

bool persistence_load(struct persistence *persistence, struct buf *error)
{
    persistence->has_data = startup_load(&persistence->storage, persistence->saver, persistence->aof, error);
    saver_note_loaded(persistence->saver);
    return persistence->has_data || is_stopping(persistence);
}

void persistence_tick(struct persistence *persistence)
{
    if (!persistence->has_data || is_stopping(persistence))
        return;
    saver_tick(persistence->saver);
    aof_tick(persistence->aof);
}

void persistence_stop(struct persistence *persistence)
{
    child_stop(persistence->storage.child);
}

struct child *persistence_child(const struct persistence *persistence)
{
    return persistence->storage.child;
}

struct storage *persistence_storage(struct persistence *persistence)
{
    return &persistence->storage;
}

struct saver *persistence_saver(const struct persistence *persistence)
{
    return persistence->saver;
}

struct aof *persistence_aof(const struct persistence *persistence)
{
    return persistence->aof;
}

bool persistence_is_loading(const struct persistence *persistence)
{
    return progress_is_loading(persistence->storage.progress);
}

bool persistence_prepare_exit(struct persistence *persistence, enum final_save save, bool force)
{
    if (!persistence->has_data || persistence_is_loading(persistence))
        return true;
    child_cancel(persistence->storage.child, CHILD_SAVE);
    bool logged = aof_finish(persistence->aof);
    if (!logged && !force)
        return false;
    save_after_flush(persistence);
    persistence->was_flushed = false;
    bool saves = save == FINAL_SAVE_ALWAYS || (save == FINAL_SAVE_BY_RULES && saver_has_rules(persistence->saver));
    return (!saves || save_now(persistence)) && logged;
}

void persistence_flushed_all(struct persistence *persistence)
{
    if (!persistence->has_data || persistence_is_loading(persistence))
        return;
    child_cancel(persistence->storage.child, CHILD_SAVE);
    persistence->was_flushed = saver_has_rules(persistence->saver);
}

bool persistence_reload(struct persistence *persistence, bool saves, struct buf *error)
{
    struct snapshot_load load = { .path = saver_path(persistence->saver) };
    if (saves)
        child_cancel(persistence->storage.child, CHILD_SAVE);
    if ((saves && !saver_save(persistence->saver, error)) ||
        !snapshot_load_file(&persistence->storage, &load, SERVE_NOTHING, error))
        return false;
    if (!saves) {
        aof_restart(persistence->aof);
        storage_note_replaced(&persistence->storage);
    }
    return true;
}

int64_t persistence_spare_disk(const struct persistence *persistence, size_t other_memory)
{
    size_t memory = mem_used();
    bool persists = saver_has_rules(persistence->saver) || aof_is_enabled(persistence->aof);
    size_t needed = persists ? saver_expected_size(persistence->saver, memory - LESSER(memory, other_memory)) : 0;
    return datafile_free_bytes() - (int64_t)(needed + MIB);
}

bool persistence_may_skip(const struct persistence *persistence)
{
    return persistence->storage.options.skips_unsupported;
}

void persistence_count_skipped(struct persistence *persistence)
{
    persistence->storage.stats.total_unsupported_skipped++;
}

bool persistence_write_snapshot(struct persistence *persistence, enum snapshot_content content,
                                enum rdb_dialect dialect, snapshot_sink *sink, void *context)
{
    struct snapshot_plan plan = { .content = content, .dialect = dialect };
    return snapshot_write(&persistence->storage, plan, sink, context);
}

bool persistence_has_log(const struct persistence *persistence)
{
    return aof_is_enabled(persistence->aof);
}

int64_t persistence_synced_offset(const struct persistence *persistence)
{
    return aof_synced_offset(persistence->aof);
}

void persistence_sync_soon(struct persistence *persistence)
{
    aof_sync_soon(persistence->aof);
}
