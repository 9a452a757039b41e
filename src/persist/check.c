#include "persist/check.h"

#include <dirent.h>
#include <errno.h>
#include <inttypes.h>

#include "base/file.h"
#include "base/mem.h"
#include "persist/aof/aof.h"
#include "persist/datafile.h"
#include "persist/reader.h"

enum {
    ADDED_NAME_PARTS = 3 /* as in .1.incr.aof */
};

struct check {
    struct storage *storage;
    struct replay_rules rules;
    FILE *out;
    bool fixes;
    struct buf message;
    const char *path; /* of the file that the message is about */
};

/* Prints the message as a line about the file. Returns false. */
static bool report(struct check *check)
{
    fprintf(check->out, "%s: %s\n", check->path, buf_text(&check->message));
    check->message.len = 0;
    return false;
}

/* The server claims the log under the name that its files' names start with. */
static int claim_log(struct check *check)
{
    struct buf folder = { 0 };
    file_folder_of(check->path, &folder);
    const char *slash = strrchr(check->path, '/');
    char *stem = mem_text(slice_of(slash ? slash + 1 : check->path));
    for (int i = 0; i < ADDED_NAME_PARTS; i++) {
        char *dot = strrchr(stem, '.');
        if (dot)
            *dot = '\0';
    }
    int claim = datafile_claim(buf_text(&folder), stem, &check->message);
    buf_free(&folder);
    mem_free(stem);
    return claim;
}

static bool fix(struct check *check, struct slice bytes, size_t sound_size)
{
    struct buf kept = { 0 };
    int claim = claim_log(check);
    bool fixed = claim >= 0 && scan_cut_file(check->path, bytes, sound_size, true, &kept, &check->message);
    if (fixed)
        buf_printf(&check->message, "cut to %zu bytes; the original is kept as %s", sound_size, buf_text(&kept));
    report(check);
    file_close(claim);
    buf_free(&kept);
    return fixed;
}

static bool has_suffix(const char *name, const char *suffix)
{
    size_t length = strlen(name);
    return length >= strlen(suffix) && strcmp(name + length - strlen(suffix), suffix) == 0;
}

static void print_snapshot(struct check *check, const struct snapshot_load *load)
{
    const struct snapshot_tally *tally = &load->tally;
    uint64_t total = 0;
    for (size_t type = 0; type < VALUE_TYPE_COUNT; type++)
        total += tally->keys[type];
    fprintf(check->out, "%s: a snapshot of version %u; keys: %" PRIu64, load->path, load->version, total);
    for (size_t type = 0; type < VALUE_TYPE_COUNT; type++) {
        if (tally->keys[type] > 0)
            fprintf(check->out, ", %s: %" PRIu64, value_kind((enum value_type)type)->name, tally->keys[type]);
    }
    fprintf(check->out, "; with a deadline: %" PRIu64 ", expired: %" PRIu64 "; function libraries: %" PRIu64 "\n",
            tally->with_deadline, tally->expired, tally->libraries);
}

static bool settle_end(struct check *check, const struct replayed_file *file)
{
    const struct scan *scan = &file->scan;
    if (scan->state == SCAN_DAMAGED)
        buf_printf(&check->message, "damaged at offset %zu: %s", scan->fault_offset, scan->fault);
    else
        buf_printf(&check->message, "cut short at offset %zu", scan->sound_size);
    buf_printf(&check->message, "; its last %zu bytes cannot be loaded", file->bytes.len - scan->sound_size);
    report(check);

    if (scan->state == SCAN_DAMAGED && scan->fault_offset == 0)
        buf_printf(&check->message, "this is neither a snapshot nor an append only file, so --fix leaves it alone");
    else if (!file->is_last)
        buf_printf(&check->message, "later files build on what is lost. To load them all the same, give this file's "
                                    "own path to --check with --fix");
    else if (check->fixes)
        return fix(check, file->bytes, scan->sound_size);
    else if (file->may_mend)
        buf_printf(&check->message, "start-up sets them aside, and loads the rest");
    else
        buf_printf(&check->message, "--fix cuts them off, and keeps the original");
    report(check);
    return file->may_mend;
}

