#include "persist/aof/folder.h"

#include <dirent.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "persist/datafile.h"

#define TAIL_SUFFIX ".incr.aof"
#define SNAPSHOT_BASE_SUFFIX ".base.rdb"
#define COMMAND_BASE_SUFFIX ".base.aof"

bool folder_open(struct folder *folder, struct folder_parts parts, struct buf *error)
{
    const char *path = parts.path;
    *folder = (struct folder){ .path = path, .stem = parts.stem, .cleaner = parts.cleaner, .claim = -1 };
    if (file_size(path) < 0 && !(file_make_folder(path) && file_sync_folder(".")))
        return datafile_explain(error, "make the folder", path);
    folder->claim = datafile_claim(path, parts.stem, error);
    publisher_init(&folder->publisher, path, parts.stem, parts.loop, parts.syncer);
    datafile_draft_path(&folder->base_draft, path, "base", parts.stem);
    datafile_draft_path(&folder->tail_draft, path, "tail", parts.stem);
    const char *manifest_path = folder->publisher.path.data;
    folder->has_manifest = file_size(manifest_path) >= 0 || errno != ENOENT;
    if (folder_is_open(folder) && (!folder->has_manifest || manifest_read(&folder->manifest, manifest_path, error)))
        return true;
    folder_close(folder);
    return false;
}

void folder_close(struct folder *folder)
{
    publisher_free(&folder->publisher);
    file_close(folder->claim);
    manifest_free(&folder->manifest);
    buf_free(&folder->base_draft);
    buf_free(&folder->tail_draft);
    *folder = (struct folder){ .claim = -1 };
}

/* Backwards, so that an old base goes after its tails. folder_remove_leftovers() counts on that. */
static void remove_outdated(struct folder *folder)
{
    struct manifest *manifest = &folder->manifest;
    for (size_t i = manifest->parts.count; i-- > 0;) {
        if (manifest->parts.items[i].kind == PART_OUTDATED) {
            datafile_remove(folder->cleaner, manifest->parts.items[i].path);
            manifest_remove(manifest, i);
        }
    }
}

static void collect(struct folder *folder, bool waits)
{
    if (!publisher_collect(&folder->publisher, waits))
        return;
    folder->has_manifest = true;
    folder->has_unlisted_tail = false;
    remove_outdated(folder);
}

void folder_turn(struct folder *folder)
{
    collect(folder, false);
    if (publisher_is_due(&folder->publisher))
        publisher_start(&folder->publisher, &folder->manifest);
}

bool folder_flush(struct folder *folder)
{
    collect(folder, true);
    if (folder->publisher.is_behind) {
        publisher_start(&folder->publisher, &folder->manifest);
        collect(folder, true);
    }
    errno = folder->publisher.error;
    return errno == 0;
}

/* The number in a name of the form STEM.NUMBER.SUFFIX, or 0. */
static int64_t sequence_in(const char *name, const char *stem, const char *suffix)
{
    size_t length = strlen(stem);
    if (strncmp(name, stem, length) != 0 || name[length] != '.')
        return 0;
    const char *number = name + length + 1;
    return strcmp(number + strspn(number, "0123456789"), suffix) == 0 ? strtoll(number, NULL, 10) : 0;
}

/* Counts the files with this suffix and a number below `limit` that the manifest does not list. An empty one
 * counts only if it is removed. */
static size_t find_unlisted(const struct folder *folder, const char *suffix, int64_t limit, bool removes)
{
    DIR *listing = opendir(folder->path);
    if (!listing)
        return 0;
    size_t count = 0;
    for (struct dirent *file = readdir(listing); file; file = readdir(listing)) {
        int64_t sequence = sequence_in(file->d_name, folder->stem, suffix);
        if (sequence == 0 || sequence >= limit || manifest_lists(&folder->manifest, slice_of(file->d_name)))
            continue;
        struct stat status;
        count += removes || fstatat(dirfd(listing), file->d_name, &status, 0) != 0 || status.st_size > 0;
        if (removes && unlinkat(dirfd(listing), file->d_name, 0) == 0)
            log_notice("Removed %s, which a rewrite has replaced", file->d_name);
    }
    closedir(listing);
    return count;
}

bool folder_has_lost_manifest(const struct folder *folder)
{
    return !folder->has_manifest && find_unlisted(folder, TAIL_SUFFIX, INT64_MAX, false) > 0;
}

