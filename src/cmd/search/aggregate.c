/* FT.AGGREGATE and its cursors. */
#include "acl/user.h"
#include "client/client.h"
#include "cmd/search/inquiry.h"
#include "cmd/search/rows.h"
#include "search/pipeline.h"

enum {
    DEFAULT_BATCH = 1000
};

struct aggregation {
    struct inquiry inquiry;
    struct pipeline pipeline;
    bool has_cursor;
    struct cursor cursor;
    char *user; /* its rows may be from keys that another user may not read */
    int64_t batch;
    bool adds_scores;
    struct buf rows; /* of the next reply, as they will be sent */
    size_t row_count;
    bool is_parked;
};

static void free_aggregation(struct aggregation *aggregation)
{
    buf_free(&aggregation->rows);
    pipeline_free(&aggregation->pipeline);
    inquiry_free(&aggregation->inquiry);
    mem_free(aggregation->user);
    mem_free(aggregation);
}

static void close_cursor(struct cursor *cursor)
{
    free_aggregation(CONTAINER_OF(cursor, struct aggregation, cursor));
}

static void end_job(void *state)
{
    struct aggregation *aggregation = state;
    if (!aggregation->is_parked)
        free_aggregation(aggregation);
}

static bool is_shown(const struct pipeline *pipeline, const struct datum *row, size_t index)
{
    const struct column *column = &pipeline->columns.items[index];
    return column->is_visible && column->origin != COLUMN_WHOLE &&
           (row[index].kind != DATUM_NULL || column->origin == COLUMN_COMPUTED);
}

/* The pairs of LOAD *, but for those that a column of its own shows. */
static size_t reply_whole(struct reply *reply, const struct pipeline *pipeline, const struct datum *row, size_t whole)
{
    size_t pairs = 0;
    size_t count;
    const struct datum *items = datum_items(&row[whole], &count);
    for (size_t i = 0; i + 1 < count; i += 2) {
        bool is_repeated = false;
        for (size_t k = 0; k < pipeline->columns.count; k++)
            is_repeated |=
                is_shown(pipeline, row, k) && slice_equal(pipeline->columns.items[k].name, datum_string(items[i]));
        if (is_repeated)
            continue;
        reply_datum(reply, items[i]);
        reply_datum(reply, items[i + 1]);
        pairs++;
    }
    return pairs;
}

static void reply_row(struct reply *reply, const struct pipeline *pipeline, const struct datum *row)
{
    if (reply->protocol == 3) {
        reply_map(reply, 2);
        reply_status(reply, "extra_attributes");
    }
    size_t begun = reply_begin(reply);
    size_t pairs = 0;
    for (size_t i = 0; i < pipeline->columns.count; i++) {
        const struct column *column = &pipeline->columns.items[i];
        if (column->is_visible && column->origin == COLUMN_WHOLE)
            pairs += reply_whole(reply, pipeline, row, i);
        if (!is_shown(pipeline, row, i))
            continue;
        reply_bulk(reply, column->name);
        reply_datum(reply, row[i]);
        pairs++;
    }
    reply_map_end(reply, begun, pairs);
    reply_row_end(reply);
}

static void reply_batch(struct call *call, struct aggregation *aggregation, bool has_more)
{
    size_t total = pipeline_total(&aggregation->pipeline);
    if (aggregation->has_cursor)
        reply_array(call->reply, 2);
    reply_results_begin(call->reply, total, aggregation->row_count, aggregation->row_count);
    reply_raw(call->reply, buf_slice(&aggregation->rows));
    reply_results_end(call->reply, total);
    buf_free(&aggregation->rows);
    aggregation->row_count = 0;
    aggregation->is_parked = has_more;
    if (has_more)
        cursors_park(&call->services->catalog->cursors, &aggregation->cursor);
    if (aggregation->has_cursor)
        reply_int(call->reply, has_more ? aggregation->cursor.id : 0);
}

