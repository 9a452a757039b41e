#include "rdb/output.h"

#include <errno.h>
#include <limits.h>
#include <lzf.h>

#include "base/number.h"

enum {
    INT32_TEXT_MAX = 11,
    /* Compression must save this share, and the bytes of its second length. */
    COMPRESS_GAIN_DIVISOR = 16,
    COMPRESS_OVERHEAD = 4,
    /* After so many failures in a row, only one string in SKIP_RUN + 1 is tried, until one shrinks. */
    FAILURES_BEFORE_SKIPPING = 8,
    SKIP_RUN = 31,
    /* Missing the gain on so long a string would cost too much disk. */
    ALWAYS_TRIED_SIZE = 64 * KIB,
};

static void pass_on(struct output *output, struct slice bytes)
{
    while (bytes.len > 0 && output->error == 0) {
        struct slice piece = slice_head(bytes, 2 * (size_t)OUTPUT_PIECE);
        if (output->sums)
            output->checksum = rdb_checksum(output->checksum, piece);
        if (!output->sink(output->context, piece))
            output->error = errno ? errno : EIO;
        bytes = slice_skip(bytes, piece.len);
    }
}

void output_flush(struct output *output)
{
    if (!output->sink)
        return;
    pass_on(output, buf_slice(&output->bytes));
    output->bytes.len = 0;
}

bool output_finish(struct output *output)
{
    output_flush(output);
    buf_free(&output->bytes);
    buf_free(&output->compressed);
    errno = output->error;
    return output->error == 0;
}

void output_length(struct output *output, uint64_t length)
{
    if (length < LEAD_14_BITS) {
        output_byte(output, (unsigned)length);
    } else if (length < 1 << 14) {
        output_little_endian(output, __builtin_bswap16((uint16_t)(LEAD_14_BITS << 8 | length)), sizeof(uint16_t));
    } else if (length <= UINT32_MAX) {
        output_byte(output, LEAD_32_BITS);
        output_little_endian(output, __builtin_bswap32((uint32_t)length), sizeof(uint32_t));
    } else {
        output_byte(output, LEAD_64_BITS);
        output_little_endian(output, __builtin_bswap64(length), sizeof(uint64_t));
    }
}

static void write_bytes(struct output *output, struct slice bytes)
{
    if (bytes.len >= OUTPUT_PIECE && output->sink) {
        output_flush(output);
        pass_on(output, bytes);
    } else {
        buf_append(&output->bytes, bytes);
    }
}

static bool write_as_number(struct output *output, struct slice string)
{
    int64_t number;
    if (string.len == 0 || string.ptr[0] > '9' || !parse_int(string, &number) || number != (int32_t)number)
        return false;
    unsigned lead = number == (int8_t)number ? LEAD_INT8 : number == (int16_t)number ? LEAD_INT16 : LEAD_INT32;
    output_byte(output, lead);
    output_little_endian(output, (uint64_t)number, (size_t)1 << (lead - LEAD_INT8));
    return true;
}

static bool write_compressed(struct output *output, struct slice string)
{
    if (!output->compresses || string.len > UINT_MAX)
        return false;
    if (output->compressions_to_skip > 0 && string.len < ALWAYS_TRIED_SIZE) {
        output->compressions_to_skip--;
        return false;
    }
    size_t room = string.len - string.len / COMPRESS_GAIN_DIVISOR - COMPRESS_OVERHEAD;
    char *packed = buf_reserve(&output->compressed, room);
    size_t size = lzf_compress(string.ptr, (unsigned)string.len, packed, (unsigned)room);
    if (size == 0) {
        if (++output->failed_compressions >= FAILURES_BEFORE_SKIPPING)
            output->compressions_to_skip = SKIP_RUN;
        return false;
    }
    output->failed_compressions = 0;
    output_byte(output, LEAD_COMPRESSED);
    output_length(output, size);
    output_length(output, string.len);
    write_bytes(output, (struct slice){ packed, size });
    return true;
}

static NOINLINE void write_long(struct output *output, struct slice string)
{
    if (!write_compressed(output, string)) {
        output_length(output, string.len);
        write_bytes(output, string);
    }
}

/* Its length fits the lead byte. It would seldom shrink by enough to pay for an attempt at compression. */
static void write_short(struct output *output, struct slice string)
{
    char *out = buf_reserve(&output->bytes, 1 + string.len);
    output->bytes.len += 1 + string.len;
    out[0] = (char)string.len;
    if (string.len > 0)
        memcpy(out + 1, string.ptr, string.len);
}

void output_string(struct output *output, struct slice string)
{
    if (string.len >= LEAD_14_BITS)
        write_long(output, string);
    else if (string.len > INT32_TEXT_MAX || !write_as_number(output, string))
        write_short(output, string);
    output_flush_if_full(output);
}
