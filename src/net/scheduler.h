/*
 * Runs long work on the loop's thread, in short steps between clients' commands.
 *
 * A job is asleep until job_wake(). Then its `step` is called again and again, in different turns of the loop, until it
 * reports that no work is left. Jobs of one priority take turns and share one time budget per turn, so a thousand jobs
 * delay a client no longer than one does. No step runs inside a command, a script or a load.
 *
 * A step that reads or changes keys brackets that with exec_begin_work() and exec_end_work(). A command whose client
 * waits for the result uses exec/command_job.h, which is built on this.
 */
#pragma once

#include "base/clock.h"
#include "net/loop.h"

enum job_priority {
    /* Work that clients create and that must keep up with them, such as expiry. It may take a third of the time. */
    JOB_URGENT,
    /* One short step in each turn. */
    JOB_NORMAL,
    /* Each job_wake() buys about a millisecond. After that the job goes back to sleep once a client is served. */
    JOB_IDLE,
    JOB_PRIORITY_COUNT
};

/* States of the server that a job can wait out. It stays awake meanwhile, and goes on by itself afterwards. */
enum job_obstacle {
    JOB_PAUSED_WRITES = 1 << 0, /* for a job that changes data */
    JOB_FORKED_CHILD = 1 << 1,  /* for a job that writes to many pages, which the kernel would have to copy */
};

/* A deadline that never passes, for running a step function to its end. */
#define JOB_NO_DEADLINE INT64_MAX

struct job_type {
    /* Does some work, then more until job_time_is_up(deadline). Returns whether work is left. */
    bool (*step)(void *owner, int64_t deadline);
    enum job_priority priority;
    unsigned waits_out; /* a set of job_obstacle */
};

/* Costs about 25 ns, so ask after every few microseconds of work. */
static inline bool job_time_is_up(int64_t deadline)
{
    return deadline != JOB_NO_DEADLINE && clock_steady_us() >= deadline;
}

struct scheduler;
struct job;

/* `obstacles` returns the set of job_obstacle that apply now. */
struct scheduler *scheduler_new(struct loop *loop, unsigned (*obstacles)(void *owner), void *owner);
/* Its jobs must have been freed. */
void scheduler_free(struct scheduler *scheduler);

/* The job starts asleep. `type` is copied. */
struct job *job_new(struct scheduler *scheduler, const struct job_type *type, void *owner);
/* The rest may be called at any time, also from the job's own step. job_free() accepts NULL. */
void job_free(struct job *job);
/* At least one more step will follow. A job that is awake keeps its place in the queue. */
void job_wake(struct job *job);
/* No step will follow until the next job_wake(). */
void job_cancel(struct job *job);
bool job_is_awake(const struct job *job);
void job_set_priority(struct job *job, enum job_priority priority);
