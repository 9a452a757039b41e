/* FT.INFO, FT._LIST and FT.TAGVALS. Clients read FT.INFO by position, so its order is Redis's. */
#include "cmd/search/inquiry.h"
#include "cmd/search/rows.h"

/* Counts the elements of a map as they are written. */
struct info {
    struct reply *reply;
    size_t begun;
    size_t pairs;
};

static struct info info_begin(struct reply *reply)
{
    return (struct info){ reply, reply_begin(reply), 0 };
}

static void info_end(const struct info *info)
{
    reply_map_end(info->reply, info->begun, info->pairs);
}

/* Returns the writer for the value. */
static struct reply *info_key(struct info *info, const char *name)
{
    reply_status(info->reply, name);
    info->pairs++;
    return info->reply;
}

/* A simple string, as Redis has it, unless the text could not be one. It must have a terminator. */
static void reply_word(struct reply *reply, struct slice text)
{
    if (strcspn(text.ptr, "\r\n") == text.len)
        reply_status(reply, text.ptr);
    else
        reply_bulk(reply, text);
}

static void info_word(struct info *info, const char *name, struct slice text)
{
    if (text.ptr)
        reply_word(info_key(info, name), text);
}

static void info_words(struct info *info, const char *name, const slice_list *words)
{
    reply_array(info_key(info, name), words->count);
    ARRAY_EACH(word, words)
        reply_word(info->reply, *word);
}

static void info_count(struct info *info, const char *name, uint64_t count)
{
    reply_int(info_key(info, name), (int64_t)count);
}

static void info_ratio(struct info *info, const char *name, size_t part, size_t whole)
{
    reply_double(info_key(info, name), whole ? (double)part / (double)whole : 0);
}

static void reply_index_options(struct reply *reply, const struct schema *schema)
{
    size_t begun = reply_begin(reply);
    size_t count = 0;
    for (const struct keyword_bit *flag = schema_flag_keywords; flag->keyword; flag++) {
        if (!(schema->flags & flag->bits)) {
            reply_status(reply, flag->keyword);
            count++;
        }
    }
    if (schema->flags & SCHEMA_MANY_TEXT_FIELDS) {
        reply_status(reply, "MAXTEXTFIELDS");
        count++;
    }
    reply_array_end(reply, begun, count);
}

static void reply_definition(struct reply *reply, const struct schema *schema)
{
    struct info info = info_begin(reply);
    reply_status(info_key(&info, "key_type"), key_type_names[schema->key_type]);
    info_words(&info, "prefixes", &schema->prefixes);
    info_word(&info, "filter", schema->filter_text);
    if (schema->language != LANGUAGE_ENGLISH)
        reply_status(info_key(&info, "default_language"), language_name((uint64_t)schema->language));
    info_word(&info, "language_field", schema->language_field.text);
    reply_double(info_key(&info, "default_score"), schema->score);
    info_word(&info, "score_field", schema->score_field.text);
    reply_status(info_key(&info, "indexes_all"), schema->indexes_all ? "true" : "false");
    info_end(&info);
}

static void describe_vector(struct info *info, const struct vector_config *vector)
{
    reply_status(info_key(info, "algorithm"), vector->links ? "HNSW" : "FLAT");
    reply_status(info_key(info, "data_type"), vector_type_names[vector->type]);
    info_count(info, "dim", vector->dimension);
    reply_status(info_key(info, "distance_metric"), vector_metric_names[vector->metric]);
    if (vector->links == 0)
        return;
    info_count(info, "M", vector->links);
    info_count(info, "ef_construction", vector->build_effort);
}

