/* XNACK, by which a consumer hands pending entries back to its group. */
#include "cmd/stream/effects.h"

enum {
    FIRST_OPTION = 4
};

struct hand_back {
    enum {
        MODE_SILENT,
        MODE_FAIL,
        MODE_FATAL
    } mode;
    size_t first_id, id_count;
    int64_t deliveries; /* negative: the mode decides */
    bool force;
};

static bool parse_option(struct call *call, struct hand_back *request, size_t *index)
{
    struct slice word = call->argv[*index];
    bool has_value = *index + 1 < call->argc;
    int64_t count;
    if (slice_is(word, "force")) {
        request->force = true;
        return true;
    }
    if (has_value && slice_is(word, "retrycount"))
        return call_int(call, call->argv[++*index], &request->deliveries) &&
               (request->deliveries >= 0 || call_fail(call, "ERR Invalid RETRYCOUNT value, must be >= 0"));
    if (!has_value || !slice_is(word, "ids"))
        return call_failf(call, "ERR Unrecognized XNACK option '%.*s'", SLICE_ARG(word));
    if (!call_int_between(call, call->argv[++*index], 1, INT32_MAX, "ERR numids must be a positive integer", &count))
        return false;
    request->first_id = *index + 1;
    request->id_count = (size_t)count;
    *index += request->id_count;
    return *index < call->argc || call_fail(call, "ERR number of IDs doesn't match numids");
}

static bool parse_request(struct call *call, struct hand_back *request)
{
    struct slice mode = call->argv[3];
    request->mode = slice_is(mode, "silent") ? MODE_SILENT : slice_is(mode, "fatal") ? MODE_FATAL : MODE_FAIL;
    if (request->mode == MODE_FAIL && !slice_is(mode, "fail"))
        return call_fail(call, "ERR mode must be SILENT, FAIL, or FATAL");
    for (size_t i = FIRST_OPTION; i < call->argc; i++) {
        if (!parse_option(call, request, &i))
            return false;
    }
    if (request->id_count == 0)
        return call_fail(call, "ERR syntax error, expected IDS keyword");
    return call_stream_ids(call, request->first_id, request->id_count);
}

static bool hand_back_one(const struct hand_back *request, struct stream *stream, struct stream_group *group,
                          struct stream_id id)
{
    struct stream_pending *pending = stream_pending_find(group, id);
    if (!pending && !(request->force && stream_find(stream, id, NULL)))
        return false;
    if (!pending)
        pending = stream_pending_add(group, NULL, id);
    if (request->deliveries >= 0)
        pending->deliveries = (uint64_t)request->deliveries;
    else if (request->mode == MODE_FATAL)
        pending->deliveries = INT64_MAX;
    else if (request->mode == MODE_SILENT && pending->deliveries > 0)
        pending->deliveries--;
    stream_pending_hand_back(group, pending);
    return true;
}

static void xnack_command(struct call *call)
{
    struct hand_back request = { .deliveries = -1 };
    struct stream *stream;
    struct stream_group *group;
    if (!call_find_group(call, LOOKUP_WRITE, &stream, &group) || !parse_request(call, &request))
        return;
    int64_t count = 0;
    for (size_t i = 0; i < request.id_count; i++)
        count += hand_back_one(&request, stream, group, checked_stream_id(call->argv[request.first_id + i]));
    if (count > 0) {
        value_env_note_redis8_data(call->values);
        call_changed(call, call->argv[1], EVENT_XNACK, count);
    }
    reply_int(call->reply, count);
}

static const struct command hand_back_commands[] = {
    { .name = "xnack",
      .run = xnack_command,
      .arity = -7,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key group (SILENT|FAIL|FATAL) IDS numids:int id... [RETRYCOUNT count:int] [FORCE]",
      .since = "8.8.0",
      .complexity = "O(log N) for each ID",
      .summary = "Hands pending entries back to their group, so that any consumer can claim them at once." },
};
COMMAND_GROUP("stream", hand_back_commands);
