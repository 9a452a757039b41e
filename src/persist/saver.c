#include "persist/saver.h"

#include <errno.h>
#include <inttypes.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/huge.h"
#include "base/log.h"
#include "base/mem.h"
#include "persist/aof/aof.h"
#include "persist/datafile.h"
#include "persist/save_rules.h"
#include "persist/snapshot.h"

enum {
    RETRY_DELAY_MS = 5000
};

#define ERR_SAVE_FAILED \
    "MISCONF Redis is configured to save RDB snapshots, but it's currently unable to persist to disk. Writes are " \
    "refused until a save succeeds (see stop-writes-on-bgsave-error). The server's log has the cause."

#define SAVER_OPTIONS(X) \
    X(custom, rules, "save", .initial = "3600 1 300 100 60 10000", .flags = OPTION_MANY_WORDS | OPTION_ADDS_UP, \
      .parse = parse_rules, .format = format_rules, .apply = apply_options, \
      .doc = "Pairs of seconds and changes: save when that many of both have passed. Empty for never.") \
    X(text, name, "dbfilename", .initial = SAVER_USUAL_NAME, .flags = OPTION_PROTECTED, .parse = check_name, \
      .apply = apply_name, .doc = "The snapshot file, in `dir`.") \
    X(flag, stops_writes, "stop-writes-on-bgsave-error", .initial = "yes", .apply = apply_options, \
      .doc = "Refuse writes while there is a `save` rule and the last background save has failed.") \
    X(flag, syncs_early, "rdb-save-incremental-fsync", .initial = "yes", \
      .doc = "Send a snapshot to the disk every 4 MB while it is written, not all at its end.") \
    X(flag, drops_received, "rdb-del-sync-files", .initial = "no", \
      .doc = "On a replica with no `save` rule and no log, keep no file of the primary's snapshot.")

#define SAVER_STATS(X) \
    X(computed, rdb_changes_since_last_save, .section = INFO_PERSISTENCE, .read = read_changes, \
      .doc = "Changes that the snapshot file lacks.") \
    X(computed, rdb_bgsave_in_progress, .section = INFO_PERSISTENCE, .read = read_in_progress, \
      .doc = "1 while a child writes a snapshot, to the file or to replicas.") \
    X(gauge, rdb_last_save_time, .section = INFO_PERSISTENCE, .doc = "Unix time of the last save, or of start-up.") \
    X(status, rdb_last_bgsave_status, .section = INFO_PERSISTENCE, .read = read_status, \
      .doc = "Whether the last save succeeded.") \
    X(gauge, rdb_last_bgsave_time_sec, .section = INFO_PERSISTENCE, \
      .doc = "Seconds that the last background save took.") \
    X(computed, rdb_current_bgsave_time_sec, .section = INFO_PERSISTENCE, .read = read_age, \
      .doc = "Seconds since the running save began, or -1.") \
    X(gauge, rdb_saves_consecutive_failures, .section = INFO_PERSISTENCE, \
      .doc = "Background saves that have failed since the last that succeeded.") \
    X(counter, rdb_saves, .section = INFO_PERSISTENCE, .doc = "Saves started.") \
    X(computed, rdb_last_cow_size, .section = INFO_PERSISTENCE, .read = read_copied, \
      .doc = "Bytes copied on write during the last background save.")

struct saver_options {
    SAVER_OPTIONS(OPTION_FIELD)
};

struct saver_stats {
    SAVER_STATS(STAT_FIELD)
};

struct saver {
    struct storage *storage;
    struct aof *aof;
    struct saver_options options;
    struct saver_stats stats;
    struct save_rules rules;
    int claim; /* -1 until the file is claimed */
    struct buf draft;
    struct log_mark log_mark; /* as of the running save */
    size_t pending_memory;    /* in use when it began */
    size_t saved_memory;      /* these two describe the last save */
    size_t saved_size;
    bool scheduled;
    bool failed;
    uint64_t saved_changes;   /* exec_dirty() as of the file */
    uint64_t pending_changes; /* and as of the running save */
    int64_t saved_ms;
    int64_t attempted_ms;
};

static int64_t read_changes(void *owner)
{
    const struct saver *saver = owner;
    return (int64_t)(exec_dirty(saver->storage->parts.exec) - saver->saved_changes);
}

static int64_t read_age(void *owner)
{
    const struct child *child = ((const struct saver *)owner)->storage->child;
    return GREATER(child_age(child, CHILD_SAVE), child_age(child, CHILD_SYNC));
}

static int64_t read_in_progress(void *owner)
{
    return read_age(owner) >= 0;
}

