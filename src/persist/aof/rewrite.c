/* A rewrite starts a new tail, has a child write the data as of that moment, and then lists only those two files. */
#include <errno.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "persist/aof/base.h"
#include "persist/aof/state.h"
#include "persist/datafile.h"

/* The pause after a failure doubles from one second, so many times at most. */
enum {
    DOUBLINGS_WITHOUT_BASE = 3,
    DOUBLINGS = 10
};

bool aof_open_folder(struct aof *aof, struct buf *error)
{
    struct folder_parts parts = { .path = aof->options.folder,
                                  .stem = aof->options.stem,
                                  .loop = aof->storage->parts.loop,
                                  .syncer = aof->syncer,
                                  .cleaner = aof->storage->cleaner };
    return folder_is_open(&aof->folder) || folder_open(&aof->folder, parts, error);
}

void aof_measure(struct aof *aof)
{
    size_t size = manifest_size(&aof->folder.manifest);
    aof->earlier_size = size - LESSER(size, aof->appender.size);
    aof->stats.aof_base_size = (int64_t)size;
}

static bool write_base(struct aof *aof, struct buf *error)
{
    struct base_style style = { .is_snapshot = aof->rewrites_snapshot, .syncs_early = aof->options.syncs_early };
    return base_write(aof->storage, aof->folder.base_draft.data, style, error);
}

static void prepare_base(struct aof *aof)
{
    aof->rewrites_snapshot = aof->options.base_is_snapshot;
    storage_name_draft(aof->storage, &aof->folder.base_draft, aof->folder.path, "base", aof->folder.stem);
}

bool aof_write_base_draft(struct aof *aof, struct buf *error)
{
    if (!aof_open_folder(aof, error))
        return false;
    prepare_base(aof);
    if (write_base(aof, error))
        return true;
    file_remove(aof->folder.base_draft.data);
    return false;
}

bool aof_install_base_alone(struct aof *aof, struct buf *error)
{
    if (folder_install_base_draft(&aof->folder, aof->rewrites_snapshot, false, error))
        return folder_flush(&aof->folder) || datafile_explain(error, "write", aof->folder.publisher.path.data);
    file_remove(aof->folder.base_draft.data);
    return false;
}

static bool rewrite_in_child(void *owner)
{
    struct buf error = { 0 };
    bool written = write_base(owner, &error);
    if (!written)
        log_warning("Rewriting the append only file failed: %s", buf_text(&error));
    return written;
}

static void end_rewrite(struct aof *aof, enum child_outcome outcome)
{
    aof->awaits_manifest = false;
    aof->stats.aof_last_rewrite_time_sec = (clock_steady_ms() - aof->rewrite_began_ms) / 1000;
    if (outcome == CHILD_SUCCEEDED)
        log_notice("Background AOF rewrite finished successfully");
    else
        log_warning("The background AOF rewrite %s", outcome == CHILD_FAILED ? "failed" : "was cancelled");
    if (aof->phase == AOF_AWAITS_BASE)
        aof_set_phase(aof, AOF_NEEDS_BASE);
    if (folder_is_open(&aof->folder))
        folder_remove_drafts(&aof->folder);
    if (aof->phase == AOF_OFF && !aof->options.enabled)
        folder_close(&aof->folder);

    int64_t *failures = &aof->stats.aof_rewrites_consecutive_failures;
    if (outcome == CHILD_SUCCEEDED) {
        *failures = aof->retry_ms = 0;
    } else if (outcome == CHILD_FAILED) {
        int64_t doublings = LESSER(*failures, aof->phase == AOF_NEEDS_BASE ? DOUBLINGS_WITHOUT_BASE : DOUBLINGS);
        aof->retry_ms = clock_steady_ms() + (INT64_C(1000) << doublings);
        ++*failures;
    }
}

