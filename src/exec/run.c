/* Calling a handler, and all that follows from it: counts, propagation, invalidations and the waking of waiters. */
#include "base/clock.h"
#include "client/tracking.h"
#include "exec/internal.h"
#include "exec/latency.h"
#include "exec/monitor.h"
#include "exec/slowlog.h"
#include "keyspace/usage.h"

/* Within a batch the wall clock is read again once it is this old. */
enum {
    CLOCK_AGE_MAX_NS = 200 * 1000
};

void exec_read_clock(struct exec *exec)
{
    exec->now_ms = clock_wall_ms();
    exec->clock_age_ns = 0;
    exec->last_ticks = clock_ticks();
}

void exec_set_expiry_mode(struct exec *exec, const struct client *client)
{
    bool imports = exec_is_importing(exec);
    enum expiry_mode mode =
        exec->is_replica || exec->pause_level != PAUSE_NONE || imports ? EXPIRY_HIDE : EXPIRY_REMOVE;
    if (client && (client->flags & (CLIENT_REPLAYS | (imports ? CLIENT_IMPORT_SOURCE : 0))))
        mode = EXPIRY_IGNORE;
    keyspace_set_time(exec->parts.keyspace, exec->now_ms, mode);
}

bool exec_is_interrupted(const struct exec *exec)
{
    return UNLIKELY(exec->depth > 0 || loop_is_nested(exec->parts.loop));
}

uint64_t exec_last_ticks(const struct exec *exec)
{
    return exec->last_ticks;
}

void exec_restart_timing(struct exec *exec)
{
    exec->last_ticks = clock_ticks();
}

struct interruption exec_begin_requests(struct exec *exec, struct client *client)
{
    struct keyspace *keyspace = exec->parts.keyspace;
    struct interruption interruption = { .happened = false };
    if (exec_is_interrupted(exec)) {
        interruption =
            (struct interruption){ true, exec->running, keyspace_time(keyspace), keyspace_expiry_mode(keyspace) };
        exec->running = (struct running_command){ .targets = TO_ALL };
    }
    exec_read_clock(exec);
    exec_set_expiry_mode(exec, client);
    client->last_active_ms = exec->now_ms;
    return interruption;
}

void exec_end_requests(struct exec *exec, const struct interruption *interruption)
{
    if (LIKELY(!interruption->happened))
        return;
    exec->running = interruption->running;
    exec->now_ms = interruption->now_ms;
    keyspace_set_time(exec->parts.keyspace, interruption->now_ms, interruption->mode);
}

/* The counts of errors when the reply began. */
struct reply_mark {
    uint32_t errors;
    uint64_t errors_counted;
};

static NOINLINE void count_errors(struct exec *exec, const struct call *call, struct reply_mark mark)
{
    if (call->reply->last_error == call->reply_start)
        call->command->stats.failed++;
    /* An inner command has counted its own. */
    if (exec->errors_counted == mark.errors_counted)
        exec_count_error(exec, reply_last_error(call->reply));
}

static NOINLINE void show_to_monitors(struct exec *exec, const struct call *call, bool before)
{
    uint32_t flags = call->command->flags;
    /* A script is shown before the commands that it runs. */
    bool shown = before ? (flags & CMD_SKIP_MONITOR) : !(flags & CMD_SKIP_MONITOR);
    if (shown && !(call->flags & CALL_RETRY))
        monitors_feed(exec->parts.monitors, call->client, call->command->row, call->argc, call->argv);
}

static inline void record_time(struct exec *exec, const struct call *call, uint64_t nanoseconds)
{
    struct command_slot *command = call->command;
    if (UNLIKELY(exec->running.client->flags & CLIENT_LOG))
        return;
    command->stats.nanoseconds += nanoseconds;
    if (LIKELY(!(call->flags & CALL_RETRY))) {
        command->stats.calls++;
        exec->counts.total_commands_processed++;
    }
    if (UNLIKELY(call->client->wait)) {
        blocking_add_time(call->client, command, call->argc, call->argv, nanoseconds);
        return;
    }
    latency_note_command(exec->parts.latency, command, nanoseconds);
    slowlog_note(exec->parts.slowlog, call->client, command->row, call->argc, call->argv, nanoseconds);
}

