/* Running a client's requests: their limits, the prefetching of their keys, and when the client has had its share. */
#include "base/clock.h"
#include "base/log.h"
#include "exec/propagation.h"
#include "keyspace/evict.h"
#include "serve/internal.h"

enum {
    /* After this much time or output, a client's further requests wait for the next turn. */
    SHARE_NS = 1000 * 1000,
    SHARE_OUTPUT = MIB,
    /* If so few quick commands seem to have taken that time, the thread was waiting for a core. */
    FEW_REQUESTS = 16,
    OUTPUT_CHECK_FROM = 16 * KIB,
    PREFETCH_WINDOW = 64,

    ARGUMENTS_BEFORE_LOGIN = 10,
    BULK_BEFORE_LOGIN = 16 * KIB,
    INPUT_BEFORE_LOGIN = BULK_BEFORE_LOGIN + KIB,
    OUTPUT_BEFORE_LOGIN = 4 * KIB,
};

static bool client_is_ready(void *owner, struct request_limits *limits)
{
    struct client *client = owner;
    const struct serving_parts *parts = &client->serving->parts;
    if (UNLIKELY(client->flags & CLIENT_WAITING) ||
        (UNLIKELY(client->flags & CLIENT_BACKED_UP) && client_is_backed_up(client)))
        return false;
    if (UNLIKELY(exec_needs_login(parts->exec, client)))
        *limits = (struct request_limits){ ARGUMENTS_BEFORE_LOGIN, BULK_BEFORE_LOGIN, true };
    else
        *limits = (struct request_limits){ INT32_MAX, clients_max_bulk(parts->clients), false };
    return true;
}

/* The primary's commands cannot be refused, so they wait until a script or a load has ended. */
static bool primary_is_ready(void *owner, struct request_limits *limits)
{
    struct client *client = owner;
    *limits = (struct request_limits){ INT32_MAX, UINT32_MAX, false };
    if (exec_is_interrupted(client->serving->parts.exec)) {
        conn_resume(client->conn);
        return false;
    }
    return !(client->flags & CLIENT_WAITING);
}

/*
 * Fetches the first keys of the next requests into the cache together. They may be other clients', which are likely to
 * use the same database. It is only a hint, so it does not matter that one command may change what the next will find.
 */
static NOINLINE void prefetch_from(struct batch *batch, size_t first, struct db *db)
{
    struct slice keys[PREFETCH_WINDOW];
    uint64_t hashes[PREFETCH_WINDOW];
    struct key_arguments arguments[PREFETCH_WINDOW];
    size_t keyed = 0;
    batch->prefetched_from = first;
    batch->prefetched_until = LESSER(first + PREFETCH_WINDOW, batch->requests.count);
    for (size_t i = first; i < batch->prefetched_until; i++) {
        const struct request *request = &batch->requests.items[i];
        bool has_key = request->key_index > 0;
        keys[i - first] = has_key ? request->argv[request->key_index] : SLICE("");
        hashes[i - first] = has_key ? request->key_hash : 0;
        size_t after_key = has_key ? request->key_index + 1 : request->argc;
        arguments[i - first] = (struct key_arguments){ request->argv + after_key, request->argc - after_key };
        keyed += has_key;
    }
    if (keyed > 1)
        db_prefetch_requests(db, keys, hashes, arguments, batch->prefetched_until - first);
}

/* A web page can make a browser send these, with commands in the body. */
static NOINLINE bool looks_like_http(const struct request *request)
{
    return slice_is(request->argv[0], "post") || slice_is(request->argv[0], "host:");
}

/* Its replies go nowhere. A failure is told to replication instead. */
static NOINLINE bool run_for_primary(struct client *client, const struct request *request, struct slice bytes)
{
    struct serving *serving = client->serving;
    struct buf *output = client->reply.out;
    struct buf replies = serving->unwanted_replies;
    serving->unwanted_replies = (struct buf){ 0 };
    client->reply.out = &replies;
    uint32_t errors = client->reply.errors;
    struct request resolved = *request;
    if (!request->command && request->argc > 0)
        resolved.command = command_table_resolve_replayed(serving->parts.commands, request->argc, request->argv);
    bool ran = request->argc == 0 || exec_dispatch(serving->parts.exec, client, &resolved);
    struct slice error = client->reply.errors != errors ? reply_last_error(&client->reply) : SLICE("");
    client->reply.out = output;
    if (ran)
        serving->applied(serving->applied_owner, bytes, error);

    replies.len = 0;
    if (replies.cap > OUTPUT_CHECK_FROM)
        buf_free(&replies);
    serving->unwanted_replies = replies;
    return ran;
}

/* False if the request has been postponed. */
static inline bool run_request(struct exec *exec, struct client *client, const struct request *request,
                               struct slice bytes)
{
    if (UNLIKELY(client->flags & CLIENT_PRIMARY))
        return run_for_primary(client, request, bytes);
    if (UNLIKELY(request->argc == 0))
        return true;
    if (UNLIKELY(!request->command) && looks_like_http(request)) {
        log_verbose("Closing a client that sent an HTTP request");
        conn_close(client->conn);
        return true;
    }
    return exec_dispatch(exec, client, request);
}

static bool give_way(struct client *client)
{
    client->flags &= ~(uint32_t)CLIENT_HAD_ITS_TURN;
    conn_resume(client->conn);
    return false;
}

