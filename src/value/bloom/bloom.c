#include "value/bloom/bloom.h"

#include <math.h>

#include "base/murmur.h"
#include "base/slab.h"

enum {
    HASHES_MAX = 2048, /* the smallest error rate that a double holds needs 1,075 */
    WORD_BITS = 64,
    UNUSED_EXPANSION = 2,      /* what RedisBloom stores for NONSCALING by default */
    BYTES_PER_BLOCK = 4 * KIB, /* freeing costs by the page */
};
#define LAYER_SIZE_MAX (2 * GIB)
#define ERROR_MAX 0.25
#define LN2_SQUARED 0.480453013918201 /* to these digits, on which the sizes in files depend */
#define HASH_SEED 0xc6a4a7935bd1e995

struct value bloom_new(uint64_t items, uint64_t options, uint64_t expansion)
{
    struct bloom *bloom = slab_alloc(sizeof *bloom);
    *bloom = (struct bloom){ items, options, expansion };
    return value_make(VALUE_BLOOM, 0, bloom);
}

static size_t layers_size(const struct bloom *bloom)
{
    return bloom->layers.count * sizeof *bloom->layers.items;
}

/* A large one comes zeroed from the allocator, so that making it touches none of its pages. */
static char *new_bitmap(size_t size)
{
    return size <= SLAB_MAX ? memset(slab_alloc(size), 0, size) : mem_zalloc(size);
}

static void free_bitmap(const struct bloom_layer *layer)
{
    if (layer->size <= SLAB_MAX)
        slab_free(layer->bitmap, layer->size);
    else
        mem_free(layer->bitmap);
}

static void bloom_free(struct value *value)
{
    struct bloom *bloom = bloom_of(value);
    ARRAY_EACH(layer, &bloom->layers)
        free_bitmap(layer);
    if (bloom->layers.items)
        slab_free(bloom->layers.items, layers_size(bloom));
    slab_free(bloom, sizeof *bloom);
}

bool bloom_add_layer(struct bloom *bloom, struct bloom_layer layer)
{
    if (layer.size > LAYER_SIZE_MAX || layer.bits == 0 || layer.bits > 8 * layer.size || layer.hashes == 0 ||
        layer.hashes > HASHES_MAX || !(layer.error > 0 && layer.error < 1) || layer.capacity == 0 ||
        layer.capacity > 8 * LAYER_SIZE_MAX || layer.items > INT64_MAX / BLOOM_LAYERS_MAX ||
        layer.log_bits >= WORD_BITS || (layer.log_bits > 0 && layer.bits != UINT64_C(1) << layer.log_bits) ||
        bloom->layers.count == BLOOM_LAYERS_MAX)
        return false;
    layer.bitmap = new_bitmap(layer.size);
    /* Most filters never get a second layer, so none has room to spare. */
    size_t size = layers_size(bloom);
    bloom->layers.items =
        size > 0 ? slab_realloc(bloom->layers.items, size, size + sizeof layer) : slab_alloc(sizeof layer);
    bloom->layers.items[bloom->layers.count++] = layer;
    return true;
}

bool bloom_is_sound(const struct bloom *bloom)
{
    uint64_t items = 0;
    ARRAY_EACH(layer, &bloom->layers)
        items += layer->items;
    return bloom->layers.count > 0 && items == bloom->items && (bloom->options & BLOOM_HASH_64) &&
           bloom->options <= UINT32_MAX && bloom->expansion <= UINT32_MAX;
}

static bool grow(struct bloom *bloom, double capacity, double error, size_t size_max)
{
    double bits_per_item = -log(error) / LN2_SQUARED;
    double bits = ceil(GREATER(floor(capacity * bits_per_item), 1) / WORD_BITS) * WORD_BITS;
    if (!(bits <= 8 * (double)LESSER(size_max, LAYER_SIZE_MAX)) || capacity > 8 * (double)LAYER_SIZE_MAX)
        return false;
    return bloom_add_layer(bloom, (struct bloom_layer){ .capacity = (uint64_t)capacity,
                                                        .bits = (uint64_t)bits,
                                                        .size = (uint64_t)bits / 8,
                                                        .error = error,
                                                        .bits_per_item = bits_per_item,
                                                        .hashes = (uint64_t)ceil(M_LN2 * bits_per_item) });
}

bool bloom_create(struct bloom_shape shape, size_t size_max, struct value *value)
{
    bool scales = !shape.is_nonscaling && shape.expansion > 0;
    *value = bloom_new(0, BLOOM_EXACT_SIZE | BLOOM_HASH_64 | (scales ? 0 : BLOOM_NONSCALING),
                       shape.is_nonscaling ? UNUSED_EXPANSION : (uint64_t)shape.expansion);
    if (grow(bloom_of(value), (double)shape.capacity, LESSER(shape.error, ERROR_MAX) / (scales ? 2 : 1), size_max))
        return true;
    bloom_free(value);
    return false;
}

