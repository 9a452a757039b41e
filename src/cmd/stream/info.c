/* XINFO. */
#include "cmd/stream/common.h"
#include "value/stream/stream_producers.h"

enum {
    DEFAULT_FULL_COUNT = 10,
    COMMON_FIELDS = 7,
    PRODUCER_FIELDS = 6,
    RECORDS_FREED_MAX = 4096,
};

static void field_int(struct reply *reply, const char *name, int64_t value)
{
    reply_text(reply, name);
    reply_int(reply, value);
}

static void field_int_if(struct reply *reply, const char *name, bool known, int64_t value)
{
    reply_text(reply, name);
    if (known)
        reply_int(reply, value);
    else
        reply_null(reply);
}

static void field_id(struct reply *reply, const char *name, struct stream_id id)
{
    reply_text(reply, name);
    reply_stream_id(reply, id);
}

static void begin_named(struct reply *reply, size_t fields, struct slice name)
{
    reply_map(reply, fields);
    reply_text(reply, "name");
    reply_bulk(reply, name);
}

/* Writes three fields of the reply's map. */
static void reply_progress(struct reply *reply, const struct stream *stream, const struct stream_group *group)
{
    int64_t lag;
    bool knows_lag = stream_group_lag(stream, group, &lag);
    field_id(reply, "last-delivered-id", group->last_id);
    field_int_if(reply, "entries-read", group->entries_read != STREAM_READS_UNKNOWN, group->entries_read);
    field_int_if(reply, "lag", knows_lag, lag);
}

static void reply_pending(struct reply *reply, const struct tree *tree, bool with_consumer, uint64_t limit)
{
    size_t left = LESSER(tree->count, limit);
    reply_text(reply, "pending");
    reply_array(reply, left);
    TREE_EACH(const struct stream_pending, pending, tree) {
        if (left-- == 0)
            break;
        reply_array(reply, with_consumer ? 4 : 3);
        reply_stream_id(reply, pending->id);
        if (with_consumer)
            reply_bulk(reply, stream_pending_owner(pending));
        reply_int(reply, pending->delivered_ms);
        reply_int(reply, (int64_t)pending->deliveries);
    }
}

static void reply_full_group(struct reply *reply, const struct stream *stream, const struct stream_group *group,
                             bool is_redis8, uint64_t limit)
{
    begin_named(reply, 7 + is_redis8, group->name);
    reply_progress(reply, stream, group);
    field_int(reply, "pel-count", (int64_t)group->pending.count);
    if (is_redis8)
        field_int(reply, "nacked-count", (int64_t)group->handed_back.count);
    reply_pending(reply, &group->pending, true, limit);
    reply_text(reply, "consumers");
    reply_array(reply, group->consumers.count);
    TREE_EACH(const struct stream_consumer, consumer, &group->consumers) {
        begin_named(reply, 5, consumer->name);
        field_int(reply, "seen-time", consumer->seen_ms);
        field_int(reply, "active-time", consumer->active_ms);
        field_int(reply, "pel-count", (int64_t)consumer->pending.count);
        reply_pending(reply, &consumer->pending, false, limit);
    }
}

static void reply_producers(struct call *call, struct stream_producers *producers)
{
    const struct value_options *options = &call->values->options;
    const struct stream_producers unused = { options->idmp_duration_s, options->idmp_max_records };
    if (producers)
        producers_expire(producers, call->now_ms, RECORDS_FREED_MAX);
    const struct stream_producers *shown = producers ? producers : &unused;
    field_int(call->reply, "idmp-duration", shown->duration_s);
    field_int(call->reply, "idmp-maxsize", shown->max_records);
    field_int(call->reply, "pids-tracked", (int64_t)shown->by_name.count);
    field_int(call->reply, "iids-tracked", (int64_t)shown->record_count);
    field_int(call->reply, "iids-added", (int64_t)shown->added);
    field_int(call->reply, "iids-duplicates", (int64_t)shown->duplicates);
}

/* Some client libraries fail on a field that they do not know, so those of Redis 8 come only where they say something.
 */
static void begin_stream(struct call *call, const struct stream *stream, size_t further_fields)
{
    struct reply *reply = call->reply;
    bool is_redis8 = stream_needs_redis8(stream);
    reply_map(reply, COMMON_FIELDS + (is_redis8 ? PRODUCER_FIELDS : 0) + further_fields);
    field_int(reply, "length", (int64_t)stream->length);
    field_int(reply, "radix-tree-keys", (int64_t)stream->blocks.count);
    field_int(reply, "radix-tree-nodes", (int64_t)stream->blocks.count + 1);
    field_id(reply, "last-generated-id", stream->history.last_id);
    field_id(reply, "max-deleted-entry-id", stream->history.max_deleted_id);
    field_int(reply, "entries-added", (int64_t)stream->history.entries_added);
    field_id(reply, "recorded-first-entry-id", stream->first_id);
    if (is_redis8)
        reply_producers(call, stream->producers);
}

