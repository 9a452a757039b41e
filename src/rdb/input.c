#include "rdb/input.h"

#include <limits.h>
#include <lzf.h>

#include "base/number.h"

/* Three bytes of LZF stand for 264 at most. */
enum {
    LZF_MAX_GROWTH = 88
};

bool input_fail(struct input *input, const char *fault)
{
    if (!input->fault) {
        input->fault = fault;
        input->fault_offset = input_offset(input);
        input->rest = slice_skip(input->rest, input->rest.len);
    }
    return false;
}

void input_report(struct input *input)
{
    input->paced_offset = input_offset(input);
    if (input->pace && !input->fault && !input->pace(input->context, input->paced_offset))
        input_fail(input, "the reading was interrupted");
}

struct slice input_bytes(struct input *input, uint64_t size)
{
    if (UNLIKELY(size > input->rest.len)) {
        input_fail(input, "the data ends too soon");
        return SLICE("");
    }
    struct slice bytes = { input->rest.ptr, size };
    input->rest = slice_skip(input->rest, size);
    return bytes;
}

unsigned input_byte(struct input *input)
{
    return (unsigned char)*input_bytes(input, 1).ptr;
}

int64_t input_signed(struct input *input, size_t size)
{
    struct slice bytes = input_bytes(input, size);
    return bytes.len ? from_signed_little_endian(bytes.ptr, size) : 0;
}

static uint64_t finish_length(struct input *input, unsigned lead)
{
    if (lead < LEAD_14_BITS)
        return lead;
    if (lead < LEAD_32_BITS)
        return (lead - LEAD_14_BITS) << 8 | input_byte(input);
    if (lead > LEAD_64_BITS)
        return input_fail(input, "a length is malformed");
    struct slice bytes = input_bytes(input, lead == LEAD_32_BITS ? sizeof(uint32_t) : sizeof(uint64_t));
    return bytes.len ? from_big_endian(bytes.ptr, bytes.len) : 0;
}

uint64_t input_length(struct input *input)
{
    return finish_length(input, input_byte(input));
}

void input_skip_lengths(struct input *input, unsigned count)
{
    while (count-- > 0)
        input_length(input);
}

uint64_t input_count(struct input *input, size_t bytes_each)
{
    uint64_t count = input_length(input);
    if (count > input->rest.len / bytes_each)
        return input_fail(input, "a count is larger than the remaining bytes can hold");
    return count;
}

static struct slice decompress(struct input *input, struct buf *scratch)
{
    uint64_t packed_size = input_length(input);
    uint64_t size = input_length(input);
    struct slice packed = input_bytes(input, packed_size);
    if (size > 0 && size <= UINT_MAX && packed.len <= UINT_MAX && size <= packed.len * LZF_MAX_GROWTH) {
        char *bytes = buf_reserve(scratch, size);
        if (lzf_decompress(packed.ptr, (unsigned)packed.len, bytes, (unsigned)size) == size)
            return (struct slice){ bytes, size };
    }
    input_fail(input, "a compressed string is damaged");
    return SLICE("");
}

static NOINLINE struct slice decode_string(struct input *input, unsigned lead, struct buf *scratch)
{
    if (lead == LEAD_COMPRESSED)
        return decompress(input, scratch);
    if (lead >= LEAD_INT8 && lead <= LEAD_INT32)
        return format_int(buf_reserve(scratch, INT_TEXT_MAX), input_signed(input, (size_t)1 << (lead - LEAD_INT8)));
    return input_bytes(input, finish_length(input, lead));
}

struct slice input_string(struct input *input, struct buf *scratch)
{
    unsigned lead = input_byte(input);
    return LIKELY(lead < LEAD_14_BITS) ? input_bytes(input, lead) : decode_string(input, lead, scratch);
}

void input_skip_string(struct input *input)
{
    struct buf scratch = { 0 };
    input_string(input, &scratch);
    buf_free(&scratch);
}
