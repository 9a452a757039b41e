/*
 * The part of the backlog that is kept on disk: a file without a name, used as a ring of blocks.
 *
 * A background thread does all writing, reading and closing in the order asked, so a block can be read back as soon as
 * it has been handed in. The caller keeps no more than `slots` consecutive blocks alive.
 */
#pragma once

#include "base/slice.h"
#include "base/worker.h"
#include "net/loop.h"

enum {
    BLOCK_SIZE = 64 * 1024
};

struct spill;
struct spill_read;

/* Makes the file in the working directory. NULL, with errno set, if it cannot. */
struct spill *spill_open(struct worker *worker, struct loop *loop, int64_t slots);
void spill_close(struct spill *spill);
int64_t spill_slots(const struct spill *spill);
/* The errno of the first write or read that failed, or 0. Nothing can be read after one. */
int spill_failure(const struct spill *spill);

/* Takes the block, which came from mem_alloc(). */
void spill_write(struct spill *spill, int64_t number, char *block);

/* Gives the disk space of blocks back, where the file system can. */
void spill_release(struct spill *spill, int64_t first, int64_t count);

/* Starts to read up to `count` blocks. The loop turns when they are there. */
struct spill_read *spill_read_start(struct spill *spill, int64_t first, int64_t count);
/* Empty until then, and for ever after a failure. */
struct slice spill_read_bytes(const struct spill_read *read);
/* At any time. Accepts NULL. */
void spill_read_free(struct spill_read *read);

/* An open file in the working directory that vanishes when it is closed, or -1 with errno set. */
int spill_nameless_file(void);
