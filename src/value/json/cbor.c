#include "value/json/cbor.h"

#include <cbor.h>
#include <inttypes.h>
#include <math.h>

#include "base/json_print.h"
#include "rdb/format.h"
#include "value/json/canonical.h"

/* The bits of a typed array's tag. */
enum {
    TYPED_FIRST = 64,
    TYPED_SIZE_BITS = 3,
    TYPED_LITTLE_ENDIAN = 1 << 2,
    TYPED_SIGNED = 1 << 3,
    TYPED_FLOAT = 1 << 4,
    TYPED_LAST = 86,
    TYPED_BFLOAT16 = 0x10000,
};

enum item_kind {
    ITEM_UNSUPPORTED,
    ITEM_SCALAR, /* it has been printed */
    ITEM_TEXT,
    ITEM_BYTES,
    ITEM_TAG,
    ITEM_ARRAY,
    ITEM_MAP,
    ITEM_BREAK,
};

#define UNTIL_BREAK UINT64_MAX

/* libcbor's streaming decoder reads one item at a time and allocates nothing, whatever lengths the input claims. */
struct converter {
    struct slice rest;
    struct buf *out;
    struct cbor_callbacks callbacks;
    enum item_kind kind;
    uint64_t number; /* a tag, or a count of children */
    struct slice bytes;
};

static struct converter *note(void *context, enum item_kind kind, uint64_t number)
{
    struct converter *converter = context;
    converter->kind = kind;
    converter->number = number;
    return converter;
}

static void on_unsigned(void *context, uint64_t value)
{
    buf_printf(note(context, ITEM_SCALAR, 0)->out, "%" PRIu64, value);
}

static void on_negative(void *context, uint64_t below_minus_one)
{
    buf_printf(note(context, ITEM_SCALAR, 0)->out, "%.0Lf", -1 - (long double)below_minus_one);
}

static void on_double(void *context, double value)
{
    if (isfinite(value))
        json_append_double(note(context, ITEM_SCALAR, 0)->out, value);
}

static void on_text(void *context, cbor_data bytes, size_t size)
{
    struct slice text = { (const char *)bytes, size };
    for (size_t at = 0, step; at < size; at += step) {
        step = bytes[at] <= INT8_MAX ? 1 : utf8_sequence_size(slice_skip(text, at));
        if (step == 0)
            return;
    }
    json_append_string(note(context, ITEM_TEXT, 0)->out, text, JSON_QUOTE_STRICT);
}

// clang-format off
#define CALLBACK(name, type, action) static void name(void *context, type value) { action; }
#define BARE_CALLBACK(name, action) static void name(void *context) { action; }
CALLBACK(on_unsigned8, uint8_t, on_unsigned(context, value))
CALLBACK(on_unsigned16, uint16_t, on_unsigned(context, value))
CALLBACK(on_unsigned32, uint32_t, on_unsigned(context, value))
CALLBACK(on_negative8, uint8_t, on_negative(context, value))
CALLBACK(on_negative16, uint16_t, on_negative(context, value))
CALLBACK(on_negative32, uint32_t, on_negative(context, value))
CALLBACK(on_float, float, on_double(context, value))
CALLBACK(on_boolean, bool, buf_append(note(context, ITEM_SCALAR, 0)->out, value ? SLICE("true") : SLICE("false")))
CALLBACK(on_tag, uint64_t, note(context, ITEM_TAG, value))
CALLBACK(on_array, size_t, note(context, ITEM_ARRAY, value))
CALLBACK(on_map, size_t, note(context, ITEM_MAP, value))
BARE_CALLBACK(on_null, buf_append(note(context, ITEM_SCALAR, 0)->out, SLICE("null")))
BARE_CALLBACK(on_open_array, note(context, ITEM_ARRAY, UNTIL_BREAK))
BARE_CALLBACK(on_open_map, note(context, ITEM_MAP, UNTIL_BREAK))
BARE_CALLBACK(on_break, note(context, ITEM_BREAK, 0))
// clang-format on

static void on_bytes(void *context, cbor_data bytes, size_t size)
{
    note(context, ITEM_BYTES, 0)->bytes = (struct slice){ (const char *)bytes, size };
}

static enum item_kind read_item(struct converter *converter)
{
    converter->kind = ITEM_UNSUPPORTED;
    struct slice rest = converter->rest;
    /* libcbor 0.8 overflows on a string that claims nearly 2^64 bytes. No document has one past 4 GB. */
    if (rest.len == 0 || *rest.ptr == '\x5B' || *rest.ptr == '\x7B')
        return ITEM_UNSUPPORTED;
    struct cbor_decoder_result result =
        cbor_stream_decode((cbor_data)rest.ptr, rest.len, &converter->callbacks, converter);
    if (result.status != CBOR_DECODER_FINISHED)
        return ITEM_UNSUPPORTED;
    converter->rest = slice_skip(rest, result.read);
    return converter->kind;
}

