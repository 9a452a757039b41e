#include "base/clock.h"
#include "base/log.h"
#include "base/mem.h"
#include "repl/primary/state.h"

struct primary *primary_new(struct repl_context context)
{
    struct primary *primary = MEM_NEW(struct primary);
    *primary = (struct primary){ context.parts, context.options, context.stats, context.history, context.worker };
    primary->sync_starter = task_new(context.parts->loop, transfers_start_due, primary);
    primary->needed_ms = clock_steady_ms();
    ring_init(&primary->replicas);
    ring_init(&primary->transfers);
    ring_init(&primary->waiters);
    clients_on_close(context.parts->clients, replicas_client_closed, primary);
    return primary;
}

void primary_stop(struct primary *primary)
{
    primary->acks_wanted = false;
    primary_feed(primary);
    primary_drop_replicas(primary, "we are shutting down");
    transfers_end_all(primary);
}

void primary_free(struct primary *primary)
{
    task_free(primary->sync_starter);
    arguments_free(&primary->report);
    mem_free(primary);
}

void primary_update_gate(struct primary *primary)
{
    const struct repl_options *options = primary->options;
    bool counts = !history_is_copied(primary->history) && options->min_replicas > 0 && options->max_lag_seconds > 0;
    repl_set_gate(primary->parts->exec, GATE_FEW_REPLICAS,
                  counts && (int64_t)replicas_keeping_up(primary) < options->min_replicas,
                  "NOREPLICAS Not enough good replicas to write.");
}

void primary_tick(struct primary *primary, int64_t now_ms, bool may_ping)
{
    transfers_start_due(primary);
    if (may_ping)
        feed_ping(primary, now_ms);
    primary_serve_waiters(primary);
    primary_update_gate(primary);
    if (primary->replica_count > 0 || history_is_copied(primary->history) || !history_backlog(primary->history))
        primary->needed_ms = now_ms;
}

void primary_beat(struct primary *primary, int64_t now_ms)
{
    replicas_beat(primary, now_ms);
    int64_t lifetime_ms = primary->options->backlog_seconds * MS_PER_SECOND;
    if (lifetime_ms > 0 && now_ms - primary->needed_ms > lifetime_ms) {
        log_notice("No replica for repl-backlog-ttl seconds: the backlog is freed");
        history_forget(primary->history);
    }
}

size_t primary_replica_count(const struct primary *primary)
{
    return primary->replica_count;
}

const struct replica_traits *primary_find_replica(const struct primary *primary, struct slice host, int64_t port,
                                                  enum replica_progress progress)
{
    RING_EACH(node, &primary->replicas) {
        const struct replica *replica = REPLICA_OF(node);
        bool is_there = !host.ptr || (replica->traits.port == port && slice_is(host, replica->traits.host));
        if (is_there && (progress < PROGRESS_ONLINE || replica->state == REPLICA_ONLINE) &&
            (progress < PROGRESS_CAUGHT_UP || replica->acked >= history_offset(primary->history)))
            return &replica->traits;
    }
    return NULL;
}
