#include "ds/chain.h"

#include "base/slab.h"

enum {
    /* A block slides its items only to gain this share of its capacity, which bounds the bytes moved per push. */
    SLIDE_SHARE = 8,
    /* It grows by this share of its contents. */
    GROWTH_SHARE = 4,
    /* A chain of so many blocks opens the next one at full size. */
    LONG_CHAIN = 8,
    FIRST_CAPACITY = 480,
    COMPACTED_AT_EACH_END = 32,
};

struct chain_block {
    struct chain_block *toward[2]; /* the neighbours, by side */
    uint32_t capacity;
    uint32_t start; /* the items are bytes[start] to bytes[stop - 1] */
    uint32_t stop;
    uint32_t count;
    uint8_t bytes[];
};

/* Where an item starts, or the end of a block. */
struct spot {
    struct chain_block *block;
    size_t index;
    size_t offset; /* from the block's first item */
};

/* A multiple of 8, so that the block is aligned. */
static size_t block_size(size_t capacity)
{
    return (sizeof(struct chain_block) + capacity + 7) & ~(size_t)7;
}

static void free_block(struct chain_block *block)
{
    slab_free(block, block_size(block->capacity));
}

static size_t used(const struct chain_block *block)
{
    return block->stop - block->start;
}

static size_t room_at(const struct chain_block *block, enum side side)
{
    return side == SIDE_HEAD ? block->start : block->capacity - block->stop;
}

static size_t max_capacity(struct chain_limits limits)
{
    return limits.bytes - sizeof(struct chain_block);
}

static bool may_take(const struct chain_block *block, struct chain_limits limits, size_t count, size_t size)
{
    return block && block->count + count <= limits.count && used(block) + size <= max_capacity(limits);
}

/* At least `needed`, and as near to `wanted` as the limit and the allocator's sizes allow. */
static size_t pick_capacity(struct chain_limits limits, size_t needed, size_t wanted)
{
    size_t capacity = slab_good_size(block_size(wanted)) - sizeof(struct chain_block);
    return GREATER(needed, LESSER(capacity, max_capacity(limits)));
}

/* Points the block's neighbours at it. */
static void attach(struct chain *chain, struct chain_block *block)
{
    for (enum side side = SIDE_HEAD; side <= SIDE_TAIL; side++) {
        struct chain_block *neighbour = block->toward[side];
        *(neighbour ? &neighbour->toward[side_opposite(side)] : &chain->ends[side]) = block;
    }
}

/* Adds an empty block on that side of `beside`, which is NULL in an empty chain. Its room faces the same way. */
static struct chain_block *open_block(struct chain *chain, struct chain_block *beside, enum side side, size_t capacity)
{
    ASSERT(capacity <= UINT32_MAX);
    struct chain_block *block = slab_alloc(block_size(capacity));
    *block = (struct chain_block){ .capacity = capacity };
    block->start = block->stop = side == SIDE_HEAD ? capacity : 0;
    block->toward[side] = beside ? beside->toward[side] : NULL;
    block->toward[side_opposite(side)] = beside;
    attach(chain, block);
    chain->blocks++;
    return block;
}

/* Frees a block whose items have been moved or counted out. */
static void close_block(struct chain *chain, struct chain_block *block)
{
    for (enum side side = SIDE_HEAD; side <= SIDE_TAIL; side++) {
        struct chain_block *neighbour = block->toward[side];
        enum side back = side_opposite(side);
        *(neighbour ? &neighbour->toward[back] : &chain->ends[side]) = block->toward[back];
    }
    chain->blocks--;
    free_block(block);
}

/* Gives the block this capacity, with its items at `start`. Returns where it is now. */
static struct chain_block *reshape(struct chain *chain, struct chain_block *block, size_t capacity, size_t start)
{
    size_t size = used(block);
    struct chain_block *shaped = block;
    if (capacity != block->capacity) {
        shaped = slab_alloc(block_size(capacity));
        *shaped = *block;
        shaped->capacity = capacity;
        attach(chain, shaped);
    }
    memmove(shaped->bytes + start, block->bytes + block->start, size);
    shaped->start = start;
    shaped->stop = start + size;
    if (shaped != block)
        free_block(block);
    return shaped;
}