static bool aggregate_step(struct call *call, void *state, int64_t deadline)
{
    struct aggregation *aggregation = state;
    struct pipeline *pipeline = &aggregation->pipeline;
    enum progress progress = inquiry_begin_step(&aggregation->inquiry, call, &deadline);
    if (progress != PROGRESS_READY)
        return progress == PROGRESS_WAIT;
    while (progress == PROGRESS_READY &&
           (!aggregation->has_cursor || aggregation->row_count < (size_t)aggregation->batch)) {
        struct datum *row;
        progress = pipeline_next(pipeline, deadline, &row);
        if (progress != PROGRESS_READY)
            break;
        reply_row(&(struct reply){ .out = &aggregation->rows, .protocol = call->reply->protocol }, pipeline, row);
        pipeline_free_row(pipeline, row);
        aggregation->row_count++;
        if (aggregation->rows.len > PIPELINE_MAX_BYTES)
            return call_failf(call, "The reply would be over %d bytes; use WITHCURSOR", PIPELINE_MAX_BYTES);
        progress = matcher_time_is_up(pipeline->matcher, deadline) ? PROGRESS_WAIT : progress;
    }
    if (pipeline->error.len > 0)
        return call_fail_with(call, &pipeline->error);
    if (progress == PROGRESS_WAIT || (progress == PROGRESS_END && !pipeline_drain(pipeline, deadline)))
        return inquiry_goes_on(&aggregation->inquiry);
    reply_batch(call, aggregation, progress == PROGRESS_READY);
    return false;
}

static const struct command_job_type aggregate_job = { .step = aggregate_step, .free = end_job };

static void parse_cursor(struct aggregation *aggregation, struct arg_reader *arguments)
{
    aggregation->has_cursor = true;
    for (bool is_good = true; is_good;) {
        if (arguments_accept(arguments, "COUNT"))
            is_good = arguments_int(arguments, "COUNT", 1, INT64_MAX, &aggregation->batch);
        else
            is_good = arguments_accept(arguments, "MAXIDLE") &&
                      arguments_int(arguments, "MAXIDLE", 1, INT64_MAX, &aggregation->cursor.idle_ms);
    }
    aggregation->cursor.idle_ms = LESSER(aggregation->cursor.idle_ms, CURSOR_IDLE_MAX_MS);
}

/* Options may follow the steps, which need the query, which needs the options. So the steps are parsed last. */
static bool parse_aggregation(struct aggregation *aggregation)
{
    struct inquiry *inquiry = &aggregation->inquiry;
    struct arg_reader arguments = { inquiry->argv, inquiry->argc, 3, &inquiry->error };
    ARRAY_OF(size_t) steps = { 0 };
    while (arguments_left(&arguments) && inquiry->error.len == 0) {
        if (pipeline_is_at_step(&arguments)) {
            ARRAY_PUSH(&steps, arguments.next);
            pipeline_skip_step(&arguments);
        } else if (arguments_accept(&arguments, "WITHCURSOR")) {
            parse_cursor(aggregation, &arguments);
        } else if (arguments_accept(&arguments, "ADDSCORES")) {
            aggregation->adds_scores = true;
        } else if (!inquiry_accept_option(inquiry, &arguments)) {
            arguments_reject(&arguments, (const char *const[]){ "WITHSCHEMA", NULL });
        }
    }
    bool is_good = inquiry_parse_query(inquiry, inquiry->argv[2]);
    if (is_good)
        pipeline_init(&aggregation->pipeline, &inquiry->matcher, &inquiry->options, aggregation->adds_scores);
    ARRAY_EACH(first, &steps) {
        arguments.next = *first;
        is_good = is_good && pipeline_parse_step(&aggregation->pipeline, &arguments);
    }
    ARRAY_FREE(&steps);
    return is_good;
}

static const char *user_name(const struct call *call)
{
    return call->client->user ? acl_user_name(call->client->user) : "";
}

static void aggregate_command(struct call *call)
{
    struct aggregation *aggregation = MEM_NEW(struct aggregation);
    struct inquiry *inquiry = &aggregation->inquiry;
    if (!inquiry_open(inquiry, call)) {
        mem_free(aggregation);
        return;
    }
    const struct indexer *indexer = inquiry->matcher.indexer;
    aggregation->cursor = (struct cursor){ .indexer = indexer, .idle_ms = CURSOR_IDLE_MAX_MS, .close = close_cursor };
    aggregation->batch = DEFAULT_BATCH;
    aggregation->user = mem_text(slice_of(user_name(call)));
    if (parse_aggregation(aggregation) && aggregation->has_cursor &&
        cursors_count(&call->services->catalog->cursors, indexer) >= CURSORS_PER_INDEX)
        search_fail(&inquiry->error, "An index is limited to %d open cursors", CURSORS_PER_INDEX);
    if (inquiry->error.len == 0) {
        inquiry_run(call, &aggregate_job, aggregation);
        return;
    }
    call_fail_with(call, &inquiry->error);
    free_aggregation(aggregation);
}

