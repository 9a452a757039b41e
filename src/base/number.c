#include "base/number.h"

#include <ctype.h>
#include <errno.h>
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/decimal.h"
#include "base/mem.h"

enum {
    SAFE_DIGITS = 19,       /* this many digits cannot overflow 64 bits */
    EXACT_DIGITS = DBL_DIG, /* this many digits are exact in a double */
    SHORT_TEXT = 64,
    /* Scientific notation starts past these. */
    PLAIN_TRAILING_ZEROS = 7,
    PLAIN_FRACTION_DIGITS = 6,
    PLAIN_MAGNITUDE = 3,
};

static unsigned digit_value(char c)
{
    return (unsigned char)c - (unsigned)'0';
}

bool parse_uint(struct slice text, uint64_t *value)
{
    if (text.len == 0 || text.len > SAFE_DIGITS + 1 || (text.ptr[0] == '0' && text.len > 1))
        return false;
    uint64_t total = 0;
    for (size_t i = 0; i < text.len; i++) {
        unsigned digit = digit_value(text.ptr[i]);
        if (digit > 9 || UNLIKELY(i == SAFE_DIGITS && total > (UINT64_MAX - digit) / 10))
            return false;
        total = total * 10 + digit;
    }
    *value = total;
    return true;
}

bool parse_int(struct slice text, int64_t *value)
{
    bool negative = text.len > 0 && text.ptr[0] == '-';
    uint64_t size;
    if (!parse_uint(slice_skip(text, negative), &size) || size - negative > INT64_MAX)
        return false;
    *value = (int64_t)(negative ? 0 - size : size);
    return true;
}

/* Reads "-12.5" and the like. Numerator and denominator are exact, so the one division rounds correctly. */
static bool parse_short_decimal(struct slice text, double *value)
{
    bool negative = text.ptr[0] == '-';
    text = slice_skip(text, negative);
    if (text.len == 0 || text.len > EXACT_DIGITS)
        return false;
    int64_t digits = 0;
    size_t places = 0;
    for (size_t i = 0; i < text.len; i++) {
        unsigned digit = digit_value(text.ptr[i]);
        if (digit <= 9)
            digits = digits * 10 + digit;
        else if (text.ptr[i] == '.' && places == 0 && i + 1 < text.len)
            places = text.len - i - 1;
        else
            return false;
    }
    double size = places ? (double)digits / (double)powers_of_ten[places] : (double)digits;
    *value = negative ? -size : size;
    return true;
}

/* Call right after strtod() or strtold(). Both also report a range error for subnormal numbers, which are fine. */
static bool conversion_succeeded(const char *text, size_t size, const char *end, int class)
{
    if (errno == ERANGE && (class == FP_ZERO || class == FP_INFINITE))
        return false;
    return end == text + size && class != FP_NAN && !isspace((unsigned char)text[0]);
}

static char *terminate(char *out, struct slice text)
{
    memcpy(out, text.ptr, text.len);
    out[text.len] = '\0';
    return out;
}

bool parse_double(struct slice text, double *value)
{
    if (text.len == 0)
        return false;
    if (parse_short_decimal(text, value))
        return true;

    char room[SHORT_TEXT];
    char *copy = text.len < sizeof room ? terminate(room, text) : mem_text(text);
    char *end;
    errno = 0;
    double parsed = strtod(copy, &end);
    bool valid = conversion_succeeded(copy, text.len, end, fpclassify(parsed));
    if (copy != room)
        mem_free(copy);
    if (valid)
        *value = parsed;
    return valid;
}

bool parse_long_double(struct slice text, long double *value)
{
    char copy[LONG_DOUBLE_TEXT_MAX];
    if (text.len == 0 || text.len >= sizeof copy)
        return false;
    char *end;
    errno = 0;
    long double parsed = strtold(terminate(copy, text), &end);
    if (!conversion_succeeded(copy, text.len, end, fpclassify(parsed)))
        return false;
    *value = parsed;
    return true;
}