static NOINLINE bool may_add_to_long_output(struct client *client, size_t size)
{
    client_send(client);
    if (client_is_backed_up(client))
        return false;
    return (size < SHARE_OUTPUT && !(client->flags & CLIENT_HAD_ITS_TURN)) || give_way(client);
}

static inline bool may_go_on(struct client *client, const struct buf *output, bool is_out_of_time)
{
    if (UNLIKELY(output->len >= OUTPUT_CHECK_FROM || (client->flags & CLIENT_HAD_ITS_TURN)) &&
        !may_add_to_long_output(client, output->len))
        return false;
    if (UNLIKELY((client->flags & (CLIENT_WAITING | CLIENT_REPLICA)) || conn_is_closing(client->conn)))
        return false;
    return LIKELY(!is_out_of_time) || give_way(client);
}

static bool stays_small_before_login(struct client *client)
{
    if (LIKELY(!exec_needs_login(client->serving->parts.exec, client)) ||
        conn_unsent(client->conn) <= OUTPUT_BEFORE_LOGIN)
        return true;
    conn_close_when_sent(client->conn);
    return false;
}

static bool is_quick(const struct request *request)
{
    return request->command && (request->command->flags & CMD_FAST);
}

static FLATTEN bool run_part(void *owner, struct batch *batch, const struct batch_part *part, struct slice *input)
{
    struct client *client = owner;
    const struct serving_parts *parts = &client->serving->parts;
    struct exec *exec = parts->exec;
    const struct buf *output = client->reply.out;
    struct interruption interruption = exec_begin_requests(exec, client);
    uint64_t start = exec_last_ticks(exec);
    uint64_t spent_ns = client->share_ns;
    bool goes_on = true;

    for (size_t i = part->first; goes_on && i < part->first + part->count; i++) {
        const struct request *request = &batch->requests.items[i];
        if (i >= batch->prefetched_until) {
            prefetch_from(batch, i, keyspace_db(parts->keyspace, client->db));
            exec_restart_timing(exec);
        }
        db_select(keyspace_db(parts->keyspace, client->db), i - batch->prefetched_from);
        goes_on = run_request(exec, client, request, slice_head(*input, request->size));
        if (UNLIKELY(!goes_on))
            break;
        *input = slice_skip(*input, request->size);
        spent_ns = client->share_ns + clock_ticks_to_ns(exec_last_ticks(exec) - start);
        bool is_out_of_time = UNLIKELY(spent_ns >= SHARE_NS) && (i - part->first >= FEW_REQUESTS || !is_quick(request));
        goes_on = may_go_on(client, output, is_out_of_time);
    }
    client->share_ns = spent_ns;
    exec_end_requests(exec, &interruption);
    return stays_small_before_login(client) && goes_on;
}

static void refuse_input(void *owner, const char *why)
{
    struct client *client = owner;
    if (client->flags & CLIENT_PRIMARY) {
        log_warning("The primary's stream is malformed: %s", why);
    } else {
        reply_errorf(&client->reply, "ERR Protocol error: %s", why);
        exec_count_rejection(client->serving->parts.exec, NULL, SLICE("ERR"));
    }
    conn_close_when_sent(client->conn);
}

/*
 * Every request that arrived is run, even if its sender has left. Only a wait for something that may never come is cut
 * short: an element popped for a client that has gone would be lost.
 */
static NOINLINE bool has_work_after_input(struct client *client, size_t unread)
{
    if (!(client->flags & CLIENT_WAITING))
        return unread > 0 && (client->flags & CLIENT_BACKED_UP);
    if (!blocking_may_never_end(client))
        return true;
    return unread > 0 && blocking_interrupt(client->serving->parts.blocking, client, NULL);
}

static bool end_share(void *owner, size_t unread)
{
    struct client *client = owner;
    struct serving *serving = client->serving;
    const struct serving_parts *parts = &serving->parts;
    serving->shares++;
    serving->run_ns += client->share_ns;
    client->share_ns = 0;
    loop_note_activity(parts->loop);

    if (UNLIKELY(unread > INPUT_BEFORE_LOGIN) && exec_needs_login(parts->exec, client) &&
        !conn_is_closing(client->conn))
        refuse_input(client, "unauthenticated bulk length");
    if (UNLIKELY(unread > 0 || client->transaction)) {
        client->last_active_ms = clock_wall_ms();
        client_check_input(client, unread);
    }
    if (client->reply.out->len > 0 || UNLIKELY(client->flags & CLIENT_WAITING))
        client_send(client);
    if (UNLIKELY(conn_unsent(client->conn) >= OUTPUT_CHECK_FROM) && !(client->flags & CLIENT_BACKED_UP))
        client_is_backed_up(client);
    if (!propagation_is_on(exec_propagation(parts->exec)))
        conn_seal_output(client->conn);
    clients_limit_memory(parts->clients, net_buffer_memory(parts->net), eviction_limit(parts->eviction));
    return UNLIKELY(conn_input_ended(client->conn)) && has_work_after_input(client, unread);
}

const struct request_handler client_requests = { client_is_ready, run_part, refuse_input, end_share,
                                                 .suits_threads = true };
const struct request_handler primary_requests = { primary_is_ready, run_part, refuse_input, end_share };
