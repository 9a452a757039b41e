/* XREAD and XREADGROUP. */
#include "base/array.h"
#include "base/mem.h"
#include "cmd/stream/effects.h"

enum {
    RECHECK_MS_MIN = 20,
    RECHECK_MS_MAX = 1000
};

struct read {
    struct call *call;
    bool by_group;
    bool blocks;
    bool no_ack;
    bool claims;
    int64_t min_idle_ms;
    int64_t count;
    int64_t timeout_ms;
    const struct slice *group_and_consumer;
    const struct slice *keys;
    const struct slice *ids;
    size_t stream_count;
    size_t answered; /* streams in the reply so far */
    size_t begun;
};

static bool parse_streams(struct read *read, size_t first)
{
    size_t words = read->call->argc - first;
    if (words % 2 != 0)
        return call_failf(read->call,
                          "ERR Unbalanced '%s' list of streams: for each stream key an ID or '%c' must be specified.",
                          read->by_group ? "xreadgroup" : "xread", read->by_group ? '>' : '$');
    read->stream_count = words / 2;
    read->keys = read->call->argv + first;
    read->ids = read->keys + read->stream_count;
    if (read->by_group && !read->group_and_consumer)
        return call_fail(read->call, "ERR Missing GROUP option for XREADGROUP");
    return true;
}

static bool allow_group_option(const struct read *read, const char *option)
{
    return read->by_group ||
           call_failf(read->call, "ERR The %s option is only supported by XREADGROUP. You called XREAD instead.",
                      option);
}

static bool parse_claim(struct read *read, struct slice text)
{
    read->claims = true;
    return allow_group_option(read, "CLAIM") &&
           call_int_or(read->call, text, "ERR min-idle-time is not an integer or out of range", &read->min_idle_ms) &&
           (read->min_idle_ms >= 0 || call_fail(read->call, "ERR min-idle-time must be a positive integer"));
}

static bool parse_read(struct read *read)
{
    struct call *call = read->call;
    bool valid = true;
    for (size_t i = 1; valid && i < call->argc; i++) {
        struct slice word = call->argv[i];
        size_t left = call->argc - i - 1;
        if (left > 0 && slice_is(word, "streams"))
            return parse_streams(read, i + 1);
        if (left > 0 && slice_is(word, "block")) {
            read->blocks = true;
            valid = call_timeout_ms(call, call->argv[++i], &read->timeout_ms);
        } else if (left > 0 && slice_is(word, "count")) {
            valid = call_int(call, call->argv[++i], &read->count);
        } else if (left > 0 && slice_is(word, "claim")) {
            valid = parse_claim(read, call->argv[++i]);
        } else if (left > 1 && slice_is(word, "group")) {
            read->group_and_consumer = call->argv + i + 1;
            i += 2;
            valid = allow_group_option(read, "GROUP");
        } else if (slice_is(word, "noack")) {
            read->no_ack = true;
            valid = allow_group_option(read, "NOACK");
        } else {
            break;
        }
    }
    return valid && call_fail(call, ERR_SYNTAX);
}

static bool check_source(const struct read *read, struct slice key, struct slice position)
{
    struct call *call = read->call;
    struct stream *stream;
    struct stream_id id;
    if (!call_find_stream(call, key, LOOKUP_READ, &stream))
        return false;
    if (read->group_and_consumer && !(stream && stream_group_find(stream, read->group_and_consumer[0])))
        return call_failf(call, "NOGROUP No such key '%.*s' or consumer group '%.*s' in XREADGROUP with GROUP option",
                          SLICE_ARG(key), SLICE_ARG(read->group_and_consumer[0]));
    if (slice_is(position, "$") || slice_is(position, "+"))
        return !read->by_group ||
               call_failf(call,
                          "ERR The %c ID is meaningless in the context of XREADGROUP: you want to read the history of "
                          "this consumer by specifying a proper ID, or use the > ID to get new messages. The %c ID "
                          "would just return an empty result set.",
                          position.ptr[0], position.ptr[0]);
    if (slice_is(position, ">"))
        return read->by_group || call_fail(call, "ERR The > ID can be specified only when calling XREADGROUP using the "
                                                 "GROUP <group> <consumer> option.");
    return call_stream_id(call, position, &id);
}

