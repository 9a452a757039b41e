#include "value/list/list.h"

#include "base/mem.h"
#include "base/slab.h"
#include "ds/packed.h"

enum list_form {
    LIST_PACKED,
    LIST_CHAIN,
    /* A chain that has been longer than one block's limit. Clients know only this one as a "quicklist". */
    LIST_LONG_CHAIN,
};

enum {
    /* A push or pop moves all of a packed list, so it stays this small, whatever one block may hold. */
    PACKED_BYTES = SLAB_FINE_MAX - sizeof(struct packed),
    LEAST_BLOCK_BYTES = 4096,
    BLOCK_SIZE_STEPS = 5,
    /* The byte limit of a block when the option gives a count. */
    COUNTED_BLOCK_BYTES = 8192,
};

static struct chain_limits block_limits(const struct value_env *env)
{
    int64_t size = env->options.list_block_size;
    if (size >= 0)
        return (struct chain_limits){ COUNTED_BLOCK_BYTES, GREATER(size, 1) };
    return (struct chain_limits){ (size_t)LEAST_BLOCK_BYTES << (LESSER(-size, BLOCK_SIZE_STEPS) - 1), UINT32_MAX };
}

static void hold_packed(struct value *list, struct packed *packed)
{
    *list = value_make(VALUE_LIST, LIST_PACKED, packed);
}

static void list_free(struct value *list)
{
    if (list->form == LIST_PACKED) {
        packed_free(value_data(list));
        return;
    }
    chain_clear(value_data(list));
    mem_free(value_data(list));
}

struct value list_new(void)
{
    return value_make(VALUE_LIST, LIST_PACKED, packed_new());
}

size_t list_count(const struct value *list)
{
    if (list->form == LIST_PACKED)
        return packed_count(value_data(list));
    const struct chain *chain = value_data(list);
    return chain->count;
}

static NOINLINE void become_chain(struct value *list, struct chain_limits limits)
{
    struct packed *packed = value_data(list);
    struct chain *chain = MEM_NEW(struct chain);
    for (size_t position = 0; position < packed_end(packed);)
        chain_push(chain, limits, SIDE_TAIL, packed_read(packed, &position));
    packed_free(packed);
    *list = value_make(VALUE_LIST, LIST_CHAIN, chain);
}

static NOINLINE void become_packed(struct value *list)
{
    struct packed *packed = packed_new();
    struct chain_iter iter = chain_iter_at(value_data(list), SIDE_HEAD, 0);
    for (struct item item; chain_iter_next(&iter, &item);)
        packed = packed_splice(packed, packed_end(packed), 0, &item, 1);
    list_free(list);
    hold_packed(list, packed);
}

/* Is the list packed, and may it stay so with this item and `added` more elements? If not, it becomes a chain. */
static bool stays_packed(struct value *list, struct chain_limits limits, struct item item, size_t added)
{
    if (list->form != LIST_PACKED)
        return false;
    const struct packed *packed = value_data(list);
    if (packed_end(packed) + item_size(item) <= PACKED_BYTES && packed_count(packed) + added <= limits.count)
        return true;
    become_chain(list, limits);
    return false;
}

static void chain_grew(struct value *list, struct chain_limits limits)
{
    const struct chain *chain = value_data(list);
    if (chain->bytes > limits.bytes || chain->count > limits.count)
        list->form = LIST_LONG_CHAIN;
}

/* The way back is at half of each limit, so that a list near one does not change form again and again. */
static void chain_shrank(struct value *list, struct chain_limits limits)
{
    const struct chain *chain = value_data(list);
    if (chain->bytes > limits.bytes / 2 || chain->count > limits.count / 2)
        return;
    list->form = LIST_CHAIN;
    if (chain->bytes <= PACKED_BYTES / 2)
        become_packed(list);
}

void list_push(const struct value_env *env, struct value *list, enum side side, struct slice element)
{
    struct chain_limits limits = block_limits(env);
    struct item item = item_of(element);
    if (stays_packed(list, limits, item, 1)) {
        struct packed *packed = value_data(list);
        hold_packed(list, packed_splice(packed, side == SIDE_HEAD ? 0 : packed_end(packed), 0, &item, 1));
        return;
    }
    chain_push(value_data(list), limits, side, item);
    chain_grew(list, limits);
}

void list_drop(const struct value_env *env, struct value *list, enum side side, size_t count)
{
    if (list->form == LIST_PACKED) {
        struct packed *packed = value_data(list);
        size_t position = side == SIDE_HEAD ? 0 : packed_seek(packed, packed_count(packed) - count);
        hold_packed(list, packed_splice(packed, position, count, NULL, 0));
        return;
    }
    chain_drop(value_data(list), side, count);
    chain_shrank(list, block_limits(env));
}

