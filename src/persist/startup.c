#include "persist/startup.h"

#include <errno.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/log.h"

enum {
    /* A snapshot is in place some time after it was begun, and copies of a folder are not all made at once. */
    FILE_TIME_SLACK_S = 2
};

static enum data_source answer(enum data_source source, const char **reason, const char *text)
{
    *reason = text;
    return source;
}

/* The log has been written since the snapshot, or there is no snapshot. */
static enum data_source choose_newer_log(const struct startup_facts *facts, const char **reason)
{
    if (facts->log_is_on)
        return SOURCE_LOG;
    if (facts->may_share_folder && !facts->snapshot.log_mark.is_complete)
        return answer(SOURCE_UNCLEAR, reason, "the log is newer, but may be another server's");
    if (facts->has_snapshot && facts->snapshot_written_s > facts->log_written_s + FILE_TIME_SLACK_S)
        return answer(SOURCE_UNCLEAR, reason, "the log has newer data, but the snapshot was put here later");
    return answer(SOURCE_LOG, reason, facts->has_snapshot ? "the log is newer" : "there is no snapshot");
}

static enum data_source choose_by_time(const struct startup_facts *facts, const char **reason)
{
    int64_t taken_s = facts->snapshot.taken_s > 0 ? facts->snapshot.taken_s : facts->snapshot_written_s;
    if (facts->log_is_on && taken_s > facts->log_written_s)
        return answer(SOURCE_EITHER, reason, "they hold different data, and the snapshot seems to be newer");
    if (!facts->log_is_on && taken_s < facts->log_written_s)
        return answer(SOURCE_EITHER, reason, "they hold different data, and the log seems to be newer");
    return facts->log_is_on ? SOURCE_LOG : SOURCE_SNAPSHOT;
}

enum data_source startup_choose(const struct startup_facts *facts, const char **reason)
{
    *reason = NULL;
    if (!facts->has_log)
        return SOURCE_SNAPSHOT;
    if (!facts->has_snapshot)
        return choose_newer_log(facts, reason);
    if (!facts->snapshot.has_log_mark)
        return choose_by_time(facts, reason);
    enum log_change change = log_mark_compare(&facts->snapshot.log_mark, &facts->log_mark);
    if (change == LOG_WRITTEN)
        return choose_newer_log(facts, reason);
    if (!facts->log_is_on)
        return SOURCE_SNAPSHOT;
    if (change == LOG_SHORTENED)
        return answer(SOURCE_UNCLEAR, reason, "the log has been shortened since the snapshot was taken");
    return facts->snapshot.log_mark.is_complete
               ? SOURCE_LOG
               : answer(SOURCE_SNAPSHOT, reason, "the snapshot was taken while the log was off or failing");
}

struct startup {
    struct storage *storage;
    struct aof *aof;
    const char *snapshot_path;
    struct log_files log;
    struct startup_facts facts;
    struct origin origin; /* of the snapshot */
    bool needs_mending;
    struct buf *error;
};

static void gather_facts(struct startup *startup)
{
    struct startup_facts *facts = &startup->facts;
    struct stat status = { 0 };
    aof_find_files(startup->aof, &startup->log);
    facts->log_is_on = aof_is_enabled(startup->aof);
    facts->has_log = manifest_has_data(&startup->log.manifest) && !aof_belongs_to_another_server(startup->aof);
    facts->has_snapshot =
        stat(startup->snapshot_path, &status) == 0 ? status.st_size > 0 || !facts->log_is_on : errno != ENOENT;
    facts->may_share_folder = strcmp(startup->snapshot_path, SAVER_USUAL_NAME) != 0 && !aof_has_own_name(startup->aof);
    facts->log_mark = startup->log.mark;
    facts->log_written_s = startup->log.written_s;
    facts->snapshot_written_s = status.st_mtime;
    struct slice file;
    if (facts->has_log && facts->has_snapshot && file_map(startup->snapshot_path, &file)) {
        facts->snapshot = snapshot_read_header(startup->storage, file);
        file_unmap(file);
    }
}

static bool load_snapshot(struct startup *startup, bool keeps_due)
{
    struct snapshot_load load = { .path = startup->snapshot_path, .keeps_due = keeps_due };
    bool loaded =
        !startup->facts.has_snapshot || snapshot_load_file(startup->storage, &load, SERVE_ERRORS, startup->error);
    startup->origin = load.origin;
    return loaded;
}

