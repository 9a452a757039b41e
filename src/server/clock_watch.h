/* Notices when the system clock is set, so that this closes no client as idle and changes no client's age. */
#pragma once

#include "client/clients.h"

struct clock_watch {
    int64_t offset_ms; /* the wall clock less the steady one */
};

struct clock_watch clock_watch_start(void);
/* Call before each check for idle clients. */
void clock_watch_check(struct clock_watch *watch, struct clients *clients);
