#include "repl/history.h"

#include "base/mem.h"
#include "base/random.h"
#include "exec/propagation.h"

struct history {
    const struct replication_parts *parts;
    struct worker *worker;
    history_break *broken;
    void *owner;
    char id[ORIGIN_ID_LENGTH + 1];
    char former_id[ORIGIN_ID_LENGTH + 1];
    int64_t former_end;
    struct backlog *backlog;
    bool is_copied;
    int stream_db;
};

static struct propagation *propagation_of(const struct history *history)
{
    return exec_propagation(history->parts->exec);
}

int64_t history_offset(const struct history *history)
{
    const struct backlog *backlog = history->backlog;
    return backlog ? backlog_end(backlog) : propagation_offset(propagation_of(history));
}

void history_append(void *owner, struct slice bytes)
{
    struct history *history = owner;
    backlog_append(history->backlog, bytes);
    propagation_set_offset(propagation_of(history), backlog_end(history->backlog));
}

static void update_sink(struct history *history)
{
    bool writes_stream = history->backlog && !history->is_copied;
    propagation_set_sink(propagation_of(history), SINK_REPLICAS, writes_stream ? history_append : NULL, history);
    propagation_forget_db(propagation_of(history), SINK_REPLICAS);
    propagation_set_offset(propagation_of(history), history_offset(history));
}

static void name_afresh(struct history *history)
{
    random_hex(history->id, ORIGIN_ID_LENGTH);
    memset(history->former_id, '0', ORIGIN_ID_LENGTH);
    history->former_end = -1;
}

struct history *history_new(const struct replication_parts *parts, struct worker *worker, history_break *broken,
                            void *owner)
{
    struct history *history = MEM_NEW(struct history);
    *history = (struct history){ .parts = parts, .worker = worker, .broken = broken, .owner = owner };
    name_afresh(history);
    return history;
}

void history_free(struct history *history)
{
    backlog_free(history->backlog);
    mem_free(history);
}

const char *history_id(const struct history *history)
{
    return history->id;
}

const char *history_former_id(const struct history *history)
{
    return history->former_id;
}

int64_t history_former_end(const struct history *history)
{
    return history->former_end;
}

struct backlog *history_backlog(const struct history *history)
{
    return history->backlog;
}

bool history_is_copied(const struct history *history)
{
    return history->is_copied;
}

void history_set_copied(struct history *history, bool is_copied)
{
    if (is_copied && !history->is_copied)
        history->stream_db = GREATER(propagation_selected_db(propagation_of(history), SINK_REPLICAS), 0);
    history->is_copied = is_copied;
    update_sink(history);
}

int history_stream_db(const struct history *history)
{
    return history->stream_db;
}

void history_set_stream_db(struct history *history, int db)
{
    history->stream_db = db;
}

bool history_leads_to(const struct history *history, const struct origin *origin)
{
    return strcmp(history->id, origin->id) == 0 && origin->offset >= history_offset(history);
}

void history_forget(struct history *history)
{
    history->broken(history->owner, "its data no longer follows from ours");
    backlog_free(history->backlog);
    history->backlog = NULL;
    name_afresh(history);
    update_sink(history);
}

static void open_backlog(struct history *history, int64_t offset)
{
    history->backlog = backlog_new(history->worker, history->parts->loop, offset);
    update_sink(history);
}

void history_begin(struct history *history)
{
    if (history->backlog)
        return;
    name_afresh(history);
    open_backlog(history, history_offset(history));
}

void history_restart(struct history *history, const struct origin *origin)
{
    history_forget(history);
    memcpy(history->id, origin->id, ORIGIN_ID_LENGTH);
    history->stream_db = GREATER(origin->stream_db, 0);
    open_backlog(history, origin->offset);
}

void history_rename(struct history *history, const char *id)
{
    history->broken(history->owner, "the stream has a new name");
    memcpy(history->former_id, history->id, ORIGIN_ID_LENGTH);
    history->former_end = history_offset(history);
    if (id)
        memcpy(history->id, id, ORIGIN_ID_LENGTH);
    else
        random_hex(history->id, ORIGIN_ID_LENGTH);
}

bool history_can_resume(const struct history *history, struct slice id, int64_t offset)
{
    bool same_stream = slice_is(id, history->id) || (slice_is(id, history->former_id) && offset <= history->former_end);
    return same_stream && history->backlog && offset >= backlog_start(history->backlog) &&
           offset <= backlog_end(history->backlog);
}

void history_describe(const struct history *history, struct origin *origin)
{
    if (!history->backlog)
        return;
    memcpy(origin->id, history->id, sizeof(origin->id));
    origin->offset = history_offset(history);
    int selected = propagation_selected_db(propagation_of(history), SINK_REPLICAS);
    origin->stream_db = history->is_copied ? history->stream_db : GREATER(selected, 0);
}

/* A primary may have written on after the snapshot, so what it writes now needs a new name. */
void history_restored(struct history *history, const struct origin *origin)
{
    if (!origin->id[0] || origin->offset < 0 || origin->offset > OFFSET_MAX || origin->stream_db < 0 ||
        origin->stream_db >= keyspace_db_count(history->parts->keyspace))
        return;
    history_restart(history, origin);
    if (!history->is_copied)
        history_rename(history, NULL);
}
