/* XADD, XTRIM and XSETID. */
#include "base/mem.h"
#include "cmd/stream/idempotent.h"

struct addition {
    struct trim_options trimming;
    struct idempotency idempotency;
    bool only_existing;
    enum {
        ID_GIVEN,
        ID_NEXT_SEQUENCE,
        ID_FROM_CLOCK
    } id_kind;
    struct stream_id id;
    size_t id_index;
    const struct slice *words;
    size_t pairs;
};

static bool parse_new_id(struct call *call, struct slice text, struct addition *add)
{
    const struct slice open_end = SLICE("-*");
    if (text.len > open_end.len && slice_equal(slice_skip(text, text.len - open_end.len), open_end)) {
        add->id_kind = ID_NEXT_SEQUENCE;
        text.len -= open_end.len;
        if (memchr(text.ptr, '-', text.len))
            return call_fail(call, ERR_STREAM_ID);
    }
    return call_stream_id(call, text, &add->id);
}

/* A primary or a log gives the ID that an idempotent addition got. */
static bool may_give_id(struct call *call, const struct addition *add)
{
    return add->idempotency.producer.len == 0 || (call->client->flags & CLIENT_REPLAYS) ||
           call_fail(call, "ERR syntax error, IDMP/IDMPAUTO can be used only with auto-generated IDs");
}

/* Parses the options up to the ID argument. */
static bool parse_add_options(struct call *call, struct addition *add)
{
    for (add->id_index = 2; add->id_index < call->argc; add->id_index++) {
        struct slice word = call->argv[add->id_index];
        if (slice_is(word, "*")) {
            add->id_kind = ID_FROM_CLOCK;
            break;
        }
        if (slice_is(word, "nomkstream")) {
            add->only_existing = true;
            continue;
        }
        enum trim_word result = trim_take_option(call, &add->trimming, &add->id_index);
        if (result == TRIM_WORD_OTHER)
            result = idempotency_take_option(call, &add->idempotency, &add->id_index);
        if (result != TRIM_WORD_TAKEN)
            return result == TRIM_WORD_OTHER && parse_new_id(call, word, add) && may_give_id(call, add);
    }
    return true;
}

static bool parse_addition(struct call *call, struct addition *add)
{
    if (!parse_add_options(call, add) || !trim_check_options(call, &add->trimming, false))
        return false;
    if (add->id_index + 3 > call->argc || (call->argc - add->id_index) % 2 == 0)
        return call_fail_arity(call);
    add->words = call->argv + add->id_index + 1;
    add->pairs = (call->argc - add->id_index) / 2;
    if (add->id_kind == ID_GIVEN && stream_id_is_zero(add->id))
        return call_fail(call, "ERR The ID specified in XADD must be greater than 0-0");
    if (add->idempotency.producer.len > 0 && add->idempotency.token.len == 0)
        add->idempotency.token = content_token(add->idempotency.content_token, add->words, add->pairs);
    return stream_entry_fits(add->words, add->pairs) || call_fail(call, "ERR Elements are too large to be stored");
}

static bool choose_id(struct call *call, struct addition *add, struct stream_id last)
{
    struct stream_id next = last;
    if (!stream_id_increment(&next))
        return call_fail(call, "ERR The stream has exhausted the last possible ID, unable to add more items");
    if (add->id_kind == ID_FROM_CLOCK)
        add->id = (uint64_t)call->now_ms > last.ms ? (struct stream_id){ (uint64_t)call->now_ms, 0 } : next;
    else if (add->id_kind == ID_NEXT_SEQUENCE && add->id.ms == next.ms)
        add->id = next;
    return stream_id_less(last, add->id) ||
           call_fail(call, "ERR The ID specified in XADD is equal or smaller than the target stream top item");
}

