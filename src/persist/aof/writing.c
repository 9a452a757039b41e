/* The way of a write into the log, and what happens when the disk fails or falls behind. */
#include <errno.h>
#include <inttypes.h>

#include "base/clock.h"
#include "base/log.h"
#include "exec/latency.h"
#include "persist/aof/state.h"

#define ERR_LOG_FAILED "MISCONF Errors writing to the AOF file: %s"

enum {
    /* Writers wait when a sync has been running for this long, or this much has piled up behind it. */
    SLOW_SYNC_MS = 2000,
    SLOW_SYNC_BYTES = 64 * MIB,
    /* A replica cannot refuse its primary's writes. Past this the tail is given up, and a rewrite makes up for it. */
    UNWRITABLE_BYTES_MAX = 256 * MIB,
};

static void take_commands(void *owner, struct slice commands)
{
    struct aof *aof = owner;
    if (aof->phase == AOF_NEEDS_BASE)
        return;
    int64_t second = aof->options.notes_time ? clock_wall_ms() / 1000 : 0;
    if (second > aof->noted_second) {
        aof->noted_second = second;
        buf_printf(&aof->appender.pending, "#TS:%" PRId64 "\r\n", second);
    }
    buf_append(&aof->appender.pending, commands);
}

void aof_set_phase(struct aof *aof, enum aof_phase phase)
{
    aof->phase = phase;
    if (phase == AOF_OFF || phase == AOF_NEEDS_BASE)
        appender_drop(&aof->appender);
    if (phase == AOF_OFF || phase == AOF_ON)
        aof->lost_error = 0;
    propagation_set_sink(aof_propagation(aof), SINK_LOG, phase == AOF_OFF ? NULL : take_commands, aof);
}

void aof_use_tail(struct aof *aof, int fd, size_t size)
{
    aof->earlier_size = aof_size(aof);
    aof->noted_second = 0;
    appender_switch(&aof->appender, fd, size);
    propagation_forget_db(aof_propagation(aof), SINK_LOG);
}

static enum sync_policy policy_now(const struct aof *aof)
{
    if (aof->options.spares_child && child_purpose(aof->storage->child) != CHILD_NONE)
        return SYNC_NEVER;
    return (enum sync_policy)aof->options.policy;
}

static void append(struct aof *aof, enum sync_policy policy)
{
    const struct persistence_parts *parts = &aof->storage->parts;
    bool is_timed = aof->appender.pending.len > 0 && latency_threshold_ms(parts->latency) > 0;
    int64_t began_ms = is_timed ? clock_steady_ms() : 0;
    appender_turn(&aof->appender, policy, aof_offset(aof));
    if (is_timed)
        latency_note_event(parts->latency, policy == SYNC_ALWAYS ? "aof-fsync-always" : "aof-write",
                           clock_steady_ms() - began_ms);
}

static bool awaits_sync(const struct aof *aof, const struct client *client)
{
    return !(client->flags & (CLIENT_PRIMARY | CLIENT_REPLICA)) && client->write_offset > aof->safe_offset;
}

/*
 * Their replies would say that a write is on disk. Which of a client's replies stand for writes is not known, so all
 * go, and with them the connection. Holding back every reply instead would stop the readers too.
 */
static void drop_unsynced_writers(struct aof *aof, int cause)
{
    struct buf error = { 0 };
    buf_printf(&error, ERR_LOG_FAILED ". This write may or may not last.", strerror(cause));
    RING_EACH(node, clients_all(aof->storage->parts.clients)) {
        struct client *client = CONTAINER_OF(node, struct client, link);
        if (!awaits_sync(aof, client) || conn_is_closed(client->conn) ||
            (conn_unsent(client->conn) == 0 && !(client->flags & CLIENT_WAITING)))
            continue;
        log_warning("Closing client %" PRIu64 ", as its write is not on disk", client->id);
        client_withdraw_replies(client, buf_text(&error));
    }
    buf_free(&error);
}

static void hold_unsynced_writers(struct aof *aof, bool holds)
{
    aof->holds_replies = holds;
    RING_EACH(node, clients_all(aof->storage->parts.clients)) {
        struct client *client = CONTAINER_OF(node, struct client, link);
        conn_hold_output(client->conn, holds && awaits_sync(aof, client));
    }
}

/*
 * With `appendfsync always`, a write is usually synced by now. It is not while the log is getting its first base; the
 * replies then wait for that. After a failure they are withdrawn.
 */
