#include "value/array/array_chunk.h"

#include "base/address.h"
#include "base/slab.h"
#include "rdb/format.h"

enum {
    INLINE_MAX = 64,
    FORM_SHIFT = 14,
    END_MASK = (1 << FORM_SHIFT) - 1,
};
_Static_assert(CHUNK_SLOTS *INLINE_MAX <= END_MASK, "every offset fits in a mark");

enum form {
    FORM_TEXT,
    FORM_INTEGER,
    FORM_OUTSIDE
};

/* What the chunk stores for a long string. */
struct outside {
    struct address address;
    uint32_t length;
} __attribute__((packed));

struct mark {
    uint16_t bits;
} __attribute__((packed, may_alias));

static size_t chunk_size(const struct array_chunk *chunk)
{
    return sizeof *chunk + chunk->used + chunk->count * sizeof(struct mark);
}

static struct mark *marks_of(const struct array_chunk *chunk)
{
    return (struct mark *)(chunk->bytes + chunk->used);
}

static unsigned rank_of(const struct array_chunk *chunk, unsigned slot)
{
    return (unsigned)__builtin_popcountll(chunk->slots & ((UINT64_C(1) << slot) - 1));
}

static size_t start_of(const struct array_chunk *chunk, unsigned rank)
{
    return rank > 0 ? marks_of(chunk)[rank - 1].bits & END_MASK : 0;
}

/* NULL unless the element is a long string. */
static struct outside *outside_at(const struct array_chunk *chunk, unsigned rank)
{
    bool is_outside = marks_of(chunk)[rank].bits >> FORM_SHIFT == FORM_OUTSIDE;
    return is_outside ? (struct outside *)(chunk->bytes + start_of(chunk, rank)) : NULL;
}

static struct outside outside_new(const void *bytes, size_t length)
{
    return (struct outside){ address_of(memcpy(slab_alloc(length), bytes, length)), (uint32_t)length };
}

static void release_element(const struct array_chunk *chunk, unsigned rank)
{
    const struct outside *outside = outside_at(chunk, rank);
    if (outside)
        slab_free(address_get(outside->address), outside->length);
}

struct array_chunk *chunk_new(uint64_t number)
{
    struct array_chunk *chunk = slab_alloc(sizeof *chunk);
    *chunk = (struct array_chunk){ .number = number };
    return chunk;
}

void chunk_free(struct array_chunk *chunk)
{
    for (unsigned rank = 0; rank < chunk->count; rank++)
        release_element(chunk, rank);
    slab_free(chunk, chunk_size(chunk));
}

struct array_chunk *chunk_copy(const struct array_chunk *chunk)
{
    struct array_chunk *copy = memcpy(slab_alloc(chunk_size(chunk)), chunk, chunk_size(chunk));
    for (unsigned rank = 0; rank < copy->count; rank++) {
        struct outside *outside = outside_at(copy, rank);
        if (outside)
            *outside = outside_new(address_get(outside->address), outside->length);
    }
    return copy;
}

size_t chunk_memory(const struct array_chunk *chunk)
{
    size_t bytes = slab_good_size(chunk_size(chunk));
    for (unsigned rank = 0; rank < chunk->count; rank++) {
        const struct outside *outside = outside_at(chunk, rank);
        bytes += outside ? slab_good_size(outside->length) : 0;
    }
    return bytes;
}

struct array_chunk *chunk_compact(struct array_chunk *chunk)
{
    for (unsigned rank = 0; rank < chunk->count; rank++) {
        struct outside *outside = outside_at(chunk, rank);
        if (outside)
            outside->address = address_of(slab_compact(address_get(outside->address), outside->length));
    }
    return slab_compact(chunk, chunk_size(chunk));
}

