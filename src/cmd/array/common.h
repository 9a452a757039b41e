/* What the array commands share. False means that an error was sent. */
#pragma once

#include "exec/call.h"
#include "value/array/array.h"

#define ERR_ARRAY_INDEX "ERR invalid array index"

/* Any unsigned 64-bit number. Unlike other integers it may have spaces, a plus sign and zeros in front. Sends nothing.
 */
bool parse_array_position(struct slice text, uint64_t *position);
bool call_array_index(struct call *call, struct slice text, uint64_t *index);
/* Checks every `step`th argument from the one after the key on, after which checked_array_index() reads each. */
bool call_array_indexes(struct call *call, size_t step);
uint64_t checked_array_index(struct slice text);
/* The value of a LIMIT option. */
bool call_array_limit(struct call *call, struct slice text, int64_t *limit);

/* The array that the first argument names. A missing key reads as an empty array, and gives NULL for a write. */
bool call_read_array(struct call *call, const struct array **array);
bool call_write_array(struct call *call, struct array **array);

/* An index or a length. One that is too large for an integer reply is a big number. */
void reply_array_position(struct reply *reply, uint64_t position);
void reply_array_element(struct reply *reply, struct item element);

#define ARRAY_SINCE "8.8.0"
/* The fields that the rows of all reading commands have in common. */
#define READS_ARRAY(more_flags) \
    .flags = CMD_READONLY | (more_flags), .acl = ACL_ARRAY, .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) }, \
    .since = ARRAY_SINCE
