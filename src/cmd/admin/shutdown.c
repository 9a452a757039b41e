#include "cmd/admin/shutdown.h"

#include <signal.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/mem.h"
#include "cmd/admin/admin.h"
#include "cmd/admin/shutdown_flags.h"
#include "exec/propagation.h"
#include "persist/persistence.h"
#include "repl/replication.h"
#include "script/scripting.h"

#define ERR_SHUTDOWN "ERR Errors trying to SHUTDOWN. Check logs."

enum {
    POLL_MS = 10
};

enum shutdown_state {
    STATE_RUNNING,
    STATE_WAITING,
    STATE_DONE
};

#define SHUTDOWN_OPTIONS(X) \
    X(number, timeout_seconds, "shutdown-timeout", .initial = "10", .max = INT32_MAX, \
      .doc = "Seconds that a shutdown waits for replicas to catch up.") \
    X(custom, on_sigterm, "shutdown-on-sigterm", .initial = "default", .flags = OPTION_MANY_WORDS, \
      .parse = parse_on_sigterm, .format = format_on_sigterm, \
      .doc = "What SIGTERM does: default, or any of SHUTDOWN's words save, nosave, now and force.") \
    X(custom, on_sigint, "shutdown-on-sigint", .initial = "default", .flags = OPTION_MANY_WORDS, \
      .parse = parse_on_sigint, .format = format_on_sigint, .doc = "The same for SIGINT.")

struct shutdown_options {
    SHUTDOWN_OPTIONS(OPTION_FIELD)
};

struct shutdown {
    struct shutdown_options options;
    struct services *services;
    enum shutdown_state state;
    unsigned flags;
    int64_t deadline_ms; /* steady clock */
    struct task *poll;
    struct task *sigterm;
    struct task *sigint;
    struct client **waiters; /* those whose SHUTDOWN has had no answer */
    size_t waiter_count;
};

static bool parse_on_sigterm(void *owner, struct slice text, struct buf *error)
{
    return shutdown_flags_parse(text, &((struct shutdown *)owner)->options.on_sigterm, error);
}

static bool parse_on_sigint(void *owner, struct slice text, struct buf *error)
{
    return shutdown_flags_parse(text, &((struct shutdown *)owner)->options.on_sigint, error);
}

static void format_on_sigterm(void *owner, struct buf *out)
{
    shutdown_flags_format(((struct shutdown *)owner)->options.on_sigterm, out);
}

static void format_on_sigint(void *owner, struct buf *out)
{
    shutdown_flags_format(((struct shutdown *)owner)->options.on_sigint, out);
}

static void report_time_left(void *owner, struct stat_sink *sink)
{
    const struct shutdown *shutdown = owner;
    int64_t left_ms = shutdown->deadline_ms - clock_steady_ms();
    if (shutdown->state == STATE_WAITING)
        stat_report(sink, STAT_INT("shutdown_in_milliseconds", GREATER(left_ms, 0)));
}

#define SHUTDOWN_OPTION(...) OPTION_ROW(struct shutdown_options, __VA_ARGS__)
static const struct option_spec option_table[] = { SHUTDOWN_OPTIONS(SHUTDOWN_OPTION) };
static const struct stat_spec stat_table[] = {
    { .name = "shutdown_in_milliseconds",
      .kind = STAT_fields,
      .section = INFO_SERVER,
      .report = report_time_left,
      .doc = "How much longer a shutdown waits for replicas." },
};

struct shutdown *shutdown_new(struct services *services)
{
    struct shutdown *shutdown = MEM_NEW(struct shutdown);
    shutdown->services = services;
    registry_add_options(services->registry, option_table, ARRAY_LEN(option_table), &shutdown->options, shutdown);
    registry_add_stats(services->registry, stat_table, ARRAY_LEN(stat_table), NULL, shutdown);
    return shutdown;
}

void shutdown_free(struct shutdown *shutdown)
{
    task_free(shutdown->poll);
    task_free(shutdown->sigterm);
    task_free(shutdown->sigint);
    mem_free(shutdown->waiters);
    mem_free(shutdown);
}

bool shutdown_is_done(const struct shutdown *shutdown)
{
    return shutdown->state == STATE_DONE;
}

static void forget_waiter(void *owner, struct client *client)
{
    struct shutdown *shutdown = owner;
    for (size_t i = 0; i < shutdown->waiter_count; i++) {
        if (shutdown->waiters[i] == client)
            shutdown->waiters[i] = shutdown->waiters[--shutdown->waiter_count];
    }
}

static void call_off(struct shutdown *shutdown)
{
    shutdown->state = STATE_RUNNING;
    task_cancel(shutdown->poll);
    exec_set_pause(shutdown->services->exec, PAUSE_FOR_SHUTDOWN, PAUSE_NONE);
    while (shutdown->waiter_count > 0) {
        struct client *client = shutdown->waiters[--shutdown->waiter_count];
        reply_error(&client->reply, ERR_SHUTDOWN);
        blocking_finish(shutdown->services->blocking, client);
    }
}

static void finish(struct shutdown *shutdown)
{
    struct services *services = shutdown->services;
    enum final_save save = FINAL_SAVE_BY_RULES;
    if (shutdown->flags & (SHUTDOWN_SAVE | SHUTDOWN_NOSAVE))
        save = shutdown->flags & SHUTDOWN_SAVE ? FINAL_SAVE_ALWAYS : FINAL_SAVE_NEVER;
    bool force = shutdown->flags & SHUTDOWN_FORCE;

    replication_log_replicas_behind(services->replication);
    if (!persistence_prepare_exit(services->persistence, save, force) && !force) {
        log_warning("The shutdown is called off, as it would lose data. SHUTDOWN FORCE exits all the same.");
        call_off(shutdown);
        return;
    }
    shutdown->state = STATE_DONE;
    task_cancel(shutdown->poll);
    /* The rest of this turn still runs. Neither a client's write nor half of a script's may get out of it. */
    exec_set_pause(services->exec, PAUSE_FOR_SHUTDOWN, PAUSE_ALL);
    for (int sink = 0; sink < SINK_COUNT; sink++)
        propagation_set_sink(exec_propagation(services->exec), sink, NULL, NULL);
    scripting_abort(services->scripting);
    loop_stop(services->loop);
}

