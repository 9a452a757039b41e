/* Writes the numbers and strings of the RDB format into a buffer, which a sink, if there is one, empties. */
#pragma once

#include "base/buf.h"
#include "rdb/format.h"

/* Takes the next piece. False, with errno set, ends the writing. */
typedef bool output_sink(void *context, struct slice bytes);

struct output {
    struct buf bytes;
    output_sink *sink; /* NULL: everything stays in `bytes` */
    void *context;
    bool compresses;
    bool sums;
    bool for_redis_7; /* these two are as in rdb/listpack.h */
    bool has_disputed_item;
    uint64_t checksum; /* of what the sink has had */
    int error;         /* the errno of the sink's failure, after which it gets no more */
    unsigned failed_compressions;
    unsigned compressions_to_skip;
    struct buf compressed;
};

enum {
    OUTPUT_PIECE = 256 * KIB
};

void output_flush(struct output *output);
/* Flushes and frees. False, with errno set, if the sink has failed. */
bool output_finish(struct output *output);

/* Call between records, to keep the buffer small. */
static inline void output_flush_if_full(struct output *output)
{
    if (UNLIKELY(output->bytes.len >= OUTPUT_PIECE))
        output_flush(output);
}

static inline void output_byte(struct output *output, unsigned byte)
{
    buf_append_byte(&output->bytes, (char)byte);
}

/* The lowest `size` bytes, the lowest first. */
static inline void output_little_endian(struct output *output, uint64_t number, size_t size)
{
    memcpy(buf_reserve(&output->bytes, sizeof number), &number, sizeof number);
    output->bytes.len += size;
}

void output_length(struct output *output, uint64_t length);
/* As a number or compressed, where that pays. */
void output_string(struct output *output, struct slice string);