/* Its options trail it as bare words in RESP2, and are an array in RESP3. */
static void reply_attribute(struct reply *reply, const struct field *field)
{
    struct info info = info_begin(reply);
    info_word(&info, "identifier", field->locator.text);
    info_word(&info, "attribute", field->name);
    reply_status(info_key(&info, "type"), field_type_name(field->type));
    if (field->type == FIELD_TEXT)
        reply_double(info_key(&info, "WEIGHT"), field->weight);
    else if (field->type == FIELD_TAG)
        info_word(&info, "SEPARATOR", slice_of((char[]){ field->separator, '\0' }));
    else if (field->type == FIELD_VECTOR)
        describe_vector(&info, &field->vector);
    size_t options = (size_t)__builtin_popcount(field->options);
    if (reply->protocol == 3)
        reply_array(info_key(&info, "flags"), options);
    for (const struct keyword_bit *option = field_option_keywords; option->keyword; option++) {
        if (field->options & option->bits)
            reply_status(reply, option->keyword);
    }
    if (reply->protocol == 3)
        info_end(&info);
    else
        reply_array_end(reply, info.begun, 2 * info.pairs + options);
}

/* Ferry has no separate store for what is given as 0. */
static void describe_sizes(struct info *info, const struct index *index)
{
    const struct terms *terms = &index->terms;
    size_t records = terms->records + index->ordered_values;
    size_t inverted = terms->bytes + index_order_memory(index);
    info_count(info, "num_docs", index->ids.count);
    info_count(info, "max_doc_id", index->by_id.count);
    info_count(info, "num_terms", terms_count(terms, VOCABULARY_WORDS) + terms_count(terms, VOCABULARY_STEMS));
    info_count(info, "num_records", records);
    info_ratio(info, "inverted_sz_mb", inverted, MIB);
    info_ratio(info, "vector_index_sz_mb", index_vector_memory(index), MIB);
    info_count(info, "total_inverted_index_blocks", terms->by_id.count - terms->free_ids.count);
    info_ratio(info, "offset_vectors_sz_mb", 0, MIB);
    info_ratio(info, "doc_table_size_mb", index->document_bytes, MIB);
    info_ratio(info, "sortable_values_size_mb", 0, MIB);
    info_ratio(info, "key_table_size_mb", index_table_memory(index), MIB);
    info_ratio(info, "tag_overhead_sz_mb", 0, MIB);
    info_ratio(info, "text_overhead_sz_mb", 0, MIB);
    info_ratio(info, "total_index_memory_sz_mb", index_memory(index), MIB);
    info_ratio(info, "geoshapes_sz_mb", 0, MIB);
    info_ratio(info, "records_per_doc_avg", records, index->ids.count);
    info_ratio(info, "bytes_per_record_avg", inverted, records);
    info_ratio(info, "offsets_per_term_avg", 0, records);
    info_ratio(info, "offset_bits_per_record_avg", 0, records);
}

static void reply_counts(struct reply *reply, size_t count, const char *const *names, const uint64_t *values)
{
    struct info info = info_begin(reply);
    for (size_t i = 0; i < count; i++)
        info_count(&info, names[i], values[i]);
    info_end(&info);
}

static void reply_failures(struct reply *reply, const struct index_failures *failures, const struct matcher *matcher)
{
    struct slice key = buf_slice(&failures->last_key);
    bool shows = failures->count > 0 && (!matcher->may_read || matcher->may_read(matcher->context, key));
    struct info info = info_begin(reply);
    info_count(&info, "indexing failures", failures->count);
    reply_bulk(info_key(&info, "last indexing error"), shows ? buf_slice(&failures->last_error) : SLICE("N/A"));
    reply_bulk(info_key(&info, "last indexing error key"), shows ? key : SLICE("N/A"));
    info_end(&info);
}