static void begin_answer(struct read *read, struct slice key)
{
    struct reply *reply = read->call->reply;
    if (read->answered++ == 0)
        read->begun = reply_begin(reply);
    if (reply->protocol == 2)
        reply_array(reply, 2);
    reply_bulk(reply, key);
}

/* Starts a walk over the entries after `id`, and reads the first. False if there is none. */
static bool first_after(const struct stream *stream, struct stream_id id, struct stream_iter *iter,
                        struct stream_entry *entry)
{
    if (!stream_id_less(id, stream->history.last_id))
        return false;
    stream_id_increment(&id);
    stream_walk(stream, id, STREAM_ID_MAX, false, iter);
    return stream_next(iter, entry);
}

static void deliver(const struct read *read, const struct group_call *on, struct stream_id id)
{
    stream_group_advance(on->stream, on->group, id);
    if (read->no_ack)
        return;
    struct stream_pending *pending = stream_pending_add(on->group, NULL, id);
    if (!pending) /* XGROUP SETID has moved the group back */
        pending = stream_pending_find(on->group, id);
    pending->deliveries = 1;
    on->consumer->active_ms = on->call->now_ms;
    stream_pending_deliver(on->group, pending, on->consumer, on->call->now_ms);
    group_report_pending(on, pending);
}

/* With CLAIM, each entry comes with its idle time and its earlier deliveries. */
static void reply_claimed(struct reply *reply, struct stream_entry *entry, int64_t idle_ms, uint64_t deliveries)
{
    reply_array(reply, 4);
    reply_stream_id(reply, entry->id);
    reply_stream_fields(reply, entry);
    reply_int(reply, idle_ms);
    reply_int(reply, (int64_t)deliveries);
}

/* Replies with `entry` and those after it, `limit` at most, and returns how many. */
static size_t reply_entries(const struct read *read, const struct group_call *on, struct stream_iter *iter,
                            struct stream_entry *entry, uint64_t limit)
{
    size_t count = 0;
    do {
        if (read->claims)
            reply_claimed(on->call->reply, entry, 0, 0);
        else
            reply_stream_entry(on->call->reply, entry);
        if (on->group)
            deliver(read, on, entry->id);
    } while (++count < limit && stream_next(iter, entry));
    if (on->group)
        group_report_position(on);
    return count;
}

static void answer_with_entries(struct read *read, const struct group_call *on, struct stream_id after)
{
    struct stream_iter iter;
    struct stream_entry entry;
    if (!first_after(on->stream, after, &iter, &entry))
        return;
    begin_answer(read, on->key);
    if (!on->group && read->stream_count == 1) {
        stream_walk(on->stream, entry.id, STREAM_ID_MAX, false, &iter);
        call_reply_stream_walk(on->call, on->stream, &iter, count_or_all(read->count));
        return;
    }
    size_t begun = reply_begin(on->call->reply);
    reply_array_end(on->call->reply, begun, reply_entries(read, on, &iter, &entry, count_or_all(read->count)));
}

typedef ARRAY_OF(struct stream_pending *) pending_array;

/* `by_age` has the longest idle first. An entry that has been deleted stays pending, and is passed over. */
static void gather_idle(const struct read *read, const struct stream *stream, const struct tree *by_age,
                        pending_array *idle)
{
    TREE_EACH(struct stream_pending, pending, by_age) {
        if (idle->count == count_or_all(read->count) ||
            elapsed_ms(read->call, pending->delivered_ms) < read->min_idle_ms)
            return;
        if (stream_find(stream, pending->id, NULL))
            ARRAY_PUSH(idle, pending);
    }
}

static void claim(const struct group_call *on, struct stream_pending *pending)
{
    struct stream_entry entry;
    stream_find(on->stream, pending->id, &entry);
    reply_claimed(on->call->reply, &entry, elapsed_ms(on->call, pending->delivered_ms), pending->deliveries);
    pending->deliveries += pending->deliveries < INT64_MAX;
    on->consumer->active_ms = on->call->now_ms;
    stream_pending_deliver(on->group, pending, on->consumer, on->call->now_ms);
    group_report_pending(on, pending);
}

