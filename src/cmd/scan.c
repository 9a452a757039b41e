#include "cmd/scan.h"

#include "base/glob.h"
#include "base/number.h"
#include "base/slot.h"

enum {
    DEFAULT_COUNT = 10,
    /* Bounds the work of one call on a sparse table. */
    STEPS_PER_ELEMENT = 10,
    HEADER_MAX = 128,
};

/* Like strtoull(), it takes a sign, leading zeros and the empty text. */
static bool parse_cursor(struct scan *scan, struct slice text)
{
    bool negative = text.len > 1 && text.ptr[0] == '-';
    text = slice_skip(text, negative || (text.len > 1 && text.ptr[0] == '+'));
    while (text.len > 0 && text.ptr[0] == '0')
        text = slice_skip(text, 1);
    if (text.len > 0 && !parse_uint(text, &scan->cursor))
        return call_fail(scan->call, "ERR invalid cursor");
    if (negative)
        scan->cursor = 0 - scan->cursor;
    return true;
}

static bool parse_slot(struct scan *scan, struct slice text)
{
    int64_t slot = -1;
    bool valid = (scan->slot < 0 || call_fail(scan->call, "ERR SLOT option can only be specified once")) &&
                 call_int_between(scan->call, text, 0, SLOT_COUNT - 1, "ERR Invalid or out of range slot", &slot);
    scan->slot = (int)slot;
    return valid;
}

bool scan_parse_options(struct scan *scan, size_t first, unsigned extras)
{
    struct call *call = scan->call;
    int64_t count = DEFAULT_COUNT;
    for (size_t i = first; i < call->argc; i++) {
        struct slice word = call->argv[i];
        bool has_value = i + 1 < call->argc;
        if (has_value && slice_is(word, "count")) {
            if (!call_int(call, call->argv[++i], &count))
                return false;
            if (count < 1)
                return call_fail(call, ERR_SYNTAX);
        } else if (has_value && slice_is(word, "match")) {
            scan->pattern = call->argv[++i];
        } else if (has_value && (extras & SCAN_TYPE) && slice_is(word, "type")) {
            scan->type = call->argv[++i];
        } else if (has_value && (extras & SCAN_SLOT) && slice_is(word, "slot")) {
            if (!parse_slot(scan, call->argv[++i]))
                return false;
        } else if (slice_is(word, "novalues")) {
            if (!(extras & SCAN_NOVALUES))
                return call_fail(call, "ERR NOVALUES option can only be used in HSCAN");
            scan->no_values = true;
        } else if (slice_is(word, "noscores")) {
            if (!(extras & SCAN_NOSCORES))
                return call_fail(call, "ERR NOSCORES option can only be used in ZSCAN");
            scan->no_values = true;
        } else {
            return call_fail(call, ERR_SYNTAX);
        }
    }
    scan->count = (uint64_t)count;
    return true;
}

void scan_add(struct scan *scan, struct slice bytes)
{
    reply_bulk(scan->call->reply, bytes);
    scan->written++;
}

bool scan_offer(struct scan *scan, struct slice name)
{
    scan->seen++;
    if (scan->pattern.ptr && !glob_match(scan->pattern, name))
        return false;
    scan_add(scan, name);
    return true;
}

/* The cursor comes first in the reply and is known last, so it goes in ahead of the elements. */
void scan_insert_header(const struct scan *scan, size_t begun, struct slice cursor)
{
    char room[HEADER_MAX];
    struct reply *reply = scan->call->reply;
    size_t end = reply->out->len;
    reply_array(reply, 2);
    reply_bulk(reply, cursor);
    reply_array(reply, scan->written);

    struct slice header = { room, reply->out->len - end };
    memcpy(room, reply->out->data + end, header.len);
    reply->out->len = end;
    buf_insert(reply->out, begun, header);
}

void scan_offer_key(void *context, void *entry)
{
    struct scan *scan = context;
    if (db_is_gone(scan->call->db, entry) ||
        (scan->type.ptr && !slice_is(scan->type, value_kind(entry_type(entry))->name)))
        scan->seen++;
    else
        scan_offer(scan, entry_key(entry));
}

void scan_advance(struct scan *scan, void *source, scan_step *step)
{
    uint64_t steps = 0;
    do {
        scan->cursor = step(scan, source, scan->cursor);
    } while (scan->cursor != 0 && scan->seen < scan->count && ++steps / STEPS_PER_ELEMENT < scan->count);
}

static void walk(struct scan *scan, void *source, scan_step *step)
{
    char digits[INT_TEXT_MAX];
    size_t begun = scan->call->reply->out->len;
    scan_advance(scan, source, step);
    scan_insert_header(scan, begun, format_uint(digits, scan->cursor));
}

void scan_collection(struct call *call, enum value_type type, unsigned extras, scan_step *step)
{
    struct scan scan = { .call = call };
    struct value *value;
    if (!parse_cursor(&scan, call->argv[2]) || !call_find_for_read(call, call->argv[1], type, &value))
        return;
    if (!value)
        scan_insert_header(&scan, call->reply->out->len, SLICE("0"));
    else if (scan_parse_options(&scan, 3, extras))
        walk(&scan, value, step);
}

void scan_database(struct call *call, scan_step *step)
{
    struct scan scan = { .call = call };
    if (parse_cursor(&scan, call->argv[1]) && scan_parse_options(&scan, 2, SCAN_TYPE))
        walk(&scan, call->db, step);
}