/* An item's bits are at `start`, `start + step` and so on, modulo the layer's bits. */
struct probe {
    uint64_t start;
    uint64_t step;
};

static struct probe probe_for(struct slice item)
{
    uint64_t start = murmur2_64(item, HASH_SEED);
    return (struct probe){ start, murmur2_64(item, start) };
}

static uint64_t bit_of(const struct bloom_layer *layer, struct probe probe, uint64_t index)
{
    return (probe.start + index * probe.step) % layer->bits;
}

/* Bits are read four at a time without a branch between them, so that their cache misses overlap. */
static bool layer_has(const struct bloom_layer *layer, struct probe probe)
{
    unsigned all_set = 1;
    for (uint64_t i = 0; i < layer->hashes && (i % 4 != 0 || all_set); i++) {
        uint64_t bit = bit_of(layer, probe, i);
        all_set &= (unsigned char)layer->bitmap[bit / 8] >> bit % 8;
    }
    return all_set;
}

static bool any_layer_has(const struct bloom *bloom, struct probe probe)
{
    for (size_t i = bloom->layers.count; i-- > 0;) {
        if (layer_has(&bloom->layers.items[i], probe))
            return true;
    }
    return false;
}

bool bloom_has(const struct bloom *bloom, struct slice item)
{
    return any_layer_has(bloom, probe_for(item));
}

enum bloom_outcome bloom_add(struct bloom *bloom, struct slice item, size_t size_max)
{
    struct probe probe = probe_for(item);
    if (any_layer_has(bloom, probe))
        return BLOOM_KNOWN;
    struct bloom_layer *last = &ARRAY_LAST(&bloom->layers);
    if (last->items >= last->capacity) {
        if (bloom->options & BLOOM_NONSCALING)
            return BLOOM_FULL;
        if (!grow(bloom, (double)last->capacity * (double)bloom->expansion, last->error / 2, size_max))
            return BLOOM_TOO_LARGE;
        last = &ARRAY_LAST(&bloom->layers);
    }
    for (uint64_t i = 0; i < last->hashes; i++) {
        uint64_t bit = bit_of(last, probe, i);
        ((unsigned char *)last->bitmap)[bit / 8] |= (unsigned char)(1U << bit % 8);
    }
    last->items++;
    bloom->items++;
    return BLOOM_ADDED;
}

char *bloom_bytes_at(const struct bloom *bloom, uint64_t offset, size_t *size)
{
    ARRAY_EACH(layer, &bloom->layers) {
        if (offset < layer->size) {
            *size = layer->size - offset;
            return layer->bitmap + offset;
        }
        offset -= layer->size;
    }
    return NULL;
}

static struct value bloom_copy(const struct value_env *env UNUSED, const struct value *value)
{
    const struct bloom *source = bloom_of(value);
    struct value copy = bloom_new(source->items, source->options, source->expansion);
    ARRAY_EACH(layer, &source->layers) {
        ASSERT(bloom_add_layer(bloom_of(&copy), *layer));
        memcpy(ARRAY_LAST(&bloom_of(&copy)->layers).bitmap, layer->bitmap, layer->size);
    }
    return copy;
}

static size_t bloom_count(const struct value *value)
{
    return bloom_of(value)->items;
}

static size_t bloom_blocks(const struct value *value)
{
    const struct bloom *bloom = bloom_of(value);
    return bloom->layers.count + ARRAY_LAST(&bloom->layers).size / BYTES_PER_BLOCK;
}

static size_t bloom_memory(const struct value *value, size_t samples UNUSED)
{
    const struct bloom *bloom = bloom_of(value);
    size_t bytes = sizeof *bloom + slab_good_size(layers_size(bloom));
    ARRAY_EACH(layer, &bloom->layers)
        bytes += slab_good_size(layer->size);
    return bytes;
}

static const char *bloom_encoding(const struct value *value UNUSED)
{
    return "raw";
}

static uint64_t bloom_compact(struct value *value, uint64_t cursor UNUSED)
{
    struct bloom *bloom = slab_compact(bloom_of(value), sizeof *bloom);
    value->address = address_of(bloom);
    bloom->layers.items = slab_compact(bloom->layers.items, layers_size(bloom));
    ARRAY_EACH(layer, &bloom->layers)
        layer->bitmap = layer->size <= SLAB_MAX ? slab_compact(layer->bitmap, layer->size) : layer->bitmap;
    return 0;
}

VALUE_KIND(bloom, "MBbloom--", .outlives_elements = true);
