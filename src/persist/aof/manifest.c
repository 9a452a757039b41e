#include "persist/aof/manifest.h"

#include <inttypes.h>

#include "base/file.h"
#include "base/mem.h"
#include "base/number.h"
#include "base/text.h"
#include "persist/datafile.h"

enum {
    MANIFEST_MAX_BYTES = 4 * MIB
};

void manifest_free(struct manifest *manifest)
{
    while (manifest->parts.count > 0)
        manifest_remove(manifest, manifest->parts.count - 1);
    ARRAY_FREE(&manifest->parts);
}

void manifest_add(struct manifest *manifest, const char *folder, struct slice name, int64_t sequence,
                  enum part_kind kind)
{
    struct buf path = { 0 };
    buf_printf(&path, "%s%s%.*s", folder ? folder : "", folder ? "/" : "", SLICE_ARG(name));
    struct manifest_part part = { mem_text(name), mem_text(buf_slice(&path)), sequence, kind };
    buf_free(&path);
    ARRAY_INSERT(&manifest->parts, kind == PART_BASE ? 0 : manifest->parts.count, part);
}

void manifest_remove(struct manifest *manifest, size_t index)
{
    struct manifest_part *part = &manifest->parts.items[index];
    mem_free(part->name);
    mem_free(part->path);
    ARRAY_REMOVE(&manifest->parts, index);
}

int64_t manifest_next_sequence(const struct manifest *manifest, enum part_kind kind)
{
    int64_t highest = 0;
    for (size_t i = 0; i < manifest->parts.count; i++) {
        if (manifest->parts.items[i].kind == kind)
            highest = GREATER(highest, manifest->parts.items[i].sequence);
    }
    return highest + 1;
}

bool manifest_lists(const struct manifest *manifest, struct slice name)
{
    for (size_t i = 0; i < manifest->parts.count; i++) {
        if (slice_equal(slice_of(manifest->parts.items[i].name), name))
            return true;
    }
    return false;
}

bool manifest_has_data(const struct manifest *manifest)
{
    return manifest_next_sequence(manifest, PART_BASE) > 1 || manifest_next_sequence(manifest, PART_TAIL) > 1;
}

size_t manifest_size(const struct manifest *manifest)
{
    size_t total = 0;
    for (size_t i = 0; i < manifest->parts.count; i++) {
        int64_t size = manifest->parts.items[i].kind == PART_OUTDATED ? 0 : file_size(manifest->parts.items[i].path);
        total += size > 0 ? (size_t)size : 0;
    }
    return total;
}

size_t manifest_end(const struct manifest *manifest)
{
    size_t end = 0;
    for (size_t i = manifest->parts.count; i-- > 0;) {
        if (manifest->parts.items[i].kind != PART_TAIL)
            continue;
        end = i;
        if (file_size(manifest->parts.items[i].path) != 0)
            break;
    }
    return end;
}

/* Returns what is wrong with the line, or NULL. Words that later releases have added are passed over. */
static const char *add_line(struct manifest *manifest, const char *folder, const struct words *words)
{
    struct slice name = SLICE("");
    int64_t sequence = 0;
    char kind = '\0';
    for (size_t i = 0; i + 1 < words->count; i += 2) {
        struct slice value = words->items[i + 1];
        if (slice_is(words->items[i], "file"))
            name = value;
        else if (slice_is(words->items[i], "seq"))
            parse_int(value, &sequence);
        else if (slice_is(words->items[i], "type") && value.len == 1)
            kind = ascii_lower(value.ptr[0]);
    }
    if (words->count % 2 || name.len == 0 || sequence < 1 || sequence > INT64_MAX / 2 ||
        (kind != PART_BASE && kind != PART_TAIL && kind != PART_OUTDATED))
        return "it does not read as `file NAME seq NUMBER type b|i|h`";
    if (strcspn(name.ptr, "/") != name.len)
        return "the name of a file can't be a path";
    if (manifest->parts.count == MANIFEST_MAX_FILES)
        return "it lists more than 10000 files";
    if (manifest_lists(manifest, name))
        return "that file is listed twice";
    if (kind == PART_BASE && manifest_next_sequence(manifest, PART_BASE) > 1)
        return "there can be only one base";
    if (kind == PART_TAIL && sequence < manifest_next_sequence(manifest, PART_TAIL))
        return "the files are out of order";
    manifest_add(manifest, folder, name, sequence, (enum part_kind)kind);
    return NULL;
}

static const char *parse(struct manifest *manifest, const char *folder, struct slice text, size_t *line_number)
{
    const char *fault = text_open_file(&text);
    for (struct slice line; !fault && text_next_line(&text, &line);) {
        ++*line_number;
        struct words words;
        if (line.len > 0 && line.ptr[0] == '#')
            continue;
        if (!words_split(line, &words))
            return "its quotes do not balance";
        fault = words.count > 0 ? add_line(manifest, folder, &words) : NULL;
        words_free(&words);
    }
    return fault || manifest->parts.count > 0 ? fault : "it lists no file";
}

bool manifest_read(struct manifest *manifest, const char *path, struct buf *error)
{
    struct buf text = { 0 };
    struct buf folder = { 0 };
    file_folder_of(path, &folder);
    bool sound = file_read_all(path, MANIFEST_MAX_BYTES, &text) || datafile_explain(error, "read", path);
    size_t line_number = 0;
    const char *fault = sound ? parse(manifest, buf_text(&folder), buf_slice(&text), &line_number) : NULL;
    if (fault) {
        buf_printf(error, "cannot read %s: at line %zu, %s", path, GREATER(line_number, 1), fault);
        manifest_free(manifest);
    }
    buf_free(&text);
    buf_free(&folder);
    return sound && !fault;
}

static bool needs_quotes(const char *name)
{
    for (; *name; name++) {
        if (*name <= ' ' || *name > '~' || strchr("\"'\\", *name))
            return true;
    }
    return false;
}

void manifest_format(const struct manifest *manifest, struct buf *out)
{
    for (size_t i = 0; i < manifest->parts.count; i++) {
        const struct manifest_part *part = &manifest->parts.items[i];
        if (part->kind == PART_OUTDATED)
            continue;
        buf_printf(out, "file ");
        if (needs_quotes(part->name))
            text_append_quoted(out, slice_of(part->name));
        else
            buf_append(out, slice_of(part->name));
        buf_printf(out, " seq %" PRId64 " type %c\n", part->sequence, part->kind);
    }
}
