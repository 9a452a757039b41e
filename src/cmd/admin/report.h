/* A map reply whose size is counted while it is written, between reply_begin() and reply_map_end(). */
#pragma once

#include "resp/reply.h"

struct report {
    struct reply *reply;
    size_t pairs;
};

static inline struct reply *add_name(struct report *report, const char *name)
{
    report->pairs++;
    reply_text(report->reply, name);
    return report->reply;
}

static inline int64_t add_number(struct report *report, const char *name, int64_t number)
{
    reply_int(add_name(report, name), number);
    return number;
}
