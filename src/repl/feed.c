/* Sends the stream to replicas once a turn, and keeps what they still need within the limits on memory and disk. */
#include <errno.h>

#include "base/log.h"
#include "repl/state.h"

/* What a lagging replica may get in one turn beyond that turn's own writes. */
#define CATCH_UP_BYTES ((int64_t)MIB)
/* The memory for lagging replicas where client-output-buffer-limit sets no bound. */
#define DEFAULT_ALLOWANCE ((int64_t)(256 * MIB))
/* How far the disk may fall behind the stream. */
#define DISK_LAG_MAX ((int64_t)(512 * MIB))

static bool holds_stream(const struct replica *replica)
{
    return replica->state != REPLICA_WAITING && !replica->traits.snapshot_only;
}

static void feed(struct replica *replica, int64_t budget)
{
    struct replication *repl = replica->repl;
    while (budget > 0) {
        size_t taken = replica_write(replica, backlog_peek(repl->history.backlog, &replica->reader));
        if (taken == 0)
            return;
        replica->reader.offset += (int64_t)taken;
        budget -= (int64_t)taken;
    }
    loop_stay_awake(repl->parts.loop);
}

static struct replica *furthest_behind(const struct replication *repl)
{
    struct replica *last = NULL;
    RING_EACH(node, &repl->replicas) {
        struct replica *replica = REPLICA_OF(node);
        if (holds_stream(replica) && (!last || replica->reader.offset < last->reader.offset))
            last = replica;
    }
    return last;
}

/* Returns why the stream that the last replica needs cannot be kept, or NULL. */
static const char *make_room(struct replication *repl)
{
    struct backlog *backlog = repl->history.backlog;
    struct output_limit limit = clients_output_limit(repl->parts.clients, CLIENT_CLASS_REPLICA);
    int64_t allowance = limit.hard ? limit.hard : DEFAULT_ALLOWANCE;
    if (repl->options.spill_limit > 0 && limit.soft)
        allowance = LESSER(allowance, limit.soft);
    allowance = GREATER(allowance, repl->options.backlog_size + BLOCK_SIZE);

    int failure = backlog_spill(backlog, allowance, repl->options.spill_limit);
    if (failure == EFBIG)
        return "it is further behind than its output limit and repl-spill-limit allow";
    if (failure) {
        log_warning("Cannot keep the replication stream on disk: %s", strerror(failure));
        return "the stream that it needs cannot be kept on disk";
    }
    return backlog_memory(backlog) - allowance > DISK_LAG_MAX ? "the disk is too slow for the stream that it needs"
                                                              : NULL;
}

static void bound_backlog(struct replication *repl)
{
    struct backlog *backlog = repl->history.backlog;
    int64_t kept_anyway = backlog_end(backlog) - repl->options.backlog_size;
    struct replica *last = furthest_behind(repl);
    backlog_trim(backlog, last ? LESSER(last->reader.offset, kept_anyway) : kept_anyway);

    /* Until trimming has reached the last replica, the excess is not its doing. */
    bool is_held =
        last && last->reader.offset < kept_anyway && last->reader.offset - backlog_start(backlog) < BLOCK_SIZE;
    const char *cause = is_held ? make_room(repl) : NULL;
    if (cause)
        replica_drop(last, cause);
}

void feed_replicas(struct replication *repl)
{
    if (!repl->history.backlog)
        return;
    if (repl->acks_wanted && repl->replica_count > 0 && !replication_is_replica(repl))
        history_append(repl, SLICE("*3\r\n$8\r\nREPLCONF\r\n$6\r\nGETACK\r\n$1\r\n*\r\n"));
    repl->acks_wanted = false;

    int64_t budget = history_offset(repl) - repl->fed_offset + CATCH_UP_BYTES;
    repl->fed_offset = history_offset(repl);
    RING_EACH(node, &repl->replicas) {
        if (REPLICA_OF(node)->state == REPLICA_ONLINE)
            feed(REPLICA_OF(node), budget);
    }
    bound_backlog(repl);
}

void replication_request_acks(struct replication *repl)
{
    repl->acks_wanted = true;
    loop_stay_awake(repl->parts.loop);
}

/* A failover waits for a replica to reach the offset, so the offset must stand still. */
void feed_ping(struct replication *repl, int64_t now_ms)
{
    if (repl->replica_count == 0 || replication_is_replica(repl) || replication_is_failing_over(repl) ||
        now_ms - repl->pinged_ms < repl->options.ping_seconds * MS_PER_SECOND)
        return;
    repl->pinged_ms = now_ms;
    history_append(repl, SLICE("*1\r\n$4\r\nping\r\n"));
}
