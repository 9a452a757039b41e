/* The ID of a stream's entry: a time in milliseconds and a sequence number. */
#pragma once

#include "base/number.h"

struct stream_id {
    uint64_t ms;
    uint64_t seq;
};

#define STREAM_ID_MIN ((struct stream_id){ 0, 0 })
#define STREAM_ID_MAX ((struct stream_id){ UINT64_MAX, UINT64_MAX })

enum {
    STREAM_ID_TEXT_MAX = 2 * INT_TEXT_MAX + 1
};

static inline bool stream_id_less(struct stream_id a, struct stream_id b)
{
    return a.ms != b.ms ? a.ms < b.ms : a.seq < b.seq;
}

static inline bool stream_id_equal(struct stream_id a, struct stream_id b)
{
    return a.ms == b.ms && a.seq == b.seq;
}

static inline bool stream_id_is_zero(struct stream_id id)
{
    return id.ms == 0 && id.seq == 0;
}

/* Each is false, and leaves the ID as it is, at the end of the range. */
static inline bool stream_id_increment(struct stream_id *id)
{
    if (stream_id_equal(*id, STREAM_ID_MAX))
        return false;
    id->ms += ++id->seq == 0;
    return true;
}

static inline bool stream_id_decrement(struct stream_id *id)
{
    if (stream_id_is_zero(*id))
        return false;
    id->ms -= id->seq-- == 0;
    return true;
}

/* Writes "ms-seq" without a terminator. */
static inline struct slice stream_id_format(char out[STREAM_ID_TEXT_MAX], struct stream_id id)
{
    size_t length = format_uint(out, id.ms).len;
    out[length++] = '-';
    return (struct slice){ out, length + format_uint(out + length, id.seq).len };
}