static int64_t read_copied(void *owner)
{
    return child_last_copied(((const struct saver *)owner)->storage->child, CHILD_SAVE);
}

static int64_t read_status(void *owner)
{
    return !((const struct saver *)owner)->failed;
}

static bool parse_rules(void *owner, struct slice text, struct buf *error)
{
    return save_rules_parse(&((struct saver *)owner)->rules, text, error);
}

static void format_rules(void *owner, struct buf *out)
{
    save_rules_format(&((const struct saver *)owner)->rules, out);
}

static bool check_name(UNUSED void *owner, struct slice text, struct buf *error)
{
    return datafile_check_name(text, error);
}

static bool claim_file(struct saver *saver, struct buf *error)
{
    if (saver->claim < 0)
        saver->claim = datafile_claim(".", saver->options.name, error);
    return saver->claim >= 0;
}

static bool stops_writes(const struct saver *saver)
{
    return saver->failed && saver->options.stops_writes && saver_has_rules(saver);
}

static void update_gate(const struct saver *saver)
{
    exec_set_gate(saver->storage->parts.exec, GATE_SAVE_FAILED, stops_writes(saver) ? ERR_SAVE_FAILED : NULL);
}

static void set_failed(struct saver *saver, bool failed)
{
    saver->failed = failed;
    saver->stats.rdb_saves_consecutive_failures = failed ? saver->stats.rdb_saves_consecutive_failures + 1 : 0;
    update_gate(saver);
}

static bool apply_options(void *owner, struct buf *error)
{
    struct saver *saver = owner;
    update_gate(saver);
    return saver_start(saver, error);
}

static bool apply_name(void *owner, struct buf *error)
{
    return saver_moved(owner, error);
}

#define SAVER_OPTION(...) OPTION_ROW(struct saver_options, __VA_ARGS__)
#define SAVER_STAT(...) STAT_ROW(struct saver_stats, __VA_ARGS__)
static const struct option_spec option_table[] = { SAVER_OPTIONS(SAVER_OPTION) };
static const struct stat_spec stat_table[] = { SAVER_STATS(SAVER_STAT) };

static void note_saved(struct saver *saver, uint64_t changes)
{
    saver->saved_changes = changes;
    saver->saved_ms = clock_steady_ms();
    saver->stats.rdb_last_save_time = clock_wall_ms() / 1000;
}

struct saver *saver_new(struct storage *storage, struct aof *aof)
{
    struct saver *saver = MEM_NEW(struct saver);
    *saver = (struct saver){ .storage = storage, .aof = aof, .claim = -1, .stats.rdb_last_bgsave_time_sec = -1 };
    note_saved(saver, 0);
    registry_add_options(storage->parts.registry, option_table, ARRAY_LEN(option_table), &saver->options, saver);
    registry_add_stats(storage->parts.registry, stat_table, ARRAY_LEN(stat_table), &saver->stats, saver);
    return saver;
}

void saver_free(struct saver *saver)
{
    file_close(saver->claim);
    buf_free(&saver->draft);
    mem_free(saver);
}

bool saver_start(struct saver *saver, struct buf *error)
{
    return !saver_has_rules(saver) || claim_file(saver, error);
}

bool saver_moved(struct saver *saver, struct buf *error)
{
    file_close(saver->claim);
    saver->claim = -1;
    return saver_start(saver, error);
}

const char *saver_path(const struct saver *saver)
{
    return saver->options.name;
}

bool saver_has_rules(const struct saver *saver)
{
    return saver->rules.count > 0;
}

int64_t saver_last_save_time(const struct saver *saver)
{
    return saver->stats.rdb_last_save_time;
}

void saver_note_loaded(struct saver *saver)
{
    saver->saved_changes = exec_dirty(saver->storage->parts.exec);
}

static bool begin_save(struct saver *saver, struct buf *error)
{
    saver->stats.rdb_saves++;
    saver->attempted_ms = clock_steady_ms();
    saver->pending_changes = exec_dirty(saver->storage->parts.exec);
    saver->pending_memory = mem_used();
    saver->log_mark = aof_take_mark(saver->aof);
    storage_name_draft(saver->storage, &saver->draft, ".", "save", saver->options.name);
    return claim_file(saver, error);
}

/* Freeing the old file takes time in proportion to its size. A child has that time, and no worker. */
static bool put_in_place(const struct saver *saver, const char *path, bool is_child)
{
    const char *name = saver->options.name;
    bool renamed = is_child ? file_rename(path, name) : datafile_rename(saver->storage->cleaner, path, name);
    return renamed && file_sync_folder(".");
}

