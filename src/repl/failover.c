/* FAILOVER: pauses writes until a replica has them all, then changes places with it. */
#include "base/clock.h"
#include "base/log.h"
#include "base/mem.h"
#include "repl/state.h"

static const char *check_target(const struct replication *repl, const struct failover_request *request)
{
    if (!primary_find_replica(repl->primary, request->host, request->port, PROGRESS_ANY))
        return "ERR FAILOVER target HOST and PORT is not a replica.";
    bool is_online = primary_find_replica(repl->primary, request->host, request->port, PROGRESS_ONLINE);
    return is_online ? NULL : "ERR FAILOVER target replica is not online.";
}

static const char *check(const struct replication *repl, const struct failover_request *request)
{
    if (replication_is_failing_over(repl))
        return "ERR FAILOVER already in progress.";
    if (replication_is_replica(repl))
        return "ERR FAILOVER is not valid when server is a replica.";
    if (primary_replica_count(repl->primary) == 0)
        return "ERR FAILOVER requires connected replicas.";
    if (request->force && (!request->timeout_ms || !request->host.ptr))
        return "ERR FAILOVER with force option requires both a timeout and target HOST and IP.";
    return request->host.ptr ? check_target(repl, request) : NULL;
}

const char *replication_failover(struct replication *repl, const struct failover_request *request)
{
    const char *refusal = check(repl, request);
    if (refusal)
        return refusal;
    repl->failover = (struct failover){
        .state = FAILOVER_CATCHING_UP,
        .host = request->host.ptr ? mem_text(request->host) : NULL,
        .port = (int)request->port,
        .deadline_ms = request->timeout_ms ? clock_steady_ms() + LESSER(request->timeout_ms, INT64_MAX / 2) : 0,
        .force = request->force,
    };
    log_notice("Failover begins: writes are paused");
    exec_set_pause(repl->parts.exec, PAUSE_FOR_FAILOVER, PAUSE_WRITES);
    replication_request_acks(repl);
    return NULL;
}

bool replication_is_failing_over(const struct replication *repl)
{
    return repl->failover.state != FAILOVER_NONE;
}

static void failover_end(struct replication *repl)
{
    if (!replication_is_failing_over(repl))
        return;
    mem_free(repl->failover.host);
    repl->failover = (struct failover){ 0 };
    repl_update_gates(repl);
    exec_set_pause(repl->parts.exec, PAUSE_FOR_FAILOVER, PAUSE_NONE);
}

void replication_abort_failover(struct replication *repl, const char *cause)
{
    log_warning("Failover is abandoned: %s", cause);
    replication_promote(repl);
    failover_end(repl);
}

static void handed_over(void *owner, bool accepted)
{
    if (accepted)
        failover_end(owner);
    else
        replication_abort_failover(owner, "the target did not take over");
}

static void hand_over(struct replication *repl, const char *host, int port)
{
    repl->failover.state = FAILOVER_HANDING_OVER;
    replication_follow(repl, slice_of(host), port);
    upstream_hand_over(repl->upstream, handed_over, repl);
}

void failover_advance(struct replication *repl)
{
    struct failover *failover = &repl->failover;
    if (failover->state != FAILOVER_CATCHING_UP)
        return;
    struct slice host = failover->host ? slice_of(failover->host) : (struct slice){ 0 };
    const struct replica_traits *successor =
        primary_find_replica(repl->primary, host, failover->port, PROGRESS_CAUGHT_UP);
    bool is_late = failover->deadline_ms && clock_steady_ms() >= failover->deadline_ms;
    if (successor)
        hand_over(repl, successor->host, successor->port);
    else if (is_late && failover->force && failover->host)
        hand_over(repl, failover->host, failover->port);
    else if (is_late)
        replication_abort_failover(repl, "no replica caught up in time");
}
