/* Replication as INFO and ROLE show it. */
#include "repl/state.h"

static void report_role(void *owner, struct stat_sink *sink)
{
    const struct replication *repl = owner;
    stat_report(sink, STAT_TEXT("role", replication_is_replica(repl) ? "slave" : "master"));
    if (replication_is_replica(repl))
        upstream_report_link(repl->upstream, sink);
}

static void report_replicas(void *owner, struct stat_sink *sink)
{
    primary_report_replicas(((const struct replication *)owner)->primary, sink);
}

static void write_failover_state(void *owner, struct buf *out)
{
    static const char *const states[] = { [FAILOVER_NONE] = "no-failover",
                                          [FAILOVER_CATCHING_UP] = "waiting-for-sync",
                                          [FAILOVER_HANDING_OVER] = "failover-in-progress" };
    const struct replication *repl = owner;
    buf_append(out, slice_of(states[repl->failover.state]));
}

static const struct history *history_of(const struct replication *repl)
{
    return repl->history;
}

static void write_id(void *owner, struct buf *out)
{
    buf_append(out, slice_of(history_id(history_of(owner))));
}

static void write_former_id(void *owner, struct buf *out)
{
    buf_append(out, slice_of(history_former_id(history_of(owner))));
}

static int64_t read_replica_count(void *owner)
{
    const struct replication *repl = owner;
    return (int64_t)primary_replica_count(repl->primary);
}

static int64_t read_offset(void *owner)
{
    return history_offset(history_of(owner));
}

static int64_t read_former_end(void *owner)
{
    int64_t end = history_former_end(history_of(owner));
    return end < 0 ? -1 : end + 1;
}

static int64_t read_backlog_active(void *owner)
{
    return history_backlog(history_of(owner)) != NULL;
}

static int64_t read_backlog_size(void *owner)
{
    const struct replication *repl = owner;
    return repl->options.backlog_size;
}

static int64_t measure_backlog(void *owner, int64_t (*measure)(const struct backlog *backlog))
{
    return read_backlog_active(owner) ? measure(history_backlog(history_of(owner))) : 0;
}

static int64_t read_backlog_first_byte(void *owner)
{
    return measure_backlog(owner, backlog_start) + read_backlog_active(owner);
}

static int64_t read_backlog_length(void *owner)
{
    return measure_backlog(owner, backlog_end) - measure_backlog(owner, backlog_start);
}

static int64_t read_spilled(void *owner)
{
    return measure_backlog(owner, backlog_spilled);
}

static int64_t read_backlog_memory(void *owner)
{
    return measure_backlog(owner, backlog_memory);
}

static int64_t read_backlog_share(void *owner)
{
    return LESSER(read_backlog_memory(owner), read_backlog_size(owner));
}

static int64_t read_lagging_share(void *owner)
{
    return read_backlog_memory(owner) - read_backlog_share(owner);
}

#define REPL_STAT(...) STAT_ROW(struct repl_stats, __VA_ARGS__)
static const struct stat_spec repl_stat_table[] = { REPL_STATS(REPL_STAT) };

void repl_register_stats(struct replication *repl)
{
    registry_add_stats(repl->parts.registry, repl_stat_table, ARRAY_LEN(repl_stat_table), &repl->stats, repl);
}

void replication_reply_role(const struct replication *repl, struct reply *reply)
{
    if (replication_is_replica(repl))
        upstream_reply_role(repl->upstream, reply);
    else
        primary_reply_role(repl->primary, reply);
}
