#include "persist/aof/mark.h"

#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/file.h"
#include "base/number.h"
#include "base/text.h"

enum {
    HASHED_BYTES = 4 * KIB
};

/* Hashes keep 63 bits, so that they read back as ordinary integers. */
static uint64_t hash_end(int fd, off_t size, uint64_t seed)
{
    char bytes[HASHED_BYTES];
    ssize_t count = pread(fd, bytes, sizeof bytes, size - LESSER(size, (off_t)sizeof bytes));
    return XXH3_64bits_withSeed(bytes, (size_t)GREATER(count, 0), seed + (uint64_t)size) >> 1;
}

static void add_file(struct log_files *files, const struct manifest_part *part)
{
    int fd = open(part->path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    struct stat status;
    if (fd >= 0 && fstat(fd, &status) == 0) {
        uint64_t hash = hash_end(fd, status.st_size, XXH3_64bits(part->name, strlen(part->name)));
        if (!files->mark.base)
            files->mark.base = hash;
        if (status.st_size > 0)
            files->mark.end = hash;
        files->mark.size += (uint64_t)status.st_size;
        files->written_s = GREATER(files->written_s, status.st_mtime);
    }
    file_close(fd);
}

void log_files_find(struct log_files *files, const char *folder, const char *stem)
{
    *files = (struct log_files){ 0 };
    struct buf error = { 0 };
    buf_printf(&files->path, "%s/%s" MANIFEST_SUFFIX, folder, stem);
    files->is_single = !manifest_read(&files->manifest, buf_text(&files->path), &error) &&
                       file_size(buf_text(&files->path)) < 0 && file_size(stem) >= 0;
    buf_free(&error);
    if (files->is_single) {
        manifest_add(&files->manifest, ".", slice_of(stem), 1, PART_BASE);
        files->path.len = 0;
        buf_printf(&files->path, "%s", stem);
    }
    buf_text(&files->path);
    ARRAY_EACH(part, &files->manifest.parts) {
        if (part->kind != PART_OUTDATED)
            add_file(files, part);
    }
}

void log_files_free(struct log_files *files)
{
    manifest_free(&files->manifest);
    buf_free(&files->path);
}

void log_mark_format(const struct log_mark *mark, struct buf *out)
{
    buf_printf(out, "%" PRIu64 " %" PRIu64 " %" PRIu64 " %d", mark->base, mark->size, mark->end, mark->is_complete);
}

bool log_mark_parse(struct slice text, struct log_mark *mark)
{
    int64_t numbers[4] = { 0 };
    struct words words;
    if (!words_split(text, &words))
        return false;
    bool valid = words.count >= ARRAY_LEN(numbers);
    for (size_t i = 0; valid && i < ARRAY_LEN(numbers); i++)
        valid = parse_int(words.items[i], &numbers[i]);
    words_free(&words);
    *mark = (struct log_mark){ (uint64_t)numbers[0], (uint64_t)numbers[1], (uint64_t)numbers[2], numbers[3] != 0 };
    return valid;
}

enum log_change log_mark_compare(const struct log_mark *then, const struct log_mark *now)
{
    if (then->base != now->base)
        return LOG_WRITTEN;
    if (now->size < then->size)
        return LOG_SHORTENED;
    return now->size == then->size && now->end == then->end ? LOG_UNCHANGED : LOG_WRITTEN;
}