static void describe_activity(struct info *info, const struct matcher *matcher, const struct cursors *cursors)
{
    static const char *const collector[] = { "bytes_collected", "total_ms_run", "total_cycles" };
    static const char *const cursor_counts[] = { "global_idle", "global_total", "index_capacity", "index_total" };
    static const char *const dialects[] = { "dialect_1", "dialect_2", "dialect_3", "dialect_4" };
    const struct indexer *indexer = matcher->indexer;
    const struct schema *schema = indexer->index->schema;
    info_count(info, "hash_indexing_failures", indexer->index->failures.count);
    info_ratio(info, "total_indexing_time", (size_t)indexer->work_us, 1000);
    info_count(info, "indexing", indexer->is_building);
    reply_double(info_key(info, "percent_indexed"), indexer_progress(indexer));
    info_count(info, "number_of_uses", indexer->uses);
    info_count(info, "cleaning", 0);
    reply_counts(info_key(info, "gc_stats"), ARRAY_LEN(collector), collector, (uint64_t[]){ 0, 0, 0 });
    reply_counts(
        info_key(info, "cursor_stats"), ARRAY_LEN(cursor_counts), cursor_counts,
        (uint64_t[]){ cursors->open.count, cursors->open.count, CURSORS_PER_INDEX, cursors_count(cursors, indexer) });
    if (schema->flags & SCHEMA_OWN_STOP_WORDS)
        info_words(info, "stopwords_list", &schema->stop_words);
    reply_counts(info_key(info, "dialect_stats"), ARRAY_LEN(dialects), dialects, indexer->dialect_uses);
    reply_failures(info_key(info, "Index Errors"), &indexer->index->failures, matcher);
}

static void reply_info(struct call *call, const struct matcher *matcher)
{
    const struct schema *schema = matcher->index->schema;
    struct info info = info_begin(call->reply);
    info_word(&info, "index_name", schema->name);
    reply_index_options(info_key(&info, "index_options"), schema);
    reply_definition(info_key(&info, "index_definition"), schema);
    reply_array(info_key(&info, "attributes"), schema->fields.count);
    ARRAY_EACH(field, &schema->fields)
        reply_attribute(call->reply, *field);
    describe_sizes(&info, matcher->index);
    describe_activity(&info, matcher, &call->services->catalog->cursors);
    reply_array(info_key(&info, "field statistics"), schema->fields.count);
    ARRAY_EACH(field, &schema->fields) {
        struct info statistics = info_begin(call->reply);
        info_word(&statistics, "identifier", (*field)->locator.text);
        info_word(&statistics, "attribute", (*field)->name);
        info_end(&statistics);
    }
    info_end(&info);
}

struct inspection {
    struct inquiry inquiry;
    uint32_t vocabulary; /* these two are for FT.TAGVALS */
    slice_list tags;
    struct buf resume_at;
};

static void free_inspection(void *state)
{
    struct inspection *inspection = state;
    inquiry_free(&inspection->inquiry);
    slice_list_free(&inspection->tags);
    buf_free(&inspection->resume_at);
    mem_free(inspection);
}

/* It counts the writes that came before it, but does not wait for a build, whose progress it shows. */
static bool info_step(struct call *call, void *state, int64_t deadline)
{
    struct inquiry *inquiry = &((struct inspection *)state)->inquiry;
    struct indexer *indexer = inquiry->matcher.indexer;
    if (!inquiry_attach(inquiry, call))
        return false;
    if (!indexer->is_building && !indexer_catch_up(indexer, inquiry->ticket, deadline))
        return true;
    reply_info(call, &inquiry->matcher);
    return false;
}

static void info_command(struct call *call)
{
    static const struct command_job_type job = { .step = info_step, .free = free_inspection };
    if (!call_is_unsharded(call) || !call_find_index(call, call->argv[1]))
        return;
    struct inspection *inspection = MEM_NEW(struct inspection);
    inquiry_open(&inspection->inquiry, call);
    inquiry_run(call, &job, inspection);
}

static bool is_in_readable_key(const struct matcher *matcher, const struct term *tag)
{
    DOC_SET_EACH(id, &tag->docs) {
        if (!matcher->may_read || matcher->may_read(matcher->context, document_key(index_document(matcher->index, id))))
            return true;
    }
    return false;
}

