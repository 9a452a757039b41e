/* Reads the elements of a list, set, sorted set or hash from a snapshot. They follow one by one or lie in a packed
 * block. */
#pragma once

#include "rdb/block.h"
#include "value/decode.h"

#define FAULT_DUPLICATE "a member or field appears twice"

struct elements {
    struct decoder *decoder;
    bool packed;
    struct block block;
    uint64_t expected; /* a fair guess, within what the bytes can hold */
    uint64_t left;     /* unless packed */
    char digits[2][INT_TEXT_MAX];
};

/* Each element has this many parts, such as a field and its value. */
struct elements elements_open(struct decoder *decoder, unsigned tag, size_t parts);
bool elements_next(struct elements *elements);
/* The first or the second part, so that both can be held at once. */
struct slice elements_take(struct elements *elements, size_t part);
