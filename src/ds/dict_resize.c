/* When a dict changes size, and how its entries get to the new table. */
#include "base/clock.h"
#include "base/mem.h"
#include "base/pages.h"
#include "base/share.h"
#include "ds/dict_internal.h"

enum {
    SMALLEST_TABLE = 4,
    GROW_LOAD = 1,
    THRIFTY_GROW_LOAD = 2,
    LATE_GROW_LOAD = 5,
    SHRINK_BUCKETS_PER_ENTRY = 10,
    TURN_BACK_LOAD = 2,
    EXPECT_INTERVAL = 1024,
    EXPECT_AHEAD_US = 1500 * 1000,
    PILE_MAX = 12,
    PILE_BUCKETS_MAX = 4096,
    CHECKS_PER_CALL = 512,
    EMPTY_RUN_MAX = 64,
    MIGRATIONS_PER_CALL = 256,
    /* A table this big is mapped untouched, and handed back in slices of the same size as it is migrated. */
    MAPPED_WORDS = 256 * KIB / sizeof(uint64_t),
};

uint64_t *dict_words_new(size_t count)
{
    size_t size = count * sizeof(uint64_t);
    if (count < MAPPED_WORDS)
        return mem_zalloc(size);
    mem_account((ptrdiff_t)size);
    uint64_t *words = pages_map_expected(size);
    huge_want(words, size);
    return words;
}

void dict_words_free(uint64_t *words, size_t count)
{
    size_t size = count * sizeof(uint64_t);
    if (!words || count < MAPPED_WORDS) {
        mem_free(words);
        return;
    }
    mem_account(-(ptrdiff_t)size);
    pages_unmap(words, size);
}

static size_t size_for(size_t count)
{
    size_t size = SMALLEST_TABLE;
    while (size < count)
        size *= 2;
    return size;
}

static struct dict_table table_new(size_t size)
{
    uint32_t *block_counts = size < MAPPED_WORDS ? NULL : mem_zalloc(size / BLOCK_BUCKETS * sizeof *block_counts);
    return (struct dict_table){ .buckets = dict_words_new(size), .size = size, .block_counts = block_counts };
}

static void table_free(struct dict_table *table)
{
    for (enum deadline_kind kind = 0; kind < DEADLINE_KINDS; kind++)
        dict_words_free(table->urgencies[kind], table_index_words(table));
    dict_words_free(table->buckets, table->size);
    mem_free(table->block_counts);
    *table = (struct dict_table){ 0 };
}

/* NULL takes the dict off its list. */
static void move_to_list(struct dict *dict, struct link *list)
{
    bool locked = share_lock();
    link_remove(&dict->listed);
    if (list)
        ring_append(list, &dict->listed);
    share_unlock(locked);
}

/* Leaves the resize to dict_env_check_sizes(), in case no further insert or removal comes to start it. */
static void postpone(struct dict *dict)
{
    bool locked = share_lock();
    if (!link_is_listed(&dict->listed))
        ring_append(&dict->env->postponed, &dict->listed);
    share_unlock(locked);
}

static void set_rehashing(struct dict *dict, bool rehashing)
{
    size_t old_bytes = dict->tables[0].size * sizeof(uint64_t);
    size_t lesser_bytes = LESSER(old_bytes, dict->tables[1].size * sizeof(uint64_t));
    dict->rehash_index = rehashing ? 0 : -1;
    dict->overloaded = rehashing && dict->tables[0].used >= LATE_GROW_LOAD * dict->tables[0].size;
    dict->env->rehash_bytes += rehashing ? old_bytes : -old_bytes;
    dict->env->lesser_table_bytes += rehashing ? lesser_bytes : -lesser_bytes;
    dict->shrink_delay = 0;
    move_to_list(dict, rehashing ? &dict->env->rehashing : NULL);
}

void dict_drop_tables(struct dict *dict)
{
    if (dict_is_rehashing(dict))
        set_rehashing(dict, false);
    else
        move_to_list(dict, NULL);
    table_free(&dict->tables[0]);
    table_free(&dict->tables[1]);
}

void dict_reserve(struct dict *dict, size_t count)
{
    if (dict_count(dict) > 0 || count == 0 || dict->parts)
        return;
    dict_drop_tables(dict);
    dict->tables[0] = table_new(size_for(count));
}

