/*
 * The elements at 64 neighbouring indexes of an array, in one slab object:
 *
 *     header | the elements' bytes, in the order of their slots | a 16-bit mark for each element
 *
 * A mark has the element's form and the offset of its end, so a lookup takes constant time. An integer is stored in as
 * few bytes as it needs, and a long string in an object of its own.
 */
#pragma once

#include "ds/item.h"

enum {
    CHUNK_SLOTS = 64
};

struct array_chunk {
    uint64_t number; /* its first index divided by CHUNK_SLOTS */
    uint64_t slots;  /* a bit for each one in use */
    uint16_t used;   /* bytes of the elements */
    uint8_t count;
    uint8_t bytes[];
} __attribute__((packed));

struct array_chunk *chunk_new(uint64_t number);
void chunk_free(struct array_chunk *chunk);
struct array_chunk *chunk_copy(const struct array_chunk *chunk);
size_t chunk_memory(const struct array_chunk *chunk);

/* The slot must be in use. */
struct item chunk_get(const struct array_chunk *chunk, unsigned slot);
/* These return where the chunk is now. */
struct array_chunk *chunk_set(struct array_chunk *chunk, unsigned slot, struct item element);
struct array_chunk *chunk_remove(struct array_chunk *chunk, unsigned slot);
struct array_chunk *chunk_compact(struct array_chunk *chunk);