static bool load(struct startup *startup, enum data_source source)
{
    return source == SOURCE_LOG ? aof_load(startup->aof, &startup->log, NULL, startup->error)
                                : load_snapshot(startup, false);
}

static bool note_end(void *owner, const struct replayed_file *file)
{
    struct startup *startup = owner;
    startup->needs_mending |= file->may_mend;
    return file->scan.state == SCAN_SOUND || file->may_mend;
}

/* Changes no file, since that would change the times that led here. */
static bool load_to_compare(struct startup *startup, enum data_source source, struct digest *digest)
{
    struct storage *storage = startup->storage;
    struct replay_watcher watcher = { note_end, startup };
    storage_drop_data(storage);
    bool loaded = source == SOURCE_LOG ? aof_load(startup->aof, &startup->log, &watcher, startup->error)
                                       : load_snapshot(startup, true);
    if (loaded)
        *digest = storage->parts.digest(storage->parts.keyspace);
    return loaded;
}

static bool refuse(struct startup *startup, const char *reason)
{
    buf_printf(startup->error, "cannot choose between %s and %s: %s. Move the snapshot or the log's %s away",
               startup->snapshot_path, startup->log.path.data, reason, startup->log.is_single ? "file" : "folder");
    return false;
}

/* An idle server's log is older than its snapshot too, and only the contents tell that from a log that was left. */
static bool load_if_equal(struct startup *startup, enum data_source named, const char *reason)
{
    log_notice("Loading both %s and %s, to see that they agree", startup->snapshot_path, startup->log.path.data);
    struct digest others;
    struct digest own;
    bool has_other = load_to_compare(startup, named == SOURCE_LOG ? SOURCE_SNAPSHOT : SOURCE_LOG, &others);
    if (loop_is_stopping(startup->storage->parts.loop))
        return false;
    if (!has_other)
        log_warning("%s may be newer, but cannot be loaded. %s",
                    named == SOURCE_LOG ? startup->snapshot_path : startup->log.path.data, buf_text(startup->error));
    if (has_other && load_to_compare(startup, named, &own)) {
        if (memcmp(&own, &others, sizeof own) != 0)
            return refuse(startup, reason);
        if (named == SOURCE_SNAPSHOT || !startup->needs_mending)
            return true;
    }
    if (loop_is_stopping(startup->storage->parts.loop))
        return false;
    startup->error->len = 0;
    storage_drop_data(startup->storage);
    return load(startup, named);
}

/* Sets `source` to the one that was loaded. */
static bool load_newer(struct startup *startup, enum data_source *source)
{
    const char *reason;
    const char *log = startup->log.path.data;
    *source = startup_choose(&startup->facts, &reason);
    if (*source == SOURCE_UNCLEAR)
        return refuse(startup, reason);
    if (*source == SOURCE_EITHER) {
        *source = startup->facts.log_is_on ? SOURCE_LOG : SOURCE_SNAPSHOT;
        return load_if_equal(startup, *source, reason);
    }
    if (reason)
        log_warning("Loading %s rather than %s, as %s", *source == SOURCE_LOG ? log : startup->snapshot_path,
                    *source == SOURCE_LOG ? startup->snapshot_path : log, reason);
    else if (!startup->facts.log_is_on && file_size(log) >= 0)
        log_warning("There is an append only file here, but it is not loaded, because `appendonly` is no");
    return load(startup, *source);
}

bool startup_load(struct storage *storage, struct saver *saver, struct aof *aof, struct buf *error)
{
    if (aof_is_enabled(aof) && !aof_open(aof, error))
        return false;
    struct startup startup = { .storage = storage, .aof = aof, .snapshot_path = saver_path(saver), .error = error };
    gather_facts(&startup);
    enum data_source source;
    bool loaded = load_newer(&startup, &source);
    log_files_free(&startup.log);
    if (!loaded)
        return false;
    if (source == SOURCE_SNAPSHOT && startup.origin.id[0] && storage->hooks.restored)
        storage->hooks.restored(storage->hooks.owner, &startup.origin);
    if (source == SOURCE_LOG && !startup.facts.log_is_on && saver_has_rules(saver))
        saver_schedule(saver);
    return !startup.facts.log_is_on || aof_begin(aof, source == SOURCE_LOG, error);
}
