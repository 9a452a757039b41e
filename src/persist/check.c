#include "persist/check.h"

#include <dirent.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/mem.h"
#include "persist/aof/manifest.h"
#include "persist/aof/scan.h"
#include "persist/datafile.h"
#include "persist/reader.h"

enum {
    ADDED_NAME_PARTS = 3 /* as in .1.incr.aof */
};

struct check {
    FILE *out;
    bool fixes;
    struct value_env values;
    struct buf message;

    const char *path; /* these three describe the file that is being read */
    struct slice file;
    bool has_successor;
};

struct tally {
    uint64_t keys[VALUE_TYPE_COUNT];
    uint64_t with_deadline;
    uint64_t expired;
    uint64_t libraries;
    uint64_t unsupported;
};

/* Prints the message as a line about the file. Returns false. */
static bool report(struct check *check)
{
    fprintf(check->out, "%s: %s\n", check->path, buf_text(&check->message));
    check->message.len = 0;
    return false;
}

static void count_record(struct tally *tally, struct record *record, int64_t now_ms)
{
    tally->libraries += record->kind == RECORD_LIBRARY;
    if (record->kind != RECORD_STRING && record->kind != RECORD_COLLECTION)
        return;
    tally->keys[record->kind == RECORD_STRING ? VALUE_STRING : record->value.type]++;
    tally->with_deadline += record->deadline != NO_DEADLINE;
    tally->expired += record->deadline < now_ms;
    if (record->kind == RECORD_COLLECTION)
        value_free(&record->value);
}

static void print_tally(struct check *check, const struct tally *tally, unsigned version)
{
    uint64_t total = 0;
    for (size_t type = 0; type < VALUE_TYPE_COUNT; type++)
        total += tally->keys[type];
    fprintf(check->out, "%s: a snapshot of version %u; keys: %" PRIu64, check->path, version, total);
    for (size_t type = 0; type < VALUE_TYPE_COUNT; type++) {
        if (tally->keys[type] > 0)
            fprintf(check->out, ", %s: %" PRIu64, value_kind((enum value_type)type)->name, tally->keys[type]);
    }
    fprintf(check->out, "; with a deadline: %" PRIu64 ", expired: %" PRIu64 "; function libraries: %" PRIu64 "\n",
            tally->with_deadline, tally->expired, tally->libraries);
}

/* Sets `size` to where the snapshot ends. */
static bool check_snapshot(struct check *check, size_t *size)
{
    struct reader reader;
    struct record record = { 0 };
    struct tally tally = { 0 };
    int64_t now_ms = clock_wall_ms();
    reader_open(&reader, check->file, &check->values);
    while (reader_next(&reader, &record)) {
        count_record(&tally, &record, now_ms);
        if (reader.decoder.unsupported[0]) {
            tally.unsupported++;
            reader_explain_unsupported(&reader, &record, &check->message);
            report(check);
        }
    }
    const struct input *input = &reader.decoder.input;
    *size = input_offset(input);
    if (input->fault) {
        reader_explain_fault(&reader, &record, &check->message);
        buf_printf(&check->message, ". A snapshot cannot be repaired");
        report(check);
    } else {
        print_tally(check, &tally, input->version);
    }
    record_free(&record);
    reader_free(&reader);
    return !input->fault && tally.unsupported == 0;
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

static bool fix(struct check *check, size_t sound_size)
{
    struct buf kept = { 0 };
    int claim = claim_log(check);
    bool fixed = claim >= 0 && scan_cut_file(check->path, check->file, sound_size, true, &kept, &check->message);
    if (fixed)
        buf_printf(&check->message, "cut to %zu bytes; the original is kept as %s", sound_size, buf_text(&kept));
    report(check);
    file_close(claim);
    buf_free(&kept);
    return fixed;
}

static bool settle_end(struct check *check, const struct scan *scan)
{
    if (scan->state == SCAN_DAMAGED)
        buf_printf(&check->message, "damaged at offset %zu: %s", scan->fault_offset, scan->fault);
    else
        buf_printf(&check->message, "cut short at offset %zu", scan->sound_size);
    buf_printf(&check->message, "; its last %zu bytes cannot be loaded", check->file.len - scan->sound_size);
    report(check);
    if (scan->state == SCAN_DAMAGED && scan->fault_offset == 0) {
        buf_printf(&check->message, "this is neither a snapshot nor an append only file, so --fix leaves it alone");
    } else if (check->has_successor) {
        buf_printf(&check->message,
                   "later files build on what is lost. To load them all the same, give this file's own "
                   "path to --check with --fix");
    } else if (!check->fixes) {
        buf_printf(&check->message, "--fix cuts them off, and keeps the original");
    } else {
        return fix(check, scan->sound_size);
    }
    return report(check);
}

static bool check_commands(struct check *check, size_t start)
{
    struct scan scan = scan_open(check->file, start);
    uint64_t commands = 0;
    while (scan_next(&scan))
        commands++;
    fprintf(check->out, "%s: whole commands: %" PRIu64 ", in %zu bytes\n", check->path, commands,
            scan.sound_size - start);
    bool sound = scan.state == SCAN_SOUND || settle_end(check, &scan);
    scan_free(&scan);
    return sound;
}

static bool has_suffix(const char *name, const char *suffix)
{
    size_t length = strlen(name);
    return length >= strlen(suffix) && strcmp(name + length - strlen(suffix), suffix) == 0;
}

static bool check_file(struct check *check, const char *path)
{
    check->path = path;
    if (!file_map(path, &check->file)) {
        buf_printf(&check->message, "%s", strerror(errno));
        return report(check);
    }
    size_t start = 0;
    bool is_snapshot = reader_recognises(check->file) || has_suffix(path, ".rdb");
    bool sound = !is_snapshot || check_snapshot(check, &start);
    if (sound && (!is_snapshot || start < check->file.len))
        sound = check_commands(check, start);
    file_unmap(check->file);
    return sound;
}

static bool check_manifest(struct check *check, const char *path)
{
    struct manifest manifest = { 0 };
    bool sound = manifest_read(&manifest, path, &check->message);
    if (!sound)
        fprintf(check->out, "%s\n", buf_text(&check->message));
    check->message.len = 0;
    size_t end = manifest_end(&manifest);
    for (size_t i = 0; i < manifest.count && sound; i++) {
        check->has_successor = i < end;
        sound = manifest.parts[i].kind == PART_OUTDATED || check_file(check, manifest.parts[i].path);
    }
    manifest_free(&manifest);
    return sound;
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

int check_data_file(const char *path, bool fixes, FILE *out)
{
    struct check check = { .out = out, .fixes = fixes };
    struct registry *registry = registry_new();
    struct dict_env *dicts = dict_env_new();
    value_env_init(&check.values, registry, dicts);

    DIR *listing = opendir(path);
    bool sound = listing                             ? check_folder(&check, path, listing)
                 : has_suffix(path, MANIFEST_SUFFIX) ? check_manifest(&check, path)
                                                     : check_file(&check, path);
    fprintf(out, "%s\n", sound ? "OK" : "FAILED");

    buf_free(&check.message);
    dict_env_free(dicts);
    registry_free(registry);
    return sound ? EXIT_SUCCESS : EXIT_FAILURE;
}
