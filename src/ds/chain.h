/*
 * A long sequence of items: a doubly linked list of blocks. A block keeps its spare room on either side of its items,
 * so pushing and popping at the ends move nothing, apart from a rare slide or growth of the end block.
 *
 * Invariants: no block is empty; a block passes the byte limit only by holding a single item.
 * Items that are put in must not point into the chain.
 */
#pragma once

#include "ds/item.h"

enum side {
    SIDE_HEAD,
    SIDE_TAIL
};

static inline enum side side_opposite(enum side side)
{
    return side == SIDE_HEAD ? SIDE_TAIL : SIDE_HEAD;
}

/* The most that one block holds. They may differ from call to call. */
struct chain_limits {
    size_t bytes; /* with the block's header */
    size_t count;
};

struct chain_block;

/* All zeros is an empty chain. Only chain.c writes the fields. */
struct chain {
    struct chain_block *ends[2]; /* by side */
    size_t count;
    size_t bytes; /* of the stored items */
    size_t blocks;
};

/* Frees the blocks and leaves an empty chain. */
void chain_clear(struct chain *chain);
struct chain chain_copy(const struct chain *chain);
/* Bytes of the blocks, estimated from `samples` of them; 0 means all. */
size_t chain_memory(const struct chain *chain, size_t samples);
/* Passes the blocks near its ends through slab_compact(). Those further in are usually full, and too big for a slab. */
void chain_compact(struct chain *chain);
/* Warms the cache for a push or a pop. */
void chain_prefetch(const struct chain *chain);

void chain_push(struct chain *chain, struct chain_limits limits, enum side side, struct item item);
void chain_drop(struct chain *chain, enum side side, size_t count);
/* The new item gets this index, which may be the count. */
void chain_insert(struct chain *chain, struct chain_limits limits, size_t index, struct item item);
void chain_replace(struct chain *chain, struct chain_limits limits, size_t index, struct item item);
/* Removes up to `most` equal items, those nearest to `side` first. Returns how many. */
size_t chain_remove(struct chain *chain, struct chain_limits limits, enum side side, struct item item, size_t most);

/* A walk over a run of stored items, and then over the blocks from `block` on, if that is not NULL. */
struct chain_iter {
    const uint8_t *at;
    const uint8_t *stop;
    const struct chain_block *block;
    enum side toward;
};
/* Starts at one end, passing over `skip` items, at most all. */
struct chain_iter chain_iter_at(const struct chain *chain, enum side from, size_t skip);
/* Moves on to the next block. False if there is none. */
bool chain_iter_refill(struct chain_iter *iter);

static inline bool chain_iter_next(struct chain_iter *iter, struct item *item)
{
    if (iter->at == iter->stop && !chain_iter_refill(iter))
        return false;
    if (iter->toward == SIDE_TAIL) {
        *item = item_read(iter->at);
        iter->at += item_size_after(iter->at);
    } else {
        iter->at -= item_size_before(iter->at);
        *item = item_read(iter->at);
    }
    return true;
}
