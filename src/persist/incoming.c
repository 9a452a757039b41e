#include "persist/incoming.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "base/mem.h"
#include "persist/aof/aof.h"
#include "persist/datafile.h"
#include "persist/saver.h"

#define LAST_COPY_SUFFIX ".before-sync"

enum {
    LARGER_COPY_KEPT_S = 24 * 60 * 60
};

enum last_copy {
    COPY_SETTLED, /* written, or not needed */
    COPY_RUNNING,
    COPY_FAILED
};

struct incoming {
    struct storage *storage;
    struct saver *saver;
    struct aof *aof;
    bool persists;
    struct buf path; /* empty if it is in memory */
    struct draft draft;
    size_t size;
    struct slice mapped;

    enum last_copy copy;
    struct buf copy_path;
    struct buf copy_draft;
    void (*copied)(void *owner);
    void *owner;
};

static bool is_in_memory(const struct incoming *incoming)
{
    return incoming->path.len == 0;
}

static bool has_data(const struct incoming *incoming)
{
    return keyspace_key_count(incoming->storage->parts.keyspace) > 0;
}

struct incoming *incoming_new(struct persistence *persistence, struct buf *error)
{
    struct storage *storage = persistence_storage(persistence);
    struct incoming *incoming = MEM_NEW(struct incoming);
    *incoming = (struct incoming){ storage, persistence_saver(persistence), persistence_aof(persistence) };
    incoming->persists = saver_has_rules(incoming->saver) || aof_is_enabled(incoming->aof);
    storage->usable_memory = mem_machine_total() / 4 * 3;
    if (incoming->persists || storage->options.sync_load == SYNC_LOAD_FROM_DISK) {
        datafile_draft_path(&incoming->path, ".", "sync", saver_path(incoming->saver));
        draft_open(&incoming->draft, incoming->path.data, true);
    } else {
        incoming->draft.fd = memfd_create("ferry-sync", MFD_CLOEXEC);
    }
    if (incoming->draft.fd >= 0)
        return incoming;
    datafile_explain(error, "create", is_in_memory(incoming) ? "a file in memory" : incoming->path.data);
    incoming_free(incoming);
    return NULL;
}

void incoming_free(struct incoming *incoming)
{
    if (!incoming)
        return;
    incoming->copied = NULL;
    if (incoming->copy == COPY_RUNNING)
        child_cancel(incoming->storage->child, CHILD_SAVE);
    file_unmap(incoming->mapped);
    if (!is_in_memory(incoming))
        file_remove(incoming->path.data);
    datafile_close_later(incoming->storage->cleaner, incoming->draft.fd);
    buf_free(&incoming->path);
    buf_free(&incoming->copy_path);
    buf_free(&incoming->copy_draft);
    mem_free(incoming);
}

bool incoming_write(struct incoming *incoming, struct slice bytes)
{
    incoming->size += bytes.len;
    if (is_in_memory(incoming) && !storage_has_memory_for(incoming->storage, incoming->size) && has_data(incoming) &&
        progress_data_is_whole(incoming->storage->progress)) {
        log_notice("The old data and the primary's snapshot do not fit in memory together, so the old is dropped now");
        storage_drop_data(incoming->storage);
        storage_note_replaced(incoming->storage);
    }
    return draft_write(&incoming->draft, bytes);
}

static bool map(struct incoming *incoming)
{
    if (incoming->mapped.ptr)
        return true;
    return is_in_memory(incoming) ? file_map_open(incoming->draft.fd, &incoming->mapped)
                                  : file_map(incoming->path.data, &incoming->mapped);
}

/* A primary that keeps restarting empty must not replace the copy that matters by the little written in between. */
static bool outweighs_draft(const struct incoming *incoming)
{
    struct stat kept;
    return stat(incoming->copy_path.data, &kept) == 0 && S_ISREG(kept.st_mode) &&
           kept.st_size / 2 > file_size(incoming->copy_draft.data) &&
           clock_wall_ms() / 1000 - kept.st_mtime < LARGER_COPY_KEPT_S;
}

static bool copy_in_child(void *owner)
{
    const struct incoming *incoming = owner;
    const char *path = incoming->copy_path.data;
    struct snapshot_plan plan = { .dialect = (enum rdb_dialect)incoming->storage->options.dialect };
    struct draft draft;
    bool complete = draft_open(&draft, incoming->copy_draft.data, true) &&
                    snapshot_write(incoming->storage, plan, draft_write, &draft);
    bool written = draft_close(&draft, complete);
    if (written && outweighs_draft(incoming)) {
        log_warning("The primary has lost this replica's data again. %s stays as it is, since it holds far more", path);
        return true;
    }
    written = written && file_rename(incoming->copy_draft.data, path) && file_sync_folder(".");
    if (written)
        log_warning("The primary is empty or has another history. This replica's data so far is kept in %s", path);
    else
        log_warning("Cannot write %s: %s", path, strerror(errno));
    return written;
}