static struct chain_block *tighten(struct chain *chain, struct chain_block *block)
{
    bool saves = slab_good_size(block_size(used(block))) < slab_good_size(block_size(block->capacity));
    return saves ? reshape(chain, block, used(block), 0) : block;
}

static bool is_worth_sliding(const struct chain_block *block, size_t size)
{
    return used(block) + size + block->capacity / SLIDE_SHARE <= block->capacity;
}

/* Slides or grows a block that may take `size` more bytes, so that they fit on that side. */
static struct chain_block *make_room(struct chain *chain, struct chain_block *block, struct chain_limits limits,
                                     enum side side, size_t size)
{
    if (room_at(block, side) >= size)
        return block;
    size_t needed = used(block) + size;
    size_t capacity = block->capacity;
    size_t room_behind = 0;
    if (!is_worth_sliding(block, size))
        capacity = pick_capacity(limits, needed, needed + needed / GROWTH_SHARE);
    else if (!block->toward[side_opposite(side)])
        room_behind = (capacity - needed) / 2;
    return reshape(chain, block, capacity, side == SIDE_TAIL ? room_behind : capacity - room_behind - used(block));
}

static void count_in(struct chain *chain, struct chain_block *block, size_t size)
{
    block->count++;
    chain->count++;
    chain->bytes += size;
}

static void count_out(struct chain *chain, struct chain_block *block, size_t count, size_t size)
{
    block->count -= count;
    chain->count -= count;
    chain->bytes -= size;
}

/* The bytes of the `count` items on that side of a block. */
static size_t size_of_run(const struct chain_block *block, enum side side, size_t count)
{
    bool from_far_side = count > block->count / 2;
    if (from_far_side) {
        side = side_opposite(side);
        count = block->count - count;
    }
    size_t size = 0;
    for (; count > 0; count--) {
        size += side == SIDE_HEAD ? item_size_after(block->bytes + block->start + size)
                                  : item_size_before(block->bytes + block->stop - size);
    }
    return from_far_side ? used(block) - size : size;
}

static struct spot locate(const struct chain *chain, size_t index)
{
    enum side from = index < chain->count / 2 ? SIDE_HEAD : SIDE_TAIL;
    size_t distance = from == SIDE_HEAD ? index : chain->count - 1 - index;
    struct chain_block *block = chain->ends[from];
    while (distance >= block->count) {
        distance -= block->count;
        block = block->toward[side_opposite(from)];
    }
    size_t within = from == SIDE_HEAD ? distance : block->count - 1 - distance;
    return (struct spot){ block, within, size_of_run(block, SIDE_HEAD, within) };
}

void chain_clear(struct chain *chain)
{
    for (struct chain_block *block = chain->ends[SIDE_HEAD], *next; block; block = next) {
        next = block->toward[SIDE_TAIL];
        free_block(block);
    }
    *chain = (struct chain){ 0 };
}

/* Appends items of another block to one that has the room. */
static void append_run(struct chain_block *block, const uint8_t *stored, size_t size, size_t count)
{
    memcpy(block->bytes + block->stop, stored, size);
    block->stop += size;
    block->count += count;
}

struct chain chain_copy(const struct chain *chain)
{
    struct chain copy = { .count = chain->count, .bytes = chain->bytes };
    for (const struct chain_block *block = chain->ends[SIDE_HEAD]; block; block = block->toward[SIDE_TAIL]) {
        struct chain_block *twin = open_block(&copy, copy.ends[SIDE_TAIL], SIDE_TAIL, used(block));
        append_run(twin, block->bytes + block->start, used(block), block->count);
    }
    return copy;
}

size_t chain_memory(const struct chain *chain, size_t samples)
{
    size_t seen = 0;
    size_t overhead = 0;
    const struct chain_block *block = chain->ends[SIDE_HEAD];
    for (; block && (samples == 0 || seen < samples); block = block->toward[SIDE_TAIL], seen++)
        overhead += slab_good_size(block_size(block->capacity)) - used(block);
    return seen ? chain->bytes + overhead * chain->blocks / seen : 0;
}

void chain_prefetch(const struct chain *chain)
{
    prefetch(chain->ends[SIDE_HEAD]);
    prefetch(chain->ends[SIDE_TAIL]);
}

