/* Visiting a dict's entries: all at once, by cursor, or at random. */
#include "base/random.h"
#include "ds/dict_internal.h"

enum {
    HEAD_DISTANCE = 24,
    SECOND_DISTANCE = 12,
    THIRD_DISTANCE = 4,
    QUEUE_DEPTH = 32,
    CACHED_BUCKETS = 4096,
    SPARSE_BUCKETS_PER_ENTRY = 64,
};

void table_prefetch_ahead(const struct dict_table *table, size_t index)
{
    if (table->size <= CACHED_BUCKETS || index + HEAD_DISTANCE >= table->size)
        return;
    const uint64_t *here = table->buckets + index;
    if (here[HEAD_DISTANCE])
        entry_prefetch(bucket_head(here[HEAD_DISTANCE]));
    const struct dict_link *entry = bucket_head(here[SECOND_DISTANCE]);
    if (entry && (entry = chain_next(entry)))
        entry_prefetch(entry);
    entry = bucket_head(here[THIRD_DISTANCE]);
    if (entry && (entry = chain_next(entry)) && (entry = chain_next(entry)))
        entry_prefetch(entry);
}

/* From the start of a block, moves on to the next block that has entries, or to the table's end. */
static inline size_t skip_empty_blocks(const struct dict_table *table, size_t index)
{
    if (LIKELY(index % BLOCK_BUCKETS != 0) || !table->block_counts)
        return index;
    while (index < table->size && table->block_counts[index / BLOCK_BUCKETS] == 0)
        index += BLOCK_BUCKETS;
    return index;
}

void *dict_next(struct dict_iter *iter)
{
    while (!iter->next) {
        if (iter->table > dict_is_rehashing(iter->dict))
            return NULL;
        const struct dict_table *table = &iter->dict->tables[iter->table];
        iter->index = skip_empty_blocks(table, GREATER(iter->index, dict_first_bucket(iter->dict, iter->table)));
        if (iter->index < table->size && table->used > 0) {
            table_prefetch_ahead(table, iter->index);
            iter->next = bucket_head(table->buckets[iter->index++]);
        } else {
            iter->table++;
            iter->index = 0;
        }
    }
    struct dict_link *entry = iter->next;
    iter->next = chain_next(entry);
    return entry;
}

/* Entries wait in a queue while they are fetched. Filling it takes no branch on whether a bucket is empty. */
static void visit_table(const struct dict_table *table, size_t index, dict_visitor *visit, void *context)
{
    struct dict_link *queue[2 * QUEUE_DEPTH];
    size_t head = 0;
    size_t tail = 0;
    while (index < table->size || head < tail) {
        size_t fetched = tail;
        if (index < table->size && tail - head < QUEUE_DEPTH) {
            index = skip_empty_blocks(table, index);
            for (size_t end = LESSER((index | (QUEUE_DEPTH / 2 - 1)) + 1, table->size); index < end; index++) {
                queue[tail % ARRAY_LEN(queue)] = bucket_head(table->buckets[index]);
                tail += bucket_head(table->buckets[index]) != NULL;
            }
        } else {
            struct dict_link *entry = queue[head++ % ARRAY_LEN(queue)];
            queue[tail % ARRAY_LEN(queue)] = chain_next(entry);
            tail += chain_next(entry) != NULL;
            visit(context, entry);
        }
        while (fetched < tail)
            entry_prefetch(queue[fetched++ % ARRAY_LEN(queue)]); // NOLINT(clang-analyzer-core.CallAndMessage)
    }
}

void dict_each(const struct dict *dict, dict_visitor *visit, void *context)
{
    if (dict->parts) {
        for (unsigned slot = dict_next_slot(dict, 0); slot < SLOT_COUNT; slot = dict_next_slot(dict, slot + 1))
            dict_each(dict_of_slot(dict, slot), visit, context);
        return;
    }
    for (int which = 0; which <= dict_is_rehashing(dict); which++) {
        if (dict->tables[which].used > 0)
            visit_table(&dict->tables[which], dict_first_bucket(dict, which), visit, context);
    }
}

/*
 * Read backwards, a hash is a position on a line, and a bucket of any table is one stretch of that line. A cursor is a
 * position, also stored backwards: all before it has been visited. Each step covers the rest of one bucket of the
 * larger table. Where a bucket reaches past that stretch, its entries' hashes tell which of them belong to the step.
 */
static uint64_t reverse_bits(uint64_t word)
{
    word = (word >> 1 & 0x5555555555555555) | (word & 0x5555555555555555) << 1;
    word = (word >> 2 & 0x3333333333333333) | (word & 0x3333333333333333) << 2;
    word = (word >> 4 & 0x0f0f0f0f0f0f0f0f) | (word & 0x0f0f0f0f0f0f0f0f) << 4;
    return __builtin_bswap64(word);
}

static uint64_t cursor_after(uint64_t cursor, uint64_t mask, uint64_t steps)
{
    return reverse_bits(reverse_bits(cursor & mask) + steps * (reverse_bits(~mask) + 1));
}

