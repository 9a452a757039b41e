/*
 * A command that goes on as a job (net/scheduler.h) while its client waits and other clients are served.
 *
 * The handler checks its arguments, makes its state and ends with call_start_job(). Each step then gets a `struct call`
 * like the handler's: it may look up keys, change them and reply. Nothing that points into the keyspace survives from
 * one step to the next. A step that writes says what to propagate, with call_propagate_as().
 *
 * The same rules hold for every such command:
 * - Where a command may not wait (EXEC, scripts, replays) or no job runs (during a load), its one step has no deadline,
 * so it is atomic.
 * - `call->db` follows its data through SWAPDB.
 * - If its row has CMD_WRITE, it rests while writes are paused, and fails when the server starts to refuse writes or
 *   becomes a replica.
 * - CLIENT UNBLOCK and CLIENT KILL stop it. One that only reads survives a change of role.
 * - The slow log and the latency histogram get one entry, with the time of all its steps.
 */
#pragma once

#include "exec/call.h"
#include "net/scheduler.h"

struct command_job_type {
    /* Works until job_time_is_up(deadline). Returns whether work is left; if none is, it has written the reply. */
    bool (*step)(struct call *call, void *state, int64_t deadline);
    /* Optional. The keys of `call->db` have been flushed, or replaced by a load. Like a listener, it only marks. */
    void (*data_replaced)(void *state, enum replace_cause cause);
    /* Runs once, however the command ends. */
    void (*free)(void *state);
    /*
     * Each step may write a part of the reply. The next step then waits until the socket has taken most of it, messages
     * for the client wait for the reply's end, and CLIENT UNBLOCK does not apply. Such a command must not write keys.
     */
    bool streams_reply;
};

/* False if call_start_job() would run the whole job at once. */
bool call_may_run_in_steps(const struct call *call);
/* Instead of a reply. `type` must outlive the job. */
void call_start_job(struct call *call, const struct command_job_type *type, void *state);
/* Runs the same work to its end now, for a handler that knows it to be short. */
void call_run_job_now(struct call *call, const struct command_job_type *type, void *state);

/* For a step that waits for an event, and so uses job_cancel() and job_wake(). Not for a call that may not wait. */
struct job *call_job(struct call *call);
