/* Accepting clients, and running the requests in their input. */
#include "acl/acl.h"
#include "base/log.h"
#include "exec/batch.h"
#include "keyspace/evict.h"
#include "net/socket.h"

enum {
    /* After this much input or output, the rest waits for the next turn. */
    TURN_INPUT = 256 * KIB,
    TURN_OUTPUT = MIB,
    OUTPUT_CHECK_FROM = 16 * KIB,
    ARGUMENTS_BEFORE_LOGIN = 10,
    BULK_BEFORE_LOGIN = 16 * KIB,
    INPUT_BEFORE_LOGIN = BULK_BEFORE_LOGIN + KIB,
    OUTPUT_BEFORE_LOGIN = 4 * KIB,
};

static struct request_limits limits_for(const struct exec *exec, const struct client *client)
{
    if (exec_needs_login(exec, client))
        return (struct request_limits){ ARGUMENTS_BEFORE_LOGIN, BULK_BEFORE_LOGIN, true };
    int64_t max_bulk = client->flags & CLIENT_PRIMARY ? UINT32_MAX : clients_max_bulk(exec->parts.clients);
    return (struct request_limits){ INT32_MAX, max_bulk, false };
}

/* A web page can make a browser send these, with commands in the body. */
static NOINLINE bool looks_like_http(const struct request *request)
{
    return slice_is(request->argv[0], "post") || slice_is(request->argv[0], "host:");
}

/* Its replies go nowhere. A failure is told to replication instead. */
static NOINLINE bool run_for_primary(struct exec *exec, struct client *client, const struct request *request,
                                     struct slice bytes)
{
    struct buf replies = exec->unwanted_replies;
    exec->unwanted_replies = (struct buf){ 0 };
    client->reply.out = &replies;
    uint32_t errors = client->reply.errors;
    bool ran = request->argc == 0 || exec_dispatch(exec, client, request);
    struct slice error = client->reply.errors != errors ? reply_last_error(&client->reply) : SLICE("");
    client->reply.out = conn_output(client->conn);
    if (ran)
        exec->applied(exec->applied_owner, bytes, error);
    replies.len = 0;
    if (replies.cap > OUTPUT_CHECK_FROM)
        buf_free(&replies);
    exec->unwanted_replies = replies;
    return ran;
}

static inline bool run_request(struct exec *exec, struct client *client, const struct request *request,
                               struct slice bytes)
{
    if (UNLIKELY(client->flags & CLIENT_PRIMARY))
        return run_for_primary(exec, client, request, bytes);
    if (UNLIKELY(request->argc == 0))
        return true;
    if (UNLIKELY(!request->command) && looks_like_http(request)) {
        log_verbose("Closing a client that sent an HTTP request");
        conn_close(client->conn);
        return true;
    }
    return exec_dispatch(exec, client, request);
}

static void postpone(struct exec *exec, struct client *client)
{
    blocking_suspend(exec->parts.blocking, client, &(struct suspension){ 0 });
    client->flags |= CLIENT_POSTPONED;
    exec->has_postponed = true;
}

static inline bool may_go_on(struct client *client, const struct buf *output)
{
    if (UNLIKELY(output->len >= OUTPUT_CHECK_FROM || (client->flags & CLIENT_HAD_ITS_TURN))) {
        client_send(client);
        if (output->len >= TURN_OUTPUT || (client->flags & CLIENT_HAD_ITS_TURN)) {
            client->flags &= ~(uint32_t)CLIENT_HAD_ITS_TURN;
            conn_resume(client->conn);
            return false;
        }
    }
    return LIKELY(!(client->flags & (CLIENT_WAITING | CLIENT_REPLICA)) && !conn_is_closing(client->conn));
}

/* Moves `input` past what it ran. False if the client must not go on for now. */
static FLATTEN bool run_batch(struct exec *exec, struct client *client, struct batch batch, struct slice *input)
{
    exec_read_clock(exec);
    exec_set_expiry_mode(exec, client);
    client->last_active_ms = exec->now_ms;
    const struct buf *output = conn_output(client->conn);
    for (const struct request *request = batch.requests; request < batch.requests + batch.count; request++) {
        if (UNLIKELY(!run_request(exec, client, request, slice_head(*input, request->size)))) {
            postpone(exec, client);
            return false;
        }
        *input = slice_skip(*input, request->size);
        if (!may_go_on(client, output))
            return false;
    }
    return true;
}

static void refuse_input(struct exec *exec, struct client *client, const char *why)
{
    if (client->flags & CLIENT_PRIMARY) {
        log_warning("The primary's stream is malformed: %s", why);
    } else {
        reply_errorf(&client->reply, "ERR Protocol error: %s", why);
        exec_count_error(exec, SLICE("ERR"));
    }
    conn_close_when_sent(client->conn);
}

static bool stays_small_before_login(struct client *client)
{
    if (conn_unsent(client->conn) <= OUTPUT_BEFORE_LOGIN)
        return true;
    conn_close_when_sent(client->conn);
    return false;
}

static struct batch next_batch(const struct exec *exec, const struct client *client, struct batch_reader *reader,
                               struct slice input, struct request requests[BATCH_MAX])
{
    struct batch batch = { requests };
    reader->limits = limits_for(exec, client);
    reader->arguments->count = 0;
    /* Logging in changes the limits for what follows. */
    batch_read(&batch, reader, input, reader->limits.before_login ? 1 : BATCH_MAX);
    batch_bind(exec, batch, reader->arguments->items);

    struct key_fetch fetch;
    key_fetch_begin(&fetch);
    key_fetch_add(&fetch, keyspace_db(exec->parts.keyspace, client->db), batch);
    key_fetch_finish(&fetch);
    return batch;
}

