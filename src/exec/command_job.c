#include "exec/command_job.h"

#include "base/mem.h"
#include "exec/internal.h"
#include "exec/slowlog.h"

enum {
    /* With this much output unsent, a job that streams its reply waits for the socket. */
    STREAM_UNSENT_MAX = 256 * KIB
};

struct command_job {
    struct call call; /* with its own copy of the arguments */
    const struct command_job_type *type;
    void *state;
    struct job *job;
    struct keyspace_listener listener;
    uint64_t output_at_start;
};

static bool writes(const struct call *call)
{
    return call->command->flags & CMD_WRITE;
}

/* The error with which the server refuses another step, or NULL. */
static const char *objection_to(const struct call *call)
{
    struct admission admission = {
        .point = ADMIT_JOB_STEP, .client = call->client, .command = call->command, .flags = call->command->flags
    };
    struct refusal refusal;
    bool refused = exec_admit(call->exec, &admission, &refusal) == VERDICT_GATE_CLOSED;
    return refused ? exec_gate(call->exec, refusal.gate) : NULL;
}

static bool run_step(struct command_job *job, int64_t deadline)
{
    struct call *call = &job->call;
    struct exec *exec = call->exec;
    uint32_t errors = call->reply->errors;
    call->reply_start = call->reply->out->len;
    call->bytes_sent = 0;
    uint64_t start = clock_ticks();
    exec_begin_work(exec);
    call->now_ms = keyspace_time(call->keyspace);
    exec->running.client = call->client;
    bool more = job->type->step(call, job->state, deadline);
    exec->running.client = NULL;
    if (call->reply->errors != errors) {
        call->command->stats.failed++;
        exec_count_error(exec, reply_last_error(call->reply));
    }
    exec_end_work(exec);
    if (writes(call))
        call->client->write_offset = propagation_offset(exec_propagation(exec));

    uint64_t nanoseconds = clock_ticks_to_ns(clock_ticks() - start);
    call->command->stats.nanoseconds += nanoseconds;
    blocking_add_time(call->client, call->command, call->argc, call->argv, nanoseconds);
    if (!more)
        slowlog_note_sizes(exec->parts.slowlog, call,
                           GREATER(conn_output_given(call->client->conn), job->output_at_start) - job->output_at_start);
    if (!ring_is_empty(&exec->surveys))
        exec_survey_command(exec, call, nanoseconds, call_reply_size(call));
    return more;
}

/* Returns whether the socket has room for more. */
static bool send_part_of_reply(struct client *client)
{
    if (!client_wants_reply(client))
        client->reply.out->len = 0;
    client->last_active_ms = clock_wall_ms();
    client_send(client);
    return conn_unsent(client->conn) < STREAM_UNSENT_MAX;
}

/* Ending the client's wait frees the job. */
static bool step(void *owner, int64_t deadline)
{
    struct command_job *job = owner;
    struct client *client = job->call.client;
    struct blocking *blocking = job->call.exec->parts.blocking;
    if (client_is_closing(client)) {
        blocking_finish(blocking, client);
        return false;
    }
    const char *objection = objection_to(&job->call);
    if (objection) {
        blocking_interrupt(blocking, client, objection);
        return false;
    }
    if (run_step(job, deadline))
        return !job->type->streams_reply || send_part_of_reply(client);
    blocking_finish(blocking, client);
    return false;
}

static void on_replaced(void *owner, int db, enum replace_cause cause)
{
    const struct command_job *job = owner;
    if (cause != REPLACED_BY_SWAP && db == db_index(job->call.db) && job->type->data_replaced)
        job->type->data_replaced(job->state, cause);
}

static void on_swapped(void *owner, int a, int b)
{
    struct call *call = &((struct command_job *)owner)->call;
    int db = db_index(call->db);
    if (db == a || db == b)
        call->db = keyspace_db(call->keyspace, db == a ? b : a);
}

static void on_output_sent(void *owner)
{
    job_wake(((struct command_job *)owner)->job);
}

static void on_unblocked(void *owner UNUSED, struct client *client)
{
    reply_error(&client->reply, "UNBLOCKED the command was stopped before its end");
}

static void on_ended(void *owner, struct client *client)
{
    struct command_job *job = owner;
    const struct call *call = &job->call;
    job->type->free(job->state);
    client->flags &= ~(uint32_t)CLIENT_MID_REPLY;
    if (client->held_pushes.data && !conn_is_closing(client->conn))
        client_release_pushes(client);
    if (writes(call))
        conn_stop_reading(client->conn, false);
    keyspace_unlisten(&job->listener);
    job_free(job->job);
    mem_free((void *)call->argv);
    mem_free(job);
}

bool call_may_run_in_steps(const struct call *call)
{
    return call_may_wait(call) && !(call->flags & CALL_RETRY) && !loop_is_nested(call->exec->parts.loop);
}

struct job *call_job(struct call *call)
{
    return CONTAINER_OF(call, struct command_job, call)->job;
}

void call_run_job_now(struct call *call, const struct command_job_type *type, void *state)
{
    while (type->step(call, state, JOB_NO_DEADLINE))
        continue;
    type->free(state);
}

void call_start_job(struct call *call, const struct command_job_type *type, void *state)
{
    if (!call_may_run_in_steps(call)) {
        call_run_job_now(call, type, state);
        return;
    }
    struct command_job *job = mem_alloc(sizeof *job);
    struct job_type job_type = { step, JOB_NORMAL, writes(call) ? JOB_PAUSED_WRITES : 0 };
    *job = (struct command_job){ .call = *call,
                                 .type = type,
                                 .state = state,
                                 .output_at_start = conn_output_given(call->client->conn) - call_reply_size(call),
                                 .job = job_new(call->exec->parts.scheduler, &job_type, job),
                                 .listener = { .replaced = on_replaced, .swapped = on_swapped, .owner = job } };
    job->call.flags |= CALL_RETRY;
    job->call.argv = mem_slices(call->argv, call->argc);
    keyspace_listen(call->keyspace, &job->listener);
    job_wake(job->job);

    struct suspension suspension = {
        .ended = on_ended, .owner = job, .survives_demotion = !writes(call), .always_ends = true
    };
    if (type->streams_reply) {
        call->client->flags |= CLIENT_MID_REPLY;
        suspension.output_sent = on_output_sent;
    } else {
        if (writes(call))
            /* With its socket unread, a client that sends the command and leaves is still obeyed. */
            conn_stop_reading(call->client->conn, true);
        suspension.timed_out = on_unblocked;
    }
    call_suspend(call, &suspension);
}
