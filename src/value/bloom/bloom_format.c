/* Bloom filters in snapshots, rewritten logs, digests and BF.SCANDUMP. */
#include "base/number.h"
#include "rdb/module.h"
#include "value/bloom/bloom.h"
#include "value/format.h"

enum {
    VERSION = 4,
    DIGEST_NUMBER = 5
};

struct __attribute__((packed)) chain_header {
    uint64_t items;
    uint32_t layers;
    uint32_t options;
    uint32_t expansion;
};

struct __attribute__((packed)) layer_header {
    uint64_t size;
    uint64_t bits;
    uint64_t items;
    double error;
    double bits_per_item;
    uint32_t hashes;
    uint64_t capacity;
    uint8_t log_bits;
};

void bloom_write_header(const struct bloom *bloom, struct buf *out)
{
    struct chain_header chain = { bloom->items, (uint32_t)bloom->layers.count, (uint32_t)bloom->options,
                                  (uint32_t)bloom->expansion };
    buf_append(out, (struct slice){ (const char *)&chain, sizeof chain });
    ARRAY_EACH(layer, &bloom->layers) {
        struct layer_header header = { layer->size,          layer->bits,
                                       layer->items,         layer->error,
                                       layer->bits_per_item, (uint32_t)layer->hashes,
                                       layer->capacity,      (uint8_t)layer->log_bits };
        buf_append(out, (struct slice){ (const char *)&header, sizeof header });
    }
}

bool bloom_read_header(struct slice header, size_t size_max, struct value *value)
{
    const struct chain_header *chain = (const void *)header.ptr;
    if (header.len < sizeof *chain || header.len != sizeof *chain + chain->layers * sizeof(struct layer_header))
        return false;
    *value = bloom_new(chain->items, chain->options, chain->expansion);
    const struct layer_header *layer = (const void *)(chain + 1);
    bool is_valid = true;
    for (size_t i = 0; i < chain->layers && is_valid; i++, size_max -= layer->size, layer++) {
        is_valid =
            layer->size <= size_max &&
            bloom_add_layer(bloom_of(value),
                            (struct bloom_layer){ layer->capacity, layer->items, layer->bits, layer->size, layer->error,
                                                  layer->bits_per_item, layer->hashes, layer->log_bits });
    }
    if (is_valid && bloom_is_sound(bloom_of(value)))
        return true;
    value_free(value);
    return false;
}

static unsigned bloom_tag(const struct value *value UNUSED, enum rdb_dialect dialect UNUSED)
{
    return TAG_MODULE;
}

static void bloom_save(struct output *output, const struct value *value, unsigned tag UNUSED)
{
    const struct bloom *bloom = bloom_of(value);
    module_write_id(output, bloom_kind.name, VERSION);
    module_write_uint(output, bloom->items);
    module_write_uint(output, bloom->layers.count);
    module_write_uint(output, bloom->options);
    module_write_uint(output, bloom->expansion);
    ARRAY_EACH(layer, &bloom->layers) {
        module_write_uint(output, layer->capacity);
        module_write_double(output, layer->error);
        module_write_uint(output, layer->hashes);
        module_write_double(output, layer->bits_per_item);
        module_write_uint(output, layer->bits);
        module_write_uint(output, layer->log_bits);
        module_write_string(output, (struct slice){ layer->bitmap, layer->size });
        module_write_uint(output, layer->items);
    }
    module_write_end(output);
}

static bool decode_layer(struct decoder *decoder, struct bloom *bloom)
{
    struct input *input = &decoder->input;
    struct bloom_layer layer = { .capacity = module_read_uint(input) };
    layer.error = module_read_double(input);
    layer.hashes = module_read_uint(input);
    layer.bits_per_item = module_read_double(input);
    layer.bits = module_read_uint(input);
    layer.log_bits = module_read_uint(input);
    struct slice bitmap = module_read_string(input, &decoder->scratch[0]);
    layer.size = bitmap.len;
    layer.items = module_read_uint(input);
    if (!input_continues(input) || !bloom_add_layer(bloom, layer))
        return false;
    memcpy(ARRAY_LAST(&bloom->layers).bitmap, bitmap.ptr, bitmap.len);
    return true;
}

static struct value bloom_decode(struct decoder *decoder, unsigned tag UNUSED)
{
    struct input *input = &decoder->input;
    module_read_id(input);
    uint64_t items = module_read_uint(input);
    uint64_t layers = module_read_uint(input);
    uint64_t options = module_read_uint(input);
    struct value value = bloom_new(items, options, module_read_uint(input));
    while (layers > 0 && decode_layer(decoder, bloom_of(&value)))
        layers--;
    if (layers > 0 || !bloom_is_sound(bloom_of(&value)))
        input_fail(input, "a Bloom filter is malformed, has a layer above 2 GB, or uses 32-bit hashes");
    module_read_end(input);
    return value;
}

static bool bloom_rewrite(struct rewriter *rewriter, const struct value *value)
{
    struct buf header = { 0 };
    bloom_write_header(bloom_of(value), &header);
    struct slice chunk = buf_slice(&header);
    for (uint64_t offset = 0; chunk.ptr; offset += chunk.len) {
        char cursor[INT_TEXT_MAX];
        REWRITE_COMMAND(rewriter, SLICE("BF.LOADCHUNK"), rewriter->key, format_uint(cursor, offset + 1), chunk);
        chunk.ptr = bloom_bytes_at(bloom_of(value), offset, &chunk.len);
        chunk = slice_head(chunk, BLOOM_CHUNK_MAX);
    }
    buf_free(&header);
    return true;
}

static void bloom_digest(struct digest *digest, const struct value *value)
{
    struct buf header = { 0 };
    bloom_write_header(bloom_of(value), &header);
    digest_add_ordered(digest, buf_slice(&header));
    buf_free(&header);
    ARRAY_EACH(layer, &bloom_of(value)->layers)
        digest_add_ordered(digest, (struct slice){ layer->bitmap, layer->size });
}

VALUE_FORMAT(bloom, DIGEST_NUMBER, 0, .oldest_version = VERSION, .newest_version = VERSION);