struct item chunk_get(const struct array_chunk *chunk, unsigned slot)
{
    unsigned rank = rank_of(chunk, slot), mark = marks_of(chunk)[rank].bits;
    size_t start = start_of(chunk, rank);
    struct slice stored = { (const char *)chunk->bytes + start, (mark & END_MASK) - start };
    if (mark >> FORM_SHIFT == FORM_INTEGER)
        return item_of_int(from_signed_little_endian(stored.ptr, stored.len));
    const struct outside *outside = outside_at(chunk, rank);
    return item_of_bytes(outside ? (struct slice){ address_get(outside->address), outside->length } : stored);
}

/* Gives the element of this rank a new size, and leaves its bytes undefined. */
static struct array_chunk *resize_element(struct array_chunk *chunk, unsigned rank, size_t size)
{
    size_t end = start_of(chunk, rank + 1), new_end = start_of(chunk, rank) + size;
    if (new_end == end)
        return chunk;
    size_t old_size = chunk_size(chunk), new_size = old_size + new_end - end;
    if (new_end > end)
        chunk = slab_realloc(chunk, old_size, new_size);
    memmove(chunk->bytes + new_end, chunk->bytes + end, old_size - sizeof *chunk - end);
    chunk->used = (uint16_t)(chunk->used + new_end - end);
    struct mark *marks = marks_of(chunk);
    for (unsigned i = rank, count = chunk->count; i < count; i++)
        marks[i].bits = (uint16_t)(marks[i].bits + new_end - end);
    return new_end < end ? slab_realloc(chunk, old_size, new_size) : chunk;
}

/* Adds an element of this size at the rank, and leaves its bytes and its mark undefined. */
static struct array_chunk *insert_element(struct array_chunk *chunk, unsigned rank, size_t size)
{
    size_t start = start_of(chunk, rank), old_size = chunk_size(chunk);
    chunk = slab_realloc(chunk, old_size, old_size + size + sizeof(struct mark));
    memmove(chunk->bytes + start + size, chunk->bytes + start, old_size - sizeof *chunk - start);
    chunk->used = (uint16_t)(chunk->used + size);
    struct mark *marks = marks_of(chunk);
    for (unsigned i = chunk->count++; i > rank; i--)
        marks[i].bits = (uint16_t)(marks[i - 1].bits + size);
    return chunk;
}

struct array_chunk *chunk_set(struct array_chunk *chunk, unsigned slot, struct item element)
{
    struct outside outside;
    enum form form = FORM_TEXT;
    struct slice stored = { element.ptr, element.len };
    if (item_is_int(element)) {
        form = FORM_INTEGER;
        stored = (struct slice){ (const char *)&element.number, 8 - (size_t)__builtin_clrsbll(element.number) / 8 };
    } else if (element.len > INLINE_MAX) {
        form = FORM_OUTSIDE;
        outside = outside_new(element.ptr, element.len);
        stored = (struct slice){ (const char *)&outside, sizeof outside };
    }

    unsigned rank = rank_of(chunk, slot);
    if (chunk->slots >> slot & 1) {
        release_element(chunk, rank);
        chunk = resize_element(chunk, rank, stored.len);
    } else {
        chunk = insert_element(chunk, rank, stored.len);
        chunk->slots |= UINT64_C(1) << slot;
    }
    size_t start = start_of(chunk, rank);
    memcpy(chunk->bytes + start, stored.ptr, stored.len);
    marks_of(chunk)[rank].bits = (uint16_t)(form << FORM_SHIFT | (start + stored.len));
    return chunk;
}

struct array_chunk *chunk_remove(struct array_chunk *chunk, unsigned slot)
{
    unsigned rank = rank_of(chunk, slot);
    release_element(chunk, rank);
    chunk = resize_element(chunk, rank, 0);
    size_t old_size = chunk_size(chunk);
    struct mark *marks = marks_of(chunk);
    memmove(marks + rank, marks + rank + 1, (--chunk->count - rank) * sizeof *marks);
    chunk->slots &= ~(UINT64_C(1) << slot);
    return slab_realloc(chunk, old_size, chunk_size(chunk));
}
