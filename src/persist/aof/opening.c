/* The log's files as a whole: finding, marking and loading them, and going on in them after start-up. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "persist/aof/state.h"
#include "persist/datafile.h"

#define RETIRED_SUFFIX ".upgraded"

void aof_find_files(const struct aof *aof, struct log_files *files)
{
    log_files_find(files, aof->options.folder, aof->options.stem);
}

bool aof_has_own_name(const struct aof *aof)
{
    return strcmp(aof->options.stem, AOF_USUAL_STEM) != 0 || strcmp(aof->options.folder, AOF_USUAL_FOLDER) != 0;
}

bool aof_belongs_to_another_server(const struct aof *aof)
{
    return !folder_is_open(&aof->folder) && datafile_is_claimed(aof->options.folder, aof->options.stem);
}

struct log_mark aof_take_mark(struct aof *aof)
{
    /* With the log off, a running rewrite would later put older data in a log that looks newer. */
    if (aof->phase == AOF_OFF && child_purpose(aof->storage->child) == CHILD_REWRITE) {
        child_cancel(aof->storage->child, CHILD_REWRITE);
        aof_schedule_rewrite(aof);
    }
    bool is_listed = folder_is_open(&aof->folder) && folder_flush(&aof->folder);
    bool is_written = aof->phase == AOF_ON && appender_write(&aof->appender, aof_offset(aof));
    struct log_files files;
    aof_find_files(aof, &files);
    struct log_mark mark = files.mark;
    mark.is_complete = is_listed && is_written && !aof->appender.sync_error;
    log_files_free(&files);
    return mark;
}

/* A failure here is also reported to the descriptor that the log is written through, which acts on it. */
void aof_sync_files(const struct aof *aof)
{
    struct log_files files;
    aof_find_files(aof, &files);
    ARRAY_EACH(part, &files.manifest.parts) {
        int fd = part->kind == PART_TAIL ? open(part->path, O_RDONLY | O_NONBLOCK | O_CLOEXEC) : -1;
        if (fd >= 0)
            fdatasync(fd);
        file_close(fd);
    }
    log_files_free(&files);
}

/* Redis upgrades a single file by listing it in a new manifest and then moving it. It may have died in between. */
static bool finish_foreign_upgrade(const struct aof *aof, struct buf *error)
{
    const struct manifest *manifest = &aof->folder.manifest;
    const struct manifest_part *only = manifest->parts.count == 1 ? manifest->parts.items : NULL;
    if (!only || strcmp(only->name, aof->options.stem) != 0 || file_size(only->path) >= 0 || file_size(only->name) < 0)
        return true;
    return file_rename(only->name, only->path) || datafile_explain(error, "move", only->name);
}

bool aof_open(struct aof *aof, struct buf *error)
{
    struct folder *folder = &aof->folder;
    errno = 0;
    if (!aof_open_folder(aof, error)) {
        if (!datafile_lacks_room(errno))
            return false;
        error->len = 0;
        return true; /* there is no folder yet, and so no log */
    }
    if (!folder_has_lost_manifest(folder))
        return finish_foreign_upgrade(aof, error);
    buf_printf(error, "%s is missing, but there are files for it. Put it back, or move %s away to start without them",
               folder->publisher.path.data, folder->path);
    return false;
}

struct replay_rules aof_replay_rules(const struct aof *aof, enum load_service service)
{
    return (struct replay_rules){ .service = service,
                                  .mends_cut = aof->options.mends_cut,
                                  .damaged_end_max = (size_t)aof->options.damaged_end_max };
}

bool aof_load(struct aof *aof, const struct log_files *files, const struct replay_watcher *watcher, struct buf *error)
{
    struct replay_rules rules = aof_replay_rules(aof, SERVE_ERRORS);
    rules.watcher = watcher;
    return replay_files(aof->storage, &files->manifest, rules, error);
}

static void retire_single_file(const struct aof *aof)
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

static bool begin_logging(struct aof *aof, bool was_loaded, struct buf *error)
{
    if (!aof_open_folder(aof, error))
        return false;
    bool is_single = !aof->folder.has_manifest && file_size(aof->options.stem) >= 0;
    if ((!was_loaded || is_single) && !(aof_write_base_draft(aof, error) && aof_install_base_alone(aof, error)))
        return false;
    if (is_single)
        retire_single_file(aof);
    folder_remove_leftovers(&aof->folder);
    return open_tail(aof, error);
}

bool aof_begin(struct aof *aof, bool was_loaded, struct buf *error)
{
    if (begin_logging(aof, was_loaded, error))
        return true;
    int cause = errno;
    if (!datafile_lacks_room(cause))
        return false;
    log_warning("The append only file waits for room on the disk: %s", buf_text(error));
    error->len = 0;
    if (aof->phase != AOF_ON) {
        aof_set_phase(aof, AOF_NEEDS_BASE);
        aof->lost_error = cause;
    }
    aof_turn(aof);
    return true;
}

static bool reload_files(struct aof *aof, enum load_service service, struct buf *error)
{
    if (!manifest_has_data(&aof->folder.manifest) || (aof->phase != AOF_ON && aof->phase != AOF_OFF)) {
        buf_printf(error, "there is no complete append only file");
        return false;
    }
    if (aof->phase == AOF_ON && !appender_write(&aof->appender, aof_offset(aof)))
        return datafile_explain(error, "write", folder_last_tail(&aof->folder));
    storage_drop_data(aof->storage);
    return replay_files(aof->storage, &aof->folder.manifest, aof_replay_rules(aof, service), error);
}

bool aof_reload(struct aof *aof, enum load_service service, struct buf *error)
{
    bool was_open = folder_is_open(&aof->folder);
    bool loaded = aof_open_folder(aof, error) && reload_files(aof, service, error);
    if (!was_open)
        folder_close(&aof->folder);
    return loaded;
}