/* Takes it out of the table. NULL after sending the error. */
static struct aggregation *take_cursor(struct call *call, const char *error)
{
    struct catalog *catalog = call->services->catalog;
    int64_t id;
    if (!call_int_or(call, call->argv[3], "Bad cursor ID", &id))
        return NULL;
    struct cursor *cursor = cursors_find(&catalog->cursors, id);
    struct aggregation *aggregation = cursor ? CONTAINER_OF(cursor, struct aggregation, cursor) : NULL;
    if (!cursor || cursor->indexer != catalog_find(catalog, call->argv[2]) ||
        strcmp(aggregation->user, user_name(call)) != 0) {
        call_fail(call, error);
        return NULL;
    }
    cursors_take(&catalog->cursors, cursor);
    aggregation->is_parked = false;
    return aggregation;
}

static void cursor_read_command(struct call *call)
{
    struct buf error = { 0 };
    struct arg_reader arguments = call_arguments(call, 4, &error);
    int64_t batch = 0;
    if ((arguments_accept(&arguments, "COUNT") && !arguments_int(&arguments, "COUNT", 0, INT64_MAX, &batch)) ||
        (arguments_left(&arguments) && !arguments_reject(&arguments, NULL))) {
        call_fail_with(call, &error);
        return;
    }
    struct aggregation *aggregation = take_cursor(call, "Cursor not found");
    if (!aggregation)
        return;
    aggregation->batch = batch > 0 ? batch : aggregation->batch;
    inquiry_renew(&aggregation->inquiry);
    inquiry_run(call, &aggregate_job, aggregation);
}

static void cursor_del_command(struct call *call)
{
    struct aggregation *aggregation = take_cursor(call, "Cursor does not exist");
    if (!aggregation)
        return;
    free_aggregation(aggregation);
    reply_ok(call->reply);
}

static const struct command aggregate_commands[] = {
    { SEARCH_READ("ft.aggregate", aggregate_command, -3),
      .syntax = "index query [VERBATIM] [ADDSCORES] [SCORER scorer] [LOAD count:int property...] "
                "[TIMEOUT milliseconds:int] [GROUPBY count:int property... [REDUCE function count:int argument... "
                "[AS name]]...]... [SORTBY count:int (property [ASC|DESC])... [MAX num:int]] "
                "[APPLY expression AS name]... [LIMIT offset:int num:int] [FILTER expression] "
                "[WITHCURSOR [COUNT size:int] [MAXIDLE milliseconds:int]] [PARAMS count:int (name value)...] "
                "[DIALECT dialect:int]",
      .since = "1.1.0", .complexity = "O(M log M) for M matches",
      .summary = "Groups, sorts and transforms the documents that match a query.",
      .differs = "No matched_terms(), WITHSCHEMA or HLL reducers. COUNT_DISTINCTISH and QUANTILE are exact. An "
                 "expression on a missing or ill-typed value gives null, not an error." },
    { .name = "ft.cursor",
      .arity = -2,
      .since = "1.1.0",
      .complexity = "Depends on the subcommand",
      .summary = "Reads or ends the cursor of an aggregation." },
    { .parent = "ft.cursor",
      SEARCH_READ("read", cursor_read_command, -4),
      .syntax = "index cursor:int [COUNT size:int]",
      .since = "1.1.0",
      .complexity = "O(N) for N rows",
      .summary = "Gives the next rows of an aggregation.",
      .differs = "Only the user who opened a cursor finds it." },
    { .parent = "ft.cursor",
      SEARCH_READ("del", cursor_del_command, 4),
      .syntax = "index cursor:int",
      .since = "1.1.0",
      .complexity = "O(N) for N rows held",
      .summary = "Ends a cursor." },
    { .parent = "ft.cursor",
      .name = "help",
      .run = help_command,
      .arity = 2,
      .flags = CMD_LOADING | CMD_STALE,
      .acl = ACL_SEARCH,
      .since = "1.1.0",
      .complexity = "O(1)",
      .summary = "Lists the subcommands." },
};
COMMAND_GROUP("search", aggregate_commands);