/* The entries that CLAIM takes over, and then those that the group has not delivered yet. */
static void answer_with_new(struct read *read, const struct group_call *on)
{
    pending_array idle = { 0 };
    if (read->claims) {
        gather_idle(read, on->stream, &on->group->handed_back, &idle);
        gather_idle(read, on->stream, stream_pending_by_time(on->group), &idle);
    }
    if (idle.count == 0) {
        answer_with_entries(read, on, on->group->last_id);
        return;
    }
    begin_answer(read, on->key);
    size_t begun = reply_begin(on->call->reply), count = idle.count;
    ARRAY_EACH(pending, &idle)
        claim(on, *pending);
    ARRAY_FREE(&idle);
    struct stream_iter iter;
    struct stream_entry entry;
    if (count < count_or_all(read->count) && first_after(on->stream, on->group->last_id, &iter, &entry))
        count += reply_entries(read, on, &iter, &entry, count_or_all(read->count) - count);
    reply_array_end(on->call->reply, begun, count);
}

static void redeliver(const struct group_call *on, struct stream_pending *pending)
{
    struct reply *reply = on->call->reply;
    struct stream_entry entry;
    if (!stream_find(on->stream, pending->id, &entry)) {
        reply_array(reply, 2);
        reply_stream_id(reply, pending->id);
        reply_null_array(reply);
        return;
    }
    reply_stream_entry(reply, &entry);
    stream_pending_deliver(on->group, pending, on->consumer, on->call->now_ms);
    pending->deliveries += pending->deliveries < INT64_MAX;
    group_report_pending(on, pending);
}

static void answer_with_history(struct read *read, const struct group_call *on, struct stream_id after)
{
    struct tree_cursor cursor;
    struct stream_pending *pending = NULL;
    if (stream_id_increment(&after))
        pending = stream_pending_seek(&on->consumer->pending, after, &cursor);
    read->claims = false; /* as in Redis, for the streams that follow too */
    begin_answer(read, on->key);
    size_t begun = reply_begin(on->call->reply), count = 0;
    for (; pending && count < count_or_all(read->count); pending = tree_next(&cursor), count++)
        redeliver(on, pending);
    reply_array_end(on->call->reply, begun, count);
}

/* The highest ID is another way to write ">". */
static bool asks_for_new(struct slice position)
{
    return slice_is(position, ">") || stream_id_equal(checked_stream_id(position), STREAM_ID_MAX);
}

static void answer_source(struct read *read, struct slice key, struct slice position)
{
    struct group_call on = { read->call, key };
    if (!call_find_stream(read->call, key, LOOKUP_READ, &on.stream) || !on.stream || slice_is(position, "$"))
        return;
    if (read->group_and_consumer) {
        on.group = stream_group_find(on.stream, read->group_and_consumer[0]);
        group_meet_consumer(&on, read->group_and_consumer[1]);
        if (asks_for_new(position))
            answer_with_new(read, &on);
        else
            answer_with_history(read, &on, checked_stream_id(position));
    } else if (slice_is(position, "+")) {
        struct stream_id before_top = stream_top_id(on.stream);
        stream_id_decrement(&before_top);
        answer_with_entries(read, &on, before_top);
    } else {
        answer_with_entries(read, &on, checked_stream_id(position));
    }
}

/* The command that runs again has each "$" replaced by the ID that it means now. */
static void wait_for_entries(const struct read *read)
{
    struct call *call = read->call;
    struct slice *argv = mem_alloc(call->argc * sizeof *argv + read->stream_count * STREAM_ID_TEXT_MAX);
    char *texts = mempcpy(argv, call->argv, call->argc * sizeof *argv);
    struct slice *ids = argv + call->argc - read->stream_count;
    for (size_t i = 0; i < read->stream_count; i++) {
        struct stream *stream;
        if (slice_is(ids[i], "$") && call_find_stream(call, read->keys[i], 0, &stream))
            ids[i] = stream_id_format(texts + i * STREAM_ID_TEXT_MAX, stream ? stream->history.last_id : STREAM_ID_MIN);
    }
    /* A reader that claims has as rivals only those that would claim the same entries. */
    struct buf rivals = { 0 };
    if (read->claims)
        buf_printf(&rivals, "%lld idle in %.*s", (long long)read->min_idle_ms, SLICE_ARG(read->group_and_consumer[0]));
    struct slice claimers = buf_slice(&rivals);
    int64_t recheck_ms = GREATER(LESSER(read->min_idle_ms / 10, RECHECK_MS_MAX), RECHECK_MS_MIN);
    call_wait_for_keys(call, &(struct key_wait){ .keys = read->keys,
                                                 .key_count = read->stream_count,
                                                 .type = VALUE_STREAM,
                                                 .group = read->claims ? &claimers : read->group_and_consumer,
                                                 .recheck_ms = read->claims ? recheck_ms : 0,
                                                 .timeout_ms = read->timeout_ms,
                                                 .argc = call->argc,
                                                 .argv = argv });
    buf_free(&rivals);
    mem_free(argv);
}

