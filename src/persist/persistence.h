/*
 * Keeps the data on disk, in the snapshot file and the append-only log, and brings it back. This is the face that the
 * other layers see. Files are named relative to the working directory, which the option `dir` sets.
 */
#pragma once

#include "exec/exec.h"
#include "keyspace/evict.h"
#include "persist/child.h"
#include "persist/libraries.h"
#include "persist/module_state.h"
#include "persist/origin.h"
#include "rdb/format.h"
#include "value/digest.h"

/* What persistence works with. It owns none of them. */
struct persistence_parts {
    struct registry *registry;
    struct loop *loop;
    struct dict_env *dicts;
    struct command_table *commands;
    struct keyspace *keyspace;
    struct eviction *eviction;
    struct clients *clients;
    struct exec *exec;
    struct latency *latency;
    struct library_store libraries;
    struct module_state module_state;
    struct digest (*digest)(const struct keyspace *keyspace);
};

/* Replication's side. Any function may be NULL. */
struct persistence_hooks {
    /* Fills in what a snapshot taken now stands for. It starts empty. Also runs in a forked child. */
    void (*describe)(void *owner, struct origin *origin);
    /* Start-up loaded a snapshot with this origin, and no command after it. */
    void (*restored)(void *owner, const struct origin *origin);
    /* persistence_synced_offset() has moved. */
    void (*synced)(void *owner);
    /* The data has been dropped or replaced without commands, so it no longer follows from the stream. */
    void (*replaced)(void *owner);
    void *owner;
};

struct persistence *persistence_new(const struct persistence_parts *parts);
void persistence_free(struct persistence *persistence);
void persistence_set_hooks(struct persistence *persistence, struct persistence_hooks hooks);
/* The steps of server/part.h. A load that the loop's stop cuts short returns true and has changed no file. */
bool persistence_start(struct persistence *persistence, struct buf *error);
bool persistence_load(struct persistence *persistence, struct buf *error);
void persistence_tick(struct persistence *persistence);
void persistence_stop(struct persistence *persistence);

struct child *persistence_child(const struct persistence *persistence);
struct storage *persistence_storage(struct persistence *persistence);
struct saver *persistence_saver(const struct persistence *persistence);
struct aof *persistence_aof(const struct persistence *persistence);
bool persistence_is_loading(const struct persistence *persistence);

enum final_save {
    FINAL_SAVE_BY_RULES, /* if there is a `save` rule */
    FINAL_SAVE_ALWAYS,
    FINAL_SAVE_NEVER
};
/*
 * Before the server exits: ends a save or rewrite, syncs the log and saves. False, with the cause logged, if exiting
 * would lose data; the server can then go on. With `force` every step is tried. Does nothing while loading.
 */
bool persistence_prepare_exit(struct persistence *persistence, enum final_save save, bool force);
/* After FLUSHALL has emptied the databases: ends a running save. With a `save` rule, saves before the reply leaves. */
void persistence_flushed_all(struct persistence *persistence);
/* For DEBUG RELOAD, outside any transaction. */
bool persistence_reload(struct persistence *persistence, bool saves, struct buf *error);

/* Takes the next piece of a snapshot. False, with errno set, ends the writing. */
typedef bool snapshot_sink(void *context, struct slice bytes);
enum snapshot_content {
    SNAPSHOT_EVERYTHING,
    SNAPSHOT_FUNCTIONS_ONLY,
    SNAPSHOT_NOTHING
};
/* Writes a whole snapshot, checksum included, in pieces of about 256 KB. For the `run` of a child's job. */
bool persistence_write_snapshot(struct persistence *persistence, enum snapshot_content content,
                                enum rdb_dialect dialect, snapshot_sink *sink, void *context);

/*
 * The free disk space beyond what the next save or rewrite needs, which may be negative. `other_memory` is in use, but
 * not for data.
 */
int64_t persistence_spare_disk(const struct persistence *persistence, size_t other_memory);
/* The option `rdb-skip-unsupported`, and the count in INFO of what was left out under it. */
bool persistence_may_skip(const struct persistence *persistence);
void persistence_count_skipped(struct persistence *persistence);

/* The option `appendonly`. */
bool persistence_has_log(const struct persistence *persistence);
/*
 * Every write up to this propagation_offset() is synced to the log; -1 while the log is off or its files are not yet
 * listed. It catches up with an offset that moved without a write, such as by a PING to replicas.
 */
int64_t persistence_synced_offset(const struct persistence *persistence);
/* Somebody waits for that offset: sync soon, whatever `appendfsync` says. */
void persistence_sync_soon(struct persistence *persistence);
