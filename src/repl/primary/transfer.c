/*
 * Full syncs. One child makes a snapshot for all the waiting replicas that take the same kind. It writes to a pipe, or
 * to a nameless file if the length must be known first. The server passes each chunk to all of them before reading on.
 */
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "base/mem.h"
#include "base/random.h"
#include "exec/propagation.h"
#include "repl/primary/state.h"

enum {
    CHUNK_SIZE = 256 * 1024,
    CHUNKS_PER_TURN = 4,
    PIPE_SIZE = CHUNKS_PER_TURN * CHUNK_SIZE
};

struct snapshot_kind {
    bool piped;
    enum rdb_dialect dialect;
    enum snapshot_content content;
};

struct transfer {
    struct primary *primary;
    struct link link;
    struct snapshot_kind kind;
    struct task *task;
    int source;
    int child_fd;
    bool child_alive;
    char end_mark[END_MARK_LENGTH + 1];
    size_t chunk_size;
    char chunk[CHUNK_SIZE];
};

/* A tool that only fetches a snapshot says nothing about the server that will read it. */
static enum rdb_dialect dialect_for(const struct replica_traits *traits)
{
    if (traits->is_valkey)
        return RDB_DIALECT_VALKEY;
    return traits->is_redis_8 || traits->snapshot_only ? RDB_DIALECT_REDIS : RDB_DIALECT_REDIS_7;
}

static struct snapshot_kind kind_for(const struct replica *replica)
{
    const struct replica_traits *traits = &replica->traits;
    return (struct snapshot_kind){ replica->primary->options->diskless && traits->reads_end_mark, dialect_for(traits),
                                   traits->content };
}

static bool waits_for(const struct replica *replica, struct snapshot_kind kind)
{
    struct snapshot_kind own = kind_for(replica);
    return replica->state == REPLICA_WAITING && own.piped == kind.piped && own.dialect == kind.dialect &&
           own.content == kind.content;
}

static void each_receiver(struct transfer *transfer, void (*visit)(struct replica *replica))
{
    RING_EACH(node, &transfer->primary->replicas) {
        if (REPLICA_OF(node)->transfer == transfer)
            visit(REPLICA_OF(node));
    }
}

static void give_up_on(struct replica *replica)
{
    replica_drop(replica, "its snapshot could not be made");
}

/* Closing a large file takes time. */
static void free_job(void *argument)
{
    struct transfer *transfer = argument;
    close(transfer->source);
    mem_free(transfer);
}

static void transfer_free(struct transfer *transfer)
{
    if (transfer->child_alive)
        child_cancel(persistence_child(transfer->primary->parts->persistence), CHILD_SYNC);
    each_receiver(transfer, give_up_on);
    link_remove(&transfer->link);
    task_free(transfer->task);
    worker_submit(transfer->primary->worker, free_job, transfer);
}

void transfers_end_all(struct primary *primary)
{
    RING_EACH(node, &primary->transfers)
        transfer_free(CONTAINER_OF(node, struct transfer, link));
}

void transfer_wake(struct transfer *transfer)
{
    task_soon(transfer->task);
}

bool transfer_has_begun(const struct transfer *transfer)
{
    return transfer->kind.piped || !transfer->child_alive;
}

static void announce_payload(struct replica *replica)
{
    const struct transfer *transfer = replica->transfer;
    struct conn *conn = replica->client->conn;
    struct stat status;
    if (transfer->kind.piped)
        conn_printf(conn, "$EOF:%s\r\n", transfer->end_mark);
    else if (fstat(transfer->source, &status) == 0)
        conn_printf(conn, "$%lld\r\n", (long long)status.st_size);
    else
        give_up_on(replica);
}

static void finish_payload(struct replica *replica)
{
    const struct transfer *transfer = replica->transfer;
    struct conn *conn = replica->client->conn;
    if (transfer->kind.piped)
        conn_send_bytes(conn, slice_of(transfer->end_mark));
    replica->transfer = NULL;
    bool holds_back = transfer->kind.piped || replica->traits.snapshot_only;
    replica_set_state(replica, holds_back ? REPLICA_LOADING : REPLICA_ONLINE);
    if (replica->traits.snapshot_only)
        conn_close_when_sent(conn);
}

static void rewind_chunk(struct replica *replica)
{
    replica->chunk_sent = 0;
}

enum chunk_progress {
    CHUNK_UNWANTED,
    CHUNK_PENDING,
    CHUNK_DELIVERED
};

static enum chunk_progress offer_chunk(struct transfer *transfer)
{
    enum chunk_progress progress = CHUNK_UNWANTED;
    RING_EACH(node, &transfer->primary->replicas) {
        struct replica *replica = REPLICA_OF(node);
        if (replica->transfer != transfer)
            continue;
        struct slice chunk = { transfer->chunk, transfer->chunk_size };
        replica->chunk_sent += replica_write(replica, slice_skip(chunk, replica->chunk_sent));
        if (progress != CHUNK_PENDING)
            progress = replica->chunk_sent < chunk.len ? CHUNK_PENDING : CHUNK_DELIVERED;
    }
    return progress;
}

