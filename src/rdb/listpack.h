/*
 * The listpack, the packed block of current snapshots, and how to build one:
 *
 *     size 4 | count 2 | (lead byte, contents, the size of those two for walking back)... | end mark
 */
#pragma once

#include "base/buf.h"

enum listpack_lead {
    LISTPACK_STRING_6 = 0x80, /* a smaller one is the number itself */
    LISTPACK_INT_13 = 0xc0,
    LISTPACK_STRING_12 = 0xe0,
    LISTPACK_STRING_32 = 0xf0,
    LISTPACK_INT_16 = 0xf1,
    LISTPACK_INT_24 = 0xf2,
    LISTPACK_INT_32 = 0xf3,
    LISTPACK_INT_64 = 0xf4,
    LISTPACK_END = 0xff,
};

enum {
    LISTPACK_HEADER_SIZE = 6,
    LISTPACK_BACK_BITS = 7, /* of the size, in each byte for walking back */
};

/* The bytes for walking back over an item of this size. */
static inline size_t listpack_back_size(size_t item_size)
{
    size_t bytes = 1;
    while (item_size >>= LISTPACK_BACK_BITS)
        bytes++;
    return bytes;
}

/* All zeros is ready for listpack_begin(). Its owner frees `bytes`. */
struct listpack {
    struct buf bytes;
    size_t count;
    /*
     * An item of 2^14 - 1, 2^21 - 1 or 2^28 - 1 bytes has no common form. Redis 7 needs a zero before the size for
     * walking back, and Redis 8.8 and Valkey 9.1 refuse one.
     */
    bool for_redis_7;
    bool has_disputed_item; /* stays set */
};

void listpack_begin(struct listpack *listpack);
void listpack_add_integer(struct listpack *listpack, int64_t number);
/* For a text that is known not to spell an integer. */
void listpack_add_string(struct listpack *listpack, struct slice text);
void listpack_add(struct listpack *listpack, struct slice text);
/* The finished block, until the next listpack_begin(). */
struct slice listpack_end(struct listpack *listpack);
