/*
 * The small form of a sorted set: one unaligned slab block, with a column each for scores, lengths and members.
 *
 *     header 7 | scores: count x width | lengths: count x 1 | the members' bytes
 *
 * All three are in rank order. Scores are integers of 1, 2 or 4 bytes until one does not fit, and doubles from then on.
 * Minus zero is stored as zero. A function that returns the block may have moved it. Only value/zset*.c include this.
 */
#pragma once

#include "value/zset/zset.h"

enum {
    ZSET_PACKED_MAX_COUNT = UINT16_MAX,
    ZSET_PACKED_MAX_MEMBER = UINT8_MAX,
};

struct __attribute__((packed)) zset_packed {
    uint32_t size; /* of the whole block */
    uint16_t count;
    uint8_t width;
    char columns[];
};

/* Where a member is: its rank, and the bytes of the members before it. */
struct zset_spot {
    size_t rank;
    size_t offset;
};

static inline uint8_t *zset_packed_lengths(const struct zset_packed *packed)
{
    return (uint8_t *)packed->columns + (size_t)packed->count * packed->width;
}

static inline struct slice zset_packed_member(const struct zset_packed *packed, struct zset_spot spot)
{
    const uint8_t *lengths = zset_packed_lengths(packed);
    return (struct slice){ (const char *)lengths + packed->count + spot.offset, lengths[spot.rank] };
}

struct zset_packed *zset_packed_new(void);
double zset_packed_score(const struct zset_packed *packed, size_t rank);
/* The rank may be the count. */
struct zset_spot zset_packed_spot(const struct zset_packed *packed, size_t rank);
bool zset_packed_find(const struct zset_packed *packed, struct slice member, struct zset_spot *spot);
/* How many scores are below this one, or also equal to it. */
size_t zset_packed_count_below(const struct zset_packed *packed, double score, bool or_equal);

/* The member must be absent, and within the limits above. */
struct zset_packed *zset_packed_insert(struct zset_packed *packed, struct zset_item item);
/* `item` has the member that is at the spot, though not the block's own copy of it. */
struct zset_packed *zset_packed_rescore(struct zset_packed *packed, struct zset_spot spot, struct zset_item item);
struct zset_packed *zset_packed_remove(struct zset_packed *packed, struct zset_spot first, size_t count);
