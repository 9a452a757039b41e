/*
 * Deletions leave holes in the slabs' pages. Once they add up, a pass over all keys moves what lies in sparse pages, so
 * that those pages empty and go back to the kernel.
 */
#include "base/mem.h"
#include "base/share.h"
#include "base/slab.h"
#include "keyspace/internal.h"

enum {
    STEPS_AT_ONCE = 128,
    WASTE_IGNORED = 2 * MIB,
    WASTE_SHARE = 8
};

struct big_value {
    struct link link;
    uint64_t cursor;
    size_t key_size;
    char key[];
};

static size_t slab_waste(void)
{
    struct slab_usage usage = slab_usage();
    return usage.paged - usage.live;
}

/* Waste that the last pass could not mend is no reason for another. */
static bool is_worth_a_pass(struct compaction *compaction)
{
    size_t waste = slab_waste();
    compaction->waste_left = LESSER(compaction->waste_left, waste);
    return waste - compaction->waste_left > WASTE_IGNORED + slab_live_bytes() / WASTE_SHARE;
}

static uint64_t compact_value(const struct entry *entry, uint64_t cursor)
{
    struct value *value = entry ? entry_value(entry) : NULL;
    const struct value_kind *kind = value ? value_kind(value->type) : NULL;
    return kind && kind->compact ? kind->compact(value, cursor) : 0;
}

static void *move_entry(void *context, void *object)
{
    struct keyspace *keyspace = context;
    struct entry *entry = slab_compact(object, entry_shell_size(object));
    keyspace->counts.compacted += entry != object;
    uint64_t cursor = compact_value(entry, 0);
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
    big->cursor = compact_value(dict_peek(db->keys.dict, (struct slice){ big->key, big->key_size }), big->cursor);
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
    if (++compaction->db < keyspace->db_count)
        return;
    compaction->db = 0;
    /* Deletions behind the pass have made holes that it never saw. */
    size_t freed_meanwhile = compaction->live_at_start - LESSER(slab_live_bytes(), compaction->live_at_start);
    size_t waste = slab_waste();
    compaction->waste_left = waste - LESSER(freed_meanwhile, waste);
    compaction->running = false;
}

bool keyspace_compact_some(struct keyspace *keyspace)
{
    struct compaction *compaction = &keyspace->compaction;
    if (!keyspace->options.compacts || dict_env_has_child(keyspace->values.dicts) || share_is_active())
        return false;
    if (!compaction->running) {
        if (!is_worth_a_pass(compaction))
            return false;
        compaction->running = true;
        compaction->live_at_start = slab_live_bytes();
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
