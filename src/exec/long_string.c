/*
 * Long strings pass between the socket and the keyspace without a copy. One that comes in keeps its request's buffer.
 * One that goes out is written from where it is stored, while its command runs. If the socket leaves much of it, the
 * connection borrows the rest.
 */
#include "exec/internal.h"
#include "value/string/string.h"

enum {
    /* Below this, a copy costs less than a write of its own. */
    LONG_STRING = 64 * KIB
};

void exec_note_writes_passed_on(void *owner)
{
    struct exec *exec = owner;
    exec->dirty_passed_on = exec->dirty;
}

static bool may_send_now(const struct call *call, size_t size)
{
    const struct exec *exec = call->exec;
    const struct client *client = call->client;
    /* No reply may leave, and no value be seen, before the writes of this turn are in the log. */
    bool writes_wait = exec->dirty != exec->dirty_passed_on && propagation_is_on(exec->propagation);
    return !writes_wait && !(call->flags & CALL_NESTED) && client->conn && !call->reply->is_cut &&
           !(client->flags & (CLIENT_REPLY_OFF | CLIENT_REPLY_SKIP | CLIENT_REPLAYS | CLIENT_REPLICA)) &&
           size < client_reply_room(client);
}

void call_reply_string(struct call *call, const struct entry *entry, struct slice bytes)
{
    if (LIKELY(bytes.len < LONG_STRING) || !may_send_now(call, bytes.len)) {
        reply_bulk(call->reply, bytes);
        return;
    }
    reply_bulk_header(call->reply, bytes.len);
    size_t whole = call->reply->out->len + bytes.len + 2;
    conn_send_now(call->client->conn, bytes, string_blob(entry_value(entry)), SLICE("\r\n"));
    call->bytes_sent += whole - call->reply->out->len;
    call->client->flags |= CLIENT_HAD_ITS_TURN;
}

void call_reply_buf(struct call *call, struct buf *bytes)
{
    if (bytes->len < LONG_STRING || !may_send_now(call, bytes->len)) {
        reply_bulk(call->reply, buf_slice(bytes));
        buf_free(bytes);
        return;
    }
    reply_bulk_header(call->reply, bytes->len);
    buf_append(bytes, SLICE("\r\n"));
    call->bytes_sent += call->reply->out->len + bytes->len;
    conn_send_buf(call->client->conn, bytes);
    call->client->flags |= CLIENT_HAD_ITS_TURN;
}

static NOINLINE bool store_in_its_buffer(struct call *call, struct slice key, struct slice argument, int64_t deadline)
{
    struct blob *blob = call->client->conn ? conn_input_blob(call->client->conn) : NULL;
    if (!blob || !blob_take(blob, argument))
        return false;
    db_set_value(call->db, key, string_from_blob(blob), deadline);
    return true;
}

void call_set_string(struct call *call, struct slice key, struct slice argument, int64_t deadline)
{
    if (LIKELY(argument.len < LONG_STRING) || !store_in_its_buffer(call, key, argument, deadline))
        db_set_string(call->db, key, argument, deadline);
}