static void propagate_entry_alone(struct call *call, const struct addition *add)
{
    if (!call_is_propagated(call))
        return;
    char id[STREAM_ID_TEXT_MAX];
    const struct slice head[] = { call->argv[0], call->argv[1], stream_id_format(id, add->id) };
    size_t argc = ARRAY_LEN(head) + 2 * add->pairs;
    struct slice *argv = mem_alloc(argc * sizeof *argv);
    memcpy(mempcpy(argv, head, sizeof head), add->words, 2 * add->pairs * sizeof *argv);
    call_propagate_as(call, argc, argv);
    mem_free(argv);
}

static void propagate_length(struct call *call, const struct stream *stream)
{
    char digits[INT_TEXT_MAX];
    struct slice length = format_uint(digits, stream->length);
    CALL_PROPAGATE(call, SLICE("XTRIM"), call->argv[1], SLICE("MAXLEN"), length);
}

static void xadd_command(struct call *call)
{
    struct slice key = call->argv[1];
    struct addition add = { 0 };
    struct stream *stream;
    if (!parse_addition(call, &add) || !call_find_stream(call, key, LOOKUP_WRITE, &stream))
        return;
    if (!stream && add.only_existing) {
        reply_null(call->reply);
        return;
    }
    bool is_idempotent = add.idempotency.producer.len > 0;
    if (is_idempotent && add.id_kind == ID_FROM_CLOCK && idempotency_answers_repeat(call, stream, &add.idempotency))
        return;
    if (!choose_id(call, &add, stream ? stream->history.last_id : STREAM_ID_MIN))
        return;

    if (!stream)
        stream = stream_of(call_store(call, key, stream_new()));
    stream_append(call->values, stream, add.id, add.words, add.pairs);
    call_changed(call, key, EVENT_XADD, 1);
    idempotency_tidy(call, stream);
    bool minds_groups = trim_minds_groups(&add.trimming);
    if (minds_groups || is_idempotent)
        propagate_entry_alone(call, &add);
    if (is_idempotent)
        idempotency_record(call, stream, &add.idempotency, add.id);
    if (add.trimming.threshold_index && trim_apply(call, stream, &add.trimming) > 0) {
        call_changed(call, key, EVENT_XTRIM, 0);
        if (is_idempotent && !minds_groups)
            propagate_length(call, stream);
    }
    if (!minds_groups && !is_idempotent)
        trim_propagate_command(call, stream, &add.trimming, add.id_kind == ID_GIVEN ? 0 : add.id_index);
    reply_stream_id(call->reply, add.id);
}

static bool parse_trim(struct call *call, struct trim_options *options)
{
    for (size_t i = 2; i < call->argc; i++) {
        enum trim_word result = trim_take_option(call, options, &i);
        if (result != TRIM_WORD_TAKEN)
            return result == TRIM_WORD_OTHER && call_fail(call, ERR_SYNTAX);
    }
    return trim_check_options(call, options, true);
}

static void xtrim_command(struct call *call)
{
    struct trim_options options = { 0 };
    struct stream *stream;
    if (!parse_trim(call, &options) || !call_find_stream(call, call->argv[1], LOOKUP_WRITE, &stream))
        return;
    int64_t removed = stream ? (int64_t)trim_apply(call, stream, &options) : 0;
    if (removed > 0) {
        call_changed(call, call->argv[1], EVENT_XTRIM, removed);
        if (!trim_minds_groups(&options))
            trim_propagate_command(call, stream, &options, 0);
    }
    reply_int(call->reply, removed);
}

struct history_change {
    struct stream_history history;
    bool sets_added;
    bool sets_deleted;
};

