/*
 * The elements of a long array reply, collected over several turns because their count must be sent first. They lie in
 * separate buffers, so that growing never copies them all, and count towards the client's memory and output limits.
 */
#pragma once

#include "base/array.h"
#include "client/client.h"

/* Start it as { client }. */
struct gathered_reply {
    struct client *client;
    ARRAY_OF(struct buf) pieces;
    size_t full_bytes; /* in all pieces but the last */
};

/* A writer for the next few elements. It is valid until the next call. */
struct reply gathered_reply_writer(struct gathered_reply *gathered);
/* Counts what has been written. False if that is past the client's output limit; sending it then closes the client. */
bool gathered_reply_fits(struct gathered_reply *gathered);
/* Sends an array of `count` elements, and clears. */
void gathered_reply_send(struct gathered_reply *gathered, size_t count);
void gathered_reply_clear(struct gathered_reply *gathered);
