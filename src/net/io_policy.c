#include "net/io_policy.h"

enum {
    FEWEST_CORES = 3,
    /* More than this cannot be kept busy by one command thread. */
    MOST_THREADS = 12,
};

/* Each pair is far apart, so that a steady load does not move connections back and forth. */
static const double BUSY = 0.7;
static const double SLACK = 0.45;
/* A hand-over adds latency, which pays only if other clients' requests can run meanwhile. */
static const double CLIENTS_TO_START = 3;
static const double CLIENTS_TO_STAY = 1.1;

size_t io_policy_most_threads(size_t cores)
{
    return cores < FEWEST_CORES ? 0 : LESSER(cores - 1 - cores / 4, (size_t)MOST_THREADS);
}

size_t io_policy_choose(struct io_load load, size_t in_use, size_t most)
{
    size_t wanted = in_use;
    if (in_use == 0) {
        /* One I/O thread would be nearly as busy as the command thread is now. */
        wanted = load.command_thread > BUSY && load.clients_per_turn >= CLIENTS_TO_START ? 2 : 0;
    } else if (load.io_threads > BUSY * (double)in_use) {
        wanted = in_use + 1 + in_use / 4;
    } else if (load.command_thread + load.io_threads < SLACK ||
               (in_use == 1 && load.clients_per_turn < CLIENTS_TO_STAY)) {
        wanted = 0;
    } else if (load.io_threads < SLACK * (double)(in_use - 1) ||
               (in_use == 2 && load.clients_per_turn < CLIENTS_TO_STAY && load.io_threads < BUSY)) {
        wanted = in_use - 1;
    }
    return LESSER(wanted, most);
}