static void copy_done(void *owner, enum child_outcome outcome)
{
    struct incoming *incoming = owner;
    datafile_remove(incoming->storage->cleaner, incoming->copy_draft.data);
    incoming->copy = outcome == CHILD_SUCCEEDED ? COPY_SETTLED : COPY_FAILED;
    if (incoming->copied)
        incoming->copied(incoming->owner);
}

void incoming_keep_last_copy(struct incoming *incoming, bool continues_history, void (*done)(void *owner), void *owner)
{
    struct storage *storage = incoming->storage;
    if (!incoming->persists || !has_data(incoming) || !map(incoming) ||
        (continues_history && snapshot_read_header(storage, incoming->mapped).has_keys)) {
        done(owner);
        return;
    }
    const char *name = saver_path(incoming->saver);
    buf_printf(&incoming->copy_path, "%s" LAST_COPY_SUFFIX, name);
    buf_text(&incoming->copy_path);
    storage_name_draft(storage, &incoming->copy_draft, ".", "copy", name);
    incoming->copied = done;
    incoming->owner = owner;
    incoming->copy = COPY_RUNNING;
    child_cancel(storage->child, child_purpose(storage->child));
    struct child_job job = { CHILD_SAVE, copy_in_child, copy_done, incoming, .draft = incoming->copy_draft.data };
    if (!child_start(storage->child, &job)) {
        log_warning("Cannot start a child to write %s: %s", incoming->copy_path.data, strerror(errno));
        copy_done(incoming, CHILD_FAILED);
    }
}

static void load_own_files(const struct incoming *incoming)
{
    struct snapshot_load load = { .path = saver_path(incoming->saver) };
    struct buf error = { 0 };
    bool loaded = (aof_is_enabled(incoming->aof) && aof_reload(incoming->aof, SERVE_ERRORS, &error)) ||
                  (!loop_is_stopping(incoming->storage->parts.loop) &&
                   snapshot_load_file(incoming->storage, &load, SERVE_ERRORS, &error));
    if (!loaded)
        log_warning("The old data cannot be brought back: %s", buf_text(&error));
    buf_free(&error);
}

/* The received file bears no mark of a log here, so start-up could not tell which of the two is newer. */
static bool has_log_files(const struct incoming *incoming)
{
    struct log_files files;
    aof_find_files(incoming->aof, &files);
    bool found = files.manifest.parts.count > 0;
    log_files_free(&files);
    return found;
}

static void renew_files(struct incoming *incoming, unsigned version)
{
    struct saver *saver = incoming->saver;
    child_cancel(incoming->storage->child, CHILD_SAVE);
    aof_restart(incoming->aof);
    bool adopts =
        !is_in_memory(incoming) && (incoming->persists || saver_keeps_received(saver)) && !has_log_files(incoming);
    if (adopts)
        saver_adopt(saver, incoming->path.data);
    /* The primary's format may be one that `rdb-dialect` rules out. */
    if (adopts ? version > RDB_VERSION_COMMON && version != snapshot_version(incoming->storage)
               : saver_has_rules(saver))
        saver_schedule(saver);
}

enum adoption incoming_adopt(struct incoming *incoming, struct origin *origin, struct buf *error)
{
    struct storage *storage = incoming->storage;
    if (incoming->copy == COPY_FAILED) {
        buf_printf(error, "the data here may be the last copy, and cannot be kept in %s", incoming->copy_path.data);
        return ADOPTION_FAILED;
    }
    struct snapshot_load load = { .path = is_in_memory(incoming) ? "the snapshot in memory" : incoming->path.data,
                                  .may_drop_old = has_data(incoming),
                                  .memory_fd = is_in_memory(incoming) ? incoming->draft.fd : -1 };
    bool serves_reads = storage->options.sync_load == SYNC_LOAD_SERVING && has_data(incoming);
    bool loaded = map(incoming) || datafile_explain(error, "read", load.path);
    load.file = incoming->mapped;
    if (loaded && snapshot_load_file(storage, &load, serves_reads ? SERVE_READS : SERVE_ERRORS, error)) {
        *origin = load.origin;
        renew_files(incoming, load.version);
        return ADOPTION_DONE;
    }
    if (load.dropped_old && incoming->persists && !loop_is_stopping(storage->parts.loop))
        load_own_files(incoming);
    return load.is_refused ? ADOPTION_REFUSED : ADOPTION_FAILED;
}
