#include "persist/aof/replay.h"

#include <errno.h>

#include "base/file.h"
#include "base/log.h"
#include "base/text.h"
#include "persist/datafile.h"
#include "persist/reader.h"

enum {
    PACE_BYTES = 256 * KIB,
    WORD_SHOWN_MAX = 100,
};

struct replay {
    struct storage *storage;
    struct replay_rules rules;
    struct buf *error;
    struct client *client;
    struct buf replies;
    uint64_t commands;
    uint64_t failed_scripts;

    const char *path; /* these three describe the file that is being read */
    struct slice file;
    bool is_last;
};

/* A file is not trusted with what no server would log, such as CONFIG or SHUTDOWN. */
static bool may_be_logged(const struct command_slot *command)
{
    if (command->flags & (CMD_WRITE | CMD_MAY_REPLICATE) || command->row->acl & ACL_SCRIPTING)
        return true;
    return strcmp(command->full_name, "select") == 0 || strcmp(command->full_name, "ping") == 0;
}

static bool may_leave_out(struct replay *replay, const struct scan *scan, struct slice cause)
{
    struct buf what = { 0 };
    buf_printf(&what, "at offset %zu, the logged command", scan->command_offset);
    for (size_t i = 0; i < LESSER(scan->words.count, 2); i++) {
        buf_append_byte(&what, ' ');
        text_append_quoted(
            &what, slice_head(i == 0 ? scan->words.items[i] : log_user_data(scan->words.items[i]), WORD_SHOWN_MAX));
    }
    buf_printf(&what, " fails: %.*s", SLICE_ARG(log_user_data(cause)));
    bool may = false;
    if (slice_is(scan->words.items[0], "select")) /* what follows would land in another database */
        buf_printf(replay->error, "cannot load %s: %s. Is `databases` too low?", replay->path, buf_text(&what));
    else
        may = storage_may_leave_out(replay->storage, replay->path, buf_slice(&what), replay->error);
    buf_free(&what);
    return may;
}

static bool starts_with(struct slice text, const char *prefix)
{
    return slice_is(slice_head(text, strlen(prefix)), prefix);
}

/* Early releases logged all the commands of a transaction, also those that change nothing. */
static bool changes_nothing(const struct command_slot *command)
{
    return !may_be_logged(command) && !(command->flags & CMD_ADMIN) &&
           (command->flags & CMD_LOADING || command->row->acl & ACL_TRANSACTION);
}

/* Before Redis 5 a script was logged as its call, also one that wrote and then answered with an error. */
static bool is_scripts_own_error(const struct command_slot *command, struct slice error)
{
    static const char unknown[] = "Unknown Redis command";
    return command->flags & CMD_RUNS_OTHERS && !starts_with(error, "NOSCRIPT") &&
           !starts_with(error, "ERR Error compiling") && !starts_with(error, "ERR Function not found") &&
           !memmem(error.ptr, error.len, unknown, strlen(unknown));
}

static bool run_command(struct replay *replay, const struct scan *scan)
{
    const struct persistence_parts *parts = &replay->storage->parts;
    const struct arguments *words = &scan->words;
    struct command_slot *command = command_table_resolve_replayed(parts->commands, words->count, words->items);
    if (command && ((command->flags & (CMD_READONLY | CMD_MAY_REPLICATE)) == CMD_READONLY || changes_nothing(command)))
        return true;
    if (command && !may_be_logged(command))
        return may_leave_out(replay, scan, SLICE("it has no place in a log"));
    struct reply *reply = &replay->client->reply;
    replay->replies.len = 0;
    reply->errors = 0;
    exec_request(parts->exec, replay->client, command, words->count, words->items);
    if (reply->errors == 0 || (command && replay->rules.lacks_start && command->flags & CMD_WRITE))
        return true;
    if (!command || !is_scripts_own_error(command, reply_last_error(reply)))
        return may_leave_out(replay, scan, reply_last_error(reply));
    if (replay->failed_scripts++ == 0)
        log_warning("In %s, the script at offset %zu ends in an error, as it may have when it was logged: %.*s",
                    replay->path, scan->command_offset, SLICE_ARG(log_user_data(reply_last_error(reply))));
    return true;
}

static bool run_commands(struct replay *replay, struct scan *scan)
{
    struct storage *storage = replay->storage;
    size_t paced_offset = scan->offset;
    while (scan_next(scan)) {
        if (!run_command(replay, scan))
            return false;
        replay->commands++;
        if (scan->offset - paced_offset < PACE_BYTES && !storage->options.load_delay_us)
            continue;
        paced_offset = scan->offset;
        storage_pause(storage->options.load_delay_us, replay->commands);
        if (!progress_reach(storage->progress, replay->file, scan->offset)) {
            buf_printf(replay->error, "the loading of %s was interrupted", replay->path);
            return false;
        }
    }
    return true;
}

