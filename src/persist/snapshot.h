/* Snapshots of the whole keyspace and the function libraries: writing one to any sink, and loading one. */
#pragma once

#include "persist/storage.h"
#include "rdb/output.h"

struct snapshot_plan {
    enum snapshot_content content;
    enum rdb_dialect dialect;
    bool is_log_base;
};

/* Changes nothing, so that a child copies no page. False, with errno set, if the sink fails. */
bool snapshot_write(struct storage *storage, struct snapshot_plan plan, output_sink *sink, void *context);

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

struct snapshot_load {
    const char *path;     /* for messages */
    struct slice file;    /* from file_map() */
    bool keeps_due;       /* keys and fields whose deadline has passed are loaded too */
    bool is_log_base;     /* commands may follow */
    struct origin origin; /* these two are results */
    size_t size;
};

/*
 * Replaces all keys and libraries, between progress_begin() and progress_end(). False, with the cause in `error` and
 * nothing changed, if the snapshot is damaged or refused, or the server is stopping.
 */
bool snapshot_load(struct storage *storage, struct snapshot_load *load, struct buf *error);
