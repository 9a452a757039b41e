#include "value/array/array.h"

#include "base/mem.h"
#include "value/array/array_chunk.h"

enum {
    CHUNKS_PER_COMPACTION = 4
};

struct value array_new(const struct value_env *env)
{
    value_env_note_redis8_data(env);
    return value_make(VALUE_ARRAY, 0, MEM_NEW(struct array));
}

/* The chunk of this index, or else the first one after it. */
static struct array_chunk *seek_chunk(const struct array *array, uint64_t index, struct tree_cursor *cursor)
{
    return tree_seek(&array->chunks, &(struct tree_probe){ .key = index / CHUNK_SLOTS }, cursor);
}

static unsigned lowest_slot(uint64_t slots)
{
    return (unsigned)__builtin_ctzll(slots);
}

static unsigned highest_slot(uint64_t slots)
{
    return CHUNK_SLOTS - 1 - (unsigned)__builtin_clzll(slots);
}

static uint64_t slots_within(const struct array_chunk *chunk, uint64_t low, uint64_t high)
{
    uint64_t first = chunk->number * CHUNK_SLOTS, last = first + CHUNK_SLOTS - 1;
    if (high < first || low > last)
        return 0;
    return chunk->slots & UINT64_MAX << (GREATER(low, first) - first) & UINT64_MAX >> (last - LESSER(high, last));
}

uint64_t array_length(const struct array *array)
{
    const struct array_chunk *last = tree_last(&array->chunks);
    return last ? last->number * CHUNK_SLOTS + highest_slot(last->slots) + 1 : 0;
}

bool array_get(const struct array *array, uint64_t index, struct item *element)
{
    struct tree_cursor cursor;
    const struct array_chunk *chunk = seek_chunk(array, index, &cursor);
    if (!chunk || !slots_within(chunk, index, index))
        return false;
    *element = chunk_get(chunk, index % CHUNK_SLOTS);
    return true;
}

bool array_set(struct array *array, uint64_t index, struct item element)
{
    struct tree_cursor cursor;
    struct array_chunk *chunk = seek_chunk(array, index, &cursor);
    bool is_new = !chunk || !slots_within(chunk, index, index);
    uint64_t number = index / CHUNK_SLOTS;
    if (chunk && chunk->number == number) {
        struct array_chunk *moved = chunk_set(chunk, index % CHUNK_SLOTS, element);
        if (moved != chunk)
            tree_replace(&cursor, moved);
    } else {
        tree_insert(&array->chunks, &cursor, number, chunk_set(chunk_new(number), index % CHUNK_SLOTS, element));
    }
    array->count += is_new;
    return is_new;
}

static void release_chunk(void *array, void *chunk)
{
    ((struct array *)array)->count -= ((struct array_chunk *)chunk)->count;
    chunk_free(chunk);
}

uint64_t array_remove(struct array *array, uint64_t low, uint64_t high)
{
    uint64_t count_before = array->count;
    struct tree_cursor cursor;
    /* Only the chunks at the two ends can survive, so those that go are one run. */
    size_t run_start = 0, run_length = 0;
    for (struct array_chunk *chunk = seek_chunk(array, low, &cursor); chunk && chunk->number <= high / CHUNK_SLOTS;
         chunk = tree_next(&cursor)) {
        uint64_t slots = slots_within(chunk, low, high);
        if (slots == chunk->slots) {
            if (run_length++ == 0)
                run_start = tree_rank(&cursor);
            continue;
        }
        for (; slots; slots &= slots - 1, array->count--)
            chunk = chunk_remove(chunk, lowest_slot(slots));
        tree_replace(&cursor, chunk);
    }
    if (run_length > 0)
        tree_remove_run(&array->chunks, run_start, run_length, release_chunk, array);
    return count_before - array->count;
}