static void reply_full_stream(struct call *call, const struct stream *stream, uint64_t limit)
{
    struct reply *reply = call->reply;
    bool is_redis8 = stream_needs_redis8(stream);
    struct stream_iter iter;
    begin_stream(call, stream, 2);
    reply_text(reply, "entries");
    stream_walk(stream, STREAM_ID_MIN, STREAM_ID_MAX, false, &iter);
    reply_stream_walk(reply, &iter, limit);
    reply_text(reply, "groups");
    reply_array(reply, stream->groups.count);
    TREE_EACH(const struct stream_group, group, &stream->groups)
        reply_full_group(reply, stream, group, is_redis8, limit);
}

static void field_entry(struct reply *reply, const char *name, const struct stream *stream, struct stream_id id)
{
    struct stream_entry entry;
    reply_text(reply, name);
    if (stream_find(stream, id, &entry))
        reply_stream_entry(reply, &entry);
    else
        reply_null(reply);
}

/* Returns NULL after sending an error. */
static const struct stream *find_subject(struct call *call)
{
    struct stream *stream = NULL;
    if (call_find_stream(call, call->argv[2], LOOKUP_READ, &stream) && !stream)
        call_fail(call, ERR_NO_SUCH_KEY);
    return stream;
}

static void xinfo_stream_command(struct call *call)
{
    const struct stream *stream = find_subject(call);
    if (!stream)
        return;
    if (call->argc == 3) {
        begin_stream(call, stream, 3);
        field_int(call->reply, "groups", (int64_t)stream->groups.count);
        field_entry(call->reply, "first-entry", stream, stream->first_id);
        field_entry(call->reply, "last-entry", stream, stream_top_id(stream));
        return;
    }
    int64_t count = DEFAULT_FULL_COUNT;
    bool has_count = call->argc == 6 && slice_is(call->argv[4], "count");
    if (!slice_is(call->argv[3], "full") || (call->argc > 4 && !has_count))
        call_fail_subcommand(call);
    else if (!has_count || call_int(call, call->argv[5], &count))
        reply_full_stream(call, stream, count_or_all(count < 0 ? DEFAULT_FULL_COUNT : count));
}

static void xinfo_groups_command(struct call *call)
{
    const struct stream *stream = find_subject(call);
    if (!stream)
        return;
    reply_array(call->reply, stream->groups.count);
    TREE_EACH(const struct stream_group, group, &stream->groups) {
        begin_named(call->reply, 6, group->name);
        field_int(call->reply, "consumers", (int64_t)group->consumers.count);
        field_int(call->reply, "pending", (int64_t)group->pending.count);
        reply_progress(call->reply, stream, group);
    }
}

static void xinfo_consumers_command(struct call *call)
{
    const struct stream *stream = find_subject(call);
    if (!stream)
        return;
    const struct stream_group *group = stream_group_find(stream, call->argv[3]);
    if (!group) {
        call_fail_no_group(call);
        return;
    }
    reply_array(call->reply, group->consumers.count);
    TREE_EACH(const struct stream_consumer, consumer, &group->consumers) {
        bool was_active = consumer->active_ms != STREAM_NEVER_ACTIVE;
        begin_named(call->reply, 4, consumer->name);
        field_int(call->reply, "pending", (int64_t)consumer->pending.count);
        field_int(call->reply, "idle", elapsed_ms(call, consumer->seen_ms));
        field_int(call->reply, "inactive", was_active ? elapsed_ms(call, consumer->active_ms) : STREAM_NEVER_ACTIVE);
    }
}

static const struct command info_commands[] = {
    { .name = "xinfo",
      .arity = -2,
      .since = "5.0.0",
      .complexity = "That of the subcommand",
      .summary = "Describes a stream, its groups or their consumers." },
    { .parent = "xinfo",
      .name = "stream",
      .run = xinfo_stream_command,
      .arity = -3,
      .flags = CMD_READONLY,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(2, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key [FULL [COUNT count:int]]",
      .since = "5.0.0",
      .complexity = "O(log N), or with FULL the size of the reply",
      .summary = "Describes a stream, and with FULL its entries, groups and consumers.",
      .differs = "There is no radix tree: radix-tree-keys counts the blocks, and radix-tree-nodes is one more. The "
                 "fields about idempotency and nacked-count appear only for a stream that has used the first or has "
                 "entries handed back." },
    { .parent = "xinfo",
      .name = "groups",
      .run = xinfo_groups_command,
      .arity = 3,
      .flags = CMD_READONLY,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(2, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key",
      .since = "5.0.0",
      .complexity = "O(N) for N groups",
      .summary = "Lists a stream's groups, and how far each has read." },
    { .parent = "xinfo",
      .name = "consumers",
      .run = xinfo_consumers_command,
      .arity = 4,
      .flags = CMD_READONLY,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(2, KEY_RO | KEY_ACCESS) },
      .tips = "nondeterministic_output",
      .syntax = "key:key group",
      .since = "5.0.0",
      .complexity = "O(N) for N consumers",
      .summary = "Lists a group's consumers, and how long each has been idle." },
    { .parent = "xinfo",
      .name = "help",
      .run = help_command,
      .arity = 2,
      .flags = CMD_LOADING | CMD_STALE,
      .acl = ACL_STREAM,
      .since = "5.0.0",
      .complexity = "O(1)",
      .summary = "Lists the subcommands of XINFO." },
};
COMMAND_GROUP("stream", info_commands);
