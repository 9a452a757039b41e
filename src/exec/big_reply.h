/*
 * A reply over a collection, which may be large. Its first part is written at once. The rest is written by a job as the
 * socket takes it, from the pinned value (keyspace/pin.h), so it is the value as it was when the command ran. If the
 * value is about to change, all that is left is written first. Inside EXEC and scripts the whole is written at once.
 */
#pragma once

#include "exec/call.h"

/* Writes the next element and moves the iterator on. False, with nothing written, at the end. */
typedef bool element_writer(void *iterator, struct reply *reply);

struct element_source {
    const struct value *value; /* of a key in `call->db` */
    element_writer *write;
    /* It is copied, so it may point into the value but not at itself, the handler's stack or the arguments. */
    void *iterator;
    size_t iterator_size;
};

#define ELEMENT_SOURCE(value, write, iterator) (&(struct element_source){ value, write, iterator, sizeof *(iterator) })

enum {
    BIG_REPLY_FIRST_BYTES = 64 * KIB
};

/* Writes the first part. Returns whether elements may be left, for call_reply_rest(). */
static inline bool call_reply_first_part(struct call *call, const struct element_source *source)
{
    struct reply *reply = call->reply;
    size_t end = reply->out->len + BIG_REPLY_FIRST_BYTES;
    while (source->write(source->iterator, reply)) {
        if (UNLIKELY(reply->out->len > end))
            return true;
    }
    return false;
}

/* The handler may still insert headers before the first part, but must add nothing after it. */
void call_reply_rest(struct call *call, const struct element_source *source);

/* Both, after the handler has written the header. */
static inline void call_reply_elements(struct call *call, const struct element_source *source)
{
    if (call_reply_first_part(call, source))
        call_reply_rest(call, source);
}