void list_insert(const struct value_env *env, struct value *list, size_t index, struct slice element)
{
    struct chain_limits limits = block_limits(env);
    struct item item = item_of(element);
    if (stays_packed(list, limits, item, 1)) {
        hold_packed(list, packed_splice(value_data(list), packed_seek(value_data(list), index), 0, &item, 1));
        return;
    }
    chain_insert(value_data(list), limits, index, item);
    chain_grew(list, limits);
}

void list_replace(const struct value_env *env, struct value *list, size_t index, struct slice element)
{
    struct chain_limits limits = block_limits(env);
    struct item item = item_of(element);
    if (stays_packed(list, limits, item, 0)) {
        hold_packed(list, packed_splice(value_data(list), packed_seek(value_data(list), index), 1, &item, 1));
        return;
    }
    chain_replace(value_data(list), limits, index, item);
    chain_grew(list, limits);
    chain_shrank(list, limits);
}

static size_t remove_packed(struct value *list, enum side side, struct item item, size_t limit)
{
    struct packed *packed = value_data(list);
    size_t removed = 0;
    size_t position = side == SIDE_HEAD ? 0 : packed_end(packed);
    for (size_t left = packed_count(packed); left > 0 && removed < limit; left--) {
        if (side == SIDE_TAIL)
            position = packed_prev(packed, position);
        if (item_equal(packed_get(packed, position), item)) {
            packed = packed_splice(packed, position, 1, NULL, 0);
            removed++;
        } else if (side == SIDE_HEAD) {
            position = packed_next(packed, position);
        }
    }
    hold_packed(list, packed);
    return removed;
}

size_t list_remove(const struct value_env *env, struct value *list, enum side side, struct slice element, size_t limit)
{
    if (list->form == LIST_PACKED)
        return remove_packed(list, side, item_of(element), limit);
    size_t removed = chain_remove(value_data(list), block_limits(env), side, item_of(element), limit);
    if (removed > 0)
        chain_shrank(list, block_limits(env));
    return removed;
}

void list_iter_start(struct list_iter *iter, const struct value *list, enum side from, size_t skip)
{
    if (list->form != LIST_PACKED) {
        iter->items = chain_iter_at(value_data(list), from, skip);
        return;
    }
    const struct packed *packed = value_data(list);
    iter->items = (struct chain_iter){
        .at = packed->bytes + packed_seek(packed, from == SIDE_HEAD ? skip : packed_count(packed) - skip),
        .stop = packed->bytes + (from == SIDE_HEAD ? packed_end(packed) : 0),
        .toward = side_opposite(from),
    };
}

bool list_next(struct list_iter *iter, struct slice *element)
{
    struct item item;
    if (!chain_iter_next(&iter->items, &item))
        return false;
    *element = item_text(item, iter->digits);
    return true;
}

int64_t list_find_next(struct list_iter *iter, struct slice element, size_t limit)
{
    struct item wanted = item_of(element);
    struct item item;
    for (size_t passed = 0; passed < limit && chain_iter_next(&iter->items, &item); passed++) {
        if (item_equal(item, wanted))
            return (int64_t)passed;
    }
    return -1;
}

static struct value list_copy(const struct value_env *env UNUSED, const struct value *list)
{
    if (list->form == LIST_PACKED)
        return value_make(VALUE_LIST, LIST_PACKED, packed_copy(value_data(list)));
    struct chain *chain = MEM_NEW(struct chain);
    *chain = chain_copy(value_data(list));
    return value_make(VALUE_LIST, list->form, chain);
}

/* A block that holds one huge element counts as many, since handing its pages back takes as long. */
static size_t list_blocks(const struct value *list)
{
    if (list->form == LIST_PACKED)
        return 1;
    const struct chain *chain = value_data(list);
    return GREATER(chain->blocks, chain->bytes / COUNTED_BLOCK_BYTES);
}

static size_t list_memory(const struct value *list, size_t samples)
{
    if (list->form == LIST_PACKED)
        return packed_memory(value_data(list));
    return mem_size(value_data(list)) + chain_memory(value_data(list), samples);
}

static const char *list_encoding(const struct value *list)
{
    return list->form == LIST_LONG_CHAIN ? "quicklist" : "listpack";
}

static uint64_t list_compact(struct value *list, uint64_t cursor UNUSED)
{
    if (list->form == LIST_PACKED)
        hold_packed(list, packed_compact(value_data(list)));
    else
        chain_compact(value_data(list));
    return 0;
}

static void list_prefetch(const struct value *list)
{
    if (list->form == LIST_PACKED)
        packed_prefetch(value_data(list));
    else
        chain_prefetch(value_data(list));
}

VALUE_KIND(list, "list", .prefetch = list_prefetch);
