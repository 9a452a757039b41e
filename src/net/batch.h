/*
 * Parsed requests of one or more connections, with the bytes that they point into.
 *
 * Parsing needs only things that never change once the server has started, so any thread may fill a batch and hand it
 * to the command thread, which runs it.
 */
#pragma once

#include "base/array.h"
#include "ds/dict_env.h"
#include "resp/request.h"
#include "spec/command_table.h"

struct blob;
struct conn;

struct request {
    struct command_slot *command; /* NULL if unknown */
    size_t argc;                  /* 0 for an empty line or array */
    const struct slice *argv;
    size_t size;       /* of its bytes in the input, if it was read from a connection */
    size_t key_index;  /* the argument that is most likely a key, or 0 */
    uint64_t key_hash; /* of that argument, for prefetching */
};

struct request_parser {
    const struct command_table *commands;
    const struct dict_env *dicts;
};

/* The input of one connection. The batch's requests from `first` on stand for the start of `bytes`. */
struct batch_part {
    struct conn *conn;
    struct slice bytes;
    uint32_t first;
    uint32_t count;
    struct blob *blob; /* owns the bytes if they are not in the batch's buffer; may be NULL */
};

struct batch {
    ARRAY_OF(struct batch_part) parts;
    ARRAY_OF(struct request) requests;
    struct arguments arguments;
    ARRAY_OF(struct words) inline_words;
    char *bytes; /* BATCH_BYTES of them, mapped on first use */
    size_t bytes_used;

    size_t prefetched_from; /* the requests whose keys were last prefetched; for whoever runs them */
    size_t prefetched_until;
};

enum {
    BATCH_BYTES = 256 * KIB
};

/* Where the next bytes can be read to. */
char *batch_room(struct batch *batch);

struct parse_result {
    enum request_status status; /* of the last attempt; after REQUEST_MALFORMED the batch's arguments.error says why */
    size_t size;                /* of the whole requests */
};
/* Adds a part, and up to `limit` requests from the start of its bytes. `progress` is that of the first request. */
struct parse_result batch_parse(struct batch *batch, struct batch_part part, const struct request_limits *limits,
                                struct request_progress *progress, size_t limit);
/* After the last part: gives each request its arguments, its command and the hash of its key. */
void batch_finish(struct batch *batch, const struct request_parser *parser);

/* Of its arrays. */
size_t batch_memory(const struct batch *batch);
/* Empties it for another use. */
void batch_clear(struct batch *batch);
void batch_free(struct batch *batch);
