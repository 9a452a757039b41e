/* Our replicas: their arrival, their reports and their leaving. */
#include <netinet/in.h>
#include <netinet/tcp.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/mem.h"
#include "base/number.h"
#include "net/socket.h"
#include "repl/primary/state.h"

enum {
    REPORT_ARGUMENTS_MAX = 16,
    REPORT_BYTES_MAX = 4096
};

static struct replica *replica_of(struct primary *primary, struct client *client)
{
    if (!client->replica) {
        client->replica = MEM_NEW(struct replica);
        *client->replica = (struct replica){ .primary = primary, .client = client, .acked = -1, .synced = -1 };
    }
    return client->replica;
}

struct replica_traits *primary_traits(struct primary *primary, struct client *client)
{
    return &replica_of(primary, client)->traits;
}

void replica_set_state(struct replica *replica, enum replica_state state)
{
    replica->state = state;
    replica->heard_ms = clock_steady_ms();
    if (state == REPLICA_ONLINE)
        log_notice("Replica %s:%d is online", replica->traits.host, replica->traits.port);
    primary_update_gate(replica->primary);
}

static void unlist(struct replica *replica, const char *cause)
{
    struct primary *primary = replica->primary;
    if (!link_is_listed(&replica->link))
        return;
    log_notice("Replica %s:%d is gone: %s", replica->traits.host, replica->traits.port, cause);
    link_remove(&replica->link);
    primary->replica_count--;
    backlog_reader_end(&replica->reader);
    if (replica->transfer)
        transfer_wake(replica->transfer);
    replica->transfer = NULL;
    replica_set_state(replica, REPLICA_GONE);
}

void replica_drop(struct replica *replica, const char *cause)
{
    unlist(replica, cause);
    conn_close(replica->client->conn);
}

void primary_drop_replicas(struct primary *primary, const char *cause)
{
    RING_EACH(node, &primary->replicas)
        replica_drop(REPLICA_OF(node), cause);
}

void replicas_client_closed(void *owner UNUSED, struct client *client)
{
    if (!client->replica)
        return;
    mem_free(client->replica->traits.host);
    mem_free(client->replica);
    client->replica = NULL;
}

static void raise_to(int64_t *offset, struct slice text)
{
    int64_t value;
    if (parse_int(text, &value) && value > *offset)
        *offset = value;
}

/* Only "REPLCONF ACK offset [FACK offset]" means anything. No answer could be told from the stream. */
static void take_report(struct replica *replica, size_t argc, const struct slice *argv)
{
    if (argc < 3 || !slice_is(argv[0], "replconf") || !slice_is(argv[1], "ack") || replica->state < REPLICA_LOADING ||
        replica->state == REPLICA_GONE)
        return;
    raise_to(&replica->acked, argv[2]);
    if (argc >= 5 && slice_is(argv[3], "fack"))
        raise_to(&replica->synced, argv[4]);
    if (replica->state == REPLICA_LOADING)
        replica_set_state(replica, REPLICA_ONLINE);
}

static size_t replica_input(void *owner, struct slice bytes)
{
    static const struct request_limits limits = { REPORT_ARGUMENTS_MAX, REPORT_BYTES_MAX, false };
    struct replica *replica = owner;
    struct primary *primary = replica->primary;
    if (replica->state != REPLICA_WAITING)
        replica->heard_ms = clock_steady_ms();
    replica->client->last_active_ms = clock_wall_ms();

    size_t used = 0;
    while (used < bytes.len) {
        size_t size = 0;
        primary->report.count = 0;
        enum request_status status =
            request_read(slice_skip(bytes, used), &limits, &replica->progress, &primary->report, &size);
        if (status == REQUEST_MALFORMED)
            replica_drop(replica, primary->report.error);
        if (status == REQUEST_MALFORMED || status == REQUEST_INCOMPLETE)
            break;
        replica->progress = (struct request_progress){ 0 };
        take_report(replica, primary->report.count, primary->report.items);
        used += size;
    }
    primary_update_gate(primary);
    primary_serve_waiters(primary);
    return used;
}

static void replica_writable(void *owner)
{
    struct replica *replica = owner;
    if (!replica->stalled_ms)
        return;
    replica->stalled_ms = 0;
    loop_stay_awake(replica->primary->parts->loop);
    if (replica->transfer)
        transfer_wake(replica->transfer);
}

static void replica_closed(void *owner, const char *cause)
{
    struct replica *replica = owner;
    unlist(replica, cause ? cause : "the connection was closed");
    clients_remove(replica->client);
}

static const struct conn_handler replica_handler = { replica_input, replica_writable, replica_closed };

