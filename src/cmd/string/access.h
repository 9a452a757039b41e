/* Looking up keys that hold strings, for the string, bitmap and HyperLogLog commands. */
#pragma once

#include "exec/call.h"

/* Each gives true and NULL for a missing key, and false after a WRONGTYPE error. */
static inline bool call_read_string(struct call *call, struct slice key, struct entry **entry)
{
    return call_find_entry(call, key, VALUE_STRING, LOOKUP_READ, entry);
}

static inline bool call_write_string(struct call *call, struct slice key, struct entry **entry)
{
    return call_find_entry(call, key, VALUE_STRING, LOOKUP_WRITE, entry);
}

/* A missing key reads as empty. */
static inline struct slice string_or_empty(const struct entry *entry)
{
    return entry ? entry_string(entry) : SLICE("");
}

static inline void reply_string_or_null(struct reply *reply, const struct entry *entry)
{
    if (entry)
        reply_bulk(reply, entry_string(entry));
    else
        reply_null(reply);
}

/*
 * Returns the handle for changing the string in place, after padding it with zeros to at least `length`. If `entry` is
 * NULL, the key is created. `entry` is invalid afterwards.
 */
struct value *call_open_string(struct call *call, struct slice key, struct entry *entry, size_t length);

/* Both ends are included. A negative one counts from the end, and each is then moved inside the text. */
struct index_range {
    int64_t first;
    int64_t last;
};
/* False if nothing is left. */
bool index_range_clamp(struct index_range *range, int64_t length);
/* Do both ends count from the end, in the wrong order? Clamping could make such a range look right. */
bool index_range_is_backwards(struct index_range range);
