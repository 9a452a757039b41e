#include "cmd/stream/effects.h"

enum reference_policy reference_policy_from_keyword(struct slice word)
{
    if (slice_is(word, "keepref"))
        return REFERENCES_KEEP;
    if (slice_is(word, "delref"))
        return REFERENCES_DROP;
    return slice_is(word, "acked") ? REFERENCES_PROTECT : REFERENCES_UNSAID;
}

void group_meet_consumer(struct group_call *on, struct slice name)
{
    on->consumer = stream_consumer_find(on->group, name);
    if (on->consumer) {
        on->consumer->seen_ms = on->call->now_ms;
        return;
    }
    on->consumer = stream_consumer_add(on->group, name, on->call->now_ms);
    call_changed(on->call, on->key, EVENT_XGROUP_CREATECONSUMER, 1);
    CALL_PROPAGATE(on->call, SLICE("XGROUP"), SLICE("CREATECONSUMER"), on->key, on->group->name, name);
}

/* Counts a write, and returns whether there is a log or replica to propagate it to. */
static bool count_write(const struct group_call *on)
{
    call_dirty(on->call, 1);
    return call_is_propagated(on->call);
}

void group_report_pending(const struct group_call *on, const struct stream_pending *pending)
{
    if (!count_write(on))
        return;
    char id[STREAM_ID_TEXT_MAX], last_id[STREAM_ID_TEXT_MAX], time[INT_TEXT_MAX], deliveries[INT_TEXT_MAX];
    const struct slice argv[] = {
        SLICE("XCLAIM"),     on->key,
        on->group->name,     pending->consumer->name,
        SLICE("0"),          stream_id_format(id, pending->id),
        SLICE("TIME"),       format_int(time, pending->delivered_ms),
        SLICE("RETRYCOUNT"), format_int(deliveries, (int64_t)pending->deliveries),
        SLICE("FORCE"),      SLICE("JUSTID"),
        SLICE("LASTID"),     stream_id_format(last_id, on->group->last_id),
    };
    call_propagate_as(on->call, ARRAY_LEN(argv), argv);
}

void group_report_position(const struct group_call *on)
{
    if (!count_write(on))
        return;
    char id[STREAM_ID_TEXT_MAX], read[INT_TEXT_MAX];
    const struct slice argv[] = {
        SLICE("XGROUP"),
        SLICE("SETID"),
        on->key,
        on->group->name,
        stream_id_format(id, on->group->last_id),
        SLICE("ENTRIESREAD"),
        format_int(read, on->group->entries_read),
    };
    call_propagate_as(on->call, ARRAY_LEN(argv), argv);
}

bool group_acknowledge(const struct group_call *on, struct stream_id id)
{
    if (!stream_pending_remove(on->group, id))
        return false;
    if (count_write(on)) {
        char text[STREAM_ID_TEXT_MAX];
        struct slice id_text = stream_id_format(text, id);
        CALL_PROPAGATE(on->call, SLICE("XACK"), on->key, on->group->name, id_text);
    }
    return true;
}

bool release_entry(struct call *call, struct stream *stream, enum reference_policy policy, struct stream_id id)
{
    if (policy != REFERENCES_DROP)
        return policy != REFERENCES_PROTECT || !stream_is_referenced(stream, id);
    TREE_EACH(struct stream_group, group, &stream->groups)
        group_acknowledge(&(struct group_call){ call, call->argv[1], stream, group }, id);
    return true;
}

void propagate_deletion(struct call *call, struct stream_id id)
{
    if (!call_is_propagated(call))
        return;
    char text[STREAM_ID_TEXT_MAX];
    struct slice id_text = stream_id_format(text, id);
    CALL_PROPAGATE(call, SLICE("XDEL"), call->argv[1], id_text);
}

void propagate_history(struct call *call, const struct stream_history *history)
{
    char last[STREAM_ID_TEXT_MAX], added[INT_TEXT_MAX], deleted[STREAM_ID_TEXT_MAX];
    const struct slice argv[] = {
        SLICE("XSETID"),
        call->argv[1],
        stream_id_format(last, history->last_id),
        SLICE("ENTRIESADDED"),
        format_uint(added, LESSER(history->entries_added, (uint64_t)INT64_MAX)),
        SLICE("MAXDELETEDID"),
        stream_id_format(deleted, history->max_deleted_id),
    };
    call_propagate_as(call, ARRAY_LEN(argv), argv);
}
