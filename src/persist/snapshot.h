/* Snapshots of the whole keyspace and the function libraries: writing one to any sink, and loading one. */
#pragma once

#include "persist/aof/mark.h"
#include "persist/storage.h"
#include "rdb/output.h"

#define LOG_MARK_PROPERTY "ferry-log"

struct snapshot_plan {
    enum snapshot_content content;
    enum rdb_dialect dialect;
    bool is_log_base;
    struct log_mark log_mark;
};

/* Changes nothing, so that a child copies no page. False, with errno set, if the sink fails. */
bool snapshot_write(struct storage *storage, struct snapshot_plan plan, output_sink *sink, void *context);

/* The format version that snapshot_write() would choose for the data in `rdb-dialect`. */
unsigned snapshot_version(const struct storage *storage);

/* Passes each key of a database to `write`, until the output fails. `written` counts on across databases. */
typedef void key_writer(void *context, const struct entry *entry);
struct key_walk {
    struct storage *storage;
    const struct output *output;
    key_writer *write;
    void *context;
    size_t written;
    const struct entry *waiting[8]; /* while their values are fetched */
    size_t turns;
};
void snapshot_walk_keys(struct key_walk *walk, const struct db *db);

/* What the start of a snapshot says. */
struct snapshot_header {
    bool has_keys;
    bool has_log_mark; /* Ferry wrote it */
    struct log_mark log_mark;
    int64_t taken_s; /* a Unix time, or 0 */
};

struct snapshot_header snapshot_read_header(struct storage *storage, struct slice file);

enum load_depth {
    LOAD_ALL,
    LOAD_NAMES,   /* for a check: every value is decoded, but only the keys' names are stored */
    LOAD_NOTHING, /* a trial, which does not notice a key that appears twice */
};

struct snapshot_tally {
    uint64_t keys[VALUE_TYPE_COUNT];
    uint64_t with_deadline;
    uint64_t expired;
    uint64_t libraries;
};

struct snapshot_load {
    const char *path;  /* for messages */
    struct slice file; /* mapped */
    enum load_depth depth;
    bool keeps_due;    /* keys and fields whose deadline has passed are loaded too */
    bool is_log_base;  /* commands may follow */
    bool may_drop_old; /* the old data goes early if both sets do not fit in memory */
    int memory_fd;     /* if above 0, the file is this one in memory, and is freed as it is read */

    /* Results. */
    struct origin origin;
    struct snapshot_tally tally;
    unsigned version;
    size_t size;
    bool dropped_old;
    bool is_refused; /* it is not damaged, but this server cannot hold it */
};

/*
 * Replaces all keys and libraries, between progress_begin() and progress_end(). False, with the cause in `error`, if
 * the snapshot is damaged or refused, or the server is stopping. Nothing has changed then, unless `dropped_old` is set.
 */
bool snapshot_load(struct storage *storage, struct snapshot_load *load, struct buf *error);
/* The same with its own progress and log lines. It maps `path` if `file` is not set. */
bool snapshot_load_file(struct storage *storage, struct snapshot_load *load, enum load_service service,
                        struct buf *error);
