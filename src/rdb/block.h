/* Walks the packed blocks that a snapshot holds as strings, checking each byte before it is used. */
#pragma once

#include "base/number.h"

enum block_format {
    BLOCK_LISTPACK,
    BLOCK_ZIPLIST,
    BLOCK_ZIPMAP,
    BLOCK_INTSET
};

struct block {
    enum block_format format;
    struct slice rest; /* without the end mark */
    size_t claimed;    /* the items that the header speaks of, never more than could fit; 0 if it does not say */
    size_t seen;
    size_t width; /* of an intset's numbers */
    bool damaged;
};

struct block_item {
    bool is_integer;
    int64_t integer;
    struct slice bytes;
};

struct block block_open(enum block_format format, struct slice bytes);

static inline bool block_has_more(const struct block *block)
{
    return block->rest.len > 0;
}

/* Asking for an item that is not there marks the block as damaged, and gives an empty one. */
struct block_item block_take(struct block *block);
struct slice block_take_text(struct block *block, char digits[INT_TEXT_MAX]);
int64_t block_take_integer(struct block *block);
/* Was it sound, and read to its end? */
bool block_ended_well(const struct block *block);
