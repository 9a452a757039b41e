/* How many I/O threads a load is worth, for `io-threads auto`. */
#pragma once

#include "base/macros.h"

/* Measured over the last fraction of a second. */
struct io_load {
    double command_thread; /* the share of the time that it was busy, from 0 to 1 */
    double io_threads;     /* the same, added up over them */
    double clients_per_turn;
};

/* The most I/O threads for this many cores. On two, a thread would take its core from the kernel's network work. */
size_t io_policy_most_threads(size_t cores);
size_t io_policy_choose(struct io_load load, size_t in_use, size_t most);