static bool install(struct aof *aof)
{
    struct folder *folder = &aof->folder;
    struct buf error = { 0 };
    bool installed = folder_install_base_draft(folder, aof->rewrites_snapshot, aof->phase == AOF_ON, &error) &&
                     (aof->phase != AOF_AWAITS_BASE || folder_install_tail_draft(folder, &error));
    if (!installed)
        log_warning("Rewriting the append only file failed: %s", buf_text(&error));
    buf_free(&error);
    return installed;
}

static void child_done(void *owner, enum child_outcome outcome)
{
    struct aof *aof = owner;
    if (outcome != CHILD_SUCCEEDED || !install(aof)) {
        end_rewrite(aof, outcome == CHILD_CANCELLED ? CHILD_CANCELLED : CHILD_FAILED);
        return;
    }
    if (aof->phase == AOF_AWAITS_BASE)
        aof_set_phase(aof, AOF_ON);
    aof_measure(aof);
    aof->awaits_manifest = true;
}

void aof_follow_manifest(struct aof *aof)
{
    const struct publisher *publisher = &aof->folder.publisher;
    folder_turn(&aof->folder);
    if (aof->awaits_manifest && !publisher->is_busy)
        end_rewrite(aof, publisher->is_behind ? CHILD_FAILED : CHILD_SUCCEEDED);
}

static bool start_draft_tail(struct aof *aof, struct buf *error)
{
    int fd = file_create(aof->folder.tail_draft.data);
    if (fd < 0)
        return datafile_explain(error, "start", aof->folder.tail_draft.data);
    aof_use_tail(aof, fd, 0);
    aof_set_phase(aof, AOF_AWAITS_BASE);
    return true;
}

static bool start_listed_tail(struct aof *aof, struct buf *error)
{
    if (!appender_write(&aof->appender, aof_offset(aof))) {
        errno = aof->appender.write_error;
        return datafile_explain(error, "write", folder_last_tail(&aof->folder));
    }
    if (aof->appender.size == 0)
        return true; /* as good as new */
    int fd = folder_add_tail(&aof->folder, error);
    if (fd >= 0)
        aof_use_tail(aof, fd, 0);
    return fd >= 0;
}

static bool start_child(struct aof *aof, struct buf *error)
{
    if (!aof_open_folder(aof, error) ||
        (aof->phase != AOF_OFF && !(aof->phase == AOF_ON ? start_listed_tail : start_draft_tail)(aof, error)))
        return false;
    prepare_base(aof);
    struct child_job job = { .purpose = CHILD_REWRITE,
                             .run = rewrite_in_child,
                             .done = child_done,
                             .owner = aof,
                             .draft = aof->folder.base_draft.data };
    return child_start(aof->storage->child, &job) || datafile_explain(error, "start", "a child");
}

bool aof_start_rewrite(struct aof *aof, struct buf *error)
{
    aof->scheduled = aof->awaits_manifest = false;
    aof->stats.aof_rewrites++;
    aof->rewrite_began_ms = clock_steady_ms();
    log_notice("Background append only file rewriting started");
    if (start_child(aof, error))
        return true;
    log_warning("Rewriting the append only file failed: %s", buf_text(error));
    end_rewrite(aof, CHILD_FAILED);
    return false;
}

void aof_schedule_rewrite(struct aof *aof)
{
    aof->scheduled = true;
    aof->retry_ms = 0;
}

void aof_start_waiting_rewrite(struct aof *aof)
{
    const struct storage *storage = aof->storage;
    if (child_purpose(storage->child) != CHILD_NONE || aof->awaits_manifest ||
        !progress_data_is_whole(storage->progress) || loop_is_stopping(storage->parts.loop) ||
        clock_steady_ms() < aof->retry_ms)
        return;
    struct buf error = { 0 };
    aof_start_rewrite(aof, &error);
    buf_free(&error);
}

void aof_restart(struct aof *aof)
{
    child_cancel(aof->storage->child, CHILD_REWRITE);
    if (aof->phase != AOF_OFF)
        aof_set_phase(aof, AOF_NEEDS_BASE);
}