static bool parse_history_option(struct call *call, size_t index, struct history_change *change)
{
    struct stream_history *history = &change->history;
    bool has_value = index + 1 < call->argc;
    if (has_value && slice_is(call->argv[index], "entriesadded")) {
        int64_t added;
        if (!call_int(call, call->argv[index + 1], &added))
            return false;
        history->entries_added = (uint64_t)added;
        change->sets_added = true;
        return added >= 0 || call_fail(call, "ERR entries_added must be positive");
    }
    if (!has_value || !slice_is(call->argv[index], "maxdeletedid"))
        return call_fail(call, ERR_SYNTAX);
    if (!call_stream_id(call, call->argv[index + 1], &history->max_deleted_id))
        return false;
    /* From a client 0-0 means no change, and xsetid_command() never propagates that. A trim with ACKED does mean it. */
    change->sets_deleted = !stream_id_is_zero(history->max_deleted_id) || (call->client->flags & CLIENT_REPLAYS);
    return !stream_id_less(history->last_id, history->max_deleted_id) ||
           call_fail(call, "ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id");
}

static const char *history_objection(const struct stream *stream, const struct history_change *change)
{
    if (!stream)
        return ERR_NO_SUCH_KEY;
    if (stream_id_less(change->history.last_id, stream->history.max_deleted_id))
        return "ERR The ID specified in XSETID is smaller than current max_deleted_entry_id";
    if (stream_id_less(change->history.last_id, stream_top_id(stream)))
        return "ERR The ID specified in XSETID is smaller than the target stream top item";
    if (change->sets_added && change->history.entries_added < stream->length)
        return "ERR The entries_added specified in XSETID is smaller than the target stream length";
    return NULL;
}

static void xsetid_command(struct call *call)
{
    struct history_change change = { 0 };
    struct stream *stream;
    if (!call_stream_id(call, call->argv[2], &change.history.last_id))
        return;
    for (size_t i = 3; i < call->argc; i += 2) {
        if (!parse_history_option(call, i, &change))
            return;
    }
    if (!call_find_stream(call, call->argv[1], LOOKUP_WRITE, &stream))
        return;
    const char *objection = history_objection(stream, &change);
    if (objection) {
        call_fail(call, objection);
        return;
    }
    if (!change.sets_added)
        change.history.entries_added = stream->history.entries_added;
    if (!change.sets_deleted)
        change.history.max_deleted_id = stream->history.max_deleted_id;
    stream_restore_history(stream, &change.history);
    call_changed(call, call->argv[1], EVENT_XSETID, 1);
    if (call->argc > 3)
        propagate_history(call, &stream->history);
    reply_ok(call->reply);
}

#define TRIM_SYNTAX "(MAXLEN|MINID) [=|~] threshold [LIMIT count:int]"
#define TRIM_DIFFERS "Blocks hold more entries per byte than Redis's, so `~` may remove a different number."

static const struct command add_commands[] = {
    { .name = "xadd",
      .run = xadd_command,
      .arity = -5,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .tips = "nondeterministic_output",
      .syntax = "key:key [NOMKSTREAM] [KEEPREF|DELREF|ACKED] [IDMPAUTO pid|IDMP pid iid] [" TRIM_SYNTAX
                "] (*|id) (field value)...",
      .since = "5.0.0",
      .complexity = "O(1), plus O(N) for N entries trimmed",
      .summary = "Appends an entry to a stream, and may trim the oldest.",
      .differs =
          TRIM_DIFFERS " An idempotent addition is replicated as XADD and XIDMPRECORD, and a repeat not at all." },
    { .name = "xtrim",
      .run = xtrim_command,
      .arity = -4,
      .flags = CMD_WRITE,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RW | KEY_DELETE) },
      .tips = "nondeterministic_output",
      .syntax = "key:key " TRIM_SYNTAX " [KEEPREF|DELREF|ACKED]",
      .since = "5.0.0",
      .complexity = "O(N) for N entries removed or, with ACKED, pending",
      .summary = "Removes a stream's oldest entries, down to a length or an ID.",
      .differs = TRIM_DIFFERS },
    { .name = "xsetid",
      .run = xsetid_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key last-id [ENTRIESADDED entries-added:int] [MAXDELETEDID max-deleted-id]",
      .since = "5.0.0",
      .complexity = "O(1)",
      .summary = "Sets a stream's last ID and its record of additions and deletions." },
};
COMMAND_GROUP("stream", add_commands);
