/* How persistence reaches data that is not in any key and that Redis keeps in a module: the search indexes. */
#pragma once

#include "rdb/output.h"

struct module_state {
    /* Writes whole TAG_MODULE_STATE records, or nothing. Both of these also run in a forked child. */
    void (*save)(void *owner, struct output *output);
    /* The same as commands for database 0. */
    void (*rewrite)(void *owner, void (*write)(void *context, size_t argc, const struct slice *argv), void *context);
    /*
     * Keeps a record, given from its id to its end mark, for the end of the load; a trial only checks it. False if it
     * is another module's, or if it cannot be used, and `refusal` then says what it holds.
     */
    bool (*stage)(void *owner, struct slice record, bool is_trial, struct buf *refusal);
    /* Replaces all that there is by what was staged, or forgets that. */
    void (*end_load)(void *owner, bool commit);
    void *owner;
};
