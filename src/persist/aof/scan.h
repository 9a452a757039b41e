/*
 * Reads the commands of an append-only file. It hands out those of a transaction only if its EXEC is there, and keeps
 * MULTI, EXEC and comments to itself.
 */
#pragma once

#include "resp/request.h"

enum scan_state {
    SCAN_SOUND,
    SCAN_CUT,     /* the file ends, or is all zeros, from within a command or transaction on */
    SCAN_DAMAGED, /* see `fault` */
};

struct scan {
    struct slice text; /* the file without the zeros at its end */
    size_t file_size;
    size_t offset;
    size_t transaction_end; /* after the EXEC, while inside a transaction that has one */

    size_t command_offset; /* these two describe the last command */
    struct arguments words;

    enum scan_state state;
    size_t sound_size; /* at the end: the bytes that hold whole commands and transactions */
    const char *fault;
    size_t fault_offset;
};

/* `start` is where the commands begin, after any snapshot. */
struct scan scan_open(struct slice file, size_t start);
void scan_free(struct scan *scan);
/* False at the end, when `state` says what kind of end it is. */
bool scan_next(struct scan *scan);

/*
 * Cuts a file after `size` bytes. What is cut off, or with `keeps_all` the whole original, is first put in a new file,
 * whose path is appended to `kept`. `file` is its mapping, which must not be read afterwards.
 */
bool scan_cut_file(const char *path, struct slice file, size_t size, bool keeps_all, struct buf *kept,
                   struct buf *error);