size_t replica_write(struct replica *replica, struct slice bytes)
{
    if (replica->stalled_ms || bytes.len == 0)
        return 0;
    size_t taken = conn_write(replica->client->conn, bytes);
    if (taken < bytes.len)
        replica->stalled_ms = clock_steady_ms();
    replica->primary->stats->total_net_repl_output_bytes += taken;
    return taken;
}

static struct replica *enlist(struct primary *primary, struct client *client)
{
    struct replica *replica = replica_of(primary, client);
    int fd = conn_fd(client->conn);
    if (!replica->traits.host) {
        struct endpoint peer = socket_peer(fd);
        replica->traits.host = mem_text(slice_of(peer.host));
    }
    if (primary->options->merge_packets)
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){ 0 }, sizeof(int));
    if (primary->replica_count++ == 0)
        primary->pinged_ms = clock_steady_ms();
    ring_append(&primary->replicas, &replica->link);
    client->flags |= CLIENT_REPLICA;
    conn_set_handler(client->conn, &replica_handler, replica);
    return replica;
}

static void resume(struct replica *replica, int64_t offset)
{
    struct primary *primary = replica->primary;
    bool named = replica->traits.learns_new_id;
    conn_printf(replica->client->conn, "+CONTINUE%s%s\r\n", named ? " " : "",
                named ? history_id(primary->history) : "");
    log_notice("Replica %s:%d resumes, %lld bytes behind", replica->traits.host, replica->traits.port,
               (long long)(history_offset(primary->history) - offset));
    replica->reader.offset = offset;
    primary->stats->sync_partial_ok++;
    replica_set_state(replica, REPLICA_ONLINE);
}

static void await_snapshot(struct replica *replica, const struct sync_request *request)
{
    struct primary *primary = replica->primary;
    log_notice("Replica %s:%d needs a full sync", replica->traits.host, replica->traits.port);
    primary->stats->sync_full++;
    primary->stats->sync_partial_err += request->is_psync && !slice_is(request->id, "?");
    history_begin(primary->history);
    replica_set_state(replica, REPLICA_WAITING);
    task_soon(primary->sync_starter);
}

void primary_serve(struct primary *primary, struct client *client, const struct sync_request *request)
{
    struct replica *replica = enlist(primary, client);
    replica->is_psync = request->is_psync;
    if (request->next_byte > 0 && history_can_resume(primary->history, request->id, request->next_byte - 1))
        resume(replica, request->next_byte - 1);
    else
        await_snapshot(replica, request);
}

size_t replicas_keeping_up(const struct primary *primary)
{
    int64_t now_ms = clock_steady_ms();
    size_t count = 0;
    RING_EACH(node, &primary->replicas) {
        const struct replica *replica = REPLICA_OF(node);
        count += replica->state == REPLICA_ONLINE &&
                 (now_ms - replica->heard_ms) / MS_PER_SECOND <= primary->options->max_lag_seconds;
    }
    return count;
}

void replicas_beat(struct primary *primary, int64_t now_ms)
{
    RING_EACH(node, &primary->replicas) {
        struct replica *replica = REPLICA_OF(node);
        bool owes_reports =
            replica->state == REPLICA_LOADING || (replica->state == REPLICA_ONLINE && replica->is_psync);
        if (owes_reports && repl_timed_out(primary->options, replica->heard_ms, now_ms)) {
            replica_drop(replica, "it was silent for longer than repl-timeout");
        } else if (!owes_reports && replica->stalled_ms &&
                   repl_timed_out(primary->options, replica->stalled_ms, now_ms)) {
            replica_drop(replica, "it read nothing for longer than repl-timeout");
        } else if (replica->state == REPLICA_WAITING || (replica->transfer && !transfer_has_begun(replica->transfer))) {
            conn_send_bytes(replica->client->conn, SLICE("\n"));
        }
    }
}

static bool is_behind(const struct replica *replica)
{
    return replica->is_psync && replica->acked < history_offset(replica->primary->history);
}

bool primary_feeds_redis(const struct primary *primary)
{
    RING_EACH(node, &primary->replicas) {
        if (!REPLICA_OF(node)->traits.is_valkey)
            return true;
    }
    return false;
}

size_t primary_replicas_behind(const struct primary *primary)
{
    size_t count = 0;
    RING_EACH(node, &primary->replicas)
        count += is_behind(REPLICA_OF(node));
    return count;
}

void primary_log_replicas_behind(const struct primary *primary)
{
    RING_EACH(node, &primary->replicas) {
        const struct replica *replica = REPLICA_OF(node);
        if (is_behind(replica))
            log_warning("Replica %s:%d has not confirmed the last %lld bytes", replica->traits.host,
                        replica->traits.port,
                        (long long)(history_offset(primary->history) - GREATER(replica->acked, 0)));
    }
}
