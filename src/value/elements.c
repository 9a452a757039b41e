#include "value/elements.h"

static struct elements open_block(struct decoder *decoder, enum block_format format, size_t parts)
{
    struct block block = block_open(format, input_string(&decoder->input, &decoder->scratch[0]));
    return (struct elements){ .decoder = decoder, .packed = true, .block = block, .expected = block.claimed / parts };
}

struct elements elements_open(struct decoder *decoder, unsigned tag, size_t parts)
{
    switch (tag) {
    case TAG_HASH_ZIPMAP:
        return open_block(decoder, BLOCK_ZIPMAP, parts);
    case TAG_SET_INTSET:
        return open_block(decoder, BLOCK_INTSET, parts);
    case TAG_LIST_ZIPLIST:
    case TAG_LIST_OF_ZIPLISTS:
    case TAG_ZSET_ZIPLIST:
    case TAG_HASH_ZIPLIST:
        return open_block(decoder, BLOCK_ZIPLIST, parts);
    case TAG_LIST_OF_NODES:
    case TAG_SET_LISTPACK:
    case TAG_ZSET_LISTPACK:
    case TAG_HASH_LISTPACK:
    case TAG_HASH_TIMED_PREVIEW:
    case TAG_HASH_TIMED_LISTPACK:
        return open_block(decoder, BLOCK_LISTPACK, parts);
    default: {
        uint64_t count = input_count(&decoder->input, parts);
        return (struct elements){ .decoder = decoder, .expected = count, .left = count };
    }
    }
}

bool elements_next(struct elements *elements)
{
    struct input *input = &elements->decoder->input;
    if (!input_continues(input))
        return false;
    if (!elements->packed)
        return elements->left-- > 0;
    if (block_has_more(&elements->block))
        return true;
    if (!block_ended_well(&elements->block))
        input_fail(input, FAULT_DAMAGED_BLOCK);
    return false;
}

struct slice elements_take(struct elements *elements, size_t part)
{
    struct decoder *decoder = elements->decoder;
    if (!elements->packed)
        return input_string(&decoder->input, &decoder->scratch[part]);
    struct slice text = block_take_text(&elements->block, elements->digits[part]);
    if (elements->block.damaged)
        input_fail(&decoder->input, FAULT_DAMAGED_BLOCK);
    return text;
}
