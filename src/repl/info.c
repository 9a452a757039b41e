/* Replication as INFO and ROLE show it. */
#include "base/clock.h"
#include "repl/download.h"
#include "repl/state.h"

static long long seconds_since(int64_t then_ms)
{
    return (clock_steady_ms() - then_ms) / MS_PER_SECOND;
}

static void report_download(const struct upstream *upstream, struct stat_sink *sink)
{
    int64_t size = upstream->download ? GREATER(download_size(upstream->download), 0) : 0;
    int64_t received = upstream->download ? download_received(upstream->download) : 0;
    stat_report(sink, STAT_INT("master_sync_total_bytes", size));
    stat_report(sink, STAT_INT("master_sync_read_bytes", received));
    stat_report(sink, STAT_INT("master_sync_left_bytes", GREATER(size - received, 0)));
    stat_report(sink, STAT_DECIMAL("master_sync_perc", size > 0 ? 100.0 * (double)received / (double)size : 0.0, 2));
    stat_report(sink, STAT_INT("master_sync_last_io_seconds_ago", seconds_since(upstream->heard_ms)));
}

static void report_role(void *owner, struct stat_sink *sink)
{
    const struct replication *repl = owner;
    const struct upstream *upstream = &repl->upstream;
    stat_report(sink, STAT_TEXT("role", upstream->host ? "slave" : "master"));
    if (!upstream->host)
        return;
    bool is_up = upstream->state == LINK_UP;
    bool is_syncing = upstream->state == LINK_DOWNLOADING || upstream->state == LINK_LOADING;
    size_t unapplied = is_up ? upstream->transaction.len + conn_unread(upstream->conn) : 0;
    stat_report(sink, STAT_TEXT("master_host", upstream->host));
    stat_report(sink, STAT_INT("master_port", upstream->port));
    stat_report(sink, STAT_STATE("master_link_status", is_up, "up", "down"));
    stat_report(sink, STAT_INT("master_last_io_seconds_ago", is_up ? seconds_since(upstream->heard_ms) : -1));
    stat_report(sink, STAT_INT("master_sync_in_progress", is_syncing));
    stat_report(sink, STAT_INT("slave_read_repl_offset", history_offset(repl) + (int64_t)unapplied));
    stat_report(sink, STAT_INT("slave_repl_offset", history_offset(repl)));
    if (is_syncing)
        report_download(upstream, sink);
    if (!is_up)
        stat_report(sink, STAT_INT("master_link_down_since_seconds",
                                   upstream->down_ms ? seconds_since(upstream->down_ms) : -1));
    stat_report(sink, STAT_INT("slave_priority", repl->options.priority));
    stat_report(sink, STAT_INT("slave_read_only", repl->options.read_only));
    stat_report(sink, STAT_INT("replica_announced", repl->options.announced));
}

static void report_replicas(void *owner, struct stat_sink *sink)
{
    static const char *const states[] = { [REPLICA_WAITING] = "wait_bgsave",
                                          [REPLICA_RECEIVING] = "send_bulk",
                                          [REPLICA_LOADING] = "online",
                                          [REPLICA_ONLINE] = "online" };
    const struct replication *repl = owner;
    if (repl->options.min_replicas > 0 && repl->options.max_lag_seconds > 0)
        stat_report(sink, STAT_INT("min_slaves_good_slaves", replicas_keeping_up(repl)));
    int64_t index = 0;
    RING_EACH(node, &repl->replicas) {
        const struct replica *replica = REPLICA_OF(node);
        struct stat_value parts[] = {
            STAT_TEXT("ip", replica->traits.host),
            STAT_INT("port", replica->traits.port),
            STAT_TEXT("state", states[replica->state]),
            STAT_INT("offset", GREATER(replica->acked, 0)),
            STAT_INT("lag", replica->state >= REPLICA_LOADING ? seconds_since(replica->heard_ms) : 0),
        };
        stat_report_numbered(sink, "slave", index++, parts, ARRAY_LEN(parts));
    }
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
    return &repl->history;
}

static void write_id(void *owner, struct buf *out)
{
    buf_append(out, slice_of(history_of(owner)->id));
}

static void write_former_id(void *owner, struct buf *out)
{
    buf_append(out, slice_of(history_of(owner)->former_id));
}

static int64_t read_replica_count(void *owner)
{
    const struct replication *repl = owner;
    return (int64_t)repl->replica_count;
}

static int64_t read_offset(void *owner)
{
    return history_offset(owner);
}

static int64_t read_former_end(void *owner)
{
    int64_t end = history_of(owner)->former_end;
    return end < 0 ? -1 : end + 1;
}

static int64_t read_backlog_active(void *owner)
{
    return history_of(owner)->backlog != NULL;
}

static int64_t read_backlog_size(void *owner)
{
    const struct replication *repl = owner;
    return repl->options.backlog_size;
}

static int64_t measure_backlog(void *owner, int64_t (*measure)(const struct backlog *backlog))
{
    return read_backlog_active(owner) ? measure(history_of(owner)->backlog) : 0;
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

static void reply_as_primary(const struct replication *repl, struct reply *reply)
{
    reply_array(reply, 3);
    reply_text(reply, "master");
    reply_int(reply, history_offset(repl));
    size_t begun = reply_begin(reply);
    size_t count = 0;
    RING_EACH(node, &repl->replicas) {
        const struct replica *replica = REPLICA_OF(node);
        if (replica->state < REPLICA_LOADING)
            continue;
        reply_array(reply, 3);
        reply_text(reply, replica->traits.host);
        reply_bulk_int(reply, replica->traits.port);
        reply_bulk_int(reply, GREATER(replica->acked, 0));
        count++;
    }
    reply_array_end(reply, begun, count);
}

void replication_reply_role(const struct replication *repl, struct reply *reply)
{
    static const char *const states[] = {
        [LINK_WAITING] = "connect",  [LINK_CONNECTING] = "connecting", [LINK_HANDSHAKE] = "handshake",
        [LINK_DOWNLOADING] = "sync", [LINK_LOADING] = "sync",          [LINK_UP] = "connected"
    };
    const struct upstream *upstream = &repl->upstream;
    if (!upstream->host) {
        reply_as_primary(repl, reply);
        return;
    }
    reply_array(reply, 5);
    reply_text(reply, "slave");
    reply_text(reply, upstream->host);
    reply_int(reply, upstream->port);
    reply_text(reply, states[upstream->state]);
    reply_int(reply, upstream->state == LINK_UP ? history_offset(repl) : -1);
}