void exec_record_waited(void *owner, const struct client *client, const struct waited_command *waited)
{
    const struct exec_parts *parts = &((struct exec *)owner)->parts;
    latency_note_command(parts->latency, waited->command, waited->nanoseconds);
    slowlog_note(parts->slowlog, client, waited->command->row, waited->argc, waited->argv, waited->nanoseconds);
}

static inline void follow_write(struct exec *exec, const struct call *call, int db)
{
    if (propagation_is_on(exec->propagation) && !(call->flags & CALL_OWN_PROPAGATION) &&
        !(call->command->flags & CMD_RUNS_OTHERS))
        propagation_queue(exec->propagation, exec->running.targets, db, call->argc, call->argv);
}

/* Returns the call's flags. */
static inline unsigned run(struct exec *exec, struct client *client, const struct request *request, unsigned flags)
{
    struct command_slot *command = request->command;
    int db = client->db;
    struct call call = { .argc = request->argc,
                         .argv = request->argv,
                         .reply = &client->reply,
                         .db = keyspace_db(exec->parts.keyspace, db),
                         .now_ms = exec->now_ms,
                         .values = exec->values,
                         .client = client,
                         .command = command,
                         .flags = flags,
                         .reply_start = client->reply.out->len,
                         .keyspace = exec->parts.keyspace,
                         .exec = exec,
                         .services = exec->parts.services };
    struct reply_mark mark = { client->reply.errors, exec->errors_counted };
    uint64_t dirty = exec->dirty;
    uint64_t start = exec->last_ticks;
    if (UNLIKELY(command->flags & CMD_RUNS_OTHERS) && monitors_active(exec->parts.monitors))
        show_to_monitors(exec, &call, true);

    command->row->run(&call);

    exec->last_ticks = clock_ticks();
    uint64_t nanoseconds = clock_ticks_to_ns(exec->last_ticks - start);
    exec->clock_age_ns += nanoseconds;
    record_time(exec, &call, nanoseconds);
    if (UNLIKELY(exec->routes) && exec->routes->usage)
        exec_count_slot_usage(exec, &call, nanoseconds, call_reply_size(&call));
    if (UNLIKELY(!ring_is_empty(&exec->surveys)))
        exec_survey_command(exec, &call, nanoseconds, call_reply_size(&call));
    if (LIKELY(!client->wait))
        slowlog_note_sizes(exec->parts.slowlog, &call, call_reply_size(&call));
    if (exec->dirty != dirty)
        follow_write(exec, &call, db);
    if (UNLIKELY(client->reply.errors != mark.errors))
        count_errors(exec, &call, mark);
    if (UNLIKELY(monitors_active(exec->parts.monitors)))
        show_to_monitors(exec, &call, false);
    struct client *caller = exec->running.client;
    if (UNLIKELY(caller->flags & CLIENT_TRACKING) &&
        (command->flags & (CMD_READONLY | CMD_RUNS_OTHERS)) == CMD_READONLY)
        tracking_note_read(exec->parts.tracking, caller, command->row, call.argc, call.argv);
    return call.flags;
}

void exec_nested(struct exec *exec, struct client *client, struct command_slot *command, size_t argc,
                 const struct slice *argv)
{
    struct request request = { .command = command, .argc = argc, .argv = argv };
    /* The script's own time since its last command is not this command's. */
    if (client->flags & CLIENT_SCRIPT)
        exec->last_ticks = clock_ticks();
    run(exec, client, &request, CALL_NESTED);
}

static inline unsigned run_outermost(struct exec *exec, struct client *client, const struct request *request,
                                     unsigned flags)
{
    exec->running.client = client;
    exec->running.targets = client->flags & CLIENT_LOG ? 0 : TO_ALL;
    bool leaves_no_stamp =
        UNLIKELY(client->flags & CLIENT_NO_TOUCH) && strcmp(request->command->full_name, "touch") != 0;
    if (leaves_no_stamp)
        usage_suspend(exec->parts.keyspace, true);
    client->flags |= CLIENT_RUNNING;
    exec->depth++;

    flags = run(exec, client, request, flags);

    exec->depth--;
    client->flags &= ~(uint32_t)CLIENT_RUNNING;
    if (leaves_no_stamp)
        usage_suspend(exec->parts.keyspace, false);
    if (UNLIKELY(client->flags & CLIENT_TRACKING))
        tracking_command_done(exec->parts.tracking, client, request->command);
    exec->running.client = NULL;
    exec->running.targets = TO_ALL;
    if (exec->depth == 0 && propagation_flush(exec->propagation, true))
        client->write_offset = propagation_offset(exec->propagation);
    return flags;
}

