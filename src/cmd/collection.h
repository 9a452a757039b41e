/* What the commands of lists, sets, hashes and sorted sets share: index ranges, LMPOP's arguments, random picks. */
#pragma once

#include "exec/call.h"

#define ERR_NOT_POSITIVE "ERR value is out of range, must be positive"

struct index_range {
    size_t first;
    size_t count;
};
/* The part of `total` elements from `start` to `stop`, both included. A negative index counts from the end. */
struct index_range index_range_clip(int64_t start, int64_t stop, size_t total);

/* Reads an integer whose sign gives a direction, so that it can be negated. */
bool call_signed_count(struct call *call, struct slice text, int64_t *value);

/* "numkeys key... END [COUNT count]" */
struct multi_pop {
    const struct slice *keys;
    size_t key_count;
    size_t end; /* the index of the END word among the two choices */
    int64_t count;
};
/* `index` is that of numkeys. */
bool call_multi_pop(struct call *call, size_t index, const char *const ends[2], struct multi_pop *pop);

/* "key count [KEYWORD]", as SRANDMEMBER and HRANDFIELD take it. A negative count allows repeats. */
struct picks {
    struct call *call;
    struct value *source; /* the key's value */
    bool distinct;
    bool pairs; /* the keyword was given */
    size_t written;
    size_t byte_limit;
    bool measures; /* what is written past `byte_limit` is only added to `measured_bytes` */
    size_t measured_bytes;
};
/* Picks up to `count` elements, and for each one calls picks_admit() and then writes it, or its two halves. */
typedef void picker(struct picks *picks, size_t count);
/* False if the reply has grown too long, and the element must be left out. */
bool picks_admit(struct picks *picks);
/* Implements such a command in full. `keyword` may be NULL. */
void reply_random_picks(struct call *call, enum value_type type, const char *keyword, picker *pick);

/* Reports the removal of all `count` elements and deletes the key, so that a big value is freed in the background. */
void call_remove_emptied(struct call *call, struct slice key, enum event event, size_t count);
/* Takes a command's result, stores it under the first key or deletes that if it is empty, and replies with its count.
 */
void call_store_result(struct call *call, struct value result, enum event event);
