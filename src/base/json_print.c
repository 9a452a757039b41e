#include "base/json_print.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/json_parser.h"
#include "base/number.h"

enum {
    DELETE_CHARACTER = 0x7F,
    /* Without an exponent, a number has at most so many digits before its point, or zeros after it. */
    PLAIN_DIGITS_MAX = 16,
    PLAIN_ZEROS_MAX = 4,
    DIGITS_MAX = 19,
    EXPONENT_MAX = 10000,
};

static void append_escape(struct buf *out, unsigned char byte)
{
    static const char letters[] = {
        ['\b'] = 'b', ['\t'] = 't', ['\n'] = 'n', ['\f'] = 'f', ['\r'] = 'r', ['"'] = '"', ['/'] = '/', ['\\'] = '\\'
    };
    if (byte < sizeof letters && letters[byte])
        buf_append(out, (struct slice){ (char[]){ '\\', letters[byte] }, 2 });
    else if (byte > DELETE_CHARACTER)
        buf_append(out, SLICE("\xEF\xBF\xBD"));
    else
        buf_printf(out, "\\u%04x", byte);
}

/* How many bytes at the start are one character that needs no escape. */
static size_t plain_size(struct slice bytes, enum json_quoting quoting)
{
    unsigned char byte = (unsigned char)*bytes.ptr;
    if (byte > DELETE_CHARACTER)
        return quoting == JSON_QUOTE_CJSON ? 1 : utf8_sequence_size(bytes);
    if (byte == '/' || byte == DELETE_CHARACTER)
        return quoting != JSON_QUOTE_CJSON;
    return byte >= ' ' && byte != '"' && byte != '\\';
}

void json_append_escaped(struct buf *out, struct slice bytes, enum json_quoting quoting)
{
    size_t written = 0;
    for (size_t at = 0; at < bytes.len;) {
        size_t size = plain_size(slice_skip(bytes, at), quoting);
        at += size;
        if (UNLIKELY(size == 0)) {
            buf_append(out, slice_skip(slice_head(bytes, at), written));
            append_escape(out, (unsigned char)bytes.ptr[at]);
            written = ++at;
        }
    }
    buf_append(out, slice_skip(bytes, written));
}

void json_append_string(struct buf *out, struct slice bytes, enum json_quoting quoting)
{
    buf_append_byte(out, '"');
    json_append_escaped(out, bytes, quoting);
    buf_append_byte(out, '"');
}

static void append_zeros(struct buf *out, int count)
{
    while (count-- > 0)
        buf_append_byte(out, '0');
}

void json_append_decimal(struct buf *out, bool is_negative, struct decimal decimal)
{
    for (; decimal.digits != 0 && decimal.digits % 10 == 0; decimal.digits /= 10)
        decimal.exponent++;
    char room[INT_TEXT_MAX];
    struct slice digits = format_uint(room, decimal.digits);
    int point = decimal.digits == 0 ? 1 : (int)digits.len + decimal.exponent;
    bool is_plain = point <= PLAIN_DIGITS_MAX && point >= -PLAIN_ZEROS_MAX;
    int whole = is_plain ? point : 1;
    struct slice before = slice_head(digits, (size_t)GREATER(whole, 0));
    struct slice after = slice_skip(digits, before.len);
    buf_append(out, is_negative ? SLICE("-") : SLICE(""));
    buf_append(out, before);
    append_zeros(out, GREATER(whole, 1) - (int)before.len);
    if (is_plain || after.len > 0) {
        buf_append_byte(out, '.');
        append_zeros(out, after.len > 0 ? -whole : 1);
        buf_append(out, after);
    }
    if (!is_plain) {
        buf_append_byte(out, 'e');
        buf_append(out, format_int(room, point - 1));
    }
}

bool json_read_decimal(struct slice number, struct decimal *decimal)
{
    *decimal = (struct decimal){ 0 };
    bool is_fraction = false;
    size_t at = number.ptr[0] == '-';
    for (; at < number.len && ascii_lower(number.ptr[at]) != 'e'; at++) {
        if (number.ptr[at] == '.') {
            is_fraction = true;
            continue;
        }
        if (decimal->digits >= powers_of_ten[DIGITS_MAX - 1] || decimal->exponent < -EXPONENT_MAX)
            return false;
        decimal->digits = decimal->digits * 10 + (uint64_t)(number.ptr[at] - '0');
        decimal->exponent -= is_fraction;
    }
    int exponent = 0;
    for (size_t i = at + 1; i < number.len && exponent < EXPONENT_MAX; i++)
        exponent = number.ptr[i] >= '0' ? exponent * 10 + (number.ptr[i] - '0') : 0;
    decimal->exponent += at < number.len && number.ptr[at + 1] == '-' ? -exponent : exponent;
    return exponent < EXPONENT_MAX;
}

/* Grisu2 is quick, but its longest results are not always the shortest or the closest, so the C library redoes those.
 */
void json_append_double(struct buf *out, double value)
{
    struct decimal decimal = value == 0 ? (struct decimal){ 0 } : decimal_from_double(fabs(value));
    for (int digits = DBL_DIG; decimal.digits >= powers_of_ten[DBL_DIG] && digits <= DBL_DECIMAL_DIG; digits++) {
        char text[DOUBLE_TEXT_MAX];
        snprintf(text, sizeof text, "%.*e", digits - 1, value);
        if (strtod(text, NULL) == value && json_read_decimal(slice_of(text), &decimal))
            break;
    }
    json_append_decimal(out, signbit(value), decimal);
}
