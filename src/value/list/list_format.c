/* Lists in snapshots, rewritten logs and digests. */
#include "rdb/listpack.h"
#include "value/elements.h"
#include "value/format.h"
#include "value/list/list.h"

enum {
    /* Longer elements reach sizes that listpack readers disagree on. */
    LIST_PACKED_ELEMENT_MAX = 16000,
};

/* Moves on to the items of the next block. Each block is saved as one node. False at the end. */
static bool next_block(struct chain_iter *rest, struct chain_iter *block)
{
    if (rest->at == rest->stop && !chain_iter_refill(rest))
        return false;
    *block = *rest;
    block->block = NULL;
    rest->at = rest->stop;
    return true;
}

static bool has_long_element(struct chain_iter *block)
{
    if (block->stop - block->at <= LIST_PACKED_ELEMENT_MAX)
        return false;
    for (struct item element; chain_iter_next(block, &element);) {
        if (!item_is_int(element) && element.len > LIST_PACKED_ELEMENT_MAX)
            return true;
    }
    return false;
}

/* 0 if an element is too long to be packed. */
static size_t count_list_nodes(const struct value *list)
{
    size_t nodes = 0;
    struct list_iter iter;
    list_iter_start(&iter, list, SIDE_HEAD, 0);
    for (struct chain_iter block; next_block(&iter.items, &block); nodes++) {
        if (has_long_element(&block))
            return 0;
    }
    return nodes;
}

static unsigned list_tag(const struct value *list, enum rdb_dialect dialect UNUSED)
{
    return count_list_nodes(list) ? TAG_LIST_OF_NODES : TAG_LIST;
}

static FLATTEN void encode_list_nodes(struct output *output, const struct value *list)
{
    output_length(output, count_list_nodes(list));
    struct listpack node = { 0 };
    struct list_iter iter;
    list_iter_start(&iter, list, SIDE_HEAD, 0);
    for (struct chain_iter block; next_block(&iter.items, &block);) {
        listpack_begin(&node);
        for (struct item element; chain_iter_next(&block, &element);) {
            if (item_is_int(element))
                listpack_add_integer(&node, element.number);
            else
                listpack_add_string(&node, (struct slice){ element.ptr, element.len });
        }
        output_length(output, LIST_NODE_LISTPACK);
        output_string(output, listpack_end(&node));
    }
    buf_free(&node.bytes);
}

static void list_save(struct output *output, const struct value *list, unsigned tag)
{
    if (tag == TAG_LIST_OF_NODES) {
        encode_list_nodes(output, list);
        return;
    }
    output_length(output, list_count(list));
    struct list_iter iter;
    list_iter_start(&iter, list, SIDE_HEAD, 0);
    for (struct slice element; list_next(&iter, &element);)
        output_string(output, element);
}

static void push_elements(struct decoder *decoder, unsigned tag, struct value *list)
{
    struct elements elements = elements_open(decoder, tag, 1);
    while (elements_next(&elements))
        list_push(decoder->values, list, SIDE_TAIL, elements_take(&elements, 0));
}

static struct value list_decode(struct decoder *decoder, unsigned tag)
{
    struct input *input = &decoder->input;
    struct value list = list_new();
    uint64_t nodes = tag == TAG_LIST_OF_ZIPLISTS || tag == TAG_LIST_OF_NODES ? input_count(input, 1) : 1;
    for (; nodes > 0 && input_continues(input); nodes--) {
        uint64_t kind = tag == TAG_LIST_OF_NODES ? input_length(input) : LIST_NODE_LISTPACK;
        if (kind == LIST_NODE_LISTPACK)
            push_elements(decoder, tag, &list);
        else if (kind == LIST_NODE_ELEMENT)
            list_push(decoder->values, &list, SIDE_TAIL, input_string(input, &decoder->scratch[0]));
        else
            input_fail(input, "the kind of a list's node is unknown");
    }
    return list;
}

static bool list_rewrite(struct rewriter *rewriter, const struct value *list)
{
    struct list_iter iter;
    list_iter_start(&iter, list, SIDE_HEAD, 0);
    for (struct slice element; list_next(&iter, &element);)
        rewrite_elements(rewriter, "RPUSH", &element, 1);
    return true;
}

static void list_digest(struct digest *digest, const struct value *list)
{
    struct list_iter iter;
    list_iter_start(&iter, list, SIDE_HEAD, 0);
    for (struct slice element; list_next(&iter, &element);)
        digest_add_ordered(digest, element);
}

VALUE_FORMAT(list, 1,
             TAG_BIT(TAG_LIST) | TAG_BIT(TAG_LIST_ZIPLIST) | TAG_BIT(TAG_LIST_OF_ZIPLISTS) |
                 TAG_BIT(TAG_LIST_OF_NODES));
