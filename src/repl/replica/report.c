/* The link to our primary as INFO and ROLE show it. */
#include "base/clock.h"
#include "repl/replica/state.h"

static int64_t seconds_since(int64_t then_ms)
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

void upstream_report_link(const struct upstream *upstream, struct stat_sink *sink)
{
    bool is_up = upstream->state == LINK_UP;
    bool is_syncing = upstream->state >= LINK_DOWNLOADING && !is_up;
    size_t unapplied = is_up ? upstream->transaction.len + conn_unread(upstream->conn) : 0;
    stat_report(sink, STAT_TEXT("master_host", upstream->host));
    stat_report(sink, STAT_INT("master_port", upstream->port));
    stat_report(sink, STAT_STATE("master_link_status", is_up, "up", "down"));
    stat_report(sink, STAT_INT("master_last_io_seconds_ago", is_up ? seconds_since(upstream->heard_ms) : -1));
    stat_report(sink, STAT_INT("master_sync_in_progress", is_syncing));
    stat_report(sink, STAT_INT("slave_read_repl_offset", history_offset(upstream->history) + (int64_t)unapplied));
    stat_report(sink, STAT_INT("slave_repl_offset", history_offset(upstream->history)));
    if (is_syncing)
        report_download(upstream, sink);
    if (!is_up)
        stat_report(sink, STAT_INT("master_link_down_since_seconds",
                                   upstream->down_ms ? seconds_since(upstream->down_ms) : -1));
    stat_report(sink, STAT_INT("slave_priority", upstream->options->priority));
    stat_report(sink, STAT_INT("slave_read_only", upstream->options->read_only));
    stat_report(sink, STAT_INT("replica_announced", upstream->options->announced));
}

void upstream_reply_role(const struct upstream *upstream, struct reply *reply)
{
    static const char *const states[] = {
        [LINK_WAITING] = "connect",  [LINK_CONNECTING] = "connecting", [LINK_HANDSHAKE] = "handshake",
        [LINK_DOWNLOADING] = "sync", [LINK_KEEPING] = "sync",          [LINK_LOADING] = "sync",
        [LINK_UP] = "connected"
    };
    reply_array(reply, 5);
    reply_text(reply, "slave");
    reply_text(reply, upstream->host);
    reply_int(reply, upstream->port);
    reply_text(reply, states[upstream->state]);
    reply_int(reply, upstream->state == LINK_UP ? history_offset(upstream->history) : -1);
}
