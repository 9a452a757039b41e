#include "control/shutdown.h"

#include <signal.h>

#include "base/array.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/mem.h"
#include "exec/propagation.h"
#include "exec/routing.h"
#include "persist/persistence.h"
#include "repl/replication.h"
#include "script/scripting.h"

enum {
    POLL_MS = 10
};

#define SHUTDOWN_OPTIONS(X) \
    X(number, timeout_seconds, "shutdown-timeout", .initial = "10", .max = INT32_MAX, \
      .doc = "Seconds that a shutdown waits for replicas to catch up.") \
    X(custom, on_sigterm, "shutdown-on-sigterm", .initial = "default", .flags = OPTION_MANY_WORDS, \
      .parse = parse_on_sigterm, .format = format_on_sigterm, \
      .doc = "What SIGTERM does: default, or any of SHUTDOWN's words save, nosave, now, force and safe. Valkey's " \
             "failover has no effect: the cluster replaces a primary once it is missed.") \
    X(custom, on_sigint, "shutdown-on-sigint", .initial = "default", .flags = OPTION_MANY_WORDS, \
      .parse = parse_on_sigint, .format = format_on_sigint, .doc = "The same for SIGINT.")

struct shutdown_options {
    SHUTDOWN_OPTIONS(OPTION_FIELD)
};

