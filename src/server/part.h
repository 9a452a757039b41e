/* The steps by which a feature is created, started and stopped. server/server.c lists the parts in starting order. */
#pragma once

#include "cmd/services.h"

/* Any step may be NULL. */
struct part {
    /* Makes the modules and registers their tables. It touches no file or socket: the config has not been read. */
    void (*create)(struct services *services);
    /* Acts on the options. False, with the cause in `error`, stops start-up. */
    bool (*start)(struct services *services, struct buf *error);
    /* Its start is needed to load data, and opens no file or socket: --check starts only these parts. */
    bool starts_offline;
    /* After every part has started and clients can connect: brings in the data. */
    bool (*load)(struct services *services, struct buf *error);
    /* `hz` times a second, never in a nested turn. */
    void (*tick)(struct services *services);
    /* Before the process exits, in reverse order, also after a failed start-up: ends children, removes files. */
    void (*stop)(struct services *services);
    /* Frees the modules, in reverse order, after all clients are gone. Only builds that check for leaks run it. */
    void (*destroy)(struct services *services);
};
