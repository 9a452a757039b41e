#include "persist/aof/replay.h"

#include "base/file.h"
#include "base/log.h"
#include "base/text.h"
#include "persist/aof/scan.h"
#include "persist/datafile.h"
#include "persist/reader.h"
#include "persist/snapshot.h"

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
    for (size_t i = 0; i < LESSER(scan->argc, 2); i++) {
        buf_append_byte(&what, ' ');
        text_append_quoted(&what, slice_head(scan->argv[i], WORD_SHOWN_MAX));
    }
    buf_printf(&what, " fails: %.*s", SLICE_ARG(cause));
    bool may = false;
    if (slice_is(scan->argv[0], "select")) /* what follows would land in another database */
        buf_printf(replay->error, "cannot load %s: %s. Is `databases` too low?", replay->path, buf_text(&what));
    else
        may = storage_may_leave_out(replay->storage, replay->path, buf_slice(&what), replay->error);
    buf_free(&what);
    return may;
}

/* The server logs DEL, SELECT and others by their true names, whatever `rename-command` has made of those. */
static struct command_slot *find_command(const struct command_table *commands, const struct scan *scan)
{
    struct command_slot *command = command_table_resolve(commands, scan->argc, scan->argv);
    if (command)
        return command;
    command = command_table_find_full(commands, scan->argv[0]);
    bool is_effect = command && !command->parent && (command->flags & CMD_WRITE || slice_is(scan->argv[0], "select"));
    return is_effect ? command : NULL;
}

static bool run_command(struct replay *replay, const struct scan *scan)
{
    const struct persistence_parts *parts = &replay->storage->parts;
    struct command_slot *command = find_command(parts->commands, scan);
    if (command && (command->flags & (CMD_READONLY | CMD_MAY_REPLICATE)) == CMD_READONLY)
        return true; /* early releases logged the reads of a transaction too */
    if (command && !may_be_logged(command))
        return may_leave_out(replay, scan, SLICE("it has no place in a log"));
    struct reply *reply = &replay->client->reply;
    replay->replies.len = 0;
    reply->errors = 0;
    exec_request(parts->exec, replay->client, command, scan->argc, scan->argv);
    return reply->errors == 0 || may_leave_out(replay, scan, reply_last_error(reply));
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

static bool settle_end(struct replay *replay, const struct scan *scan)
{
    if (scan->state == SCAN_SOUND)
        return true;
    size_t lost = replay->file.len - scan->sound_size;
    bool mends = lost <= replay->rules.damaged_end_max || (scan->state == SCAN_CUT && replay->rules.mends_cut);
    if (!mends || !replay->is_last)
        return refuse_end(replay, scan);
    struct buf kept = { 0 };
    bool mended = scan_cut_file(replay->path, replay->file, scan->sound_size, false, &kept, replay->error);
    if (mended)
        log_warning("%s was %s at offset %zu. Everything before is loaded; its last %zu bytes are set aside in %s",
                    replay->path, scan->state == SCAN_CUT ? "cut short" : "damaged", scan->sound_size, lost,
                    buf_text(&kept));
    buf_free(&kept);
    return mended;
}

static bool replay_mapped(struct replay *replay, bool is_first)
{
    struct snapshot_load load = { .path = replay->path, .file = replay->file, .keeps_due = true, .is_log_base = true };
    if (is_first && reader_recognises(replay->file) && !snapshot_load(replay->storage, &load, replay->error))
        return false;
    struct scan scan = scan_open(replay->file, load.size);
    replay->client->db = 0;
    bool loaded = run_commands(replay, &scan) && settle_end(replay, &scan);
    scan_free(&scan);
    return loaded;
}

static bool replay_file(struct replay *replay, bool is_first)
{
    if (!file_map(replay->path, &replay->file))
        return datafile_explain(replay->error, "read", replay->path);
    log_notice("Loading %s (%zu bytes)", replay->path, replay->file.len);
    bool loaded = replay_mapped(replay, is_first);
    progress_end_file(replay->storage->progress, replay->file.len);
    file_unmap(replay->file);
    return loaded;
}

static bool all_exist(const struct manifest *manifest, struct buf *error)
{
    for (size_t i = 0; i < manifest->count; i++) {
        if (manifest->parts[i].kind != PART_OUTDATED && file_size(manifest->parts[i].path) < 0)
            return datafile_explain(error, "read", manifest->parts[i].path);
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
    progress_begin(storage->progress, manifest_size(manifest), rules.serves);
    size_t end = manifest_end(manifest);
    bool loaded = true;
    for (size_t i = 0, files = 0; loaded && i < manifest->count; i++) {
        if (manifest->parts[i].kind == PART_OUTDATED)
            continue;
        replay.path = manifest->parts[i].path;
        replay.is_last = i >= end;
        loaded = replay_file(&replay, files++ == 0);
    }
    double seconds = progress_end(storage->progress);
    if (loaded)
        log_notice("DB loaded from append only file: %.3f seconds, %zu keys", seconds,
                   keyspace_key_count(storage->parts.keyspace));
    clients_remove(replay.client);
    buf_free(&replay.replies);
    return loaded;
}