static bool report_replayed(void *owner, const struct replayed_file *file)
{
    struct check *check = owner;
    size_t start = file->snapshot.size;
    check->path = file->path;
    if (start > 0)
        print_snapshot(check, &file->snapshot);
    if (start == 0 || start < file->bytes.len)
        fprintf(check->out, "%s: whole commands: %" PRIu64 ", in %zu bytes\n", file->path, file->commands,
                file->scan.sound_size - start);
    return file->scan.state == SCAN_SOUND || settle_end(check, file);
}

/* Prints the error of a loader, if it has one. Returns `sound`. */
static bool conclude(struct check *check, bool sound, struct buf *error)
{
    if (error->len > 0)
        fprintf(check->out, "%s\n", buf_text(error));
    buf_free(error);
    storage_drop_data(check->storage);
    return sound;
}

static bool check_single_log(struct check *check, const char *path, struct buf *error)
{
    struct manifest manifest = { 0 };
    manifest_add(&manifest, NULL, slice_of(path), 1, PART_BASE);
    struct replay_rules rules = check->rules;
    rules.lacks_start = has_suffix(path, ".incr.aof");
    bool sound = replay_files(check->storage, &manifest, rules, error);
    manifest_free(&manifest);
    return sound;
}

static bool check_file(struct check *check, const char *path)
{
    struct snapshot_load load = { .path = path, .depth = LOAD_NAMES, .keeps_due = true };
    check->path = path;
    if (!file_map(path, &load.file)) {
        buf_printf(&check->message, "%s", strerror(errno));
        return report(check);
    }
    struct buf error = { 0 };
    load.is_log_base = !has_suffix(path, ".rdb");
    bool is_snapshot = !load.is_log_base || (reader_recognises(load.file) && !has_suffix(path, ".aof"));
    bool sound = !is_snapshot || snapshot_load_file(check->storage, &load, SERVE_NOTHING, &error);
    bool has_commands = load.is_log_base && (!is_snapshot || load.size < load.file.len);
    file_unmap(load.file);
    if (sound && has_commands) {
        storage_drop_data(check->storage);
        sound = check_single_log(check, path, &error);
    } else if (sound) {
        print_snapshot(check, &load);
    }
    return conclude(check, sound, &error);
}

static bool check_manifest(struct check *check, const char *path)
{
    struct manifest manifest = { 0 };
    struct buf error = { 0 };
    bool sound =
        manifest_read(&manifest, path, &error) && replay_files(check->storage, &manifest, check->rules, &error);
    manifest_free(&manifest);
    return conclude(check, sound, &error);
}

static bool check_folder(struct check *check, const char *path, DIR *listing)
{
    bool sound = true;
    size_t manifests = 0;
    for (struct dirent *file = readdir(listing); file; file = readdir(listing)) {
        if (!has_suffix(file->d_name, MANIFEST_SUFFIX))
            continue;
        struct buf manifest = { 0 };
        buf_printf(&manifest, "%s/%s", path, file->d_name);
        sound = check_manifest(check, buf_text(&manifest)) && sound;
        manifests++;
        buf_free(&manifest);
    }
    closedir(listing);
    if (manifests == 0)
        fprintf(check->out, "%s: this folder has no " MANIFEST_SUFFIX " file; name the file to check\n", path);
    return sound && manifests > 0;
}

bool check_data_file(struct persistence *persistence, const char *path, bool fixes, FILE *out)
{
    struct storage *storage = persistence_storage(persistence);
    struct check check = { storage, aof_replay_rules(persistence_aof(persistence), SERVE_NOTHING), out, fixes };
    struct replay_watcher watcher = { report_replayed, &check };
    check.rules.watcher = &watcher;
    storage->findings = out;
    DIR *listing = opendir(path);
    bool sound = listing                             ? check_folder(&check, path, listing)
                 : has_suffix(path, MANIFEST_SUFFIX) ? check_manifest(&check, path)
                                                     : check_file(&check, path);
    storage->findings = NULL;
    if (storage->stats.total_unsupported_skipped > 0 && !storage->options.skips_unsupported) {
        fprintf(out, "To load the rest without those, set `rdb-skip-unsupported yes`\n");
        sound = false;
    }
    fprintf(out, "%s\n", sound ? "OK" : "FAILED");
    buf_free(&check.message);
    return sound;
}
