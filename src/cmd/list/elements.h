/* What the list commands share. */
#pragma once

#include "exec/call.h"
#include "value/list/list.h"

/* Writes `count` elements as bulk strings, from one end and after passing over `skip`. */
void reply_elements(struct reply *reply, const struct value *list, enum side from, size_t skip, size_t count);

static inline enum event push_event(enum side side)
{
    return side == SIDE_HEAD ? EVENT_LPUSH : EVENT_RPUSH;
}

static inline enum event pop_event(enum side side)
{
    return side == SIDE_HEAD ? EVENT_LPOP : EVENT_RPOP;
}
