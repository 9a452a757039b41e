/*
 * The recent replication stream, held once for all replicas. An offset counts the bytes that came before a place in
 * the stream. The newest bytes are in memory; older ones that somebody still needs can be moved to disk.
 */
#pragma once

#include "repl/spill.h"

struct backlog;

/* A place in the stream. Only `offset` is the caller's, and it may only rise, by bytes that backlog_peek() gave. */
struct backlog_reader {
    int64_t offset;
    struct spill_read *read;
    int64_t read_offset;
};

/* An empty one that starts at `offset`. It borrows the worker. */
struct backlog *backlog_new(struct worker *worker, struct loop *loop, int64_t offset);
/* Accepts NULL. */
void backlog_free(struct backlog *backlog);

int64_t backlog_start(const struct backlog *backlog);
int64_t backlog_end(const struct backlog *backlog);
int64_t backlog_memory(const struct backlog *backlog);
int64_t backlog_spilled(const struct backlog *backlog);
/* At most so many of those are still on their way to the disk. */
int64_t backlog_unwritten(const struct backlog *backlog);

void backlog_append(struct backlog *backlog, struct slice bytes);
/* Lets go of whole blocks before `offset`, a bounded number in each call. */
void backlog_trim(struct backlog *backlog, int64_t offset);
/*
 * Moves a bounded number of old blocks to disk, until about `memory` bytes are left. Returns 0, or an errno if the disk
 * cannot take or give back what it should; EFBIG means that `disk` bytes are there already.
 */
int backlog_spill(struct backlog *backlog, int64_t memory, int64_t disk);

/* Some of the bytes at the reader's offset. Empty at the end, and while they are on their way from disk. */
struct slice backlog_peek(struct backlog *backlog, struct backlog_reader *reader);
void backlog_reader_end(struct backlog_reader *reader);
