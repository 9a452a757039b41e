/*
 * The list of the files that make up the log: at most one base, which holds the data as of some moment, and the tails
 * of commands since then. Replacing the manifest is what makes a new set of files count.
 */
#pragma once

#include "base/array.h"
#include "base/buf.h"

#define MANIFEST_SUFFIX ".manifest"

enum {
    MANIFEST_MAX_FILES = 10000
};

enum part_kind {
    PART_BASE = 'b',
    PART_TAIL = 'i',
    PART_OUTDATED = 'h', /* waits to be removed */
};

struct manifest_part {
    char *name;
    char *path; /* with the folder */
    int64_t sequence;
    enum part_kind kind;
};

/* All zeros is empty. The base comes before the tails, and those are in order. */
struct manifest {
    ARRAY_OF(struct manifest_part) parts;
};

void manifest_free(struct manifest *manifest);
/* Reads a manifest whose files lie beside it, into an empty one. */
bool manifest_read(struct manifest *manifest, const char *path, struct buf *error);
/* Outdated files are left out. */
void manifest_format(const struct manifest *manifest, struct buf *out);

/* Without a `folder` the name is the whole path. */
void manifest_add(struct manifest *manifest, const char *folder, struct slice name, int64_t sequence,
                  enum part_kind kind);
void manifest_remove(struct manifest *manifest, size_t index);
/* One more than any file of that kind has. */
int64_t manifest_next_sequence(const struct manifest *manifest, enum part_kind kind);
bool manifest_lists(const struct manifest *manifest, struct slice name);
/* Does it list a file that counts? */
bool manifest_has_data(const struct manifest *manifest);
/* The bytes in the files that count. */
size_t manifest_size(const struct manifest *manifest);
/*
 * The index of the file that was being written last, and so may have been cut short: the last tail that is not empty,
 * or else the first tail. A base is on disk before a tail is listed, so it is the end only if it stands alone.
 */
size_t manifest_end(const struct manifest *manifest);
