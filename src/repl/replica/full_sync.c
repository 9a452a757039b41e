/* A full sync, from the snapshot's first byte until the stream begins. */
#include <errno.h>

#include "base/log.h"
#include "repl/replica/state.h"

void full_sync_begin(struct upstream *upstream, struct slice header)
{
    struct buf error = { 0 };
    upstream->download = download_new(upstream->parts->persistence, header, &error);
    if (!upstream->download)
        upstream_fail(upstream, "%s", buf_text(&error));
    buf_free(&error);
}

static void load_soon(void *owner)
{
    struct upstream *upstream = owner;
    upstream->state = LINK_LOADING;
    task_soon(upstream->next_step);
}

size_t full_sync_take(struct upstream *upstream, struct slice bytes)
{
    size_t used;
    enum download_status status = download_take(upstream->download, bytes, &used);
    upstream->stats->total_net_repl_input_bytes += used;
    if (status == DOWNLOAD_FAILED) {
        upstream_fail(upstream, "cannot store its snapshot: %s", strerror(errno));
    } else if (status == DOWNLOAD_COMPLETE) {
        upstream->state = LINK_KEEPING;
        conn_stop_reading(upstream->conn, true);
        task_every(upstream->keepalive, MS_PER_SECOND / 2);
        task_soon(upstream->next_step);
    }
    return used;
}

void full_sync_keep_last_copy(struct upstream *upstream)
{
    incoming_keep_last_copy(download_snapshot(upstream->download),
                            history_leads_to(upstream->history, &upstream->offered), load_soon, upstream);
}

static void refuse(struct upstream *upstream)
{
    upstream->was_refused = true;
    upstream->skipped_then = persistence_may_skip(upstream->parts->persistence);
}

void full_sync_load(struct upstream *upstream)
{
    const struct keyspace *keyspace = upstream->parts->keyspace;
    struct origin origin = { .stream_db = -1 };
    struct buf error = { 0 };
    log_notice("Loading the primary's snapshot of %lld bytes", (long long)download_received(upstream->download));
    enum adoption adoption = incoming_adopt(download_snapshot(upstream->download), &origin, &error);
    task_cancel(upstream->keepalive);
    download_free(upstream->download);
    upstream->download = NULL;
    upstream->lacks_data &= adoption != ADOPTION_DONE && keyspace_key_count(keyspace) == 0;

    if (adoption != ADOPTION_DONE) {
        if (adoption == ADOPTION_REFUSED)
            refuse(upstream);
        upstream_fail(upstream, "its snapshot cannot be loaded%s: %s",
                      upstream->lacks_data ? "" : ", so the old data stays", buf_text(&error));
    } else if (origin.stream_db >= keyspace_db_count(keyspace)) {
        history_forget(upstream->history);
        refuse(upstream);
        upstream_fail(upstream, "it writes to database %d, which is beyond the option `databases`", origin.stream_db);
    } else {
        own_expiry_forget_all(upstream->own_expiry);
        upstream->offered.stream_db = origin.stream_db;
        upstream->confirmed = 0;
        history_restart(upstream->history, &upstream->offered);
        conn_stop_reading(upstream->conn, false);
        follow_begin(upstream);
    }
    buf_free(&error);
}