static void start_rehash(struct dict *dict, size_t size)
{
    dict->tables[1] = table_new(size);
    set_rehashing(dict, true);
}

/* Inserts have outrun a long shrink. The big table can still take entries, so the migration changes direction. */
static void turn_back(struct dict *dict)
{
    set_rehashing(dict, false);
    struct dict_table big = dict->tables[0];
    dict->tables[0] = dict->tables[1];
    dict->tables[1] = big;
    set_rehashing(dict, true);
}

unsigned dict_env_grow_load(const struct dict_env *env)
{
    return env->has_child ? LATE_GROW_LOAD : GROW_LOAD;
}

static void relieve_new_table(struct dict *dict)
{
    const struct dict_table *table = &dict->tables[1];
    size_t load = table->used / table->size;
    bool shrinking = table->size < dict->tables[0].size;
    if (shrinking && load >= (dict->env->has_child ? LATE_GROW_LOAD : TURN_BACK_LOAD))
        turn_back(dict);
    else if (load >= LATE_GROW_LOAD)
        dict->overloaded = true;
}

static bool is_affordable(const struct dict *dict, size_t size)
{
    return size < MAPPED_WORDS || size * sizeof(uint64_t) <= dict->env->headroom;
}

static void grow_full_table(struct dict *dict)
{
    const struct dict_table *table = &dict->tables[0];
    size_t load = table->used / table->size;
    size_t size = size_for(2 * table->used);
    if (load >= dict_env_grow_load(dict->env) && is_affordable(dict, size))
        start_rehash(dict, size);
    else if (load >= GREATER(dict_env_grow_load(dict->env), (unsigned)THRIFTY_GROW_LOAD))
        start_rehash(dict, 2 * table->size);
    else
        postpone(dict);
}

/*
 * The first inserts into a new table each fault in a page. So if inserts at their present rate will fill this table in
 * a moment, its successor is faulted in beforehand, off the loop.
 */
static void expect_growth(const struct dict *dict)
{
    struct dict_env *env = dict->env;
    const struct dict_table *table = &dict->tables[0];
    int64_t now = clock_steady_us();
    int64_t intervals_left = (int64_t)(table->size - table->used) / EXPECT_INTERVAL;
    bool is_rising = table->used == env->filling_count + EXPECT_INTERVAL;
    if (is_rising && (now - env->filling_us) * intervals_left < EXPECT_AHEAD_US && is_affordable(dict, 2 * table->size))
        pages_expect(2 * table->size * sizeof(uint64_t));
    env->filling_count = table->used;
    env->filling_us = now;
}

void dict_grow_if_due(struct dict *dict)
{
    struct dict_table *table = &dict->tables[0];
    if (table->size == 0)
        *table = table_new(SMALLEST_TABLE);
    else if (dict_is_rehashing(dict))
        relieve_new_table(dict);
    else if (table->used >= table->size)
        grow_full_table(dict);
    else if (table->used % EXPECT_INTERVAL == 0 && 2 * table->size * sizeof(uint64_t) >= HUGE_PAGE_SIZE)
        expect_growth(dict);
}

static size_t chain_length(uint64_t bucket)
{
    size_t length = 0;
    for (const struct dict_link *entry = bucket_head(bucket); entry && length <= PILE_MAX; entry = chain_next(entry))
        length++;
    return length;
}

/*
 * The size to shrink to. Deleting along a scan leaves keys whose hashes end alike, and a table of the usual size would
 * pile those into a few long chains. So this follows one key through each halving, and stops before its chain gets
 * long.
 */
static size_t shrunk_size(const struct dict *dict)
{
    const struct dict_table *table = &dict->tables[0];
    size_t wanted = size_for(table->used);
    if (table->used <= PILE_MAX)
        return wanted;
    size_t index = dict_hash_entry(dict, dict_random(dict)) & (table->size - 1);
    size_t pile = chain_length(table->buckets[index]);
    for (size_t size = table->size; size > wanted && table->size / size < PILE_BUCKETS_MAX; size /= 2) {
        for (size_t joining = (index ^ size / 2) & (size - 1); joining < table->size; joining += size)
            pile += chain_length(table->buckets[joining]);
        if (pile > PILE_MAX)
            return size;
    }
    return wanted;
}

