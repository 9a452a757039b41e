/*
 * A background thread that runs jobs in the order given. The thread starts with the first job and takes no signals.
 * Only the main thread calls these, and a forked child never does.
 */
#pragma once

#include "base/macros.h"

struct worker;

struct worker *worker_new(const char *name);
/* Finishes the jobs first. */
void worker_free(struct worker *worker);
/* Starts the thread before any job, for a caller that cannot do without it. */
bool worker_start(struct worker *worker);
/* If no thread can be started, the job runs at once. */
void worker_submit(struct worker *worker, void (*job)(void *argument), void *argument);
/* The number of jobs that are waiting or running. */
size_t worker_pending(struct worker *worker);
/* Waits until all jobs have finished. */
void worker_drain(struct worker *worker);