static void guard_replies(struct aof *aof, enum sync_policy policy, int failure)
{
    int64_t offset = aof_offset(aof);
    bool is_safe = aof->phase == AOF_OFF || policy != SYNC_ALWAYS || (!failure && aof_synced_offset(aof) >= offset);
    /* A full sync may set the offset back. */
    aof->safe_offset = is_safe ? offset : LESSER(aof->safe_offset, offset);
    if (!is_safe && failure && (offset != aof->guarded_offset || aof->holds_replies))
        drop_unsynced_writers(aof, failure);
    bool holds = !is_safe && !failure;
    if (holds ? offset != aof->guarded_offset : aof->holds_replies)
        hold_unsynced_writers(aof, holds);
    aof->guarded_offset = offset;
}

/* A second sync could succeed although the kernel has dropped the pages, so only a new base will do. */
static void give_up_tail(struct aof *aof, int cause)
{
    log_warning("The append only file may have lost writes (%s); it will be rewritten from memory", strerror(cause));
    aof_restart(aof);
    aof->lost_error = cause;
}

static void update_gate(struct aof *aof)
{
    int cause = aof->lost_error ? aof->lost_error : aof_write_error(aof);
    if (cause == aof->gate_error)
        return;
    aof->gate_error = cause;
    struct buf error = { 0 };
    buf_printf(&error, ERR_LOG_FAILED, strerror(cause));
    exec_set_gate(aof->storage->parts.exec, GATE_LOG_FAILED, cause ? buf_text(&error) : NULL);
    buf_free(&error);
    if (cause)
        log_warning("Writes are refused until the append only file can be written: %s", strerror(cause));
    else
        log_warning("Writes are accepted again");
}

static void update_hold(struct aof *aof)
{
    const struct appender *appender = &aof->appender;
    bool holds =
        appender->is_syncing && appender->pending.len > 0 &&
        (appender->pending.len >= SLOW_SYNC_BYTES || clock_steady_ms() - appender->sync_began_ms >= SLOW_SYNC_MS);
    if (holds == aof->holds_writers)
        return;
    aof->holds_writers = holds;
    aof->stats.aof_delayed_fsync += holds;
    exec_set_pause(aof->storage->parts.exec, PAUSE_FOR_LOG, holds ? PAUSE_WRITES : PAUSE_NONE);
    if (holds)
        log_notice("The disk is slow: writers wait for the sync of the append only file, readers go on");
}

static void announce_offset(struct aof *aof)
{
    int64_t offset = aof_synced_offset(aof);
    const struct persistence_hooks *hooks = &aof->storage->hooks;
    if (offset == aof->announced_offset || offset < 0)
        return;
    aof->announced_offset = offset;
    if (hooks->synced)
        hooks->synced(hooks->owner);
}

static void keep_up(struct aof *aof)
{
    const struct appender *appender = &aof->appender;
    enum sync_policy policy = policy_now(aof);
    if (appender->fd >= 0)
        append(aof, policy);
    if (policy == SYNC_ALWAYS && aof->folder.has_unlisted_tail && !aof->folder.publisher.error)
        folder_flush(&aof->folder);
    int sync_error = appender->sync_error;
    if (sync_error)
        give_up_tail(aof, sync_error);
    else if (appender->write_error && appender->pending.len > UNWRITABLE_BYTES_MAX)
        give_up_tail(aof, appender->write_error);
}

void aof_turn(void *owner)
{
    struct aof *aof = owner;
    if (aof->phase != AOF_OFF)
        keep_up(aof);
    if (aof->scheduled || aof->phase == AOF_NEEDS_BASE)
        aof_start_waiting_rewrite(aof);
    if (folder_is_open(&aof->folder))
        aof_follow_manifest(aof);
    update_gate(aof);
    bool lacks_base = aof->phase == AOF_NEEDS_BASE && aof->stats.aof_rewrites_consecutive_failures > 0;
    guard_replies(aof, policy_now(aof), aof->gate_error ? aof->gate_error : lacks_base ? EIO : 0);
    update_hold(aof);
    announce_offset(aof);
}

int64_t aof_synced_offset(const struct aof *aof)
{
    return aof->phase == AOF_ON && !aof->folder.has_unlisted_tail ? aof->appender.synced_offset : -1;
}

void aof_sync_soon(struct aof *aof)
{
    aof->appender.wants_sync = true;
    loop_stay_awake(aof->storage->parts.loop);
}