static void prefetch_for_cursor(const struct dict_table *table, uint64_t cursor)
{
    if (table->size <= CACHED_BUCKETS)
        return;
    uint64_t mask = table->size - 1;
    prefetch(&table->buckets[cursor_after(cursor, mask, SECOND_DISTANCE)]);
    entry_prefetch(bucket_head(table->buckets[cursor_after(cursor, mask, THIRD_DISTANCE)]));
}

struct visit {
    dict_visitor *visit;
    void *context;
};

static void *visit_in_place(void *context, void *entry)
{
    const struct visit *visit = context;
    visit->visit(visit->context, entry);
    return entry;
}

uint64_t dict_relocate(struct dict *dict, uint64_t cursor, void *(*move)(void *context, void *entry), void *context)
{
    if (dict_count(dict) == 0)
        return 0;
    if (dict->parts) {
        /* Only the part will know whether an entry has moved. */
        if (move != visit_in_place)
            dict_forget_cached(dict);
        return parts_relocate(dict, cursor, move, context);
    }
    uint64_t mask = GREATER(dict->tables[0].size, dict->tables[1].size) - 1;
    for (int which = 0; which <= dict_is_rehashing(dict); which++) {
        const struct dict_table *table = &dict->tables[which];
        size_t index = cursor & (table->size - 1);
        if (index < dict_first_bucket(dict, which))
            continue;
        prefetch_for_cursor(table, cursor);
        bool whole = table->size > mask && cursor <= mask;
        struct dict_link *before = NULL;
        for (struct dict_link *entry = bucket_head(table->buckets[index]); entry; entry = chain_next(before)) {
            uint64_t hash = whole ? cursor : dict_hash_entry(dict, entry);
            bool belongs = whole || (((hash ^ cursor) & mask) == 0 && reverse_bits(hash) >= reverse_bits(cursor));
            struct dict_link *moved = belongs ? move(context, entry) : entry;
            if (moved != entry) {
                chain_point(&table->buckets[index], before, moved);
                dict_forget_cached(dict);
            }
            before = moved;
        }
    }
    return cursor_after(cursor, mask, 1);
}

uint64_t dict_scan(const struct dict *dict, uint64_t cursor, dict_visitor *visit, void *context)
{
    /* Nothing moves, so nothing is written. */
    return dict_relocate((struct dict *)dict, cursor, visit_in_place, &(struct visit){ visit, context });
}

/* A walk from a random one of the buckets that exist. */
static struct dict_iter random_start(const struct dict *dict)
{
    size_t first = dict_first_bucket(dict, 0);
    size_t old_size = dict->tables[0].size;
    size_t index = first + random_below(old_size - first + dict->tables[1].size);
    return (
        struct dict_iter){ .dict = dict, .table = index >= old_size, .index = index - (index >= old_size) * old_size };
}

size_t dict_sample(const struct dict *dict, void **entries, size_t room)
{
    size_t count = LESSER(room, dict_count(dict));
    if (count == 0)
        return 0;
    if (dict->parts)
        return parts_sample(dict, entries, count);
    struct dict_iter iter = random_start(dict);
    for (size_t i = 0; i < count; i++) {
        while (!(entries[i] = dict_next(&iter)))
            iter = (struct dict_iter){ .dict = dict };
    }
    return count;
}

/* The entry that a walk meets after `rank` others. Whole blocks are passed by their counts. */
static void *entry_at_rank(const struct dict *dict, size_t rank)
{
    struct dict_iter iter = { .dict = dict, .table = rank >= dict->tables[0].used };
    rank -= iter.table ? dict->tables[0].used : 0;
    for (const uint32_t *count = dict->tables[iter.table].block_counts; count && rank >= *count; count++) {
        rank -= *count;
        iter.index += BLOCK_BUCKETS;
    }
    for (; rank > 0; rank--)
        dict_next(&iter);
    return dict_next(&iter);
}

/*
 * Draws a bucket and a place in its chain, and tries again if that place is empty, so that an entry's chance does not
 * depend on the length of its chain. Only the rare chain that is longer than the places on offer shares them.
 */
void *dict_random(const struct dict *dict)
{
    enum {
        TRIES = 400,
        SPARE_PLACES = 4
    };
    if (dict_count(dict) == 0)
        return NULL;
    if (dict->parts)
        dict = dict_of_slot(dict, parts_draw_slot(dict));
    size_t places = SPARE_PLACES + 2 * (dict->tables[0].used / dict->tables[0].size);
    bool is_sparse = (dict->tables[0].size + dict->tables[1].size) / SPARSE_BUCKETS_PER_ENTRY > dict_count(dict);
    for (int attempt = 0; attempt < TRIES && !is_sparse; attempt++) {
        struct dict_iter start = random_start(dict);
        struct dict_link *entry = bucket_head(dict->tables[start.table].buckets[start.index]);
        struct dict_link *chosen = NULL;
        size_t place = entry ? random_below(places) : 0;
        for (size_t seen = 0; entry; entry = chain_next(entry), seen++) {
            if (seen == place || (seen >= places && random_below(seen + 1) == 0))
                chosen = entry;
        }
        if (chosen)
            return chosen;
    }
    return entry_at_rank(dict, random_below(dict_count(dict)));
}