static bool refuse_end(struct replay *replay, const struct scan *scan)
{
    buf_printf(replay->error, "cannot load %s: ", replay->path);
    if (scan->state == SCAN_DAMAGED)
        buf_printf(replay->error, "it is damaged at offset %zu: %s", scan->fault_offset, scan->fault);
    else
        buf_printf(replay->error, "it is cut short at offset %zu, and %s", scan->sound_size,
                   replay->is_last ? "`aof-load-truncated` is no" : "another file follows it");
    buf_printf(replay->error,
               ". The file is unchanged. Put a sound copy in its place, or give up its last %zu bytes with "
               "`ferry-server --check %s --fix`, in the server's `dir`",
               replay->file.len - scan->sound_size, replay->path);
    return false;
}

static bool set_end_aside(struct replay *replay, const struct scan *scan)
{
    size_t lost = replay->file.len - scan->sound_size;
    const char *what = scan->state == SCAN_CUT ? "cut short" : "damaged";
    struct buf kept = { 0 };
    bool mended = scan_cut_file(replay->path, replay->file, scan->sound_size, false, &kept, replay->error);
    if (mended) {
        log_warning("%s was %s at offset %zu. Everything before is loaded; its last %zu bytes are set aside in %s",
                    replay->path, what, scan->sound_size, lost, buf_text(&kept));
    } else if (scan->state == SCAN_CUT && datafile_lacks_room(errno) && file_truncate(replay->path, scan->sound_size)) {
        /* A full disk is the usual cause of a cut, and a part of a write was never confirmed as durable. */
        log_warning("%s was %s at offset %zu. Everything before is loaded; the disk has no room to keep its last %zu "
                    "bytes",
                    replay->path, what, scan->sound_size, lost);
        replay->error->len = 0;
        mended = true;
    }
    buf_free(&kept);
    return mended;
}

static bool settle_end(struct replay *replay, struct replayed_file *file)
{
    const struct replay_rules *rules = &replay->rules;
    const struct scan *scan = &file->scan;
    file->may_mend =
        scan->state != SCAN_SOUND && replay->is_last &&
        (file->bytes.len - scan->sound_size <= rules->damaged_end_max || (scan->state == SCAN_CUT && rules->mends_cut));
    if (rules->watcher)
        return rules->watcher->replayed(rules->watcher->owner, file);
    return scan->state == SCAN_SOUND || (file->may_mend ? set_end_aside : refuse_end)(replay, scan);
}

static bool replay_mapped(struct replay *replay)
{
    struct replayed_file file = {
        .path = replay->path,
        .bytes = replay->file,
        .snapshot = { .path = replay->path, .file = replay->file, .keeps_due = true, .is_log_base = true },
        .is_last = replay->is_last,
    };
    /* A snapshot replaces the data, so it can only come before any key. */
    if (reader_recognises(replay->file) && keyspace_key_count(replay->storage->parts.keyspace) == 0 &&
        !snapshot_load(replay->storage, &file.snapshot, replay->error))
        return false;
    file.scan = scan_open(replay->file, file.snapshot.size);
    replay->client->db = 0;
    uint64_t commands_before = replay->commands;
    bool loaded = run_commands(replay, &file.scan);
    file.commands = replay->commands - commands_before;
    loaded = loaded && settle_end(replay, &file);
    scan_free(&file.scan);
    return loaded;
}

static bool replay_file(struct replay *replay)
{
    if (!file_map(replay->path, &replay->file))
        return datafile_explain(replay->error, "read", replay->path);
    log_notice("Loading %s (%zu bytes)", replay->path, replay->file.len);
    bool loaded = replay_mapped(replay);
    progress_end_file(replay->storage->progress, replay->file.len);
    file_unmap(replay->file);
    return loaded;
}

static bool all_exist(const struct manifest *manifest, struct buf *error)
{
    for (size_t i = 0; i < manifest->parts.count; i++) {
        if (manifest->parts.items[i].kind != PART_OUTDATED && file_size(manifest->parts.items[i].path) < 0)
            return datafile_explain(error, "read", manifest->parts.items[i].path);
    }
    return true;
}

bool replay_files(struct storage *storage, const struct manifest *manifest, struct replay_rules rules,
                  struct buf *error)
{
    if (!all_exist(manifest, error))
        return false;
    struct replay replay = { .storage = storage, .rules = rules, .error = error };
    replay.client = clients_add_internal(storage->parts.clients, CLIENT_LOG | CLIENT_AUTHENTICATED, &replay.replies);
    progress_begin(storage->progress, manifest_size(manifest), rules.service);
    size_t end = manifest_end(manifest);
    bool loaded = true;
    for (size_t i = 0; loaded && i < manifest->parts.count; i++) {
        if (manifest->parts.items[i].kind == PART_OUTDATED)
            continue;
        replay.path = manifest->parts.items[i].path;
        replay.is_last = i >= end;
        loaded = replay_file(&replay);
    }
    double seconds = progress_end(storage->progress);
    if (loaded)
        log_notice("DB loaded from append only file: %.3f seconds, %zu keys", seconds,
                   keyspace_key_count(storage->parts.keyspace));
    clients_remove(replay.client);
    buf_free(&replay.replies);
    return loaded;
}
