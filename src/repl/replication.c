/* The life of replication and changes of role. The rest of the face is passed on to one of the two sides. */
#include <ctype.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/mem.h"
#include "exec/propagation.h"
#include "repl/state.h"

enum {
    HOST_MAX = 255
};

bool replication_is_replica(const struct replication *repl)
{
    return upstream_host(repl->upstream) != NULL;
}

struct replication_status replication_status(const struct replication *repl)
{
    struct replication_status status = { .offset = history_offset(repl->history),
                                         .ping_period_ms = repl->options.ping_seconds * MS_PER_SECOND };
    upstream_fill_status(repl->upstream, &status);
    return status;
}

void replication_hold_pings(struct replication *repl, bool hold)
{
    repl->holds_pings = hold;
}

bool replication_is_host(struct slice text)
{
    for (size_t i = 0; i < text.len; i++) {
        if (!isalnum((unsigned char)text.ptr[i]) && (!text.ptr[i] || !strchr(".-_:%", text.ptr[i])))
            return false;
    }
    return text.len > 0 && text.len <= HOST_MAX;
}

void repl_update_gates(struct replication *repl)
{
    /* Until a failover has ended, writes are held rather than refused: it may yet be abandoned. */
    repl_set_gate(repl->parts.exec, GATE_READ_ONLY,
                  replication_is_replica(repl) && repl->options.read_only && !replication_is_failing_over(repl),
                  "READONLY You can't write against a read only replica.");
    exec_set_primary_address(repl->parts.exec, replication_is_failing_over(repl) ? NULL : upstream_host(repl->upstream),
                             upstream_port(repl->upstream));
    upstream_update_gate(repl->upstream);
    primary_update_gate(repl->primary);
}

static void assume_role(struct replication *repl)
{
    bool is_replica = replication_is_replica(repl);
    exec_set_replica(repl->parts.exec, is_replica);
    log_set_role(is_replica ? 'S' : 'M');
    history_set_copied(repl->history, is_replica);
    repl_update_gates(repl);
}

bool replication_follow(struct replication *repl, struct slice host, int port)
{
    const char *followed = upstream_host(repl->upstream);
    if (followed && slice_is(host, followed) && port == upstream_port(repl->upstream)) {
        upstream_retry_now(repl->upstream);
        return false;
    }
    /* Inside a transaction, the writes so far still belong to the former role's stream. */
    propagation_flush(exec_propagation(repl->parts.exec), true);
    upstream_set(repl->upstream, host, port);
    assume_role(repl);
    log_notice("Now a replica of %s:%d", upstream_host(repl->upstream), port);
    blocking_interrupt_all(repl->parts.blocking, "UNBLOCKED force unblock from blocking operation, instance state "
                                                 "changed (master -> replica?)");
    return true;
}

void replication_promote(struct replication *repl)
{
    if (!replication_is_replica(repl))
        return;
    upstream_set(repl->upstream, (struct slice){ 0 }, 0);
    history_rename(repl->history, NULL);
    assume_role(repl);
    log_notice("Now a primary, from offset %lld", (long long)history_offset(repl->history));
}

void replication_change_id(struct replication *repl)
{
    history_forget(repl->history);
}

static const char *take_over(struct replication *repl, struct slice id)
{
    if (!replication_is_replica(repl))
        return "ERR PSYNC FAILOVER can't be sent to a master.";
    if (!slice_is(id, history_id(repl->history)))
        return "ERR PSYNC FAILOVER replid must match my replid.";
    replication_promote(repl);
    return NULL;
}

const char *replication_serve(struct replication *repl, struct client *client, const struct sync_request *request)
{
    if (!client->conn || (client->flags & (CLIENT_PRIMARY | CLIENT_MONITOR | CLIENT_SUBSCRIBED | CLIENT_TRACKING)))
        return "ERR This connection cannot become a replica";
    const struct replica_traits *traits = replication_traits(repl, client);
    if (traits->content != SNAPSHOT_EVERYTHING && !traits->snapshot_only)
        return "ERR Filtered replica requires rdb-only";
    const char *refusal = request->takes_over ? take_over(repl, request->id) : NULL;
    if (refusal)
        return refusal;
    if (replication_is_failing_over(repl))
        return "NOMASTERLINK Can't SYNC while failing over";
    if (replication_is_replica(repl) && !upstream_is_up(repl->upstream))
        return "NOMASTERLINK Can't SYNC while not connected with my master";
    primary_serve(repl->primary, client, request);
    return NULL;
}

