/* What the commands that query an index share: their common options, waiting for the index, and the reply's frame. */
#pragma once

#include "cmd/services.h"
#include "exec/command_job.h"
#include "search/catalog.h"
#include "search/matcher.h"

/* Clients match each of these, so it depends on the command which one is sent. */
#define ERR_UNKNOWN_INDEX "Unknown Index name"
#define ERR_INDEX_DROPPED "ERR the index was dropped while the command ran"

/* A node has only its own shard's keys. False after sending the error. */
bool call_is_unsharded(struct call *call);
/* NULL after sending the error. */
struct indexer *call_find_index(struct call *call, struct slice name);
/* Sends the error, frees it, and returns false. */
bool call_fail_with(struct call *call, struct buf *error);

/* The arguments from `first` on. */
static inline struct arg_reader call_arguments(const struct call *call, size_t first, struct buf *error)
{
    return (struct arg_reader){ call->argv, call->argc, first, error };
}

/* A command's hold on an index, across the steps of its job. */
struct inquiry {
    size_t argc;
    struct slice *argv; /* a copy */
    struct matcher matcher;
    struct query_options options;
    uint64_t ticket; /* of the last write before the command */
    int64_t timeout_ms;
    int64_t started_us;
    struct call *call; /* during a step */
    struct buf error;
};

/* For "COMMAND index ...". False after sending the error; there is then nothing to free. */
bool inquiry_open(struct inquiry *inquiry, struct call *call);
void inquiry_free(struct inquiry *inquiry);
/* Starts the clock again, for another command on the same inquiry. */
void inquiry_renew(struct inquiry *inquiry);
/* Takes an option that all queries have. False if the next argument is none. It may set the error. */
bool inquiry_accept_option(struct inquiry *inquiry, struct arg_reader *arguments);
bool inquiry_parse_query(struct inquiry *inquiry, struct slice text);

/* Lends the inquiry this step's call and user. False, after sending the error, if the index is gone. */
bool inquiry_attach(struct inquiry *inquiry, struct call *call);
/*
 * Does that to begin a step, and may bring its deadline forward. READY once the index has all that was written before
 * the command. END means that the error has been sent.
 */
enum progress inquiry_begin_step(struct inquiry *inquiry, struct call *call, int64_t *deadline);
/* Ends a step that has not finished its work. True if another is to follow; otherwise it has sent the error. */
bool inquiry_goes_on(struct inquiry *inquiry);

/* As call_start_job(), but a query that is quick ends at once, without a turn of the loop. */
void inquiry_run(struct call *call, const struct command_job_type *type, void *state);

/* RESP3 wraps results in a map. The elements, so many in RESP2 and one for each row in RESP3, go in between. */
void reply_results_begin(struct reply *reply, size_t total, size_t rows, size_t elements);
void reply_results_end(struct reply *reply, size_t total);
/* Ends the map of one row in RESP3. */
void reply_row_end(struct reply *reply);
void reply_datum(struct reply *reply, struct datum datum);
