/*
 * A scalable Bloom filter, bit for bit that of RedisBloom: a chain of layers, of which only the last takes new items.
 * When it is full, a larger one with half its error rate follows, so that the rates add up to less than was asked for.
 */
#pragma once

#include "base/array.h"
#include "value/value.h"

/* As files and BF.SCANDUMP have them. */
enum bloom_option {
    BLOOM_EXACT_SIZE = 1 << 0, /* a layer's bits are not rounded up to a power of two */
    BLOOM_HASH_64 = 1 << 2,
    BLOOM_NONSCALING = 1 << 3,
};

enum {
    BLOOM_CAPACITY_MAX = 1 << 30,
    BLOOM_EXPANSION_MAX = 32768,
    BLOOM_LAYERS_MAX = 2048,
    BLOOM_CHUNK_MAX = 16 * MIB,
};

struct bloom_layer {
    uint64_t capacity;
    uint64_t items;
    uint64_t bits;
    uint64_t size; /* of the bitmap */
    double error;
    double bits_per_item;
    uint64_t hashes;
    uint64_t log_bits; /* 0, or the power of two that `bits` is */
    char *bitmap;
};

struct bloom {
    uint64_t items;
    uint64_t options;
    uint64_t expansion;
    struct {
        struct bloom_layer *items;
        size_t count;
    } layers; /* in a slab object of just that size */
};

struct bloom_shape {
    double error;
    int64_t capacity;
    int64_t expansion;
    bool is_nonscaling;
};

static inline struct bloom *bloom_of(const struct value *value)
{
    return value_data(value);
}

/* Makes one without layers. */
struct value bloom_new(uint64_t items, uint64_t options, uint64_t expansion);
/* False if the first layer would be larger than `size_max`, or than any layer may be. */
bool bloom_create(struct bloom_shape shape, size_t size_max, struct value *value);
/* Adds a layer with a clear bitmap. False if its figures contradict each other or pass the limits. */
bool bloom_add_layer(struct bloom *bloom, struct bloom_layer layer);
/* Can a loaded filter be used? */
bool bloom_is_sound(const struct bloom *bloom);

enum bloom_outcome {
    BLOOM_KNOWN,
    BLOOM_ADDED,
    BLOOM_FULL,
    BLOOM_TOO_LARGE, /* the next layer would be */
};
/* `size_max` limits a new layer. */
enum bloom_outcome bloom_add(struct bloom *bloom, struct slice item, size_t size_max);
bool bloom_has(const struct bloom *bloom, struct slice item);

/* BF.SCANDUMP's first chunk, and a filter with clear bitmaps of at most `size_max` bytes from it. */
void bloom_write_header(const struct bloom *bloom, struct buf *out);
bool bloom_read_header(struct slice header, size_t size_max, struct value *value);
/* The rest of the bitmap that holds this offset into all of them together, and its size. NULL past the end. */
char *bloom_bytes_at(const struct bloom *bloom, uint64_t offset, size_t *size);
