/*
 * The snapshot file: saving it now, in a child, or when a `save` rule says so.
 * The file is only ever replaced by a complete one that is on disk.
 */
#pragma once

#include "persist/storage.h"

#define SAVER_USUAL_NAME "dump.rdb"

struct aof;
struct saver;

struct saver *saver_new(struct storage *storage, struct aof *aof);
void saver_free(struct saver *saver);
/* With a `save` rule the file is claimed at once; without, when it is first written. */
bool saver_start(struct saver *saver, struct buf *error);
void saver_tick(struct saver *saver);
/* After the working directory has changed. */
bool saver_moved(struct saver *saver, struct buf *error);

const char *saver_path(const struct saver *saver);
bool saver_has_rules(const struct saver *saver);
int64_t saver_last_save_time(const struct saver *saver);
/* Says that the data has just been loaded, so that no change waits to be saved. */
void saver_note_loaded(struct saver *saver);

/* Both log a failure as well. For the first no save may be running, and for the second no child at all. */
bool saver_save(struct saver *saver, struct buf *error);
bool saver_start_child(struct saver *saver, struct buf *error);
/* Starts a child as soon as there is none. */
void saver_schedule(struct saver *saver);
/* Returns whether one was scheduled. */
bool saver_unschedule(struct saver *saver);

/* The bytes of the next snapshot, erring high, when the data takes `memory` bytes. */
size_t saver_expected_size(const struct saver *saver, size_t memory);
/* False under `rdb-del-sync-files yes`. */
bool saver_keeps_received(const struct saver *saver);
/* Makes the file that was just loaded the snapshot file. No save may be running. */
void saver_adopt(struct saver *saver, const char *path);