/* The end block, once it has room for `size` bytes on its outer side. */
static NOINLINE struct chain_block *extend(struct chain *chain, struct chain_limits limits, enum side side, size_t size)
{
    struct chain_block *block = chain->ends[side];
    if (may_take(block, limits, 1, size) && (block->capacity < max_capacity(limits) || is_worth_sliding(block, size)))
        return make_room(chain, block, limits, side, size);

    size_t wanted = FIRST_CAPACITY;
    if (block && chain->blocks >= LONG_CHAIN)
        wanted = block->count >= limits.count ? used(block) : max_capacity(limits);
    if (block)
        block = tighten(chain, block);
    return open_block(chain, block, side, pick_capacity(limits, size, wanted));
}

void chain_push(struct chain *chain, struct chain_limits limits, enum side side, struct item item)
{
    size_t size = item_size(item);
    struct chain_block *block = chain->ends[side];
    if (UNLIKELY(!may_take(block, limits, 1, size) || room_at(block, side) < size))
        block = extend(chain, limits, side, size);
    if (side == SIDE_HEAD) {
        block->start -= size;
        item_write(block->bytes + block->start, item);
    } else {
        item_write(block->bytes + block->stop, item);
        block->stop += size;
    }
    count_in(chain, block, size);
}

void chain_drop(struct chain *chain, enum side side, size_t count)
{
    struct chain_block *block = chain->ends[side];
    while (block && count >= block->count) {
        struct chain_block *next = block->toward[side_opposite(side)];
        count -= block->count;
        count_out(chain, block, block->count, used(block));
        close_block(chain, block);
        block = next;
    }
    if (!block)
        return;
    size_t size = size_of_run(block, side, count);
    if (side == SIDE_HEAD)
        block->start += size;
    else
        block->stop -= size;
    count_out(chain, block, count, size);
    if (chain->blocks == 1 && block->capacity > FIRST_CAPACITY && used(block) < block->capacity / GROWTH_SHARE)
        reshape(chain, block, 2 * used(block), used(block) / 2);
}

/* Joins a block and its neighbour on that side if they fit in one. Returns the block that has its items. */
static struct chain_block *merge(struct chain *chain, struct chain_block *block, struct chain_limits limits,
                                 enum side side)
{
    if (!may_take(block->toward[side], limits, block->count, used(block)))
        return block;
    struct chain_block *first = side == SIDE_HEAD ? block->toward[side] : block;
    struct chain_block *second = first->toward[SIDE_TAIL];
    first = make_room(chain, first, limits, SIDE_TAIL, used(second));
    append_run(first, second->bytes + second->start, used(second), second->count);
    close_block(chain, second);
    return first;
}

/* Moves the items from the spot on to a new block after theirs, and returns that. */
static struct chain_block *split(struct chain *chain, struct spot spot)
{
    struct chain_block *block = spot.block;
    size_t size = used(block) - spot.offset;
    struct chain_block *rest = open_block(chain, block, SIDE_TAIL, size);
    append_run(rest, block->bytes + block->start + spot.offset, size, block->count - spot.index);
    block->stop -= size;
    block->count = spot.index;
    tighten(chain, block);
    return rest;
}

/* Returns the block that holds the item. */
static struct chain_block *put(struct chain *chain, struct chain_limits limits, struct spot spot, struct item item)
{
    size_t size = item_size(item);
    struct chain_block *block = make_room(chain, spot.block, limits, SIDE_TAIL, size);
    uint8_t *at = block->bytes + block->start + spot.offset;
    memmove(at + size, at, used(block) - spot.offset);
    item_write(at, item);
    block->stop += size;
    count_in(chain, block, size);
    return block;
}

/* Gives the item a block of its own at the spot, and then joins whatever has become small enough. */
static void put_between(struct chain *chain, struct chain_limits limits, struct spot spot, struct item item)
{
    struct chain_block *after = spot.index > 0 ? split(chain, spot) : spot.block;
    struct chain_block *block = open_block(chain, after, SIDE_HEAD, item_size(item));
    block->start = block->stop = 0;
    block = put(chain, limits, (struct spot){ block, 0, 0 }, item);
    block = merge(chain, merge(chain, block, limits, SIDE_HEAD), limits, SIDE_TAIL);
    for (enum side side = SIDE_HEAD; side <= SIDE_TAIL; side++) {
        if (block->toward[side])
            merge(chain, block->toward[side], limits, side);
    }
}

