/*
 * Deletions leave holes in the slabs' pages. Once they add up, a pass over all keys moves what lies in sparse pages, so
 * that those pages empty and go back to the kernel.
 *
 * Holes do not count towards maxmemory, yet they take the process past it, as when values change size. So near the
 * limit a pass starts early, and commands drive it in step with the holes that they make. Pages empty late in a pass,
 * so the holes reach about twice what is made during one.
 */
#include "base/mem.h"
#include "base/share.h"
#include "base/slab.h"
#include "keyspace/internal.h"

enum {
    STEPS_AT_ONCE = 64,
    HOLES_IGNORED = 2 * MIB,
    LIVE_PER_HOLE = 8,
    /* Near the limit: the share of it in new holes that starts a pass, and that is made during one. */
    BOUND_PER_HOLE = 32,
    HOLES_IGNORED_WHEN_TIGHT = 512 * KIB,
    /* A pass that closes less than this share of the holes is not repeated for them. */
    HOLES_PER_GAIN = 8,
};

struct big_value {
    struct link link;
    uint64_t cursor;
    size_t key_size;
    char key[];
};

static size_t tight_allowance(const struct compaction *compaction)
{
    return GREATER(compaction->bound / BOUND_PER_HOLE, HOLES_IGNORED_WHEN_TIGHT);
}

static bool is_tight(const struct compaction *compaction, const struct slab_usage *slabs)
{
    size_t waste = slabs->holes + slabs->spare;
    return compaction->bound > 0 && waste > tight_allowance(compaction) && mem_used() + waste > compaction->bound;
}

bool keyspace_memory_is_tight(const struct keyspace *keyspace)
{
    struct slab_usage slabs = slab_usage();
    return is_tight(&keyspace->compaction, &slabs);
}

static void start_if_worthwhile(struct compaction *compaction, const struct slab_usage *slabs)
{
    compaction->holes_left = LESSER(compaction->holes_left, slabs->holes);
    size_t holes = slabs->holes - compaction->holes_left;
    compaction->running = holes > HOLES_IGNORED + slabs->live / LIVE_PER_HOLE ||
                          (is_tight(compaction, slabs) && holes > tight_allowance(compaction));
    if (compaction->running) {
        compaction->at_start = *slabs;
        slab_begin_compaction();
    }
}

static uint64_t compact_value(struct keyspace *keyspace, const struct entry *entry, uint64_t cursor)
{
    struct value *value = entry ? entry_value(entry) : NULL;
    if (value && keyspace->pins.count > 0 && pins_find(&keyspace->pins, value))
        return 0;
    const struct value_kind *kind = value ? value_kind(value->type) : NULL;
    return kind && kind->compact ? kind->compact(value, cursor) : 0;
}

static void *move_entry(void *context, void *object)
{
    struct keyspace *keyspace = context;
    struct entry *entry = slab_compact(object, entry_shell_size(object));
    keyspace->counts.compacted += entry != object;
    uint64_t cursor = compact_value(keyspace, entry, 0);
    if (cursor != 0) {
        struct slice key = entry_key(entry);
        struct big_value *big = mem_alloc(sizeof *big + key.len);
        *big = (struct big_value){ .cursor = cursor, .key_size = key.len };
        memcpy(big->key, key.ptr, key.len);
        ring_append(&keyspace->compaction.big_values, &big->link);
    }
    return entry;
}

static void go_on_with_big_value(struct compaction *compaction, const struct db *db)
{
    struct big_value *big = CONTAINER_OF(compaction->big_values.next, struct big_value, link);
    big->cursor =
        compact_value(db->keyspace, dict_peek(db->keys.dict, (struct slice){ big->key, big->key_size }), big->cursor);
    if (big->cursor == 0)
        mem_free(CONTAINER_OF(ring_take_first(&compaction->big_values), struct big_value, link));
}

void compaction_stop(struct compaction *compaction)
{
    for (struct link *node; (node = ring_take_first(&compaction->big_values));)
        mem_free(CONTAINER_OF(node, struct big_value, link));
    compaction->running = false;
}

static void go_on_with_keys(struct keyspace *keyspace, struct db *db)
{
    struct compaction *compaction = &keyspace->compaction;
    for (int step = 0; step < STEPS_AT_ONCE && ring_is_empty(&compaction->big_values); step++) {
        compaction->cursor = dict_relocate(db->keys.dict, compaction->cursor, move_entry, keyspace);
        compaction->db_done = compaction->cursor == 0;
        if (compaction->db_done)
            return;
    }
}

static void next_db(struct keyspace *keyspace)
{
    struct compaction *compaction = &keyspace->compaction;
    compaction->db_done = false;
    while (++compaction->db < keyspace->db_count) {
        if (keyspace->dbs[compaction->db].is_listed)
            return;
    }
    compaction->db = 0;
    bool has_gained = slab_usage().emptied >= compaction->at_start.holes / HOLES_PER_GAIN;
    compaction->holes_left = has_gained ? 0 : compaction->at_start.holes;
    compaction->running = false;
}

bool keyspace_compact_some(struct keyspace *keyspace)
{
    struct compaction *compaction = &keyspace->compaction;
    if (!keyspace->options.compacts || dict_env_has_child(keyspace->values.dicts))
        return false;
    if (!compaction->running) {
        struct slab_usage slabs = slab_usage();
        /* What the background thread is freeing may leave whole pages empty in a moment. */
        if (!share_is_active() || is_tight(compaction, &slabs))
            start_if_worthwhile(compaction, &slabs);
        if (!compaction->running)
            return false;
    }

    struct db *db = &keyspace->dbs[compaction->db];
    if (!ring_is_empty(&compaction->big_values))
        go_on_with_big_value(compaction, db);
    else if (compaction->db_done)
        next_db(keyspace);
    else
        go_on_with_keys(keyspace, db);
    return true;
}

/* Has the pass seen a smaller share of the data than it should have, for the holes made since it began? */
static bool is_behind(const struct compaction *compaction)
{
    struct slab_usage slabs = slab_usage();
    if (!compaction->running)
        return is_tight(compaction, &slabs);
    double made = (double)(slabs.holes + slabs.emptied) - (double)compaction->at_start.holes;
    return (double)slabs.visited * (double)tight_allowance(compaction) < made * (double)compaction->at_start.live;
}

bool keyspace_keep_within_bound(struct keyspace *keyspace)
{
    struct compaction *compaction = &keyspace->compaction;
    struct slab_usage slabs = slab_usage();
    /* Slabs that grow at the limit have replaced large values, whose pages the general allocator would keep a while. */
    if (slabs.paged > compaction->least_paged + tight_allowance(compaction)) {
        reap_unused_pages(keyspace);
        compaction->least_paged = slabs.paged;
    }
    compaction->least_paged = LESSER(compaction->least_paged, slabs.paged);

    if (slabs.spare > tight_allowance(compaction) && slab_trim())
        return true;
    return is_behind(compaction) && keyspace_compact_some(keyspace);
}
