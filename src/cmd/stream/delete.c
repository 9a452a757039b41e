/* XDEL, XACK, XDELEX and XACKDEL. */
#include "cmd/stream/effects.h"

enum deletion_result {
    RESULT_ABSENT = -1,
    RESULT_DELETED = 1,
    RESULT_REFERENCED = 2,
};

struct deletion {
    enum reference_policy policy;
    size_t first;
    size_t count;
};

static void xdel_command(struct call *call)
{
    struct stream *stream;
    if (!call_find_stream(call, call->argv[1], LOOKUP_WRITE, &stream) ||
        (stream && !call_stream_ids(call, 2, call->argc - 2)))
        return;
    int64_t deleted = 0;
    for (size_t i = 2; stream && i < call->argc; i++)
        deleted += stream_delete(stream, checked_stream_id(call->argv[i]));
    if (deleted > 0)
        call_changed(call, call->argv[1], EVENT_XDEL, deleted);
    reply_int(call->reply, deleted);
}

static void xack_command(struct call *call)
{
    struct stream *stream;
    if (!call_find_stream(call, call->argv[1], LOOKUP_READ | LOOKUP_PURGE, &stream))
        return;
    struct stream_group *group = stream ? stream_group_find(stream, call->argv[2]) : NULL;
    if (group && !call_stream_ids(call, 3, call->argc - 3))
        return;
    int64_t acknowledged = 0;
    for (size_t i = 3; group && i < call->argc; i++)
        acknowledged += stream_pending_remove(group, checked_stream_id(call->argv[i]));
    if (acknowledged > 0)
        call_dirty(call, acknowledged);
    reply_int(call->reply, acknowledged);
}

static bool parse_deletion(struct call *call, size_t index, struct deletion *deletion)
{
    *deletion = (struct deletion){ 0 };
    while (index < call->argc) {
        struct slice word = call->argv[index++];
        if (slice_is(word, "ids") && index < call->argc) {
            int64_t count;
            if (!call_int_between(call, call->argv[index++], 1, INT64_MAX,
                                  "ERR Number of IDs must be a positive integer", &count))
                return false;
            if ((uint64_t)count > call->argc - index)
                return call_fail(call, "ERR The `numids` parameter must match the number of arguments");
            deletion->first = index;
            deletion->count = (size_t)count;
            index += deletion->count;
        } else if (deletion->policy == REFERENCES_UNSAID && reference_policy_from_keyword(word) != REFERENCES_UNSAID) {
            deletion->policy = reference_policy_from_keyword(word);
        } else {
            return call_fail(call, ERR_SYNTAX);
        }
    }
    return deletion->count > 0 || call_fail(call, "ERR IDS option is required");
}

/* With a group, only what is pending there is deleted, and it counts as deleted even if the entry was gone before. */
static enum deletion_result delete_one(const struct group_call *on, enum reference_policy policy, struct stream_id id)
{
    if (on->group && !group_acknowledge(on, id))
        return RESULT_ABSENT;
    if (!release_entry(on->call, on->stream, policy, id))
        return RESULT_REFERENCED;
    if (!stream_delete(on->stream, id))
        return on->group ? RESULT_DELETED : RESULT_ABSENT;
    propagate_deletion(on->call, id);
    return RESULT_DELETED;
}

static void delete_listed(struct call *call, bool acknowledges)
{
    struct group_call on = { call, call->argv[1] };
    struct deletion deletion;
    if (!call_find_stream(call, on.key, LOOKUP_WRITE | (acknowledges ? LOOKUP_COUNT : 0), &on.stream) ||
        !parse_deletion(call, acknowledges ? 3 : 2, &deletion))
        return;
    if (on.stream && acknowledges)
        on.group = stream_group_find(on.stream, call->argv[2]);
    bool found = on.stream && (on.group || !acknowledges);
    if (found && !call_stream_ids(call, deletion.first, deletion.count))
        return;

    uint64_t length = found ? on.stream->length : 0;
    reply_array(call->reply, deletion.count);
    for (size_t i = deletion.first; i < deletion.first + deletion.count; i++)
        reply_int(call->reply,
                  found ? delete_one(&on, deletion.policy, checked_stream_id(call->argv[i])) : RESULT_ABSENT);
    if (found && on.stream->length < length)
        call_changed(call, on.key, EVENT_XDEL, (int64_t)(length - on.stream->length));
}

static void xdelex_command(struct call *call)
{
    delete_listed(call, false);
}

static void xackdel_command(struct call *call)
{
    delete_listed(call, true);
}

static const struct command delete_commands[] = {
    { .name = "xdel",
      .run = xdel_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RW | KEY_DELETE) },
      .syntax = "key:key id...",
      .since = "5.0.0",
      .complexity = "O(log N) for each ID",
      .summary = "Deletes entries from a stream." },
    { .name = "xack",
      .run = xack_command,
      .arity = -4,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key group id...",
      .since = "5.0.0",
      .complexity = "O(log N) for each ID",
      .summary = "Marks entries as done, so that a group no longer has them pending." },
    { .name = "xdelex",
      .run = xdelex_command,
      .arity = -5,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RW | KEY_DELETE) },
      .syntax = "key:key [KEEPREF|DELREF|ACKED] IDS numids:int id...",
      .since = "8.2.0",
      .complexity = "O(log N) for each ID, and with DELREF or ACKED for each group",
      .summary = "Deletes entries from a stream, with a choice of what to do about the groups that refer to them." },
    { .name = "xackdel",
      .run = xackdel_command,
      .arity = -6,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE | KEY_DELETE) },
      .syntax = "key:key group [KEEPREF|DELREF|ACKED] IDS numids:int id...",
      .since = "8.2.0",
      .complexity = "O(log N) for each ID, and with DELREF or ACKED for each group",
      .summary = "Marks entries as done for a group, and deletes them from the stream." },
};
COMMAND_GROUP("stream", delete_commands);
