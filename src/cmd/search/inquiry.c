#include "cmd/search/inquiry.h"

#include <stdlib.h>

#include "acl/user.h"
#include "client/client.h"
#include "exec/routing.h"

enum {
    /* How long a transaction or a script may hold the server for the rest of an index's build. */
    ATOMIC_BUILD_US = 1000 * 1000,
    FIRST_STEP_US = 250,
};

bool call_is_unsharded(struct call *call)
{
    return !exec_is_clustered(call->exec) || !call->client->user ||
           call_fail(call, "ERR search is not supported in cluster mode, where a node has only its own shard's keys");
}

struct indexer *call_find_index(struct call *call, struct slice name)
{
    struct indexer *indexer = catalog_find(call->services->catalog, name);
    if (!indexer)
        call_fail(call, ERR_UNKNOWN_INDEX);
    return indexer;
}

bool call_fail_with(struct call *call, struct buf *error)
{
    call_fail(call, buf_text(error));
    buf_free(error);
    return false;
}

void inquiry_renew(struct inquiry *inquiry)
{
    inquiry->ticket = inquiry->matcher.indexer->last_ticket;
    inquiry->started_us = clock_steady_us();
}

bool inquiry_open(struct inquiry *inquiry, struct call *call)
{
    const struct catalog *catalog = call->services->catalog;
    struct indexer *indexer = catalog_find(catalog, call->argv[1]);
    if (!call_is_unsharded(call))
        return false;
    if (!indexer)
        return call_failf(call, "%.*s: no such index", QUOTED(call->argv[1]));
    *inquiry = (struct inquiry){
        .argc = call->argc,
        .argv = mem_slices(call->argv, call->argc),
        .options = { .dialect = (int)catalog->options.default_dialect,
                     .language = indexer->index->schema->language,
                     .fields = ALL_TEXT_FIELDS,
                     .slop = NO_SLOP },
        .timeout_ms = catalog->options.timeout_ms,
    };
    matcher_init(&inquiry->matcher, indexer);
    inquiry_renew(inquiry);
    indexer->uses++;
    return true;
}

void inquiry_free(struct inquiry *inquiry)
{
    matcher_free(&inquiry->matcher);
    mem_free(inquiry->argv);
    buf_free(&inquiry->error);
}

static void parse_parameters(struct inquiry *inquiry, struct arg_reader *arguments)
{
    struct arg_reader *list = &inquiry->options.parameters;
    if (list->items)
        search_fail(arguments->error, "Multiple PARAMS are not allowed. Parameters can be defined only once");
    if (!arguments_list(arguments, "PARAMS", list))
        return;
    if (list->count % 2 != 0)
        search_fail(arguments->error, "Parameters must be specified in PARAM VALUE pairs");
    struct slice *pairs = inquiry->argv + (list->items - inquiry->argv);
    qsort(pairs, list->count / 2, 2 * sizeof *pairs, compare_slices);
    for (size_t i = 2; i < list->count; i += 2) {
        if (slice_equal(pairs[i], pairs[i - 2]))
            search_fail(arguments->error, "Duplicate parameter `%.*s`", QUOTED(pairs[i]));
    }
}

static void parse_text_fields(struct inquiry *inquiry, struct arg_reader *arguments)
{
    struct arg_reader list;
    if (!arguments_list(arguments, "INFIELDS", &list) || list.count == 0)
        return;
    inquiry->options.fields = 0;
    for (size_t i = 0; i < list.count; i++) {
        const struct field *field = schema_find_field(inquiry->matcher.index->schema, list.items[i]);
        if (field && field->type == FIELD_TEXT)
            inquiry->options.fields |= (text_mask)1 << field->text_number;
    }
}

static bool accept_text_option(struct inquiry *inquiry, struct arg_reader *arguments)
{
    struct query_options *options = &inquiry->options;
    struct slice text;
    unsigned choice;
    if (arguments_accept(arguments, "VERBATIM")) {
        options->is_verbatim = true;
    } else if (arguments_accept(arguments, "NOSTOPWORDS")) {
        options->keeps_stop_words = true;
    } else if (arguments_accept(arguments, "INORDER")) {
        options->in_order = true;
    } else if (arguments_accept(arguments, "SLOP")) {
        arguments_int(arguments, "SLOP", NO_SLOP, INT32_MAX, &options->slop);
    } else if (arguments_accept(arguments, "INFIELDS")) {
        parse_text_fields(inquiry, arguments);
    } else if (arguments_accept(arguments, "LANGUAGE")) {
        if (arguments_text(arguments, "LANGUAGE", &text) && (options->language = language_find(text)) < 0)
            search_fail(arguments->error, "No such language: `%.*s` is not supported", QUOTED(text));
    } else if (arguments_accept(arguments, "SCORER")) {
        if (arguments_choice(arguments, "SCORER", scorer_names, SCORER_COUNT, &choice))
            inquiry->matcher.scorer = (enum scorer)choice;
    } else {
        return false;
    }
    return true;
}