static bool retry(void *owner, struct client *client, struct command_slot *command, size_t argc,
                  const struct slice *argv)
{
    struct exec *exec = owner;
    struct request request = { .command = command, .argc = argc, .argv = argv };
    if (!exec_admit_retry(exec, client, &request))
        return true;
    bool done = !(run_outermost(exec, client, &request, CALL_RETRY) & CALL_WAITS);
    if (client->held_pushes.data)
        client_release_pushes(client);
    tracking_flush(exec->parts.tracking);
    return done;
}

static NOINLINE void serve_waiters(struct exec *exec)
{
    struct keyspace *keyspace = exec->parts.keyspace;
    enum expiry_mode mode = keyspace_expiry_mode(keyspace);
    exec_set_expiry_mode(exec, NULL);
    blocking_serve(exec->parts.blocking, retry, exec);
    /* Looking at a key may have expired it. */
    propagation_flush(exec->propagation, false);
    tracking_flush(exec->parts.tracking);
    keyspace_set_time(keyspace, exec->now_ms, mode);
}

static inline void settle(struct exec *exec)
{
    if (exec->depth > 0)
        return;
    tracking_flush(exec->parts.tracking);
    if (UNLIKELY(blocking_has_changes(exec->parts.blocking)))
        serve_waiters(exec);
}

/* CLIENT REPLY, pushes that had to wait for the reply, and QUIT. */
static NOINLINE void finish_reply(struct client *client, size_t reply_start)
{
    if (client->flags & (CLIENT_REPLY_OFF | CLIENT_REPLY_SKIP))
        client_cut_output(client, reply_start);
    client->flags &= ~(uint32_t)CLIENT_REPLY_SKIP;
    if (client->flags & CLIENT_REPLY_SKIP_NEXT)
        client->flags ^= CLIENT_REPLY_SKIP_NEXT | CLIENT_REPLY_SKIP;
    if (client->held_pushes.data)
        client_release_pushes(client);
    if (client->flags & CLIENT_CLOSE_AFTER_REPLY)
        conn_close_when_sent(client->conn);
}

static NOINLINE void postpone(struct exec *exec, struct client *client)
{
    blocking_suspend(exec->parts.blocking, client, &(struct suspension){ 0 });
    client->flags |= CLIENT_POSTPONED;
    exec->has_postponed = true;
}

bool exec_dispatch(struct exec *exec, struct client *client, const struct request *request)
{
    const uint32_t unusual = CLIENT_REPLY_OFF | CLIENT_REPLY_SKIP | CLIENT_REPLY_SKIP_NEXT | CLIENT_CLOSE_AFTER_REPLY;
    if (UNLIKELY(exec->clock_age_ns > CLOCK_AGE_MAX_NS)) {
        exec_read_clock(exec);
        exec_set_expiry_mode(exec, client);
    }
    size_t reply_start = client->reply.out->len;
    client->last_command = request->command;
    enum request_fate fate = exec_admit_request(exec, client, request);
    if (UNLIKELY(fate == REQUEST_POSTPONED)) {
        postpone(exec, client);
        return false;
    }
    if (LIKELY(fate == REQUEST_RUNS))
        run_outermost(exec, client, request, 0);
    client->commands_run++;
    if (UNLIKELY((client->flags & unusual) || client->held_pushes.data) && client->conn)
        finish_reply(client, reply_start);
    settle(exec);
    return true;
}

void exec_request(struct exec *exec, struct client *client, struct command_slot *command, size_t argc,
                  const struct slice *argv)
{
    struct interruption interruption = exec_begin_requests(exec, client);
    exec_dispatch(exec, client, &(struct request){ .command = command, .argc = argc, .argv = argv });
    exec_end_requests(exec, &interruption);
}

void exec_begin_work(struct exec *exec)
{
    if (exec->depth++ > 0)
        return;
    exec_read_clock(exec);
    exec_set_expiry_mode(exec, NULL);
}

void exec_end_work(struct exec *exec)
{
    if (--exec->depth == 0)
        propagation_flush(exec->propagation, false);
    settle(exec);
}
