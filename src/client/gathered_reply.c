#include "client/gathered_reply.h"

#include "client/clients.h"

enum {
    /* A piece is full a little before its buffer would double to 128 KB. */
    PIECE_FULL = 56 * KIB
};

static size_t gathered_bytes(const struct gathered_reply *gathered)
{
    return gathered->pieces.count ? gathered->full_bytes + ARRAY_LAST(&gathered->pieces).len : 0;
}

struct reply gathered_reply_writer(struct gathered_reply *gathered)
{
    if (gathered->pieces.count == 0 || ARRAY_LAST(&gathered->pieces).len > PIECE_FULL) {
        gathered->full_bytes = gathered_bytes(gathered);
        ARRAY_PUSH(&gathered->pieces, (struct buf){ 0 });
    }
    return (struct reply){ .out = &ARRAY_LAST(&gathered->pieces), .protocol = gathered->client->reply.protocol };
}

bool gathered_reply_fits(struct gathered_reply *gathered)
{
    struct client *client = gathered->client;
    size_t limit = (size_t)clients_output_limit(client->clients, client_class(client)).hard;
    client_count_queued(client, gathered_bytes(gathered));
    return limit == 0 || gathered_bytes(gathered) <= limit;
}

void gathered_reply_send(struct gathered_reply *gathered, size_t count)
{
    struct client *client = gathered->client;
    if (client_wants_reply(client)) {
        reply_array(&client->reply, count);
        ARRAY_EACH(piece, &gathered->pieces)
            conn_send_buf(client->conn, piece);
    }
    gathered_reply_clear(gathered);
}

void gathered_reply_clear(struct gathered_reply *gathered)
{
    if (gathered->pieces.count > 0)
        client_count_queued(gathered->client, 0);
    ARRAY_EACH(piece, &gathered->pieces)
        buf_free(piece);
    ARRAY_FREE(&gathered->pieces);
    gathered->full_bytes = 0;
}