bool inquiry_accept_option(struct inquiry *inquiry, struct arg_reader *arguments)
{
    static const char *const formats[] = { "STRING" };
    int64_t dialect;
    unsigned format;
    if (arguments_accept(arguments, "DIALECT")) {
        if (arguments_int(arguments, "DIALECT", 1, QUERY_MAX_DIALECT, &dialect))
            inquiry->options.dialect = (int)dialect;
    } else if (arguments_accept(arguments, "PARAMS")) {
        parse_parameters(inquiry, arguments);
    } else if (arguments_accept(arguments, "TIMEOUT")) {
        arguments_int(arguments, "TIMEOUT", 0, INT32_MAX, &inquiry->timeout_ms);
    } else if (arguments_accept(arguments, "FORMAT")) {
        arguments_choice(arguments, "FORMAT", formats, ARRAY_LEN(formats), &format);
    } else { /* the count is always whole */
        return accept_text_option(inquiry, arguments) || arguments_accept(arguments, "WITHCOUNT") ||
               arguments_accept(arguments, "WITHOUTCOUNT");
    }
    return true;
}

bool inquiry_parse_query(struct inquiry *inquiry, struct slice text)
{
    struct matcher *matcher = &inquiry->matcher;
    if (inquiry->error.len > 0 ||
        !query_parse(&matcher->query, text, matcher->index, &inquiry->options, &inquiry->error))
        return false;
    matcher->indexer->dialect_uses[inquiry->options.dialect - 1]++;
    ARRAY_EACH(node, &matcher->query.nodes) {
        struct slice name = (*node)->kind == QUERY_VECTOR ? (*node)->vector.yield : (struct slice){ 0 };
        if (name.ptr && schema_find_field(matcher->index->schema, name))
            return search_fail(&inquiry->error, "Property `%.*s` already exists in schema", QUOTED(name));
    }
    return true;
}

static bool may_read(void *context, struct slice key)
{
    const struct inquiry *inquiry = context;
    const struct call *call = inquiry->call;
    return acl_may_use_key(call->client->user, 0, call->command, inquiry->argc, inquiry->argv, key, KEY_ACCESS);
}

bool inquiry_attach(struct inquiry *inquiry, struct call *call)
{
    struct matcher *matcher = &inquiry->matcher;
    bool reads_all = acl_may_read_all_keys(call->client->user, 0, call->command, inquiry->argc, inquiry->argv);
    inquiry->call = call;
    matcher->may_read = reads_all ? NULL : may_read;
    matcher->context = inquiry;
    return !matcher->indexer->is_dropped || call_fail(call, ERR_INDEX_DROPPED);
}

static int64_t time_limit(const struct inquiry *inquiry)
{
    return inquiry->timeout_ms > 0 ? inquiry->started_us + inquiry->timeout_ms * 1000 : JOB_NO_DEADLINE;
}

bool inquiry_goes_on(struct inquiry *inquiry)
{
    return !job_time_is_up(time_limit(inquiry)) || call_fail(inquiry->call, "Timeout limit was reached");
}

enum progress inquiry_begin_step(struct inquiry *inquiry, struct call *call, int64_t *deadline)
{
    struct indexer *indexer = inquiry->matcher.indexer;
    if (!inquiry_attach(inquiry, call))
        return PROGRESS_END;
    bool is_replayed = !call->client->user;
    if (indexer->is_building && call->flags & CALL_NESTED && !is_replayed &&
        !indexer_build(indexer, clock_steady_us() + ATOMIC_BUILD_US)) {
        call_fail(call, "ERR the index is still being built, and a transaction or script cannot wait for that");
        return PROGRESS_END;
    }
    *deadline = LESSER(*deadline, time_limit(inquiry));
    if (indexer_build(indexer, *deadline) && indexer_catch_up(indexer, inquiry->ticket, *deadline))
        return PROGRESS_READY;
    return inquiry_goes_on(inquiry) ? PROGRESS_WAIT : PROGRESS_END;
}

void inquiry_run(struct call *call, const struct command_job_type *type, void *state)
{
    if (type->step(call, state, clock_steady_us() + FIRST_STEP_US))
        call_start_job(call, type, state);
    else
        type->free(state);
}

void reply_results_begin(struct reply *reply, size_t total, size_t rows, size_t elements)
{
    if (reply->protocol == 2) {
        reply_array(reply, elements + 1);
        reply_int(reply, (int64_t)total);
        return;
    }
    reply_map(reply, 5);
    reply_status(reply, "attributes");
    reply_array(reply, 0);
    reply_status(reply, "format");
    reply_status(reply, "STRING");
    reply_status(reply, "results");
    reply_array(reply, rows);
}

void reply_results_end(struct reply *reply, size_t total)
{
    if (reply->protocol == 2)
        return;
    reply_status(reply, "total_results");
    reply_int(reply, (int64_t)total);
    reply_status(reply, "warning");
    reply_array(reply, 0);
}

void reply_row_end(struct reply *reply)
{
    if (reply->protocol == 2)
        return;
    reply_status(reply, "values");
    reply_array(reply, 0);
}

void reply_datum(struct reply *reply, struct datum datum)
{
    char digits[DOUBLE_TEXT_MAX];
    if (datum.kind == DATUM_NULL) {
        reply_null(reply);
    } else if (datum.kind != DATUM_ARRAY) {
        reply_bulk(reply, datum_text(datum, digits));
    } else {
        size_t count;
        const struct datum *items = datum_items(&datum, &count);
        reply_array(reply, count);
        for (size_t i = 0; i < count; i++)
            reply_datum(reply, items[i]);
    }
}