struct replica_traits *replication_traits(struct replication *repl, struct client *client)
{
    return primary_traits(repl->primary, client);
}

void replication_wait(struct replication *repl, struct call *call, const struct wait_request *request)
{
    primary_wait(repl->primary, call, request);
}

void replication_request_acks(struct replication *repl)
{
    primary_request_acks(repl->primary);
}

bool replication_feeds_redis(const struct replication *repl)
{
    return primary_feeds_redis(repl->primary);
}

size_t replication_replicas_behind(const struct replication *repl)
{
    return primary_replicas_behind(repl->primary);
}

void replication_log_replicas_behind(const struct replication *repl)
{
    primary_log_replicas_behind(repl->primary);
}

void replication_send_ack(struct replication *repl)
{
    upstream_request_report(repl->upstream);
}

static void before_replies(void *owner)
{
    struct replication *repl = owner;
    primary_feed(repl->primary);
    upstream_report(repl->upstream);
}

static void after_turn(void *owner)
{
    failover_advance(owner);
}

void replication_tick(struct replication *repl)
{
    int64_t now_ms = clock_steady_ms();
    /* A failover waits for a replica to reach the offset, so no ping may move that. */
    primary_tick(repl->primary, now_ms, !replication_is_failing_over(repl) && !repl->holds_pings);
    upstream_tick(repl->upstream);
    if (now_ms - repl->beat_ms < MS_PER_SECOND)
        return;
    repl->beat_ms = now_ms - (now_ms - repl->beat_ms) % MS_PER_SECOND;
    primary_beat(repl->primary, now_ms);
    upstream_beat(repl->upstream, now_ms);
}

static void drop_replicas(void *owner, const char *cause)
{
    primary_drop_replicas(((struct replication *)owner)->primary, cause);
}

static void describe_snapshot(void *owner, struct origin *origin)
{
    history_describe(((const struct replication *)owner)->history, origin);
}

static void note_restored(void *owner, const struct origin *origin)
{
    history_restored(((struct replication *)owner)->history, origin);
}

static void note_synced(void *owner)
{
    primary_serve_waiters(((struct replication *)owner)->primary);
}

static void note_replaced(void *owner)
{
    struct replication *repl = owner;
    history_forget(repl->history);
    upstream_note_data_replaced(repl->upstream);
}

struct replication *replication_new(const struct replication_parts *parts)
{
    struct replication *repl = MEM_NEW(struct replication);
    repl->parts = *parts;
    repl->worker = worker_new("ferry-repl");
    repl->history = history_new(&repl->parts, repl->worker, drop_replicas, repl);
    struct repl_context context = { &repl->parts, &repl->options, &repl->stats, repl->history, repl->worker };
    repl->primary = primary_new(context);
    repl->upstream = upstream_new(context);
    repl_register_options(repl);
    repl_register_stats(repl);
    persistence_set_hooks(parts->persistence, (struct persistence_hooks){ describe_snapshot, note_restored, note_synced,
                                                                          note_replaced, repl });
    return repl;
}

void replication_start(struct replication *repl)
{
    loop_add_hook(repl->parts.loop, LOOP_PERSIST, before_replies, repl);
    loop_add_hook(repl->parts.loop, LOOP_SETTLED, after_turn, repl);
    assume_role(repl);
}

void replication_stop(struct replication *repl)
{
    primary_stop(repl->primary);
    upstream_set(repl->upstream, (struct slice){ 0 }, 0);
}

void replication_free(struct replication *repl)
{
    upstream_free(repl->upstream);
    primary_free(repl->primary);
    history_free(repl->history);
    worker_free(repl->worker);
    mem_free(repl->failover.host);
    mem_free(repl);
}
