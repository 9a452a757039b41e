/* FT.SEARCH and FT.EXPLAIN. */
#include "cmd/search/inquiry.h"
#include "cmd/search/rows.h"
#include "search/reducer.h"
#include "search/selection.h"

enum {
    DEFAULT_RESULTS = 10,
    RESULTS_MAX = 1000 * 1000,
    RETURNED_MAX = 1024,
    PREFETCH_KEYS = 32,
};

/* One name and value of a result. */
struct returned {
    struct slice name;
    struct locator locator;
    const struct query_node *clause; /* for a distance */
};

/* FILTER or GEOFILTER. */
struct extra_filter {
    enum field_type type;
    const struct slice *words; /* the field's name comes first */
};

struct search {
    struct inquiry inquiry;
    struct selection selection;
    int64_t offset;
    int64_t count;
    struct slice sort_by;
    bool without_content;
    bool with_scores;
    bool with_payloads;
    bool with_sort_keys;
    struct arg_reader chosen; /* RETURN's; no items without it */
    struct arg_reader keys;
    ARRAY_OF(struct extra_filter) filters;
    ARRAY_OF(struct returned) returned;
};

static void free_search(void *state)
{
    struct search *search = state;
    ARRAY_EACH(returned, &search->returned)
        locator_free(&returned->locator);
    ARRAY_FREE(&search->returned);
    ARRAY_FREE(&search->filters);
    selection_free(&search->selection);
    inquiry_free(&search->inquiry);
    mem_free(search);
}

static void parse_filter(struct search *search, struct arg_reader *arguments, enum field_type type)
{
    struct extra_filter filter = { type, arguments->items + arguments->next };
    struct slice word;
    for (size_t i = 0; i < (type == FIELD_GEO ? 5U : 3U); i++)
        arguments_text(arguments, type == FIELD_GEO ? "GEOFILTER" : "FILTER", &word);
    ARRAY_PUSH(&search->filters, filter);
}

static void parse_limit(struct search *search, struct arg_reader *arguments)
{
    if (arguments_int(arguments, "LIMIT", 0, INT64_MAX, &search->offset) &&
        arguments_int(arguments, "LIMIT", 0, INT64_MAX, &search->count) && search->count > RESULTS_MAX - search->offset)
        search_fail(arguments->error, "LIMIT exceeds maximum of %d", RESULTS_MAX);
}

static void parse_option(struct search *search, struct arg_reader *arguments)
{
    static const char *const unsupported[] = { "HIGHLIGHT", "SUMMARIZE", "EXPANDER", "EXPLAINSCORE", "PAYLOAD", NULL };
    if (arguments_accept(arguments, "LIMIT")) {
        parse_limit(search, arguments);
    } else if (arguments_accept(arguments, "SORTBY")) {
        arguments_text(arguments, "SORTBY", &search->sort_by);
        search->selection.order.descending = !arguments_accept(arguments, "ASC") && arguments_accept(arguments, "DESC");
    } else if (arguments_accept(arguments, "RETURN")) {
        search->without_content |= arguments_list(arguments, "RETURN", &search->chosen) && search->chosen.count == 0;
    } else if (arguments_accept(arguments, "NOCONTENT")) {
        search->without_content = true;
    } else if (arguments_accept(arguments, "WITHSCORES")) {
        search->with_scores = true;
    } else if (arguments_accept(arguments, "WITHPAYLOADS")) {
        search->with_payloads = true;
    } else if (arguments_accept(arguments, "WITHSORTKEYS")) {
        search->with_sort_keys = true;
    } else if (arguments_accept(arguments, "INKEYS")) {
        arguments_list(arguments, "INKEYS", &search->keys);
    } else if (arguments_accept(arguments, "FILTER")) {
        parse_filter(search, arguments, FIELD_NUMERIC);
    } else if (arguments_accept(arguments, "GEOFILTER")) {
        parse_filter(search, arguments, FIELD_GEO);
    } else if (!inquiry_accept_option(&search->inquiry, arguments)) {
        arguments_reject(arguments, unsupported);
    }
}

