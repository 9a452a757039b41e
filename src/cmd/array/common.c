#include "cmd/array/common.h"

#include <ctype.h>
#include <inttypes.h>

bool parse_array_position(struct slice text, uint64_t *position)
{
    if (LIKELY(parse_uint(text, position)))
        return true;
    while (text.len > 0 && isspace((unsigned char)text.ptr[0]))
        text = slice_skip(text, 1);
    bool is_negative = text.len > 0 && text.ptr[0] == '-';
    if (is_negative || (text.len > 0 && text.ptr[0] == '+'))
        text = slice_skip(text, 1);
    while (text.len > 1 && text.ptr[0] == '0')
        text = slice_skip(text, 1);
    return parse_uint(text, position) && !(is_negative && *position > 0);
}

bool call_array_index(struct call *call, struct slice text, uint64_t *index)
{
    return (parse_array_position(text, index) && *index <= ARRAY_MAX_INDEX) || call_fail(call, ERR_ARRAY_INDEX);
}

bool call_array_indexes(struct call *call, size_t step)
{
    uint64_t index;
    for (size_t i = 2; i < call->argc; i += step) {
        if (!call_array_index(call, call->argv[i], &index))
            return false;
    }
    return true;
}

uint64_t checked_array_index(struct slice text)
{
    uint64_t index = 0;
    parse_array_position(text, &index);
    return index;
}

bool call_array_limit(struct call *call, struct slice text, int64_t *limit)
{
    return call_int(call, text, limit) && (*limit > 0 || call_fail(call, "ERR LIMIT must be positive"));
}

bool call_read_array(struct call *call, const struct array **array)
{
    static const struct array empty;
    struct value *value;
    if (!call_find_for_read(call, call->argv[1], VALUE_ARRAY, &value))
        return false;
    *array = value ? array_of(value) : &empty;
    return true;
}

bool call_write_array(struct call *call, struct array **array)
{
    struct value *value;
    if (!call_find_for_write(call, call->argv[1], VALUE_ARRAY, &value))
        return false;
    *array = value ? array_of(value) : NULL;
    return true;
}

void reply_array_position(struct reply *reply, uint64_t position)
{
    char digits[INT_TEXT_MAX];
    if (LIKELY(position <= INT64_MAX))
        reply_int(reply, (int64_t)position);
    else if (reply->protocol == 2)
        reply_bulk(reply, format_uint(digits, position));
    else
        buf_printf(reply->out, "(%" PRIu64 "\r\n", position);
}

void reply_array_element(struct reply *reply, struct item element)
{
    char digits[INT_TEXT_MAX];
    reply_bulk(reply, item_text(element, digits));
}