void array_unwind_ring(struct array *array, uint64_t size)
{
    uint64_t length = array_length(array), kept = 0;
    ASSERT(length > 0);
    uint64_t oldest = array->next > 0 ? (array->next - 1) % length + 1 : length;
    struct item element;
    for (; kept < LESSER(size, length) && array_get(array, (oldest > 0 ? oldest : length) - 1, &element); kept++)
        oldest = (oldest > 0 ? oldest : length) - 1;

    struct array unwound = { .next = kept };
    for (uint64_t i = 0, from = oldest; i < kept; i++, from = (from + 1) % length) {
        array_get(array, from, &element);
        array_set(&unwound, i, element);
    }
    tree_clear(&array->chunks, release_chunk, array);
    *array = unwound;
}

static void enter_chunk(struct array_iter *iter, const struct array_chunk *chunk)
{
    bool in_range = chunk && chunk->number >= iter->low / CHUNK_SLOTS && chunk->number <= iter->high / CHUNK_SLOTS;
    iter->chunk = in_range ? chunk : NULL;
    iter->slots = in_range ? slots_within(chunk, iter->low, iter->high) : 0;
}

void array_walk(const struct array *array, uint64_t from, uint64_t to, struct array_iter *iter)
{
    iter->low = LESSER(from, to);
    iter->high = GREATER(from, to);
    iter->reverse = from > to;
    const struct array_chunk *chunk = seek_chunk(array, from, &iter->cursor);
    if (iter->reverse && (!chunk || chunk->number > from / CHUNK_SLOTS))
        chunk = tree_previous(&iter->cursor);
    enter_chunk(iter, chunk);
}

bool array_next(struct array_iter *iter, uint64_t *index, struct item *element)
{
    while (iter->chunk && !iter->slots)
        enter_chunk(iter, iter->reverse ? tree_previous(&iter->cursor) : tree_next(&iter->cursor));
    if (!iter->chunk)
        return false;
    unsigned slot = iter->reverse ? highest_slot(iter->slots) : lowest_slot(iter->slots);
    iter->slots ^= UINT64_C(1) << slot;
    *index = iter->chunk->number * CHUNK_SLOTS + slot;
    *element = chunk_get(iter->chunk, slot);
    return true;
}

static void array_free(struct value *value)
{
    struct array *array = array_of(value);
    tree_clear(&array->chunks, release_chunk, array);
    mem_free(array);
}

static struct value array_copy(const struct value_env *env, const struct value *value)
{
    const struct array *array = array_of(value);
    struct value result = array_new(env);
    struct array *copy = array_of(&result);
    *copy = (struct array){ .count = array->count, .next = array->next };
    TREE_EACH(const struct array_chunk, chunk, &array->chunks)
        tree_append(&copy->chunks, chunk->number, chunk_copy(chunk));
    return result;
}

static size_t array_count(const struct value *value)
{
    return array_of(value)->count;
}

/* Any element may have a block of its own, and freeing looks at each. */
static size_t array_blocks(const struct value *value)
{
    return 1 + array_of(value)->count;
}

static size_t memory_of_chunk(const void *chunk, UNUSED size_t samples)
{
    return chunk_memory(chunk);
}

static size_t array_memory(const struct value *value, size_t samples)
{
    return sizeof(struct array) + tree_memory(&array_of(value)->chunks, memory_of_chunk, samples);
}

static const char *array_encoding(UNUSED const struct value *value)
{
    return "sliced-array";
}

static uint64_t array_compact(struct value *value, uint64_t rank)
{
    struct tree_cursor cursor;
    struct array_chunk *chunk = tree_seek_rank(&array_of(value)->chunks, rank, &cursor);
    for (size_t i = 0; chunk && i < CHUNKS_PER_COMPACTION; i++, chunk = tree_next(&cursor))
        tree_replace(&cursor, chunk_compact(chunk));
    return chunk ? rank + CHUNKS_PER_COMPACTION : 0;
}

VALUE_KIND(array, "array");