static bool apply_filters(struct search *search)
{
    struct matcher *matcher = &search->inquiry.matcher;
    struct buf *error = &search->inquiry.error;
    ARRAY_EACH(filter, &search->filters) {
        const struct field *field = schema_find_field(matcher->index->schema, filter->words[0]);
        if (!field || field->type != filter->type)
            return search_fail(error, "`%.*s` is not a %s field", QUOTED(filter->words[0]),
                               field_type_name(filter->type));
        if (!(filter->type == FIELD_GEO ? query_require_circle : query_require_range)(&matcher->query, field,
                                                                                      filter->words + 1, error))
            return false;
    }
    if (search->keys.items)
        query_require_keys(&matcher->query, search->keys.items, search->keys.count);
    return true;
}

static bool choose_order(struct search *search)
{
    struct matcher *matcher = &search->inquiry.matcher;
    struct rank_order *order = &search->selection.order;
    search->selection.matcher = matcher;
    search->selection.wanted = search->count > 0 ? (size_t)(search->offset + search->count) : 0;
    if (!search->sort_by.ptr)
        return true;
    search->sort_by = property_name(search->sort_by);
    order->distance = matcher_find_yield(matcher, search->sort_by);
    order->field = schema_find_field(matcher->index->schema, search->sort_by);
    return order->distance || order->field ||
           search_fail(&search->inquiry.error, "Property `%.*s` not loaded nor in schema", QUOTED(search->sort_by));
}

static bool is_returned(const struct search *search, struct slice name)
{
    ARRAY_EACH(returned, &search->returned) {
        if (slice_equal(returned->name, name))
            return true;
    }
    return false;
}

/* Distances come first, then the field that is sorted by, then the rest. */
static int rank_of(const struct search *search, const struct returned *returned)
{
    return returned->clause ? 0 : search->sort_by.ptr && slice_equal(returned->name, search->sort_by) ? 1 : 2;
}

static bool add_returned(struct search *search, struct slice place, struct slice name)
{
    const struct matcher *matcher = &search->inquiry.matcher;
    struct returned returned = { name, .clause = matcher_find_yield(matcher, place) };
    if (search->returned.count == RETURNED_MAX)
        return search_fail(&search->inquiry.error, "RETURN is limited to %d names", RETURNED_MAX);
    if (is_returned(search, name))
        return true;
    if (!returned.clause && !schema_locate(matcher->index->schema, place, &returned.locator, &search->inquiry.error))
        return false;
    size_t at = search->returned.count;
    while (at > 0 && rank_of(search, &search->returned.items[at - 1]) > rank_of(search, &returned))
        at--;
    ARRAY_INSERT(&search->returned, at, returned);
    return true;
}

static bool choose_content(struct search *search)
{
    struct arg_reader *list = &search->chosen;
    while (arguments_left(list)) {
        struct slice place = list->items[list->next++];
        struct slice name = place;
        if ((arguments_accept(list, "AS") && !arguments_text(list, "AS", &name)) || !add_returned(search, place, name))
            return false;
    }
    if (list->items)
        return true;
    ARRAY_EACH(node, &search->inquiry.matcher.query.nodes) {
        if ((*node)->kind == QUERY_VECTOR && (*node)->vector.yield.ptr &&
            !add_returned(search, (*node)->vector.yield, (*node)->vector.yield))
            return false;
    }
    return !search->sort_by.ptr || add_returned(search, search->sort_by, search->sort_by);
}

