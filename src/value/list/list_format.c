/* Lists in snapshots, rewritten logs and digests. */
#include "rdb/listpack.h"
#include "value/elements.h"
#include "value/format.h"
#include "value/list/list.h"

enum {
    /* The other servers take a list's nodes as they come, so these have their usual size. */
    LIST_NODE_BYTES = 8000,
    LIST_ITEM_OVERHEAD = 4,
    /* Longer elements compress well enough by themselves, and reach sizes that listpack readers disagree on. */
    LIST_PACKED_ELEMENT_MAX = 4000,
};

/* Counts the element into the node that is being filled. True if it starts the next node instead. */
static inline bool starts_node(size_t *filled, struct item element)
{
    size_t size = (item_is_int(element) ? sizeof(int32_t) : element.len) + LIST_ITEM_OVERHEAD;
    bool starts = *filled + size > LIST_NODE_BYTES;
    *filled = starts ? size : *filled + size;
    return starts;
}

/* 0 if an element is too long to be packed. */
static size_t count_list_nodes(const struct value *list)
{
    size_t nodes = 1;
    size_t filled = 0;
    struct list_iter iter;
    list_iter_start(&iter, list, SIDE_HEAD, 0);
    for (struct item element; chain_iter_next(&iter.items, &element);) {
        if (!item_is_int(element) && element.len > LIST_PACKED_ELEMENT_MAX)
            return 0;
        nodes += starts_node(&filled, element);
    }
    return nodes;
}

static unsigned list_tag(const struct value *list, enum rdb_dialect dialect UNUSED)
{
    return count_list_nodes(list) ? TAG_LIST_OF_NODES : TAG_LIST;
}

static void end_list_node(struct output *output, struct listpack *node)
{
    output_length(output, LIST_NODE_LISTPACK);
    output_string(output, listpack_end(node));
    listpack_begin(node);
}

static void encode_list_nodes(struct output *output, const struct value *list)
{
    output_length(output, count_list_nodes(list));
    struct listpack node = { 0 };
    listpack_begin(&node);
    size_t filled = 0;
    struct list_iter iter;
    list_iter_start(&iter, list, SIDE_HEAD, 0);
    for (struct item element; chain_iter_next(&iter.items, &element);) {
        if (starts_node(&filled, element))
            end_list_node(output, &node);
        if (item_is_int(element))
            listpack_add_integer(&node, element.number);
        else
            listpack_add(&node, (struct slice){ element.ptr, element.len });
    }
    end_list_node(output, &node);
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