static int64_t first_sequence(const struct manifest *manifest, enum part_kind kind)
{
    for (size_t i = 0; i < manifest->parts.count; i++) {
        if (manifest->parts.items[i].kind == kind)
            return manifest->parts.items[i].sequence;
    }
    return 0;
}

/* An older base is the sign of that. Without one, a tail that is not listed may have been left out by hand. */
void folder_remove_leftovers(struct folder *folder)
{
    remove_outdated(folder);
    int64_t base = first_sequence(&folder->manifest, PART_BASE);
    if (find_unlisted(folder, SNAPSHOT_BASE_SUFFIX, base, true) +
        find_unlisted(folder, COMMAND_BASE_SUFFIX, base, true))
        find_unlisted(folder, TAIL_SUFFIX, first_sequence(&folder->manifest, PART_TAIL), true);
}

void folder_remove_drafts(struct folder *folder)
{
    datafile_remove(folder->cleaner, folder->base_draft.data);
    datafile_remove(folder->cleaner, folder->tail_draft.data);
}

static struct manifest_part *last_tail(const struct manifest *manifest)
{
    for (size_t i = manifest->parts.count; i-- > 0;) {
        if (manifest->parts.items[i].kind == PART_TAIL)
            return &manifest->parts.items[i];
    }
    return NULL;
}

const char *folder_last_tail(const struct folder *folder)
{
    const struct manifest_part *tail = last_tail(&folder->manifest);
    return tail ? tail->path : NULL;
}

/* Lists a file under a name that is not in use, and returns its index. */
static size_t list_new_file(struct folder *folder, enum part_kind kind, const char *suffix)
{
    struct manifest *manifest = &folder->manifest;
    struct buf name = { 0 };
    int64_t sequence = manifest_next_sequence(manifest, kind) - 1;
    do {
        name.len = 0;
        buf_printf(&name, "%s.%" PRId64 "%s", folder->stem, ++sequence, suffix);
    } while (manifest_lists(manifest, buf_slice(&name)));
    manifest_add(manifest, folder->path, buf_slice(&name), sequence, kind);
    buf_free(&name);
    return kind == PART_BASE ? 0 : manifest->parts.count - 1;
}

/* Keeps the file in the manifest if it has been made. */
static bool confirm(struct folder *folder, size_t index, bool made, struct buf *error)
{
    const struct manifest_part *part = &folder->manifest.parts.items[index];
    if (made) {
        folder->publisher.is_behind = true;
        folder->has_unlisted_tail |= part->kind == PART_TAIL;
    } else {
        datafile_explain(error, "make", part->path);
        manifest_remove(&folder->manifest, index);
    }
    return made;
}

int folder_add_tail(struct folder *folder, struct buf *error)
{
    if (folder->manifest.parts.count >= MANIFEST_MAX_FILES) {
        buf_printf(error, "the log has %d files; switch `appendonly` off and on to start it anew", MANIFEST_MAX_FILES);
        return -1;
    }
    size_t index = list_new_file(folder, PART_TAIL, TAIL_SUFFIX);
    int fd = file_create(folder->manifest.parts.items[index].path);
    confirm(folder, index, fd >= 0, error);
    return fd;
}

static bool install(struct folder *folder, const struct buf *draft, enum part_kind kind, const char *suffix,
                    struct buf *error)
{
    size_t index = list_new_file(folder, kind, suffix);
    return confirm(folder, index, file_rename(draft->data, folder->manifest.parts.items[index].path), error);
}

bool folder_install_tail_draft(struct folder *folder, struct buf *error)
{
    /* A tail without any manifest would look as if that had been lost. */
    if (!folder->has_manifest && !folder_flush(folder))
        return datafile_explain(error, "write", folder->publisher.path.data);
    return install(folder, &folder->tail_draft, PART_TAIL, TAIL_SUFFIX, error);
}

bool folder_install_base_draft(struct folder *folder, bool is_snapshot, bool keeps_tail, struct buf *error)
{
    if (!install(folder, &folder->base_draft, PART_BASE, is_snapshot ? SNAPSHOT_BASE_SUFFIX : COMMAND_BASE_SUFFIX,
                 error))
        return false;
    struct manifest *manifest = &folder->manifest;
    const struct manifest_part *kept = keeps_tail ? last_tail(manifest) : NULL;
    for (struct manifest_part *part = manifest->parts.items + 1; part < manifest->parts.items + manifest->parts.count;
         part++) {
        if (part != kept)
            part->kind = PART_OUTDATED;
    }
    return true;
}