/* NULL after sending the error. */
static struct search *parse_search(struct call *call)
{
    struct search *search = MEM_NEW(struct search);
    struct inquiry *inquiry = &search->inquiry;
    if (!inquiry_open(inquiry, call)) {
        mem_free(search);
        return NULL;
    }
    search->count = DEFAULT_RESULTS;
    struct arg_reader arguments = { inquiry->argv, inquiry->argc, 3, &inquiry->error };
    while (arguments_left(&arguments) && inquiry->error.len == 0)
        parse_option(search, &arguments);
    if (inquiry_parse_query(inquiry, inquiry->argv[2]) && apply_filters(search) && choose_order(search) &&
        choose_content(search))
        return search;
    call_fail_with(call, &inquiry->error);
    free_search(search);
    return NULL;
}

struct content {
    const struct search *search;
    struct reply *reply;
    size_t pairs;
};

static void add_to_content(void *context, struct slice name, struct slice value)
{
    struct content *content = context;
    if (is_returned(content->search, name))
        return;
    reply_bulk(content->reply, name);
    reply_bulk(content->reply, value);
    content->pairs++;
}

static void reply_content(struct reply *reply, const struct search *search, const struct document *document)
{
    enum load_form form = search->inquiry.options.dialect >= 3 ? LOAD_ALL : LOAD_FIRST;
    struct content content = { search, reply, 0 };
    struct source source;
    bool is_there = matcher_open(&search->inquiry.matcher, document, &source);
    size_t begun = reply_begin(reply);
    for (size_t i = 0; is_there && i < search->returned.count; i++) {
        const struct returned *returned = &search->returned.items[i];
        struct datum value = returned->clause ? matcher_yield(returned->clause, document)
                                              : source_load(&source, &returned->locator, form);
        if (value.kind == DATUM_NULL)
            continue;
        reply_bulk(reply, returned->name);
        reply_datum(reply, value);
        datum_free(value);
        content.pairs++;
    }
    if (is_there && !search->chosen.items)
        source_each(&source, form, add_to_content, &content);
    reply_map_end(reply, begun, content.pairs);
}

static void reply_sort_key(struct reply *reply, struct datum key)
{
    if (key.kind == DATUM_NULL) {
        reply_null(reply);
        return;
    }
    char digits[DOUBLE_TEXT_MAX];
    struct buf text = { 0 };
    buf_append_byte(&text, key.kind == DATUM_NUMBER ? '#' : '$');
    buf_append(&text, key.kind == DATUM_NUMBER ? format_double(digits, key.number) : datum_string(key));
    reply_bulk(reply, buf_slice(&text));
    buf_free(&text);
}

static size_t parts_of_hit(const struct search *search)
{
    return 1U + search->with_scores + search->with_payloads + search->with_sort_keys + !search->without_content;
}

/* Names the part in RESP3. */
static bool begin_part(struct reply *reply, bool is_wanted, const char *name)
{
    if (is_wanted && reply->protocol == 3)
        reply_status(reply, name);
    return is_wanted;
}

static void reply_hit(struct reply *reply, const struct search *search, const struct ranked *hit)
{
    const struct matcher *matcher = &search->inquiry.matcher;
    const struct document *document = index_document(matcher->index, hit->id);
    if (reply->protocol == 3)
        reply_map(reply, parts_of_hit(search) + 1);
    begin_part(reply, true, "id");
    reply_bulk(reply, document_key(document));
    if (begin_part(reply, search->with_scores, "score"))
        reply_double(reply, judge_score(&matcher->query, matcher->index, document, matcher->scorer));
    if (begin_part(reply, search->with_payloads, "payload"))
        reply_null(reply);
    if (begin_part(reply, search->with_sort_keys, "sortkey"))
        reply_sort_key(reply, search->sort_by.ptr ? hit->key : NULL_DATUM);
    if (begin_part(reply, !search->without_content, "extra_attributes"))
        reply_content(reply, search, document);
    reply_row_end(reply);
}

static void prefetch_keys(const struct search *search, size_t first)
{
    const struct matcher *matcher = &search->inquiry.matcher;
    struct slice keys[PREFETCH_KEYS];
    size_t count = LESSER(search->selection.best.count - first, PREFETCH_KEYS);
    for (size_t i = 0; i < count; i++)
        keys[i] = document_key(index_document(matcher->index, search->selection.best.items[first + i].id));
    db_prefetch(matcher->indexer->keys->db, keys, count);
}

