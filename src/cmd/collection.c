#include "cmd/collection.h"
#include "client/notify.h"
#include "cmd/services.h"

enum {
    LEAST_BULK_BYTES = sizeof "$0\r\n\r\n" - 1,
    /* Picks with repeats are made in batches of this size, so that an overlong reply is noticed early. */
    PICK_BATCH = 16384,
    /* A reply of picks that reaches this size has its final size worked out before it grows further. */
    MEASURE_FROM = 16 * MIB,
};

struct index_range index_range_clip(int64_t start, int64_t stop, size_t total)
{
    int64_t length = (int64_t)total;
    start = start < 0 ? GREATER(start + length, 0) : start;
    stop = stop < 0 ? stop + length : LESSER(stop, length - 1);
    return start > stop ? (struct index_range){ 0, 0 } : (struct index_range){ start, stop - start + 1 };
}

bool call_signed_count(struct call *call, struct slice text, int64_t *value)
{
    return call_int_between(call, text, -INT64_MAX, INT64_MAX, NULL, value);
}

bool call_multi_pop(struct call *call, size_t index, const char *const ends[2], struct multi_pop *pop)
{
    int64_t key_count;
    if (!call_int_between(call, call->argv[index], 1, INT64_MAX, "ERR numkeys should be greater than 0", &key_count))
        return false;
    *pop = (struct multi_pop){ .keys = call->argv + index + 1, .key_count = key_count, .count = 1 };
    if (pop->key_count >= call->argc - index - 1)
        return call_fail(call, ERR_SYNTAX);

    const struct slice *rest = pop->keys + pop->key_count;
    size_t left = (size_t)(call->argv + call->argc - rest);
    pop->end = slice_is(rest[0], ends[1]);
    if (!slice_is(rest[0], ends[pop->end]))
        return call_fail(call, ERR_SYNTAX);
    if (left == 1)
        return true;
    if (left == 2 || !slice_is(rest[1], "count"))
        return call_fail(call, ERR_SYNTAX);
    return call_int_between(call, rest[2], 1, INT64_MAX, "ERR count should be greater than 0", &pop->count) &&
           (left == 3 || call_fail(call, ERR_SYNTAX));
}

static void drop_measured(struct picks *picks)
{
    struct buf *out = picks->call->reply->out;
    picks->measured_bytes += out->len - picks->byte_limit;
    out->len = picks->byte_limit;
}

bool picks_admit(struct picks *picks)
{
    struct reply *reply = picks->call->reply;
    if (picks->measures)
        drop_measured(picks);
    else if (reply->out->len > picks->byte_limit)
        return false;
    if (picks->pairs)
        reply_pair(reply);
    picks->written++;
    return true;
}

static bool parse_picks(struct call *call, const char *keyword, struct picks *picks, size_t *count)
{
    int64_t signed_count;
    if (!call_signed_count(call, call->argv[2], &signed_count))
        return false;
    picks->distinct = signed_count >= 0;
    picks->pairs = call->argc > 3;
    *count = picks->distinct ? signed_count : -signed_count;
    if (picks->pairs && !(call->argc == 4 && keyword && slice_is(call->argv[3], keyword)))
        return call_fail(call, ERR_SYNTAX);
    return !picks->pairs || *count <= INT64_MAX / 2 || call_fail(call, "ERR value is out of range");
}

/* The mean size of a pick in the reply. Each element is written once and dropped again. */
static size_t mean_pick_size(const struct picks *picks, picker *pick)
{
    struct picks all = *picks;
    all.distinct = all.measures = true;
    all.written = 0;
    all.byte_limit = picks->call->reply->out->len;
    pick(&all, value_count(all.source));
    drop_measured(&all);
    return all.measured_bytes / GREATER(all.written, 1);
}

/* Goes on until `count` picks are written, or the reply is longer than `byte_limit`. */
static void pick_until(struct picks *picks, size_t count, size_t byte_limit, picker *pick)
{
    picks->byte_limit = byte_limit;
    for (size_t done = picks->written; done < count && picks->written == done;) {
        size_t batch = LESSER(count - done, (size_t)PICK_BATCH);
        pick(picks, batch);
        done += batch;
    }
}

/* False, with the error sent in place of the reply, if the picks pass what the client may be sent. */
static bool pick_with_repeats(struct picks *picks, size_t count, picker *pick)
{
    struct call *call = picks->call;
    struct buf *out = call->reply->out;
    if (!call_reply_fits(call, count, (picks->pairs ? 2 : 1) * (size_t)LEAST_BULK_BYTES))
        return false;

    size_t start = out->len;
    size_t room = client_reply_room(call->client);
    pick_until(picks, count, start + LESSER(room, (size_t)MEASURE_FROM), pick);
    size_t size = out->len - start;
    if (size > MEASURE_FROM && size <= room && picks->written < count) {
        size += (count - picks->written) * mean_pick_size(picks, pick);
        if (size <= room) {
            pick_until(picks, count, start + room, pick);
            size = out->len - start;
        }
    }
    if (size <= room)
        return true;
    out->len = start;
    return call_reply_fits(call, 1, size);
}

void reply_random_picks(struct call *call, enum value_type type, const char *keyword, picker *pick)
{
    struct picks picks = { .call = call, .byte_limit = SIZE_MAX };
    size_t count;
    if (!parse_picks(call, keyword, &picks, &count) || !call_find_for_read(call, call->argv[1], type, &picks.source))
        return;
    size_t begun = reply_begin(call->reply);
    if (picks.source && picks.distinct)
        pick(&picks, LESSER(count, value_count(picks.source)));
    else if (picks.source && !pick_with_repeats(&picks, count, pick))
        return;
    (picks.pairs ? reply_pairs_end : reply_array_end)(call->reply, begun, picks.written);
}

void call_remove_emptied(struct call *call, struct slice key, enum event event, size_t count)
{
    call_changed(call, key, event, (int64_t)count);
    db_delete(call->db, key);
    call_changed(call, key, EVENT_DEL, 0);
}

void call_store_result(struct call *call, struct value result, enum event event)
{
    struct slice key = call->argv[1];
    size_t count = value_count(&result);
    if (count > 0) {
        notify_overwriting(call->services->notify, call->db, key, result.type);
        call_store(call, key, result);
        call_changed(call, key, event, 1);
    } else {
        value_free(&result);
        if (db_delete(call->db, key))
            call_changed(call, key, EVENT_DEL, 1);
    }
    reply_int(call->reply, (int64_t)count);
}