bool parse_bytes(struct slice text, int64_t *value)
{
    static const struct {
        const char *name;
        int64_t bytes;
    } units[] = {
        { "", 1 },        { "b", 1 },    { "k", 1000 },       { "kb", KIB },
        { "m", 1000000 }, { "mb", MIB }, { "g", 1000000000 }, { "gb", GIB },
    };
    while (text.len > 1 && text.ptr[0] == '0' && digit_value(text.ptr[1]) <= 9)
        text = slice_skip(text, 1);
    size_t digits = 0;
    while (digits < text.len && digit_value(text.ptr[digits]) <= 9)
        digits++;

    int64_t count;
    if (!parse_int(slice_head(text, digits), &count))
        return false;
    for (size_t i = 0; i < ARRAY_LEN(units); i++) {
        if (slice_is(slice_skip(text, digits), units[i].name) && count <= INT64_MAX / units[i].bytes) {
            *value = count * units[i].bytes;
            return true;
        }
    }
    return false;
}

static size_t write_uint(char *out, uint64_t value)
{
    size_t count = decimal_width(value);
    char *at = out + count;
    for (; value >= 100; value /= 100) {
        unsigned pair = (unsigned)(value % 100);
        *--at = (char)('0' + pair % 10);
        *--at = (char)('0' + pair / 10);
    }
    *--at = (char)('0' + value % 10);
    if (value >= 10)
        *--at = (char)('0' + value / 10);
    return count;
}

struct slice format_uint(char out[INT_TEXT_MAX], uint64_t value)
{
    return (struct slice){ out, write_uint(out, value) };
}

struct slice format_int(char out[INT_TEXT_MAX], int64_t value)
{
    if (value >= 0)
        return format_uint(out, (uint64_t)value);
    out[0] = '-';
    return (struct slice){ out, 1 + write_uint(out + 1, 0 - (uint64_t)value) };
}

static char *put(char *out, struct slice text)
{
    return mempcpy(out, text.ptr, text.len);
}

static char *put_zeros(char *out, int count)
{
    memset(out, '0', (size_t)count);
    return out + count;
}

/* Writes the digits with a point after the first `whole`, unless nothing would follow it. */
static char *put_with_point(char *out, struct slice digits, size_t whole)
{
    out = put(out, slice_head(digits, whole));
    if (whole == digits.len)
        return out;
    *out++ = '.';
    return put(out, slice_skip(digits, whole));
}

static char *put_decimal(char *out, struct decimal decimal)
{
    char room[INT_TEXT_MAX];
    struct slice digits = format_uint(room, decimal.digits);
    int whole = (int)digits.len + decimal.exponent;
    int magnitude = whole - 1;

    if (decimal.exponent >= 0 && decimal.exponent <= PLAIN_TRAILING_ZEROS)
        return put_zeros(put(out, digits), decimal.exponent);
    if (decimal.exponent < 0 && (-decimal.exponent <= PLAIN_FRACTION_DIGITS || abs(magnitude) <= PLAIN_MAGNITUDE)) {
        if (whole > 0)
            return put_with_point(out, digits, (size_t)whole);
        return put(put_zeros(put(out, SLICE("0.")), -whole), digits);
    }
    out = put(put_with_point(out, digits, 1), magnitude < 0 ? SLICE("e-") : SLICE("e+"));
    return out + write_uint(out, (uint64_t)abs(magnitude));
}

struct slice format_double(char out[DOUBLE_TEXT_MAX], double value)
{
    const double largest_plain_integer = 0x1p62;
    double size = fabs(value);
    char *at = out;
    if (signbit(value) && !isnan(value))
        *at++ = '-';

    if (size <= largest_plain_integer && size == (double)(int64_t)size)
        at += write_uint(at, (uint64_t)(int64_t)size);
    else if (isfinite(size))
        at = put_decimal(at, decimal_from_double(size));
    else
        at = put(at, isnan(size) ? SLICE("nan") : SLICE("inf"));
    return (struct slice){ out, (size_t)(at - out) };
}

struct slice format_long_double(char out[LONG_DOUBLE_TEXT_MAX], long double value)
{
    size_t size = (size_t)snprintf(out, LONG_DOUBLE_TEXT_MAX, "%.17Lf", value);
    if (isfinite(value)) {
        while (out[size - 1] == '0')
            size--;
        size -= out[size - 1] == '.';
    }
    struct slice text = { out, size };
    return slice_equal(text, SLICE("-0")) ? format_int(out, 0) : text;
}
