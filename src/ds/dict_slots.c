/*
 * A dict that is split by hash slot. It has one ordinary dict for each slot, its parts, which hold the entries and
 * resize by themselves. So finding a slot's keys costs no memory per key.
 *
 * The whole keeps the entry cache. Its table 0 has no buckets, and serves as a directory in which each part stands for
 * one run of buckets: the counts and the deadline indexes of that table sum up the parts.
 */
#include "base/mem.h"
#include "base/random.h"
#include "ds/dict_internal.h"

enum {
    DIRECTORY_SIZE = SLOT_COUNT * RUN_BUCKETS,
    BLOCK_SLOTS = BLOCK_BUCKETS / RUN_BUCKETS,
    PARTS_WORDS = sizeof(struct dict_parts) / sizeof(uint64_t),
};

struct dict *dict_new_by_slot(struct dict_env *env, const struct dict_type *type, void *owner)
{
    struct dict *dict = dict_new(env, type, owner);
    dict->parts = (struct dict_parts *)dict_words_new(PARTS_WORDS);
    for (unsigned slot = 0; slot < SLOT_COUNT; slot++)
        dict->parts->of_slot[slot] = (struct dict){ .type = type, .env = env, .owner = owner, .rehash_index = -1 };
    dict->parts->of_hint = dict->parts->of_slot;
    dict->tables[0].size = DIRECTORY_SIZE;
    dict->tables[0].block_counts = mem_zalloc(SLOT_COUNT / BLOCK_SLOTS * sizeof(uint32_t));
    return dict;
}

void parts_free(struct dict *dict)
{
    for (unsigned slot = 0; slot < SLOT_COUNT; slot++)
        dict_drop_tables(&dict->parts->of_slot[slot]);
    dict_words_free((uint64_t *)dict->parts, PARTS_WORDS);
}

const struct dict *dict_of_slot(const struct dict *dict, unsigned slot)
{
    return &dict->parts->of_slot[slot];
}

unsigned dict_next_slot(const struct dict *dict, unsigned slot)
{
    while (slot < SLOT_COUNT && dict_count(dict_of_slot(dict, slot)) == 0)
        slot = dict->tables[0].block_counts[slot / BLOCK_SLOTS] ? slot + 1 : (slot / BLOCK_SLOTS + 1) * BLOCK_SLOTS;
    return slot;
}

size_t parts_memory(const struct dict *dict)
{
    size_t bytes = 0;
    for (unsigned slot = 0; slot < SLOT_COUNT; slot++)
        bytes += dict_memory(dict_of_slot(dict, slot));
    return bytes;
}

struct dict_shape parts_shape(const struct dict *dict)
{
    struct dict_shape sum = { .rehash_index = -1 };
    for (unsigned slot = 0; slot < SLOT_COUNT; slot++) {
        struct dict_shape shape = dict_shape(dict_of_slot(dict, slot));
        for (int table = 0; table < 2; table++) {
            sum.used[table] += shape.used[table];
            sum.buckets[table] += shape.buckets[table];
        }
        sum.rehash_index = GREATER(sum.rehash_index, shape.rehash_index);
    }
    return sum;
}

/* A cursor has the slot in its low bits, and that part's own cursor above them. */
uint64_t parts_relocate(struct dict *dict, uint64_t cursor, void *(*move)(void *context, void *entry), void *context)
{
    unsigned slot = cursor % SLOT_COUNT;
    uint64_t inner = dict_relocate(&dict->parts->of_slot[slot], cursor / SLOT_COUNT, move, context);
    return inner ? inner * SLOT_COUNT + slot : dict_next_slot(dict, slot + 1) % SLOT_COUNT;
}

unsigned parts_draw_slot(const struct dict *dict)
{
    size_t rank = random_below(dict_count(dict));
    unsigned slot = 0;
    for (const uint32_t *count = dict->tables[0].block_counts; rank >= *count; count++, slot += BLOCK_SLOTS)
        rank -= *count;
    for (; rank >= dict_count(dict_of_slot(dict, slot)); slot++)
        rank -= dict_count(dict_of_slot(dict, slot));
    return slot;
}

size_t parts_sample(const struct dict *dict, void **entries, size_t count)
{
    size_t found = 0;
    for (unsigned slot = parts_draw_slot(dict); found < count; slot = dict_next_slot(dict, slot + 1) % SLOT_COUNT)
        found += dict_sample(dict_of_slot(dict, slot), entries + found, count - found);
    return count;
}
