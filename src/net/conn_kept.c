/*
 * The input that a connection keeps between turns. A long request arrives in pieces, and its buffer grows as they do.
 * Once it is known where the request ends, the last step ends there, so that the buffer can become a value.
 */
#include "base/blob.h"
#include "net/conn_internal.h"

enum {
    /* For the options that may follow a long argument. */
    ROOM_BEHIND = 256,
    GROWTH = 2,
    /* Each step copies, so they are larger while the request and all other buffers together stay within the budget. */
    QUICK_GROWTH = 32,
    QUICK_BUDGET = 64 * MIB,
};

struct slice conn_kept(const struct conn *conn)
{
    return conn->kept ? (struct slice){ conn->kept->bytes + conn->kept_start, conn_unread(conn) } : SLICE("");
}

size_t conn_unread(const struct conn *conn)
{
    return conn->kept_end - conn->kept_start;
}

struct blob *conn_input_blob(const struct conn *conn)
{
    return conn->input_blob;
}

void conn_expect_rest(struct conn *conn, struct slice rest)
{
    /* A buffer that grew to the end of every argument would be copied once for each. */
    size_t end = request_argument_end(rest, &conn->progress);
    conn->expected = end / 2 > conn->progress.offset ? end : 0;
}

/* More than `size`, by a bounded factor whatever the request declares. */
static size_t capacity_for(const struct conn *conn, size_t size)
{
    if (conn->expected <= size)
        return GROWTH * size;
    size_t capacity = conn->expected + ROOM_BEHIND;
    size_t growth = capacity + net_buffer_memory(conn->net) <= QUICK_BUDGET ? QUICK_GROWTH : GROWTH;
    while (capacity > growth * size)
        capacity = (capacity + growth - 1) / growth;
    return capacity;
}

void conn_keep(struct conn *conn, struct slice rest)
{
    struct blob *kept = NULL;
    if (rest.len > 0) {
        kept = blob_new(rest.len > CARRY_MAX ? capacity_for(conn, rest.len) : rest.len);
        memcpy(kept->bytes, rest.ptr, rest.len);
    }
    blob_release(conn->kept);
    conn->kept = kept;
    conn->kept_start = 0;
    conn->kept_end = rest.len;
    conn_recount(conn);
}

size_t conn_widen_kept(struct conn *conn)
{
    size_t room = conn->kept->capacity - conn->kept_end;
    if (room > 0)
        return room;
    if (conn->kept_start > 0) {
        conn_keep(conn, conn_kept(conn));
    } else {
        conn->kept = blob_resize(conn->kept, capacity_for(conn, conn->kept_end));
        conn_recount(conn);
    }
    return conn->kept->capacity - conn->kept_end;
}

void conn_append_kept(struct conn *conn, struct slice bytes)
{
    size_t size = conn_unread(conn);
    if (bytes.len == 0)
        return;
    if (!conn->kept || conn->kept->capacity - conn->kept_end < bytes.len) {
        struct blob *wider = blob_new(GROWTH * size + bytes.len);
        memcpy(wider->bytes, conn_kept(conn).ptr, size);
        blob_release(conn->kept);
        conn->kept = wider;
        conn->kept_start = 0;
        conn->kept_end = size;
    }
    memcpy(conn->kept->bytes + conn->kept_end, bytes.ptr, bytes.len);
    conn->kept_end += bytes.len;
    conn_recount(conn);
}
