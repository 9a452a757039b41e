/*
 * The append-only log: every write goes to the newest tail before its reply leaves, and a rewrite replaces all older
 * files by one base.
 */
#pragma once

#include "persist/aof/mark.h"
#include "persist/aof/replay.h"

struct aof;

struct aof *aof_new(struct storage *storage);
void aof_free(struct aof *aof);
/* The option `appendonly`. */
bool aof_is_enabled(const struct aof *aof);
/* Is it using files in the working directory? */
bool aof_holds_files(const struct aof *aof);

void aof_find_files(const struct aof *aof, struct log_files *files);
/* Has the log been given a name of its own, by `appendfilename` or `appenddirname`? */
bool aof_has_own_name(const struct aof *aof);
bool aof_belongs_to_another_server(const struct aof *aof);
/* What a snapshot that begins now records. Until the next write it is the mark of the files on disk. */
struct log_mark aof_take_mark(struct aof *aof);
/* Syncs the files on disk, so that no crash leaves them shorter than a mark says. A child may do it. */
void aof_sync_files(const struct aof *aof);

/* Start-up with the log on takes three steps. The first claims the files. */
bool aof_open(struct aof *aof, struct buf *error);
/* The second is this, or the loading of other data. It also works with the log off. */
bool aof_load(struct aof *aof, const struct log_files *files, const struct replay_watcher *watcher, struct buf *error);
/* The third starts logging. On a full disk it succeeds, and writes are refused until there is room. */
bool aof_begin(struct aof *aof, bool was_loaded, struct buf *error);
/* The options that decide what is done with a cut or damaged end. */
struct replay_rules aof_replay_rules(const struct aof *aof, enum load_service service);
/* Drops the data and loads it from the files again, outside any command. */
bool aof_reload(struct aof *aof, enum load_service service, struct buf *error);

void aof_tick(struct aof *aof);
/* There may be no child. A failure is logged as well. */
bool aof_start_rewrite(struct aof *aof, struct buf *error);
/* Starts one as soon as there is no child. */
void aof_schedule_rewrite(struct aof *aof);
/* The data has been replaced without commands, so the log needs a new base. */
void aof_restart(struct aof *aof);
/* Ends a rewrite and puts every write on disk. False, with the cause logged, if it cannot. */
bool aof_finish(struct aof *aof);

/* See persistence.h. */
int64_t aof_synced_offset(const struct aof *aof);
void aof_sync_soon(struct aof *aof);