/* A save in the middle of a script would keep half of its writes. */
static bool script_is_in_the_way(const struct services *services, unsigned flags)
{
    return scripting_is_busy(services->scripting) && !(flags & SHUTDOWN_NOSAVE);
}

static void finish_if_ready(void *owner)
{
    struct shutdown *shutdown = owner;
    const struct services *services = shutdown->services;
    if (script_is_in_the_way(services, shutdown->flags))
        return;
    /* The links to replicas may stand still in a nested turn. */
    bool may_wait = !(shutdown->flags & SHUTDOWN_NOW) && !loop_is_nested(services->loop);
    if (!may_wait || clock_steady_ms() >= shutdown->deadline_ms ||
        replication_replicas_behind(services->replication) == 0)
        finish(shutdown);
}

static void begin(struct shutdown *shutdown, unsigned flags)
{
    const struct services *services = shutdown->services;
    if (shutdown->state == STATE_DONE)
        return;
    if (shutdown->state == STATE_RUNNING)
        shutdown->deadline_ms = clock_steady_ms() + shutdown->options.timeout_seconds * 1000;
    shutdown->state = STATE_WAITING;
    shutdown->flags = flags;
    finish_if_ready(shutdown);
    if (shutdown->state != STATE_WAITING)
        return;

    exec_set_pause(services->exec, PAUSE_FOR_SHUTDOWN, PAUSE_WRITES);
    task_every(shutdown->poll, POLL_MS);
    if (script_is_in_the_way(services, flags)) {
        log_warning("Waiting for a script to end. SCRIPT KILL or SHUTDOWN NOSAVE ends it.");
        return;
    }
    log_notice("Waiting for replicas to catch up");
    replication_request_acks(services->replication);
}

static void on_sigterm(void *owner)
{
    struct shutdown *shutdown = owner;
    log_warning("Received SIGTERM, shutting down");
    begin(shutdown, (unsigned)shutdown->options.on_sigterm);
}

/* A second Ctrl-C does not wait for replicas. */
static void on_sigint(void *owner)
{
    struct shutdown *shutdown = owner;
    log_warning("Received SIGINT, shutting down");
    begin(shutdown, (unsigned)shutdown->options.on_sigint | (shutdown->state == STATE_WAITING ? SHUTDOWN_NOW : 0));
}

static struct task *watch_signal(struct shutdown *shutdown, int signal_number, loop_callback *run)
{
    struct task *task = task_new(shutdown->services->loop, run, shutdown);
    task_allow_nested(task);
    task_on_signal(task, signal_number);
    return task;
}

void shutdown_start(struct shutdown *shutdown)
{
    shutdown->poll = task_new(shutdown->services->loop, finish_if_ready, shutdown);
    shutdown->sigterm = watch_signal(shutdown, SIGTERM, on_sigterm);
    shutdown->sigint = watch_signal(shutdown, SIGINT, on_sigint);
}

static void abort_shutdown(struct call *call, struct shutdown *shutdown)
{
    if (shutdown->state != STATE_WAITING) {
        call_fail(call, "ERR No shutdown in progress.");
        return;
    }
    log_notice("The shutdown is called off by SHUTDOWN ABORT");
    call_off(shutdown);
    reply_ok(call->reply);
}

/* Success has no reply: the connection closes. */
static void request_shutdown(struct call *call, struct shutdown *shutdown, unsigned flags)
{
    log_warning("A client asked for a shutdown");
    begin(shutdown, flags);
    if (shutdown->state == STATE_RUNNING) {
        call_fail(call, ERR_SHUTDOWN);
    } else if (shutdown->state == STATE_WAITING && call_may_wait(call)) {
        shutdown->waiters = mem_realloc(shutdown->waiters, (shutdown->waiter_count + 1) * sizeof(*shutdown->waiters));
        shutdown->waiters[shutdown->waiter_count++] = call->client;
        call_suspend(call, &(struct suspension){ .ended = forget_waiter, .owner = shutdown });
    }
}

static void shutdown_command(struct call *call)
{
    struct shutdown *shutdown = admin_shutdown(call->services->admin);
    if (call->argc == 2 && slice_is(call->argv[1], "abort")) {
        abort_shutdown(call, shutdown);
        return;
    }
    unsigned flags = 0;
    for (size_t i = 1; i < call->argc; i++) {
        flags |= shutdown_flag_named(call->argv[i]);
        if (!shutdown_flag_named(call->argv[i]) || shutdown_flags_conflict(flags)) {
            call_fail(call, ERR_SYNTAX);
            return;
        }
    }
    if (script_is_in_the_way(call->services, flags))
        call_fail(call, exec_gate(call->exec, GATE_BUSY));
    else
        request_shutdown(call, shutdown, flags);
}

static const struct command shutdown_commands[] = {
    { .name = "shutdown",
      .run = shutdown_command,
      .arity = -1,
      .flags = CMD_ADMIN | CMD_NOSCRIPT | CMD_LOADING | CMD_STALE | CMD_NO_MULTI | CMD_ALLOW_BUSY,
      .syntax = "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]",
      .since = "1.0.0",
      .complexity = "O(N) for N keys if it saves",
      .summary = "Lets replicas catch up, saves and exits." },
};
COMMAND_GROUP("server", shutdown_commands);
