#include "cmd/stream/trim.h"

#include "base/mem.h"

enum {
    /* The work of one `~` trim without a LIMIT. */
    DEFAULT_LIMIT_BLOCKS = 100,
    DEFAULT_LIMIT_ENTRIES = 10000,
    DEFAULT_LIMIT_MAX = 1000000,
};

static bool parse_amount(struct call *call, struct slice text, const char *option, uint64_t *amount)
{
    int64_t number;
    if (!call_int(call, text, &number))
        return false;
    *amount = (uint64_t)number;
    return number >= 0 || call_failf(call, "ERR The %s argument must be >= 0.", option);
}

static bool parse_threshold(struct call *call, struct trim_options *options, size_t *index)
{
    if (options->threshold_index)
        return call_fail(call, "ERR syntax error, MAXLEN and MINID options at the same time are not compatible");
    options->trim.by_id = slice_is(call->argv[*index], "minid");
    struct slice next = call->argv[++*index];
    if (*index + 1 < call->argc && (slice_is(next, "~") || slice_is(next, "="))) {
        options->approximate = next.ptr[0] == '~';
        next = call->argv[++*index];
    }
    options->threshold_index = *index;
    return options->trim.by_id ? call_stream_id(call, next, &options->trim.min_id)
                               : parse_amount(call, next, "MAXLEN", &options->trim.max_length);
}

enum trim_word trim_take_option(struct call *call, struct trim_options *options, size_t *index)
{
    struct slice word = call->argv[*index];
    bool has_value = *index + 1 < call->argc;
    if (has_value && (slice_is(word, "maxlen") || slice_is(word, "minid")))
        return parse_threshold(call, options, index) ? TRIM_WORD_TAKEN : TRIM_WORD_FAILED;
    if (has_value && slice_is(word, "limit")) {
        options->has_limit = true;
        return parse_amount(call, call->argv[++*index], "LIMIT", &options->trim.limit) ? TRIM_WORD_TAKEN
                                                                                       : TRIM_WORD_FAILED;
    }
    if (options->policy != REFERENCES_UNSAID)
        return TRIM_WORD_OTHER;
    options->policy = reference_policy_from_keyword(word);
    if (options->policy == REFERENCES_UNSAID)
        return TRIM_WORD_OTHER;
    options->policy_index = *index;
    return TRIM_WORD_TAKEN;
}

static uint64_t default_limit(int64_t block_entries)
{
    if (block_entries == 0)
        return DEFAULT_LIMIT_ENTRIES;
    return (uint64_t)LESSER(block_entries, DEFAULT_LIMIT_MAX / DEFAULT_LIMIT_BLOCKS) * DEFAULT_LIMIT_BLOCKS;
}

bool trim_check_options(struct call *call, struct trim_options *options, bool required)
{
    if (!options->threshold_index && options->trim.limit > 0)
        return call_fail(call, "ERR syntax error, LIMIT cannot be used without specifying a trimming strategy");
    if (!options->threshold_index && required)
        return call_fail(call, "ERR syntax error, XTRIM must be called with a trimming strategy");
    /* A logged trim has been made exact, yet still carries its LIMIT. */
    if (call->client->flags & CLIENT_REPLAYS)
        options->trim.limit = 0;
    else if (options->has_limit && !options->approximate)
        return call_fail(call, "ERR syntax error, LIMIT cannot be used without the special ~ option");
    else if (options->approximate && !options->has_limit)
        options->trim.limit = default_limit(call->values->options.stream_block_entries);
    return true;
}

struct careful_trim {
    struct call *call;
    struct stream *stream;
    enum reference_policy policy;
    bool kept_some;
    bool left_gaps;
};

static bool may_remove(void *context, struct stream_id id)
{
    struct careful_trim *careful = context;
    if (!release_entry(careful->call, careful->stream, careful->policy, id)) {
        careful->kept_some = true;
        return false;
    }
    if (careful->kept_some) {
        careful->left_gaps = true;
        propagate_deletion(careful->call, id);
    }
    return true;
}

/* Entries that some group has not read are kept, so the trim need not look at them. */
static void stop_at_unread(const struct stream *stream, struct stream_trim *trim)
{
    TREE_EACH(const struct stream_group, group, &stream->groups) {
        struct stream_id unread = group->last_id;
        if (stream_id_increment(&unread) && (!trim->by_id || stream_id_less(unread, trim->min_id))) {
            trim->by_id = true;
            trim->min_id = unread;
        }
    }
}

uint64_t trim_apply(struct call *call, struct stream *stream, struct trim_options *options)
{
    if (!trim_minds_groups(options)) {
        options->trim.whole_blocks = options->approximate;
        return stream_trim(stream, &options->trim);
    }
    struct careful_trim careful = { call, stream, options->policy };
    struct stream_trim trim = options->trim;
    trim.may_remove = may_remove;
    trim.context = &careful;
    if (options->policy == REFERENCES_PROTECT)
        stop_at_unread(stream, &trim);
    uint64_t removed = stream_trim(stream, &trim);
    /* XDEL records the highest ID that it deletes, but a trim must not, so the former record is restored. */
    if (careful.left_gaps)
        propagate_history(call, &stream->history);
    if (removed > 0) {
        char digits[INT_TEXT_MAX];
        struct slice length = format_uint(digits, stream->length);
        CALL_PROPAGATE(call, SLICE("XTRIM"), call->argv[1], SLICE("MAXLEN"), SLICE("="), length);
    }
    return removed;
}

void trim_propagate_command(struct call *call, const struct stream *stream, const struct trim_options *options,
                            size_t id_index)
{
    if (!call_is_propagated(call))
        return;
    char id[STREAM_ID_TEXT_MAX], threshold[STREAM_ID_TEXT_MAX];
    size_t argc = call->argc;
    struct slice *argv = memcpy(mem_alloc(argc * sizeof *argv), call->argv, argc * sizeof *argv);
    if (id_index)
        argv[id_index] = stream_id_format(id, stream->history.last_id);
    if (options->approximate) {
        struct stream_id first_kept = stream->length ? stream->first_id : STREAM_ID_MAX;
        argv[options->threshold_index - 1] = SLICE("=");
        argv[options->threshold_index] =
            options->trim.by_id ? stream_id_format(threshold, first_kept) : format_uint(threshold, stream->length);
    }
    if (options->policy_index) {
        argc--;
        memmove(argv + options->policy_index, argv + options->policy_index + 1,
                (argc - options->policy_index) * sizeof *argv);
    }
    call_propagate_as(call, argc, argv);
    mem_free(argv);
}
