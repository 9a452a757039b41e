/* The stream's name, offset and backlog. */
#include "base/clock.h"
#include "base/random.h"
#include "exec/propagation.h"
#include "repl/state.h"

static struct propagation *propagation_of(const struct replication *repl)
{
    return exec_propagation(repl->parts.exec);
}

int64_t history_offset(const struct replication *repl)
{
    const struct backlog *backlog = repl->history.backlog;
    return backlog ? backlog_end(backlog) : propagation_offset(propagation_of(repl));
}

void history_append(void *owner, struct slice bytes)
{
    struct replication *repl = owner;
    backlog_append(repl->history.backlog, bytes);
    propagation_set_offset(propagation_of(repl), backlog_end(repl->history.backlog));
}

void history_update_sink(struct replication *repl)
{
    bool writes_stream = repl->history.backlog && !replication_is_replica(repl);
    propagation_set_sink(propagation_of(repl), SINK_REPLICAS, writes_stream ? history_append : NULL, repl);
    propagation_forget_db(propagation_of(repl), SINK_REPLICAS);
    propagation_set_offset(propagation_of(repl), history_offset(repl));
}

void history_name_afresh(struct replication *repl)
{
    struct history *history = &repl->history;
    random_hex(history->id, ORIGIN_ID_LENGTH);
    memset(history->former_id, '0', ORIGIN_ID_LENGTH);
    history->former_end = -1;
}

void history_forget(struct replication *repl)
{
    replicas_drop_all(repl, "its data no longer follows from ours");
    backlog_free(repl->history.backlog);
    repl->history.backlog = NULL;
    history_name_afresh(repl);
    history_update_sink(repl);
}

static void open_backlog(struct replication *repl, int64_t offset)
{
    repl->history.backlog = backlog_new(repl->worker, repl->parts.loop, offset);
    repl->fed_offset = offset;
    repl->alone_ms = clock_steady_ms();
    history_update_sink(repl);
}

void history_begin(struct replication *repl)
{
    if (repl->history.backlog)
        return;
    history_name_afresh(repl);
    open_backlog(repl, history_offset(repl));
}

void history_restart(struct replication *repl, const struct origin *origin)
{
    history_forget(repl);
    memcpy(repl->history.id, origin->id, ORIGIN_ID_LENGTH);
    repl->history.stream_db = GREATER(origin->stream_db, 0);
    open_backlog(repl, origin->offset);
}

void history_rename(struct replication *repl, const char *id)
{
    struct history *history = &repl->history;
    replicas_drop_all(repl, "the stream has a new name");
    memcpy(history->former_id, history->id, ORIGIN_ID_LENGTH);
    history->former_end = history_offset(repl);
    if (id)
        memcpy(history->id, id, ORIGIN_ID_LENGTH);
    else
        random_hex(history->id, ORIGIN_ID_LENGTH);
}

bool history_can_resume(const struct replication *repl, struct slice id, int64_t offset)
{
    const struct history *history = &repl->history;
    bool same_stream = slice_is(id, history->id) || (slice_is(id, history->former_id) && offset <= history->former_end);
    return same_stream && history->backlog && offset >= backlog_start(history->backlog) &&
           offset <= backlog_end(history->backlog);
}

void history_describe(void *owner, struct origin *origin)
{
    const struct replication *repl = owner;
    if (!repl->history.backlog)
        return;
    memcpy(origin->id, repl->history.id, sizeof(origin->id));
    origin->offset = history_offset(repl);
    int selected = propagation_selected_db(propagation_of(repl), SINK_REPLICAS);
    origin->stream_db = replication_is_replica(repl) ? repl->history.stream_db : GREATER(selected, 0);
}

/* A primary may have written on after the snapshot, so what it writes now needs a new name. */
void history_restored(void *owner, const struct origin *origin)
{
    struct replication *repl = owner;
    if (!origin->id[0] || origin->offset < 0 || origin->offset > OFFSET_MAX || origin->stream_db < 0 ||
        origin->stream_db >= keyspace_db_count(repl->parts.keyspace))
        return;
    history_restart(repl, origin);
    if (!replication_is_replica(repl))
        history_rename(repl, NULL);
}