static bool tagvals_step(struct call *call, void *state, int64_t deadline)
{
    struct inspection *inspection = state;
    const struct matcher *matcher = &inspection->inquiry.matcher;
    enum progress progress = inquiry_begin_step(&inspection->inquiry, call, &deadline);
    if (progress != PROGRESS_READY)
        return progress == PROGRESS_WAIT;
    struct tree_cursor cursor;
    const struct term *tag =
        terms_seek(&matcher->index->terms, inspection->vocabulary, buf_slice(&inspection->resume_at), &cursor);
    while (tag) {
        if (is_in_readable_key(matcher, tag))
            ARRAY_PUSH(&inspection->tags, slice_clone(term_text(tag)));
        if ((tag = tree_next(&cursor)) && job_time_is_up(deadline)) {
            inspection->resume_at.len = 0;
            buf_append(&inspection->resume_at, term_text(tag));
            return inquiry_goes_on(&inspection->inquiry);
        }
    }
    reply_set(call->reply, inspection->tags.count);
    ARRAY_EACH(text, &inspection->tags)
        reply_bulk(call->reply, *text);
    return false;
}

static void tagvals_command(struct call *call)
{
    static const struct command_job_type job = { .step = tagvals_step, .free = free_inspection };
    const struct indexer *indexer = call_find_index(call, call->argv[1]);
    if (!indexer)
        return;
    const struct field *field = schema_find_field(indexer->index->schema, call->argv[2]);
    if (!field || field->type != FIELD_TAG) {
        call_fail(call, field ? "Not a tag field" : "No such field");
        return;
    }
    struct inspection *inspection = MEM_NEW(struct inspection);
    inspection->vocabulary = VOCABULARY_TAGS + field->number;
    if (inquiry_open(&inspection->inquiry, call))
        inquiry_run(call, &job, inspection);
    else
        mem_free(inspection);
}

static void list_command(struct call *call)
{
    const indexer_list *indexers = &call->services->catalog->indexers;
    reply_set(call->reply, indexers->count);
    ARRAY_EACH(indexer, indexers)
        reply_bulk(call->reply, (*indexer)->index->schema->name);
}

static void unsupported_command(struct call *call)
{
    struct buf name = { 0 };
    buf_append_upper(&name, call->argv[0]);
    call_failf(call, "ERR %s is not supported", buf_text(&name));
    buf_free(&name);
}

#define LEFT_OUT(command_name, what) \
    { \
        .name = (command_name), .run = unsupported_command, .arity = -1, .acl = ACL_SEARCH, .syntax = "[argument]...", \
        .since = "2.0.0", .complexity = "O(1)", .summary = "Is refused: Ferry has no " what ".", \
        .differs = "Not supported: always an error." \
    }

static const struct command inspect_commands[] = {
    { SEARCH_READ("ft.info", info_command, 2), .syntax = "index", .since = "1.0.0", .complexity = "O(N) for N fields",
      .summary = "Describes an index, its size and the progress of its build.",
      .differs =
          "Sizes of structures that Ferry lacks, and the collector's counts, are 0. Failures are counted for the "
          "index, not for each field." },
    { SEARCH_READ("ft._list", list_command, 1), .since = "2.0.0", .complexity = "O(N) for N indexes",
      .summary = "Lists the indexes." },
    { SEARCH_READ("ft.tagvals", tagvals_command, 3), .syntax = "index field", .since = "1.0.0",
      .complexity = "O(N) for N tags", .summary = "Lists the distinct tags of a field." },
    LEFT_OUT("ft.config", "FT.CONFIG; CONFIG has the search options"),
    LEFT_OUT("ft.hybrid", "fusion of rankings"),
    LEFT_OUT("ft.profile", "query profiler"),
    LEFT_OUT("ft.spellcheck", "spelling correction"),
    LEFT_OUT("ft.dictadd", "spelling dictionaries"),
    LEFT_OUT("ft.dictdel", "spelling dictionaries"),
    LEFT_OUT("ft.dictdump", "spelling dictionaries"),
    LEFT_OUT("ft.synupdate", "synonyms"),
    LEFT_OUT("ft.syndump", "synonyms"),
    LEFT_OUT("ft.sugadd", "suggestions"),
    LEFT_OUT("ft.sugdel", "suggestions"),
    LEFT_OUT("ft.sugget", "suggestions"),
    LEFT_OUT("ft.suglen", "suggestions"),
};
COMMAND_GROUP("search", inspect_commands);