struct shutdown {
    struct shutdown_options options;
    struct shutdown_parts parts;
    enum shutdown_state state;
    unsigned flags;
    int64_t deadline_ms; /* steady clock */
    struct task *poll;
    ARRAY_OF(struct client *) waiters; /* those whose SHUTDOWN has had no answer */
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
    if (shutdown->state == SHUTDOWN_WAITING)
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

void shutdown_cancel(struct shutdown *shutdown)
{
    shutdown->state = SHUTDOWN_IDLE;
    task_cancel(shutdown->poll);
    exec_set_pause(shutdown->parts.exec, PAUSE_FOR_SHUTDOWN, PAUSE_NONE);
    while (shutdown->waiters.count > 0) {
        struct client *client = ARRAY_POP(&shutdown->waiters);
        reply_error(&client->reply, ERR_SHUTDOWN);
        blocking_finish(shutdown->parts.blocking, client);
    }
}

static void finish(struct shutdown *shutdown)
{
    const struct shutdown_parts *parts = &shutdown->parts;
    enum final_save save = FINAL_SAVE_BY_RULES;
    if (shutdown->flags & (SHUTDOWN_SAVE | SHUTDOWN_NOSAVE))
        save = shutdown->flags & SHUTDOWN_SAVE ? FINAL_SAVE_ALWAYS : FINAL_SAVE_NEVER;
    bool force = shutdown->flags & SHUTDOWN_FORCE;

    replication_log_replicas_behind(parts->replication);
    if (!persistence_prepare_exit(parts->persistence, save, force) && !force) {
        log_warning("The shutdown is called off, as it would lose data. SHUTDOWN FORCE exits all the same.");
        shutdown_cancel(shutdown);
        return;
    }
    shutdown->state = SHUTDOWN_DONE;
    task_cancel(shutdown->poll);
    /* The rest of this turn still runs. No later write, or part of a script, may reach the log or a replica. */
    exec_set_pause(parts->exec, PAUSE_FOR_SHUTDOWN, PAUSE_ALL);
    for (int sink = 0; sink < SINK_COUNT; sink++)
        propagation_set_sink(exec_propagation(parts->exec), sink, NULL, NULL);
    scripting_abort(parts->scripting);
    loop_stop(parts->loop);
}

/* A save in the middle of a script would keep half of its writes. */
bool shutdown_waits_for_script(const struct shutdown *shutdown, unsigned flags)
{
    return scripting_is_busy(shutdown->parts.scripting) && !(flags & SHUTDOWN_NOSAVE);
}

static void finish_if_ready(void *owner)
{
    struct shutdown *shutdown = owner;
    const struct shutdown_parts *parts = &shutdown->parts;
    if (shutdown_waits_for_script(shutdown, shutdown->flags))
        return;
    /* A nested turn may not serve the links to replicas, so waiting there would be useless. */
    bool may_wait = !(shutdown->flags & SHUTDOWN_NOW) && !loop_is_nested(parts->loop);
    if (!may_wait || clock_steady_ms() >= shutdown->deadline_ms || replication_replicas_behind(parts->replication) == 0)
        finish(shutdown);
}

bool shutdown_is_unsafe(const struct shutdown *shutdown, unsigned flags)
{
    return (flags & SHUTDOWN_SAFE) && !(flags & SHUTDOWN_FORCE) && exec_owns_slots(shutdown->parts.exec);
}

void shutdown_begin(struct shutdown *shutdown, unsigned flags)
{
    const struct shutdown_parts *parts = &shutdown->parts;
    if (shutdown->state == SHUTDOWN_DONE)
        return;
    if (shutdown_is_unsafe(shutdown, flags)) {
        log_warning("The shutdown is refused: it is to be safe, and this primary has slots");
        return;
    }
    if (shutdown->state == SHUTDOWN_IDLE)
        shutdown->deadline_ms = clock_steady_ms() + shutdown->options.timeout_seconds * 1000;
    shutdown->state = SHUTDOWN_WAITING;
    shutdown->flags = flags;
    finish_if_ready(shutdown);
    if (shutdown->state != SHUTDOWN_WAITING)
        return;

    exec_set_pause(parts->exec, PAUSE_FOR_SHUTDOWN, PAUSE_WRITES);
    task_every(shutdown->poll, POLL_MS);
    if (shutdown_waits_for_script(shutdown, flags)) {
        log_warning("Waiting for a script to end. SCRIPT KILL or SHUTDOWN NOSAVE ends it.");
        return;
    }
    log_notice("Waiting for replicas to catch up");
    replication_request_acks(parts->replication);
}

void shutdown_on_signal(struct shutdown *shutdown, int signal_number)
{
    bool is_sigint = signal_number == SIGINT;
    log_warning("Received %s, shutting down", is_sigint ? "SIGINT" : "SIGTERM");
    unsigned flags = (unsigned)(is_sigint ? shutdown->options.on_sigint : shutdown->options.on_sigterm);
    /* A second Ctrl-C does not wait for replicas. */
    if (is_sigint && shutdown->state == SHUTDOWN_WAITING)
        flags |= SHUTDOWN_NOW;
    shutdown_begin(shutdown, flags);
}

static void forget_waiter(void *owner, struct client *client)
{
    struct shutdown *shutdown = owner;
    for (size_t i = shutdown->waiters.count; i-- > 0;) {
        if (shutdown->waiters.items[i] == client)
            ARRAY_REMOVE(&shutdown->waiters, i);
    }
}

void shutdown_suspend(struct shutdown *shutdown, struct call *call)
{
    ARRAY_PUSH(&shutdown->waiters, call->client);
    call_suspend(call, &(struct suspension){ .ended = forget_waiter, .owner = shutdown });
}

enum shutdown_state shutdown_state(const struct shutdown *shutdown)
{
    return shutdown->state;
}

struct shutdown *shutdown_new(struct registry *registry)
{
    struct shutdown *shutdown = MEM_NEW(struct shutdown);
    registry_add_options(registry, option_table, ARRAY_LEN(option_table), &shutdown->options, shutdown);
    registry_add_stats(registry, stat_table, ARRAY_LEN(stat_table), NULL, shutdown);
    return shutdown;
}

void shutdown_start(struct shutdown *shutdown, const struct shutdown_parts *parts)
{
    shutdown->parts = *parts;
    shutdown->poll = task_new(parts->loop, finish_if_ready, shutdown);
}

void shutdown_free(struct shutdown *shutdown)
{
    task_free(shutdown->poll);
    ARRAY_FREE(&shutdown->waiters);
    mem_free(shutdown);
}
