/* Sends the stream to replicas once a turn, and keeps what they still need within the limits on memory and disk. */
#include <errno.h>

#include "base/clock.h"
#include "base/log.h"
#include "repl/primary/state.h"

/* What a lagging replica may get in one turn beyond that turn's own writes. */
#define CATCH_UP_BYTES ((int64_t)MIB)
/* The memory for lagging replicas where client-output-buffer-limit sets no bound. */
#define DEFAULT_ALLOWANCE ((int64_t)(256 * MIB))
/* How far the disk may fall behind the stream. */
#define DISK_LAG_MAX ((int64_t)(512 * MIB))

enum {
    DISK_MEASURING_PERIOD_MS = 20,
    DISK_SLACK = 8 * BLOCK_SIZE /* the free space wavers */
};

static bool holds_stream(const struct replica *replica)
{
    return replica->state != REPLICA_WAITING && !replica->traits.snapshot_only;
}

static void feed(struct replica *replica, int64_t budget)
{
    struct primary *primary = replica->primary;
    while (budget > 0) {
        size_t taken = replica_write(replica, backlog_peek(history_backlog(primary->history), &replica->reader));
        if (taken == 0)
            return;
        replica->reader.offset += (int64_t)taken;
        budget -= (int64_t)taken;
    }
    loop_stay_awake(primary->parts->loop);
}

static struct replica *furthest_behind(const struct primary *primary)
{
    struct replica *last = NULL;
    RING_EACH(node, &primary->replicas) {
        struct replica *replica = REPLICA_OF(node);
        if (holds_stream(replica) && (!last || replica->reader.offset < last->reader.offset))
            last = replica;
    }
    return last;
}

/* The spill leaves the room that the next save needs. */
static int64_t disk_allowance(struct primary *primary, const struct backlog *backlog)
{
    int64_t now_ms = clock_steady_ms();
    if (now_ms - primary->disk_measured_ms >= DISK_MEASURING_PERIOD_MS) {
        int64_t unwritten = LESSER(backlog_unwritten(backlog), backlog_spilled(backlog));
        size_t memory = (size_t)(backlog_memory(backlog) + unwritten);
        primary->disk_room =
            backlog_spilled(backlog) - unwritten + persistence_spare_disk(primary->parts->persistence, memory);
        primary->disk_measured_ms = now_ms;
    }
    return LESSER(GREATER(primary->disk_room, 0), primary->options->spill_limit);
}

/* Returns why the stream that the last replica needs cannot be kept, or NULL. */
static const char *make_room(struct primary *primary)
{
    struct backlog *backlog = history_backlog(primary->history);
    struct output_limit limit = clients_output_limit(primary->parts->clients, CLIENT_CLASS_REPLICA);
    int64_t least = primary->options->backlog_size + BLOCK_SIZE;
    int64_t hard = GREATER(limit.hard ? limit.hard : DEFAULT_ALLOWANCE, least);
    bool may_spill = primary->options->spill_limit > 0;
    int64_t allowance = may_spill && limit.soft ? LESSER(hard, GREATER(limit.soft, least)) : hard;
    if (backlog_memory(backlog) - BLOCK_SIZE <= allowance && backlog_spilled(backlog) == 0)
        return NULL;

    int64_t disk = disk_allowance(primary, backlog);
    int failure = backlog_spill(backlog, allowance, disk);
    if (disk < primary->options->spill_limit && (!failure || failure == EFBIG)) {
        bool is_over_memory = failure == EFBIG && backlog_memory(backlog) - BLOCK_SIZE > hard;
        if (is_over_memory || backlog_spilled(backlog) > disk + DISK_SLACK)
            return "the stream that it needs would take the room on disk that a save needs";
    } else if (failure == EFBIG) {
        return "it is further behind than its output limit and repl-spill-limit allow";
    } else if (failure) {
        log_warning("Cannot keep the replication stream on disk: %s", strerror(failure));
        return "the stream that it needs cannot be kept on disk";
    }
    return backlog_memory(backlog) - hard > DISK_LAG_MAX ? "the disk is too slow for the stream that it needs" : NULL;
}

static void bound_backlog(struct primary *primary)
{
    struct backlog *backlog = history_backlog(primary->history);
    int64_t kept_anyway = backlog_end(backlog) - primary->options->backlog_size;
    struct replica *last = furthest_behind(primary);
    backlog_trim(backlog, last ? LESSER(last->reader.offset, kept_anyway) : kept_anyway);

    /* Until trimming has reached the last replica, the excess is not its doing. */
    bool is_held =
        last && last->reader.offset < kept_anyway && last->reader.offset - backlog_start(backlog) < BLOCK_SIZE;
    const char *cause = is_held ? make_room(primary) : NULL;
    if (cause)
        replica_drop(last, cause);
}

void primary_feed(struct primary *primary)
{
    if (!history_backlog(primary->history))
        return;
    if (primary->acks_wanted && primary->replica_count > 0 && !history_is_copied(primary->history))
        history_append(primary->history, SLICE("*3\r\n$8\r\nREPLCONF\r\n$6\r\nGETACK\r\n$1\r\n*\r\n"));
    primary->acks_wanted = false;

    int64_t budget = GREATER(history_offset(primary->history) - primary->fed_offset, 0) + CATCH_UP_BYTES;
    primary->fed_offset = history_offset(primary->history);
    RING_EACH(node, &primary->replicas) {
        if (REPLICA_OF(node)->state == REPLICA_ONLINE)
            feed(REPLICA_OF(node), budget);
    }
    bound_backlog(primary);
}

void primary_request_acks(struct primary *primary)
{
    primary->acks_wanted = true;
    loop_stay_awake(primary->parts->loop);
}

void feed_ping(struct primary *primary, int64_t now_ms)
{
    if (primary->replica_count == 0 || history_is_copied(primary->history) ||
        now_ms - primary->pinged_ms < primary->options->ping_seconds * MS_PER_SECOND)
        return;
    primary->pinged_ms = now_ms;
    history_append(primary->history, SLICE("*1\r\n$4\r\nping\r\n"));
}