static void await_rest(struct client *client, struct slice input, struct request_progress progress)
{
    client->progress = progress;
    /* A buffer that grew to the end of every argument would be copied once for each. */
    size_t end = request_argument_end(input, &progress);
    if (end / 2 > progress.offset)
        conn_expect(client->conn, end);
}

/* Returns what is left. */
static struct slice serve_batches(struct exec *exec, struct client *client, struct slice input,
                                  struct arguments *arguments)
{
    size_t offered = input.len;
    struct request requests[BATCH_MAX];
    struct batch_reader reader = { .progress = client->progress, .arguments = arguments };
    client->progress = (struct request_progress){ 0 };
    do {
        struct batch batch = next_batch(exec, client, &reader, input, requests);
        if ((batch.count > 0 && !run_batch(exec, client, batch, &input)) ||
            (exec_needs_login(exec, client) && !stays_small_before_login(client)))
            return input;
    } while (input.len > 0 && reader.status <= REQUEST_INLINE && offered - input.len < TURN_INPUT);

    if (UNLIKELY(reader.status == REQUEST_MALFORMED))
        refuse_input(exec, client, arguments->error);
    else if (reader.status == REQUEST_INCOMPLETE)
        await_rest(client, input, reader.progress);
    else if (input.len > 0)
        conn_resume(client->conn);
    return input;
}

static NOINLINE struct slice serve_unseen(struct exec *exec, struct client *client, struct slice input)
{
    /* A nested turn may come here again, so the buffer is taken rather than borrowed. */
    struct arguments arguments = exec->spare_arguments;
    exec->spare_arguments = (struct arguments){ 0 };
    input = serve_batches(exec, client, input, &arguments);
    if (UNLIKELY(arguments.capacity > ARGUMENTS_KEPT || exec->spare_arguments.items))
        arguments_free(&arguments);
    else
        exec->spare_arguments = arguments;
    return input;
}

static struct slice serve(struct exec *exec, struct client *client, struct slice input)
{
    struct interruption interruption = exec_interrupt(exec);
    struct batch seen = preview_take(exec->preview, exec, input);
    if (UNLIKELY(interruption.happened) && (client->flags & CLIENT_PRIMARY))
        conn_resume(client->conn);
    else if ((seen.count == 0 || run_batch(exec, client, seen, &input)) && input.len > 0)
        input = serve_unseen(exec, client, input);
    exec_carry_on(exec, &interruption);
    return input;
}

static bool on_preview(void *owner, struct slice input, bool is_first)
{
    const struct client *client = owner;
    struct exec *exec = client->exec;
    if (is_first)
        preview_reset(exec->preview);
    struct request_limits limits = limits_for(exec, client);
    if (UNLIKELY((client->flags & CLIENT_WAITING) || client->progress.offset > 0 || limits.before_login))
        return true;
    return preview_add(exec->preview, client, &limits, input);
}

static size_t on_input(void *owner, struct slice input)
{
    struct client *client = owner;
    struct exec *exec = client->exec;
    struct slice rest = client->flags & CLIENT_WAITING ? input : serve(exec, client, input);
    loop_note_activity(exec->parts.loop);
    if (UNLIKELY(rest.len > INPUT_BEFORE_LOGIN) && exec_needs_login(exec, client) && !conn_is_closing(client->conn))
        refuse_input(exec, client, "unauthenticated bulk length");
    if (UNLIKELY(rest.len > 0 || client->transaction)) {
        client->last_active_ms = exec->now_ms;
        client_check_input(client, rest.len);
    }
    if (client->reply.out->len > 0 || UNLIKELY(client->flags & CLIENT_WAITING))
        client_send(client);
    clients_limit_memory(exec->parts.clients, net_buffer_memory(exec->parts.net), eviction_limit(exec->parts.eviction));
    return conn_is_closing(client->conn) ? input.len : input.len - rest.len;
}

static void on_closed(void *owner, const char *cause)
{
    if (cause)
        log_verbose("A client has gone: %s", cause);
    clients_remove(owner);
}

static struct client *add_client(struct exec *exec, struct conn *conn)
{
    static const struct conn_handler handler = { .preview = on_preview, .input = on_input, .closed = on_closed };
    struct client *client = clients_add(exec->parts.clients, conn);
    client->exec = exec;
    conn_set_handler(conn, &handler, client);
    return client;
}

static const char *objection_to(const struct exec *exec, const struct conn *conn)
{
    const struct clients *clients = exec->parts.clients;
    if ((int64_t)clients_count(clients) >= clients_max_count(clients))
        return "-ERR max number of clients reached\r\n";
    if (clients_are_protected(clients) && acl_default_has_no_password(exec->parts.acl) &&
        !socket_peer(conn_fd(conn)).is_local)
        return "-DENIED Ferry is in protected mode: the default user has no password, so only local connections are "
               "accepted. Set a password with requirepass or ACL SETUSER, or, if no stranger can reach this port, set "
               "protected-mode to no.\r\n";
    return NULL;
}

struct client *exec_accept(struct exec *exec, struct conn *conn)
{
    const char *objection = objection_to(exec, conn);
    if (objection) {
        clients_count_rejection(exec->parts.clients);
        buf_append(conn_output(conn), slice_of(objection));
        conn_close_when_sent(conn);
        return NULL;
    }
    socket_tune(conn_fd(conn), clients_keepalive_seconds(exec->parts.clients));
    struct client *client = add_client(exec, conn);
    exec_reset_client(exec, client);
    return client;
}

struct client *exec_follow(struct exec *exec, struct conn *conn, exec_applied *applied, void *owner)
{
    struct client *client = add_client(exec, conn);
    client->flags = CLIENT_PRIMARY | CLIENT_AUTHENTICATED;
    exec->applied = applied;
    exec->applied_owner = owner;
    return client;
}