/* False if there is none now; the transfer has then either ended or arranged to be woken. */
static bool read_chunk(struct transfer *transfer)
{
    ssize_t count = read(transfer->source, transfer->chunk, CHUNK_SIZE);
    if (count > 0) {
        transfer->chunk_size = (size_t)count;
        each_receiver(transfer, rewind_chunk);
    } else if (count < 0 && (errno == EAGAIN || errno == EINTR)) {
        task_on_readable(transfer->task, transfer->source);
    } else if (count < 0) {
        log_warning("Cannot read the snapshot for replicas: %s", strerror(errno));
        transfer_free(transfer);
    } else if (!transfer->child_alive) {
        each_receiver(transfer, finish_payload);
        transfer_free(transfer);
    }
    return count > 0;
}

static void pump(void *owner)
{
    struct transfer *transfer = owner;
    task_cancel(transfer->task);
    for (int round = 0; round < CHUNKS_PER_TURN; round++) {
        enum chunk_progress progress = offer_chunk(transfer);
        if (progress == CHUNK_UNWANTED)
            transfer_free(transfer);
        if (progress != CHUNK_DELIVERED || !transfer_has_begun(transfer) || !read_chunk(transfer))
            return;
    }
    task_soon(transfer->task);
}

static bool write_piece(void *context, struct slice bytes)
{
    const struct transfer *transfer = context;
    return file_write(transfer->child_fd, &bytes);
}

static bool run_child(void *owner)
{
    struct transfer *transfer = owner;
    return persistence_write_snapshot(transfer->primary->parts->persistence, transfer->kind.content,
                                      transfer->kind.dialect, write_piece, transfer);
}

static void child_done(void *owner, enum child_outcome outcome)
{
    struct transfer *transfer = owner;
    transfer->child_alive = false;
    if (outcome != CHILD_SUCCEEDED || (!transfer->kind.piped && lseek(transfer->source, 0, SEEK_SET) != 0))
        each_receiver(transfer, give_up_on);
    else if (!transfer->kind.piped)
        each_receiver(transfer, announce_payload);
    transfer_wake(transfer);
}

static bool open_channel(struct transfer *transfer)
{
    int ends[2];
    if (!transfer->kind.piped) {
        transfer->source = transfer->child_fd = spill_nameless_file();
        return transfer->source >= 0;
    }
    if (pipe2(ends, O_CLOEXEC) != 0)
        return false;
    transfer->source = ends[0];
    transfer->child_fd = ends[1];
    fcntl(transfer->source, F_SETPIPE_SZ, PIPE_SIZE); /* only for speed, so a refusal does not matter */
    return fcntl(transfer->source, F_SETFL, O_NONBLOCK) == 0;
}

static bool start_child(struct transfer *transfer)
{
    struct child_job job = { CHILD_SYNC, run_child, child_done, transfer, &transfer->child_fd, 1 };
    transfer->child_alive =
        open_channel(transfer) && child_start(persistence_child(transfer->primary->parts->persistence), &job);
    if (!transfer->child_alive)
        log_warning("Cannot start a snapshot for replicas: %s", strerror(errno));
    if (transfer->child_fd != transfer->source)
        close(transfer->child_fd);
    return transfer->child_alive;
}

static void announce_stream(struct replica *replica)
{
    const struct primary *primary = replica->primary;
    replica->reader.offset = history_offset(primary->history);
    if (replica->is_psync)
        conn_printf(replica->client->conn, "+FULLRESYNC %s %lld\r\n", history_id(primary->history),
                    (long long)replica->reader.offset);
    replica_set_state(replica, REPLICA_RECEIVING);
    if (transfer_has_begun(replica->transfer))
        announce_payload(replica);
}

static void start_transfer(struct primary *primary, struct snapshot_kind kind)
{
    struct transfer *transfer = MEM_NEW(struct transfer);
    transfer->primary = primary;
    transfer->kind = kind;
    transfer->source = transfer->child_fd = -1;
    transfer->task = task_new(primary->parts->loop, pump, transfer);
    random_hex(transfer->end_mark, END_MARK_LENGTH);
    ring_append(&primary->transfers, &transfer->link);
    RING_EACH(node, &primary->replicas) {
        if (waits_for(REPLICA_OF(node), kind))
            REPLICA_OF(node)->transfer = transfer;
    }
    propagation_forget_db(exec_propagation(primary->parts->exec), SINK_REPLICAS);
    if (!start_child(transfer)) {
        transfer_free(transfer);
        return;
    }
    log_notice("Making a snapshot for replicas, %s", kind.piped ? "sent as it is made" : "in a temporary file");
    each_receiver(transfer, announce_stream);
    transfer_wake(transfer);
}

static bool is_due(const struct primary *primary, const struct replica *first)
{
    struct snapshot_kind kind = kind_for(first);
    int64_t company = 0;
    RING_EACH(node, &primary->replicas)
        company += waits_for(REPLICA_OF(node), kind);
    return !kind.piped || first->traits.snapshot_only ||
           (primary->options->sync_quorum > 0 && company >= primary->options->sync_quorum) ||
           clock_steady_ms() - first->heard_ms >= primary->options->sync_delay_seconds * MS_PER_SECOND;
}

void transfers_start_due(void *owner)
{
    struct primary *primary = owner;
    if (child_purpose(persistence_child(primary->parts->persistence)) != CHILD_NONE)
        return;
    RING_EACH(node, &primary->replicas) {
        const struct replica *replica = REPLICA_OF(node);
        if (replica->state == REPLICA_WAITING && is_due(primary, replica)) {
            start_transfer(primary, kind_for(replica));
            return;
        }
    }
}