void chain_insert(struct chain *chain, struct chain_limits limits, size_t index, struct item item)
{
    if (index == 0 || index == chain->count) {
        chain_push(chain, limits, index == 0 ? SIDE_HEAD : SIDE_TAIL, item);
        return;
    }
    struct spot spot = locate(chain, index);
    if (may_take(spot.block, limits, 1, item_size(item)))
        put(chain, limits, spot, item);
    else
        put_between(chain, limits, spot, item);
}

void chain_replace(struct chain *chain, struct chain_limits limits, size_t index, struct item item)
{
    struct spot spot = locate(chain, index);
    struct chain_block *block = spot.block;
    uint8_t *at = block->bytes + block->start + spot.offset;
    size_t size = item_size_after(at);
    if (size == item_size(item)) {
        item_write(at, item);
        return;
    }
    memmove(at, at + size, used(block) - spot.offset - size);
    block->stop -= size;
    count_out(chain, block, 1, size);
    if (block->count == 0)
        close_block(chain, block);
    else if (used(block) < block->capacity / 2)
        tighten(chain, block);
    chain_insert(chain, limits, index, item);
}

static size_t count_matches(const struct chain_block *block, struct item item)
{
    size_t matches = 0;
    for (size_t at = block->start; at < block->stop; at += item_size_after(block->bytes + at))
        matches += item_equal(item_read(block->bytes + at), item);
    return matches;
}

/* Removes `count` of the block's equal items, after sparing the first `spared`. */
static void remove_matches(struct chain *chain, struct chain_block *block, struct item item, size_t spared,
                           size_t count)
{
    size_t kept = block->start;
    size_t seen = 0;
    for (size_t at = block->start, size; at < block->stop; at += size) {
        size = item_size_after(block->bytes + at);
        if (item_equal(item_read(block->bytes + at), item) && ++seen > spared && seen <= spared + count)
            continue;
        if (kept != at)
            memmove(block->bytes + kept, block->bytes + at, size);
        kept += size;
    }
    count_out(chain, block, count, block->stop - kept);
    block->stop = kept;
}

size_t chain_remove(struct chain *chain, struct chain_limits limits, enum side side, struct item item, size_t most)
{
    size_t removed = 0;
    for (struct chain_block *block = chain->ends[side], *next; block && removed < most; block = next) {
        next = block->toward[side_opposite(side)];
        size_t matches = count_matches(block, item);
        if (matches == 0)
            continue;
        size_t count = LESSER(matches, most - removed);
        remove_matches(chain, block, item, side == SIDE_HEAD ? 0 : matches - count, count);
        removed += count;
        if (block->count == 0)
            close_block(chain, block);
        else
            merge(chain, used(block) < block->capacity / 2 ? tighten(chain, block) : block, limits, side);
    }
    return removed;
}

bool chain_iter_refill(struct chain_iter *iter)
{
    const struct chain_block *block = iter->block;
    if (!block)
        return false;
    iter->at = block->bytes + (iter->toward == SIDE_TAIL ? block->start : block->stop);
    iter->stop = block->bytes + (iter->toward == SIDE_TAIL ? block->stop : block->start);
    iter->block = block->toward[iter->toward];
    return true;
}

struct chain_iter chain_iter_at(const struct chain *chain, enum side from, size_t skip)
{
    struct chain_iter iter = { .toward = side_opposite(from) };
    if (skip >= chain->count)
        return iter;
    if (skip == 0) {
        iter.block = chain->ends[from];
        return iter;
    }
    struct spot spot = locate(chain, from == SIDE_HEAD ? skip : chain->count - 1 - skip);
    iter.block = spot.block;
    chain_iter_refill(&iter);
    iter.at = spot.block->bytes + spot.block->start + spot.offset;
    if (from == SIDE_TAIL)
        iter.at += item_size_after(iter.at);
    return iter;
}

void chain_compact(struct chain *chain)
{
    for (enum side side = SIDE_HEAD; side <= SIDE_TAIL; side++) {
        size_t count = LESSER((chain->blocks + side) / 2, (size_t)COMPACTED_AT_EACH_END);
        for (struct chain_block *block = chain->ends[side]; count-- > 0; block = block->toward[side_opposite(side)]) {
            struct chain_block *moved = slab_compact(block, block_size(block->capacity));
            if (moved != block)
                attach(chain, moved);
            block = moved;
        }
    }
}
