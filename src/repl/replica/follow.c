/* A link that is up: keeps count of the primary's commands as they are applied, and reports back. */
#include "base/clock.h"
#include "base/log.h"
#include "base/number.h"
#include "base/text.h"
#include "repl/replica/state.h"

enum {
    NAME_SHOWN_MAX = 40,
    TRANSACTION_KEPT_MAX = 64 * 1024
};

/* Only the name is logged, since the arguments are users' data. */
static struct slice command_name(struct slice request)
{
    struct slice line = SLICE("");
    int lines = request.len > 0 && request.ptr[0] == '*' ? 3 : 1;
    while (lines-- > 0)
        text_next_line(&request, &line);
    return slice_head(line, NAME_SHOWN_MAX);
}

/* The error for an unknown command goes on to quote its arguments. */
static struct slice without_arguments(struct slice error)
{
    static const char quoting[] = ", with args";
    const char *start = memmem(error.ptr, error.len, quoting, strlen(quoting));
    return start ? slice_head(error, (size_t)(start - error.ptr)) : error;
}

/*
 * A failed command usually shows that the data differs from the primary's by accident, which a full sync mends. Where
 * it differs by design, the next such command would fail again.
 */
static bool differs_by_design(const struct upstream *upstream)
{
    const struct eviction *eviction = upstream->parts->eviction;
    return !upstream->options->read_only || own_expiry_saw_writes(upstream->own_expiry) ||
           (eviction_applies_to_replica(eviction) && eviction_limit(eviction) > 0) ||
           persistence_may_skip(upstream->parts->persistence);
}

/* True if the link stays. */
static bool survive_failure(struct upstream *upstream, struct slice request, struct slice error)
{
    struct slice name = command_name(request);
    int64_t now_ms = clock_steady_ms();
    bool goes_on = upstream->options->on_error == ON_ERROR_IGNORE ||
                   (upstream->options->on_error == ON_ERROR_RESYNC && differs_by_design(upstream));
    if (goes_on && persistence_may_skip(upstream->parts->persistence))
        persistence_count_skipped(upstream->parts->persistence);
    upstream->stats->unexpected_error_replies++;
    if (!goes_on || now_ms - upstream->complained_ms >= MS_PER_SECOND) {
        upstream->complained_ms = now_ms;
        log_warning("The primary's %.*s failed here, so the data may differ from the primary's: %.*s", SLICE_ARG(name),
                    SLICE_ARG(log_user_data(without_arguments(error))));
    }
    if (goes_on)
        return true;
    if (upstream->options->on_error != ON_ERROR_RESYNC)
        panic("Stopping, as propagation-error-behavior asks");
    history_forget(upstream->history);
    upstream_fail(upstream, "a full sync must make up for the failed command");
    return false;
}

/* A transaction counts only at its EXEC, so that a link cut inside it resumes at its MULTI. */
static void applied(void *owner, struct slice request, struct slice error)
{
    struct upstream *upstream = owner;
    if (!upstream->client || (error.len > 0 && !survive_failure(upstream, request, error)))
        return;
    upstream->stream_moved = true;
    upstream->stats->total_net_repl_input_bytes += request.len;
    if (upstream->client->flags & CLIENT_IN_MULTI) {
        buf_append(&upstream->transaction, request);
        return;
    }
    if (upstream->transaction.len > 0) {
        history_append(upstream->history, buf_slice(&upstream->transaction));
        upstream->transaction.len = 0;
        if (upstream->transaction.cap > TRANSACTION_KEPT_MAX)
            buf_free(&upstream->transaction);
    }
    history_append(upstream->history, request);
    history_set_stream_db(upstream->history, upstream->client->db);
}

void follow_begin(struct upstream *upstream)
{
    upstream->state = LINK_UP;
    upstream->up_ms = upstream->heard_ms = clock_steady_ms();
    upstream->client = serving_follow(upstream->parts->serving, upstream->conn, applied, upstream);
    upstream->client->db = history_stream_db(upstream->history);
    upstream_request_report(upstream);
    upstream_update_gate(upstream);
    log_notice("In step with primary %s:%d at offset %lld", upstream->host, upstream->port,
               (long long)history_offset(upstream->history));
}

void upstream_request_report(struct upstream *upstream)
{
    upstream->ack_wanted = true;
    loop_stay_awake(upstream->parts->loop);
}

void upstream_report(struct upstream *upstream)
{
    if (upstream->state != LINK_UP)
        return;
    if (upstream->stream_moved)
        upstream->heard_ms = clock_steady_ms();
    upstream->stream_moved = false;

    /* While the log fails, reports go on, so that the link stays, but confirm nothing new. */
    if (upstream->options->ignores_disk_errors || !exec_gate(upstream->parts->exec, GATE_LOG_FAILED))
        upstream->confirmed = history_offset(upstream->history);
    int64_t offset = upstream->confirmed;
    int64_t synced = persistence_synced_offset(upstream->parts->persistence);
    synced = LESSER(synced, offset);
    if (!upstream->ack_wanted && synced == upstream->reported_synced)
        return;
    upstream->ack_wanted = false;
    upstream->reported_synced = synced;

    char offset_digits[INT_TEXT_MAX];
    char synced_digits[INT_TEXT_MAX];
    struct slice report[] = { SLICE("REPLCONF"), SLICE("ACK"), format_int(offset_digits, offset), SLICE("FACK"),
                              format_int(synced_digits, synced) };
    conn_send_command(upstream->conn, ARRAY_LEN(report) - (synced < 0 ? 2 : 0), report);
}