static void read_streams(struct call *call, bool by_group)
{
    struct read read = { .call = call, .by_group = by_group };
    if (!parse_read(&read))
        return;
    for (size_t i = 0; i < read.stream_count; i++) {
        if (!check_source(&read, read.keys[i], read.ids[i]))
            return;
    }
    for (size_t i = 0; i < read.stream_count; i++)
        answer_source(&read, read.keys[i], read.ids[i]);

    if (read.answered > 0 && call->reply->protocol == 2)
        reply_array_end(call->reply, read.begun, read.answered);
    else if (read.answered > 0)
        reply_map_end(call->reply, read.begun, read.answered);
    else if (read.blocks && call_may_wait(call))
        wait_for_entries(&read);
    else
        reply_null_array(call->reply);
}

static void xread_command(struct call *call)
{
    read_streams(call, false);
}

static void xreadgroup_command(struct call *call)
{
    read_streams(call, true);
}

/* A group or a consumer may itself be called STREAMS, so the options are stepped over rather than searched. */
static void find_stream_keys(size_t argc, const struct slice *argv, key_visitor *visit, void *context)
{
    size_t index = 1;
    while (index < argc && !slice_is(argv[index], "streams"))
        index += slice_is(argv[index], "group") ? 3 : slice_is(argv[index], "noack") ? 1 : 2;
    size_t count = index < argc ? (argc - index - 1) / 2 : 0;
    for (size_t i = 1; i <= count; i++)
        visit(context, index + i, KEY_RO | KEY_ACCESS);
}

#define BLOCK_IN_SCRIPTS "In a script BLOCK is ignored, as in Redis 7.4; Redis 7.2 refuses it."

static const struct command read_commands[] = {
    { .name = "xread",
      .run = xread_command,
      .arity = -4,
      .flags = CMD_READONLY | CMD_BLOCKING,
      .acl = ACL_STREAM,
      .keys = { KEY_AFTER("STREAMS", 1, -1, 2, KEY_RO | KEY_ACCESS) },
      .syntax = "[COUNT count:int] [BLOCK milliseconds:int] STREAMS key:key... id...",
      .since = "5.0.0",
      .complexity = "O(log N + M) for each stream, for M entries returned",
      .summary = "Reads the entries after an ID from one or more streams, and may wait for some.",
      .differs = BLOCK_IN_SCRIPTS },
    { .name = "xreadgroup",
      .run = xreadgroup_command,
      .arity = -7,
      .flags = CMD_WRITE | CMD_BLOCKING,
      .acl = ACL_STREAM,
      .keys = { KEY_AFTER("STREAMS", 4, -1, 2, KEY_RO | KEY_ACCESS) },
      .find_keys = find_stream_keys,
      .syntax = "GROUP group consumer [COUNT count:int] [BLOCK milliseconds:int] [CLAIM min-idle-time:int] [NOACK] "
                "STREAMS key:key... id...",
      .since = "5.0.0",
      .complexity = "O(log N) for each entry returned. A group's first CLAIM indexes all its pending entries",
      .summary = "Hands a consumer its group's next entries, or those that it has pending, and may wait for some.",
      .differs =
          "Delivery counts raised by reading pending entries again are replicated and logged too. " BLOCK_IN_SCRIPTS },
};
COMMAND_GROUP("stream", read_commands);
