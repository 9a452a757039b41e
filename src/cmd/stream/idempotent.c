/* Idempotent additions: the options of XADD, XIDMPRECORD and XCFGSET. */
#include "cmd/stream/idempotent.h"

enum {
    RECORDS_FREED_PER_CALL = 16
};

static bool parse_option(struct call *call, struct idempotency *idempotency, const struct slice *words, bool is_auto)
{
    if (idempotency->producer.len > 0)
        return call_fail(call, "ERR syntax error, IDMP/IDMPAUTO specified multiple times");
    if (words[1].len == 0)
        return call_failf(call, "ERR syntax error, %s requires a non-empty producer ID", is_auto ? "IDMPAUTO" : "IDMP");
    idempotency->producer = words[1];
    if (is_auto)
        return true;
    idempotency->token = words[2];
    return words[2].len > 0 || call_fail(call, "ERR syntax error, IDMP requires a non-empty idempotent ID");
}

enum trim_word idempotency_take_option(struct call *call, struct idempotency *idempotency, size_t *index)
{
    const struct slice *words = call->argv + *index;
    size_t values = slice_is(*words, "idmpauto") ? 1 : slice_is(*words, "idmp") ? 2 : 0;
    if (values == 0 || *index + values >= call->argc)
        return TRIM_WORD_OTHER;
    *index += values;
    return parse_option(call, idempotency, words, values == 1) ? TRIM_WORD_TAKEN : TRIM_WORD_FAILED;
}

void idempotency_tidy(const struct call *call, struct stream *stream)
{
    if (UNLIKELY(stream->producers))
        producers_expire(stream->producers, call->now_ms, RECORDS_FREED_PER_CALL);
}

static const struct stream_record *find_record(const struct call *call, const struct stream *stream,
                                               const struct idempotency *idempotency)
{
    if (!stream || !stream->producers)
        return NULL;
    return producers_find(stream->producers, idempotency->producer, idempotency->token, call->now_ms);
}

bool idempotency_answers_repeat(struct call *call, struct stream *stream, const struct idempotency *idempotency)
{
    const struct stream_record *record = find_record(call, stream, idempotency);
    /* Redis propagates a repeat as it came. It must add nothing, even if the record has lapsed by now. */
    if (!record && !(call->client->flags & CLIENT_REPLAYS))
        return false;
    if (stream)
        stream_producers(call->values, stream)->duplicates++;
    if (record)
        reply_stream_id(call->reply, record->id);
    else
        reply_null(call->reply);
    return true;
}

void idempotency_record(struct call *call, struct stream *stream, const struct idempotency *idempotency,
                        struct stream_id id)
{
    struct stream_producers *producers = stream_producers(call->values, stream);
    producers_record(producers, idempotency->producer, idempotency->token, id);
    producers->added++;
    if (!call_is_propagated(call))
        return;
    char text[STREAM_ID_TEXT_MAX];
    struct slice id_text = stream_id_format(text, id);
    CALL_PROPAGATE(call, SLICE("XIDMPRECORD"), call->argv[1], idempotency->producer, idempotency->token, id_text);
}

static bool find_existing(struct call *call, struct stream **stream)
{
    return call_find_stream(call, call->argv[1], LOOKUP_WRITE, stream) && (*stream || call_fail(call, ERR_NO_SUCH_KEY));
}

static void xidmprecord_command(struct call *call)
{
    struct idempotency idempotency = { call->argv[2], call->argv[3] };
    struct stream_id id;
    struct stream *stream;
    if (!call_stream_id(call, call->argv[4], &id) ||
        (idempotency.producer.len == 0 && !call_fail(call, "ERR producer ID must be non-empty")) ||
        (idempotency.token.len == 0 && !call_fail(call, "ERR idempotent ID must be non-empty")) ||
        !find_existing(call, &stream))
        return;
    /* A primary or a log has made these checks, by another clock and perhaps before a trim. */
    bool is_replayed = call->client->flags & CLIENT_REPLAYS;
    const struct stream_record *known = is_replayed ? NULL : find_record(call, stream, &idempotency);
    if (!is_replayed && !stream_find(stream, id, NULL)) {
        call_fail(call, "ERR No such message in stream");
    } else if (known && !stream_id_equal(known->id, id)) {
        call_fail(call, "ERR IID already exists for this producer with a different stream ID");
    } else {
        idempotency_tidy(call, stream);
        if (!known) {
            call_changed(call, call->argv[1], EVENT_QUIET, 1);
            idempotency_record(call, stream, &idempotency, id);
        }
        reply_ok(call->reply);
    }
}

static bool parse_limit(struct call *call, size_t index, int64_t *duration_s, int64_t *max_records)
{
    bool is_duration = slice_is(call->argv[index], "idmp-duration");
    if (index + 1 == call->argc || (!is_duration && !slice_is(call->argv[index], "idmp-maxsize")))
        return call_fail(call, ERR_SYNTAX);
    const char *name = is_duration ? "IDMP-DURATION" : "IDMP-MAXSIZE";
    int64_t *limit = is_duration ? duration_s : max_records;
    int most = is_duration ? PRODUCERS_DURATION_MAX : PRODUCERS_RECORDS_MAX;
    if (*limit != 0)
        return call_failf(call, "ERR %s specified multiple times", name);
    return call_int(call, call->argv[index + 1], limit) &&
           ((*limit >= 1 && *limit <= most) ||
            call_failf(call, "ERR %s must be between 1 and %d %s", name, most, is_duration ? "seconds" : "entries"));
}

static void xcfgset_command(struct call *call)
{
    struct stream *stream;
    int64_t duration_s = 0, max_records = 0;
    if (!find_existing(call, &stream) ||
        (call->argc == 2 && !call_fail(call, "ERR At least one parameter must be specified")))
        return;
    for (size_t i = 2; i < call->argc; i += 2) {
        if (!parse_limit(call, i, &duration_s, &max_records))
            return;
    }
    bool is_first_use = !stream->producers;
    struct stream_producers *producers = stream_producers(call->values, stream);
    duration_s = duration_s ? duration_s : producers->duration_s;
    max_records = max_records ? max_records : producers->max_records;
    if (duration_s != producers->duration_s || max_records != producers->max_records) {
        producers_set_limits(producers, duration_s, max_records);
        call_changed(call, call->argv[1], EVENT_QUIET, 1);
    } else if (is_first_use) {
        call_dirty(call, 1);
    }
    reply_ok(call->reply);
}

static const struct command idempotency_commands[] = {
    { .name = "xidmprecord",
      .run = xidmprecord_command,
      .arity = 5,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key pid iid stream-id",
      .since = "8.6.2",
      .complexity = "O(log N)",
      .summary = "Records that a producer's idempotent ID stands for an existing entry." },
    { .name = "xcfgset",
      .run = xcfgset_command,
      .arity = -2,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key [IDMP-DURATION idmp-duration:int] [IDMP-MAXSIZE idmp-maxsize:int]",
      .since = "8.6.0",
      .complexity = "O(N) for N records, which a change of either limit forgets",
      .summary = "Sets how long a stream remembers idempotent IDs, and how many of each producer." },
};
COMMAND_GROUP("stream", idempotency_commands);