static bool write_file(struct saver *saver, bool is_child, struct buf *error)
{
    struct storage *storage = saver->storage;
    const char *path = saver->draft.data;
    struct snapshot_plan plan = { .dialect = (enum rdb_dialect)storage->options.dialect, .log_mark = saver->log_mark };
    struct draft draft;
    bool complete =
        draft_open(&draft, path, saver->options.syncs_early) && snapshot_write(storage, plan, draft_write, &draft);
    if (complete && saver->log_mark.size > 0)
        aof_sync_files(saver->aof);
    if (draft_close(&draft, complete) && put_in_place(saver, path, is_child))
        return true;
    file_remove(path);
    return datafile_explain(error, "write", saver->options.name);
}

static void end_save(struct saver *saver)
{
    log_notice("DB saved on disk, in %s", saver->options.name);
    int64_t size = file_size(saver->options.name);
    saver->saved_size = (size_t)GREATER(size, 0);
    saver->saved_memory = size > 0 ? saver->pending_memory : 0;
    note_saved(saver, saver->pending_changes);
    set_failed(saver, false);
}

static bool log_failure(struct buf *error)
{
    log_warning("Saving failed: %s", buf_text(error));
    return false;
}

bool saver_save(struct saver *saver, struct buf *error)
{
    if (!begin_save(saver, error) || !write_file(saver, false, error))
        return log_failure(error);
    end_save(saver);
    return true;
}

static bool save_in_child(void *owner)
{
    struct buf error = { 0 };
    return write_file(owner, true, &error) || log_failure(&error);
}

static void child_done(void *owner, enum child_outcome outcome)
{
    struct saver *saver = owner;
    saver->stats.rdb_last_bgsave_time_sec = (clock_steady_ms() - saver->attempted_ms) / 1000;
    if (outcome == CHILD_SUCCEEDED) {
        end_save(saver);
        return;
    }
    datafile_remove(saver->storage->cleaner, saver->draft.data);
    log_warning("The background save %s", outcome == CHILD_FAILED ? "failed" : "was cancelled");
    if (outcome == CHILD_FAILED)
        set_failed(saver, true);
}

bool saver_start_child(struct saver *saver, struct buf *error)
{
    saver->scheduled = false;
    struct child_job job = { .purpose = CHILD_SAVE, .run = save_in_child, .done = child_done, .owner = saver };
    log_notice("Background saving started");
    bool begun = begin_save(saver, error);
    job.draft = saver->draft.data;
    if (begun && (child_start(saver->storage->child, &job) || datafile_explain(error, "start", "a child")))
        return true;
    set_failed(saver, true);
    return log_failure(error);
}

void saver_schedule(struct saver *saver)
{
    saver->scheduled = true;
}

bool saver_unschedule(struct saver *saver)
{
    bool was_scheduled = saver->scheduled;
    saver->scheduled = false;
    return was_scheduled;
}

static bool is_due(struct saver *saver)
{
    int64_t now_ms = clock_steady_ms();
    if (saver->failed && now_ms - saver->attempted_ms < RETRY_DELAY_MS)
        return false;
    return saver->scheduled || stops_writes(saver) ||
           save_rules_match(&saver->rules, (now_ms - saver->saved_ms) / 1000, read_changes(saver));
}

void saver_tick(struct saver *saver)
{
    if (child_purpose(saver->storage->child) != CHILD_NONE || !is_due(saver) || huge_pages_merging())
        return;
    struct buf error = { 0 };
    saver_start_child(saver, &error);
    buf_free(&error);
}

static bool install(struct saver *saver, const char *path, struct buf *error)
{
    if (!claim_file(saver, error))
        return false;
    int fd = file_open_end(path);
    bool synced = fd >= 0 && file_sync(fd);
    file_close(fd);
    return (synced && put_in_place(saver, path, false)) || datafile_explain(error, "write", saver->options.name);
}

bool saver_keeps_received(const struct saver *saver)
{
    return !saver->options.drops_received;
}

size_t saver_expected_size(const struct saver *saver, size_t memory)
{
    return saver->saved_size + saver->saved_size / 4 + (memory - LESSER(memory, saver->saved_memory));
}

void saver_adopt(struct saver *saver, const char *path)
{
    struct buf error = { 0 };
    if (install(saver, path, &error)) {
        note_saved(saver, exec_dirty(saver->storage->parts.exec));
    } else {
        log_failure(&error);
        saver->scheduled |= saver_has_rules(saver);
    }
    buf_free(&error);
}
