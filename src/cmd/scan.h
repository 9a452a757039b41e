/*
 * What SCAN, HSCAN, SSCAN and ZSCAN share: their arguments, the amount of work in one call, and the reply.
 * A collection's command is one call of scan_collection() with a step function.
 */
#pragma once

#include "exec/call.h"

enum scan_extra {
    SCAN_TYPE = 1 << 0,
    SCAN_NOVALUES = 1 << 1,
    SCAN_SLOT = 1 << 2,
    SCAN_NOSCORES = 1 << 3,
};

struct scan {
    struct call *call;
    uint64_t cursor;
    struct slice pattern;
    struct slice type; /* its `ptr` is NULL unless TYPE was given, and the same holds for `pattern` */
    bool no_values;
    int slot; /* with SCAN_SLOT, start it as -1 */
    uint64_t count;
    uint64_t seen;
    size_t written;
};

/* Offers a few elements of `source` to scan_offer(), and returns the next cursor. */
typedef uint64_t scan_step(struct scan *scan, void *source, uint64_t cursor);

/* Counts one element as seen, and puts its name in the reply if it matches the pattern. Returns whether it did. */
bool scan_offer(struct scan *scan, struct slice name);
/* Adds what goes with that name: a field's value, or a score as text. */
void scan_add(struct scan *scan, struct slice bytes);

/* Implements "COMMAND key cursor [option ...]". The step's `source` is the key's `struct value`. */
void scan_collection(struct call *call, enum value_type type, unsigned extras, scan_step *step);
/* Implements SCAN. The step's `source` is the database. */
void scan_database(struct call *call, scan_step *step);

/* The parts of those two, for a command with another kind of cursor. */
bool scan_parse_options(struct scan *scan, size_t first, unsigned extras);
/* A dict_visitor for a database's entries, whose context is the scan. */
void scan_offer_key(void *context, void *entry);
void scan_advance(struct scan *scan, void *source, scan_step *step);
/* Completes the reply whose elements start at offset `begun` of the output. */
void scan_insert_header(const struct scan *scan, size_t begun, struct slice cursor);