static double half_value(unsigned bits)
{
    int exponent = (int)(bits >> 10 & 0x1F);
    unsigned fraction = bits & 0x3FF;
    double size = exponent == 0x1F ? INFINITY
                  : exponent == 0  ? ldexp(fraction, -24)
                                   : ldexp(fraction + 0x400, exponent - 25);
    return bits >> 15 ? -size : size;
}

static double float_value(uint64_t bits, size_t size, bool is_bfloat)
{
    union {
        uint64_t bits;
        float single;
        double number;
    } value = { is_bfloat ? bits << 16 : bits };
    return size == sizeof(double)               ? value.number
           : size == sizeof(float) || is_bfloat ? value.single
                                                : half_value((unsigned)bits);
}

static bool convert_typed_array(struct converter *converter, uint64_t tag)
{
    bool is_bfloat = tag == TYPED_BFLOAT16;
    bool is_float = is_bfloat || (tag & TYPED_FLOAT);
    size_t size = (size_t)(is_float ? 2 : 1) << (tag & TYPED_SIZE_BITS);
    bool is_known =
        is_bfloat || (tag >= TYPED_FIRST && tag <= TYPED_LAST && (size == 1 || (tag & TYPED_LITTLE_ENDIAN)));
    if (!is_known || read_item(converter) != ITEM_BYTES || converter->bytes.len % size != 0)
        return false;
    buf_append_byte(converter->out, '[');
    for (size_t at = 0; at < converter->bytes.len; at += size) {
        const char *bytes = converter->bytes.ptr + at;
        buf_append(converter->out, at > 0 ? SLICE(",") : SLICE(""));
        converter->kind = ITEM_UNSUPPORTED;
        if (is_float)
            on_double(converter, float_value(from_little_endian(bytes, size), size, is_bfloat));
        else if ((tag & TYPED_SIGNED) && from_signed_little_endian(bytes, size) < 0)
            on_negative(converter, ~(uint64_t)from_signed_little_endian(bytes, size));
        else
            on_unsigned(converter, from_little_endian(bytes, size));
        if (converter->kind != ITEM_SCALAR)
            return false;
    }
    buf_append_byte(converter->out, ']');
    return true;
}

/* Finishes the item that has just been read. */
static bool convert(struct converter *converter, enum item_kind kind, unsigned depth)
{
    if (kind == ITEM_TAG)
        return convert_typed_array(converter, converter->number);
    if ((kind != ITEM_ARRAY && kind != ITEM_MAP) || depth == JSON_DEPTH_MAX)
        return kind == ITEM_SCALAR || kind == ITEM_TEXT;
    struct buf *out = converter->out;
    buf_append_byte(out, kind == ITEM_MAP ? '{' : '[');
    for (uint64_t count = converter->number, i = 0; i < count; i++) {
        size_t before = out->len;
        buf_append(out, i > 0 ? SLICE(",") : SLICE(""));
        enum item_kind child = read_item(converter);
        if (child == ITEM_BREAK && count == UNTIL_BREAK) {
            out->len = before;
            break;
        }
        if (kind == ITEM_MAP) {
            buf_append_byte(out, ':');
            child = child == ITEM_TEXT ? read_item(converter) : ITEM_UNSUPPORTED;
        }
        if (!convert(converter, child, depth + 1))
            return false;
    }
    buf_append_byte(out, kind == ITEM_MAP ? '}' : ']');
    return true;
}

bool json_from_cbor(struct slice bytes, struct buf *out)
{
    struct converter converter = {
        .rest = bytes,
        .out = out,
        .callbacks = { .uint8 = on_unsigned8,
                       .uint16 = on_unsigned16,
                       .uint32 = on_unsigned32,
                       .uint64 = on_unsigned,
                       .negint8 = on_negative8,
                       .negint16 = on_negative16,
                       .negint32 = on_negative32,
                       .negint64 = on_negative,
                       .float2 = on_float,
                       .float4 = on_float,
                       .float8 = on_double,
                       .string = on_text,
                       .byte_string = on_bytes,
                       .array_start = on_array,
                       .indef_array_start = on_open_array,
                       .map_start = on_map,
                       .indef_map_start = on_open_map,
                       .indef_break = on_break,
                       .tag = on_tag,
                       .null = on_null,
                       .boolean = on_boolean,
                       .undefined = cbor_null_undefined_callback,
                       .string_start = cbor_null_string_start_callback,
                       .byte_string_start = cbor_null_byte_string_start_callback },
    };
    return convert(&converter, read_item(&converter), 0) && converter.rest.len == 0;
}