static bool search_step(struct call *call, void *state, int64_t deadline)
{
    struct search *search = state;
    struct selection *selection = &search->selection;
    enum progress progress = inquiry_begin_step(&search->inquiry, call, &deadline);
    if (progress != PROGRESS_READY)
        return progress == PROGRESS_WAIT;
    if (!selection_run(selection, deadline))
        return inquiry_goes_on(&search->inquiry);
    size_t first = LESSER((size_t)search->offset, selection->best.count);
    size_t rows = selection->best.count - first;
    reply_results_begin(call->reply, selection->total, rows, rows * parts_of_hit(search));
    for (size_t i = first; i < selection->best.count; i++) {
        if ((i - first) % PREFETCH_KEYS == 0 && !search->without_content)
            prefetch_keys(search, i);
        reply_hit(call->reply, search, &selection->best.items[i]);
    }
    reply_results_end(call->reply, selection->total);
    return false;
}

static void search_command(struct call *call)
{
    static const struct command_job_type job = { .step = search_step, .free = free_search };
    struct search *search = parse_search(call);
    if (search)
        inquiry_run(call, &job, search);
}

static void reply_lines(struct reply *reply, struct slice text)
{
    size_t begun = reply_begin(reply);
    size_t count = 0;
    for (; text.ptr; count++)
        reply_bulk(reply, words_take_part(&text, SLICE("\n")));
    reply_array_end(reply, begun, count);
}

static void explain_command(struct call *call)
{
    struct search *search = parse_search(call);
    if (!search)
        return;
    struct buf text = { 0 };
    query_explain(&search->inquiry.matcher.query, search->inquiry.matcher.index->schema, &text);
    (slice_is(call->argv[0], "ft.explain") ? reply_bulk : reply_lines)(call->reply, buf_slice(&text));
    buf_free(&text);
    free_search(search);
}

#define EXPLAIN_DOCS \
    .syntax = "index query [DIALECT dialect:int]", .since = "1.0.0", .complexity = "O(N) for a query of N parts", \
    .differs = "The tree is Ferry's own, so its text differs in detail."

static const struct command search_commands[] = {
    { SEARCH_READ("ft.search", search_command, -3),
      .syntax = "index query [NOCONTENT] [VERBATIM] [NOSTOPWORDS] [WITHSCORES] [WITHPAYLOADS] [WITHSORTKEYS] "
                "[FILTER field min max]... [GEOFILTER field lon:double lat:double radius:double unit]... "
                "[INKEYS count:int name...] [INFIELDS count:int field...] [RETURN count:int name...] [SLOP slop:int] "
                "[TIMEOUT milliseconds:int] [INORDER] [LANGUAGE language] [SCORER scorer] [SORTBY field [ASC|DESC]] "
                "[LIMIT offset:int num:int] [PARAMS count:int (name value)...] [DIALECT dialect:int]",
      .since = "1.0.0", .complexity = "O(log N + M) for M candidates among N documents",
      .summary = "Finds the documents of an index that match a query.",
      .differs = "No HIGHLIGHT, SUMMARIZE, EXPANDER, EXPLAINSCORE, PAYLOAD or FORMAT EXPAND, nor the scorers HAMMING "
                 "and BM25STD.NORM. It waits for an index that is being built, and a timeout is an error. A phrase "
                 "must lie in the field that is named. Scores and "
                 "the order of ties differ: see docs/search.md." },
    { SEARCH_READ("ft.explain", explain_command, -3), EXPLAIN_DOCS, .summary = "Shows how a query is parsed." },
    { SEARCH_READ("ft.explaincli", explain_command, -3), EXPLAIN_DOCS,
      .summary = "Shows how a query is parsed, as a list of lines." },
};
COMMAND_GROUP("search", search_commands);
