/* XCLAIM and XAUTOCLAIM. */
#include "cmd/stream/effects.h"

enum {
    FIRST_CLAIMED_ID = 5,
    FIRST_AUTOCLAIM_OPTION = 6,
    DEFAULT_AUTOCLAIM_COUNT = 100,
    ATTEMPTS_PER_CLAIM = 10,
};

struct claim {
    struct group_call on;
    int64_t min_idle_ms;
    int64_t delivered_ms;
    int64_t deliveries; /* negative: add one to the delivery count */
    struct stream_id last_id;
    bool force;
    bool just_id;
    size_t claimed;
};

static struct claim claim_start(struct call *call)
{
    return (struct claim){ .on = { call, call->argv[1] }, .delivered_ms = call->now_ms, .deliveries = -1 };
}

static bool is_idle_enough(const struct claim *claim, const struct stream_pending *pending)
{
    return !pending->consumer || elapsed_ms(claim->on.call, pending->delivered_ms) >= claim->min_idle_ms;
}

static void take_over(struct claim *claim, struct stream_pending *pending, struct stream_entry *entry)
{
    struct call *call = claim->on.call;
    stream_pending_deliver(claim->on.group, pending, claim->on.consumer, claim->delivered_ms);
    claim->on.consumer->active_ms = call->now_ms;
    if (claim->deliveries >= 0)
        pending->deliveries = (uint64_t)claim->deliveries;
    else if (!claim->just_id)
        pending->deliveries += pending->deliveries < INT64_MAX;
    group_report_pending(&claim->on, pending);

    if (claim->just_id)
        reply_stream_id(call->reply, entry->id);
    else
        reply_stream_entry(call->reply, entry);
    claim->claimed++;
}

static bool parse_claim_option(struct claim *claim, size_t *index)
{
    struct call *call = claim->on.call;
    struct slice word = call->argv[*index];
    if (slice_is(word, "force") || slice_is(word, "justid")) {
        *(slice_is(word, "force") ? &claim->force : &claim->just_id) = true;
        return true;
    }
    if (++*index < call->argc) {
        struct slice value = call->argv[*index];
        int64_t idle_ms;
        if (slice_is(word, "time"))
            return call_int_or(call, value, "ERR Invalid TIME option argument for XCLAIM", &claim->delivered_ms);
        if (slice_is(word, "retrycount"))
            return call_int_or(call, value, "ERR Invalid RETRYCOUNT option argument for XCLAIM", &claim->deliveries);
        if (slice_is(word, "lastid"))
            return call_stream_id(call, value, &claim->last_id);
        if (slice_is(word, "idle")) {
            if (!call_int_or(call, value, "ERR Invalid IDLE option argument for XCLAIM", &idle_ms))
                return false;
            claim->delivered_ms = call->now_ms - GREATER(idle_ms, 0);
            return true;
        }
    }
    return call_failf(call, "ERR Unrecognized XCLAIM option '%.*s'", SLICE_ARG(word));
}

static void claim_one(struct claim *claim, struct stream_id id)
{
    struct stream_entry entry;
    if (!stream_find(claim->on.stream, id, &entry)) {
        group_acknowledge(&claim->on, id);
        return;
    }
    struct stream_pending *pending = stream_pending_find(claim->on.group, id);
    if (pending ? !is_idle_enough(claim, pending) : !claim->force)
        return;
    if (!pending) {
        pending = stream_pending_add(claim->on.group, NULL, id);
        pending->deliveries = 1;
    }
    take_over(claim, pending, &entry);
}

static void xclaim_command(struct call *call)
{
    struct claim claim = claim_start(call);
    if (!call_find_group(call, LOOKUP_READ, &claim.on.stream, &claim.on.group) ||
        !call_int_or(call, call->argv[4], "ERR Invalid min-idle-time argument for XCLAIM", &claim.min_idle_ms))
        return;
    size_t ids_end = FIRST_CLAIMED_ID;
    for (struct stream_id id; ids_end < call->argc && parse_stream_id(call->argv[ids_end], 0, &id);)
        ids_end++;
    for (size_t i = ids_end; i < call->argc; i++) {
        if (!parse_claim_option(&claim, &i))
            return;
    }
    if (claim.delivered_ms < 0 || claim.delivered_ms > call->now_ms)
        claim.delivered_ms = call->now_ms;

    if (stream_id_less(claim.on.group->last_id, claim.last_id)) {
        claim.on.group->last_id = claim.last_id;
        group_report_position(&claim.on);
    }
    group_meet_consumer(&claim.on, call->argv[3]);
    size_t begun = reply_begin(call->reply);
    for (size_t i = FIRST_CLAIMED_ID; i < ids_end; i++)
        claim_one(&claim, checked_stream_id(call->argv[i]));
    reply_array_end(call->reply, begun, claim.claimed);
}

