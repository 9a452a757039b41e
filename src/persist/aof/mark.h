/*
 * Tells a snapshot and a log apart by age without a clock. Each snapshot records a mark of the log's files as they
 * were when it began. If start-up finds the same mark, nothing has been logged since.
 */
#pragma once

#include "persist/aof/manifest.h"

/* All zeros stands for no log. */
struct log_mark {
    uint64_t base;    /* a hash of the first file's name, size and last bytes */
    uint64_t size;    /* of all files */
    uint64_t end;     /* a hash of the log's last bytes */
    bool is_complete; /* the log was on, and held every write that the snapshot holds */
};

/* The log's files as they are on disk. */
struct log_files {
    struct manifest manifest; /* empty if there is no log */
    struct buf path;          /* of the manifest, or of a single old file */
    bool is_single;
    struct log_mark mark;
    int64_t written_s; /* the Unix time of the last change */
};

/* A manifest that cannot be read counts as no log. */
void log_files_find(struct log_files *files, const char *folder, const char *stem);
void log_files_free(struct log_files *files);

void log_mark_format(const struct log_mark *mark, struct buf *out);
bool log_mark_parse(struct slice text, struct log_mark *mark);

enum log_change {
    LOG_UNCHANGED,
    LOG_SHORTENED, /* by a repair, an editor or a backup; a crash cannot do it, as a save syncs the log first */
    LOG_WRITTEN,
};

enum log_change log_mark_compare(const struct log_mark *then, const struct log_mark *now);
