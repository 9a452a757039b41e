/* What the snapshot file and the log's files have in common: one server owns them, and they are replaced whole. */
#pragma once

#include "base/buf.h"
#include "base/worker.h"
#include "net/loop.h"

/* Is this a file's name without a folder? If not, says so in `error`. */
bool datafile_check_name(struct slice name, struct buf *error);
/* Appends "cannot ACTION PATH: " and what errno says. Returns false. */
bool datafile_explain(struct buf *error, const char *action, const char *path);
/* Does this errno mean a full disk or quota? */
bool datafile_lacks_room(int error);
/* The free space in the working directory; huge if the file system does not say. */
int64_t datafile_free_bytes(void);

/*
 * Claims a name in a folder for as long as the returned descriptor is open; -1, with the cause in `error`, if another
 * process has it. No file is made. Drafts of that name which dead servers have left are removed.
 */
int datafile_claim(const char *folder, const char *name, struct buf *error);
bool datafile_is_claimed(const char *folder, const char *name);
/* Removes those drafts without keeping a claim. */
void datafile_sweep(const char *folder, const char *name);
/* Appends the path of a file that will replace `name` or a part of it. `kind` is a word that tells drafts apart. */
void datafile_draft_path(struct buf *path, const char *folder, const char *kind, const char *name);
/* Closing the last descriptor of a large removed file takes time. Accepts -1. */
void datafile_close_later(struct worker *worker, int fd);
/* Removes the name at once and leaves the slow part, freeing the blocks, to the worker. */
void datafile_remove(struct worker *worker, const char *path);
/* Renames, and leaves the freeing of a replaced file's blocks to the worker. */
bool datafile_rename(struct worker *worker, const char *from, const char *to);
/* From a worker whose job has ended: causes a loop turn, in which the result is collected. */
void datafile_wake(struct loop *loop);

/* A new file that is being written from start to end. It is locked meanwhile, so that no server removes it. */
struct draft {
    int fd;
    bool syncs_early;
    size_t unsynced;
};

bool draft_open(struct draft *draft, const char *path, bool syncs_early);
/* An output_sink, whose context is the draft. */
bool draft_write(void *context, struct slice bytes);
/* Closes it, after a sync if it is `complete`. True if it is complete and on disk; errno says why not. */
bool draft_close(struct draft *draft, bool complete);