static bool parse_autoclaim(struct claim *claim, struct stream_id *start, int64_t *count)
{
    struct call *call = claim->on.call;
    if (!call_int_or(call, call->argv[4], "ERR Invalid min-idle-time argument for XAUTOCLAIM", &claim->min_idle_ms) ||
        !call_stream_start(call, call->argv[5], start))
        return false;
    for (size_t i = FIRST_AUTOCLAIM_OPTION; i < call->argc; i++) {
        if (slice_is(call->argv[i], "justid"))
            claim->just_id = true;
        else if (i + 1 == call->argc || !slice_is(call->argv[i], "count"))
            return call_fail(call, ERR_SYNTAX);
        else if (!call_int_between(call, call->argv[++i], 1, INT64_MAX / sizeof *start, "ERR COUNT must be > 0", count))
            return false;
    }
    return true;
}

/* Writes the array of what it claims, lists the IDs whose entries are gone, and returns where to go on. */
static struct stream_id claim_from(struct claim *claim, struct stream_id start, size_t count, struct reply *gone,
                                   size_t *gone_count)
{
    const struct tree *all = &claim->on.group->pending;
    struct tree_cursor cursor;
    struct stream_pending *pending = stream_pending_seek(all, start, &cursor);
    size_t begun = reply_begin(claim->on.call->reply);
    for (size_t attempts = count * ATTEMPTS_PER_CLAIM; pending && attempts > 0 && claim->claimed + *gone_count < count;
         attempts--) {
        struct stream_id id = pending->id;
        struct stream_entry entry;
        if (stream_find(claim->on.stream, id, &entry)) {
            if (is_idle_enough(claim, pending))
                take_over(claim, pending, &entry);
            pending = tree_next(&cursor);
        } else {
            group_acknowledge(&claim->on, id);
            reply_stream_id(gone, id);
            ++*gone_count;
            pending = stream_pending_seek(all, id, &cursor);
        }
    }
    reply_array_end(claim->on.call->reply, begun, claim->claimed);
    return pending ? pending->id : STREAM_ID_MIN;
}

static void xautoclaim_command(struct call *call)
{
    struct claim claim = claim_start(call);
    struct stream_id start;
    int64_t count = DEFAULT_AUTOCLAIM_COUNT;
    if (!parse_autoclaim(&claim, &start, &count)) {
        db_find(call->db, claim.on.key, LOOKUP_READ); /* the lookup only counts a hit or a miss */
        return;
    }
    if (!call_find_group(call, LOOKUP_READ, &claim.on.stream, &claim.on.group))
        return;
    group_meet_consumer(&claim.on, call->argv[3]);

    struct buf aside = { 0 };
    struct reply aside_reply = { .out = &aside, .protocol = call->reply->protocol };
    size_t gone_count = 0;
    reply_array(call->reply, 3);
    size_t cursor_offset = call->reply->out->len;
    struct stream_id next = claim_from(&claim, start, (size_t)count, &aside_reply, &gone_count);
    reply_array(call->reply, gone_count);
    reply_raw(call->reply, buf_slice(&aside));

    /* The cursor comes first in the reply, and is known last. */
    aside.len = 0;
    reply_stream_id(&aside_reply, next);
    buf_insert(call->reply->out, cursor_offset, buf_slice(&aside));
    buf_free(&aside);
}

static const struct command claim_commands[] = {
    { .name = "xclaim",
      .run = xclaim_command,
      .arity = -6,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .tips = "nondeterministic_output",
      .syntax = "key:key group consumer min-idle-time id... [IDLE ms:int] [TIME unix-time-milliseconds:time] "
                "[RETRYCOUNT count:int] [FORCE] [JUSTID] [LASTID lastid]",
      .since = "5.0.0",
      .complexity = "O(log N) for each ID",
      .summary = "Gives pending entries to another consumer.",
      .differs =
          "A delivery count stays at 2^63 - 1, here and in XAUTOCLAIM and XREADGROUP. In Redis it turns negative." },
    { .name = "xautoclaim",
      .run = xautoclaim_command,
      .arity = -6,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_STREAM,
      .keys = { KEY_AT(1, KEY_RW | KEY_DELETE) },
      .tips = "nondeterministic_output",
      .syntax = "key:key group consumer min-idle-time start [COUNT count:int] [JUSTID]",
      .since = "6.2.0",
      .complexity = "O(log N) for each of at most ten times COUNT entries",
      .summary = "Gives a consumer the entries that have been pending too long, a batch at a time." },
};
COMMAND_GROUP("stream", claim_commands);