static NOINLINE void shrink_sparse_table(struct dict *dict)
{
    if (dict->env->has_child) {
        postpone(dict);
        return;
    }
    size_t size = shrunk_size(dict);
    if (size < dict->tables[0].size)
        start_rehash(dict, size);
    else
        dict->shrink_delay = (uint32_t)LESSER(dict->tables[0].used / 2, UINT32_MAX);
}

void dict_shrink_if_due(struct dict *dict)
{
    const struct dict_table *table = &dict->tables[0];
    if (table->used * SHRINK_BUCKETS_PER_ENTRY < table->size && table->size > SMALLEST_TABLE &&
        !dict_is_rehashing(dict) && dict->shrink_delay == 0)
        shrink_sparse_table(dict);
}

void dict_env_check_sizes(struct dict_env *env)
{
    /* While values are freed in the background, a listed dict may be one of them. */
    if (env->has_child || share_is_active() || ring_is_empty(&env->postponed))
        return;
    const struct link *last = env->postponed.prev;
    const struct link *taken = NULL;
    for (int i = 0; i < CHECKS_PER_CALL && taken != last; i++) {
        taken = ring_take_first(&env->postponed);
        struct dict *dict = CONTAINER_OF(taken, struct dict, listed);
        /* A table that is exactly full grows with the next insert, not before. */
        if (dict->tables[0].used > dict->tables[0].size)
            grow_full_table(dict);
        else
            dict_shrink_if_due(dict);
    }
}

static void finish_rehash(struct dict *dict)
{
    set_rehashing(dict, false);
    table_free(&dict->tables[0]);
    dict->tables[0] = dict->tables[1];
    dict->tables[1] = (struct dict_table){ 0 };
    dict_shrink_if_due(dict);
}

static void move_bucket(struct dict *dict, size_t index)
{
    struct dict_table *from = &dict->tables[0];
    struct dict_table *to = &dict->tables[1];
    for (struct dict_link *entry = bucket_head(from->buckets[index]), *next; entry; entry = next) {
        next = chain_next(entry);
        uint64_t hash = dict_hash_entry(dict, entry);
        table_push(to, hash, entry);
        for (enum deadline_kind kind = 0; kind < DEADLINE_KINDS; kind++) {
            if (from->urgencies[kind])
                table_note_deadline(to, kind, hash, dict_deadline_of(dict, kind, entry));
        }
        table_count(from, hash, -1);
    }
    from->buckets[index] = 0;
}

void dict_hold(struct dict *dict, bool held)
{
    struct link *list = dict_is_rehashing(dict) ? &dict->env->rehashing : &dict->env->postponed;
    dict->held = held;
    move_to_list(dict, held ? NULL : list);
}

NOINLINE void dict_migrate(struct dict *dict)
{
    if (UNLIKELY(dict->held))
        return;
    struct dict_table *from = &dict->tables[0];
    size_t start = (size_t)dict->rehash_index;
    size_t end = LESSER(start + EMPTY_RUN_MAX, from->size);
    size_t index = start;
    if (from->used == 0 && from->size > MAPPED_WORDS) {
        index = (start / MAPPED_WORDS + 1) * MAPPED_WORDS;
    } else {
        for (bool moved = false; !moved && index < end; index++) {
            table_prefetch_ahead(from, index);
            moved = from->buckets[index] != 0;
            if (moved)
                move_bucket(dict, index);
        }
    }
    dict->rehash_index = (int64_t)index;

    if (from->used == 0 && from->size - index < MAPPED_WORDS)
        finish_rehash(dict);
    else if (index / MAPPED_WORDS != start / MAPPED_WORDS)
        pages_release(from->buckets + start / MAPPED_WORDS * MAPPED_WORDS, MAPPED_WORDS * sizeof(uint64_t));
}

bool dict_env_rehash(struct dict_env *env)
{
    /* While values are freed in the background, a listed dict may be one of them. */
    if (env->has_child || share_is_active() || ring_is_empty(&env->rehashing))
        return false;
    struct dict *dict = CONTAINER_OF(env->rehashing.next, struct dict, listed);
    for (int i = 0; i < MIGRATIONS_PER_CALL && dict_is_rehashing(dict); i++) {
        int64_t slice = dict->rehash_index / MAPPED_WORDS;
        dict_migrate(dict);
        if (dict->rehash_index / MAPPED_WORDS != slice)
            break;
    }
    return true;
}
