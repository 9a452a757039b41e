/* SHUTDOWN. */
#include "control/shutdown.h"

#include "base/log.h"
#include "cmd/services.h"
#include "exec/routing.h"

static void abort_shutdown(struct call *call, struct shutdown *shutdown)
{
    if (shutdown_state(shutdown) != SHUTDOWN_WAITING) {
        call_fail(call, "ERR No shutdown in progress.");
        return;
    }
    log_notice("The shutdown is called off by SHUTDOWN ABORT");
    shutdown_cancel(shutdown);
    reply_ok(call->reply);
}

/* Success has no reply: the connection closes. */
static void request_shutdown(struct call *call, struct shutdown *shutdown, unsigned flags)
{
    log_warning("A client asked for a shutdown");
    shutdown_begin(shutdown, flags);
    if (shutdown_state(shutdown) == SHUTDOWN_IDLE)
        call_fail(call, ERR_SHUTDOWN);
    else if (shutdown_state(shutdown) == SHUTDOWN_WAITING && call_may_wait(call))
        shutdown_suspend(shutdown, call);
}

static void shutdown_command(struct call *call)
{
    struct shutdown *shutdown = call->services->shutdown;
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
    if (flags & SHUTDOWN_FAILOVER)
        call_fail(call, exec_is_clustered(call->exec)
                            ? "ERR SHUTDOWN FAILOVER is not supported; run CLUSTER FAILOVER on a replica first"
                            : "ERR SHUTDOWN FAILOVER is only supported in cluster mode.");
    else if (shutdown_is_unsafe(shutdown, flags))
        call_fail(call, "ERR Errors trying to SHUTDOWN. With SAFE, a primary that has slots stays up.");
    else if (shutdown_waits_for_script(shutdown, flags))
        call_fail(call, exec_gate(call->exec, GATE_BUSY));
    else
        request_shutdown(call, shutdown, flags);
}

static const struct command shutdown_commands[] = {
    { .name = "shutdown",
      .run = shutdown_command,
      .arity = -1,
      .flags = CMD_ADMIN | CMD_NOSCRIPT | CMD_LOADING | CMD_STALE | CMD_NO_MULTI | CMD_ALLOW_BUSY,
      .syntax = "[NOSAVE|SAVE] [NOW] [FORCE] [SAFE] [FAILOVER] [ABORT]",
      .differs = "FAILOVER is refused in a cluster too.",
      .since = "1.0.0",
      .complexity = "O(N) for N keys if it saves",
      .summary = "Lets replicas catch up, saves and exits." },
};
COMMAND_GROUP("server", shutdown_commands);
