/*
 * Reads the numbers and strings of the RDB format from untrusted bytes.
 *
 * The first fault sticks: from then on every read gives zero or nothing, so a caller need check only before it acts on
 * what it has read.
 */
#pragma once

#include "base/buf.h"
#include "rdb/format.h"

/* Hears how many bytes have been read, about once per megabyte. False ends the reading with a fault. */
typedef bool input_pace(void *context, size_t offset);

struct input {
    struct slice whole;
    struct slice rest;
    unsigned version;
    const char *fault; /* NULL, or a phrase such as "a length is malformed" */
    size_t fault_offset;
    input_pace *pace; /* optional */
    void *context;
    size_t paced_offset;
    bool paces_often; /* for a reader that must not hold the loop for a millisecond */
};

enum {
    INPUT_PACE_BYTES = MIB,
    INPUT_OFTEN_BYTES = 16 * KIB
};

static inline struct input input_of(struct slice bytes, unsigned version)
{
    return (struct input){ .whole = bytes, .rest = bytes, .version = version };
}

static inline size_t input_offset(const struct input *input)
{
    return input->whole.len - input->rest.len;
}

/* Returns false. */
bool input_fail(struct input *input, const char *fault);
void input_report(struct input *input);

/* The condition of every loop whose count comes from the input. */
static inline bool input_continues(struct input *input)
{
    if (UNLIKELY(input_offset(input) - input->paced_offset >=
                 (input->paces_often ? INPUT_OFTEN_BYTES : INPUT_PACE_BYTES)))
        input_report(input);
    return !input->fault;
}

struct slice input_bytes(struct input *input, uint64_t size);
unsigned input_byte(struct input *input);
/* Of 1 to 8 bytes, the lowest first. */
int64_t input_signed(struct input *input, size_t size);
uint64_t input_length(struct input *input);
void input_skip_lengths(struct input *input, unsigned count);
/* A length that counts things of at least `bytes_each`, which must fit in what is left. */
uint64_t input_count(struct input *input, size_t bytes_each);
/* A view of the input, or of `scratch` if the string had to be decoded. */
struct slice input_string(struct input *input, struct buf *scratch);
void input_skip_string(struct input *input);
