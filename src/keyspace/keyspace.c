#include "base/huge.h"
#include "base/mem.h"
#include "base/worker.h"
#include "keyspace/internal.h"

static bool apply_huge_pages(void *owner, struct buf *error UNUSED)
{
    huge_enable(((struct keyspace *)owner)->options.huge_pages);
    return true;
}

#define KEYSPACE_OPTION(...) OPTION_ROW(struct keyspace_options, __VA_ARGS__)
static const struct option_spec keyspace_option_table[] = { KEYSPACE_OPTIONS(KEYSPACE_OPTION) };

struct stage {
    struct keyspace *keyspace;
    struct db *dbs;
};

struct keyspace *keyspace_new(struct registry *registry, struct dict_env *dicts)
{
    struct keyspace *keyspace = MEM_NEW(struct keyspace);
    keyspace->active_expiry = true;
    ring_init(&keyspace->listeners);
    pins_init(&keyspace->pins);
    keyspace->reaper = worker_new("reaper");
    ring_init(&keyspace->compaction.big_values);
    value_env_init(&keyspace->values, registry, dicts);
    registry_add_options(registry, keyspace_option_table, ARRAY_LEN(keyspace_option_table), &keyspace->options,
                         keyspace);
    keyspace_register_stats(keyspace, registry);
    return keyspace;
}

static struct db_contents no_keys(const struct keyspace *keyspace)
{
    return (struct db_contents){ .dict = (keyspace->has_slots ? dict_new_by_slot : dict_new)(keyspace->values.dicts,
                                                                                             &entry_dict_type, NULL) };
}

static struct db *make_dbs(struct keyspace *keyspace, bool staged)
{
    struct db *dbs = mem_alloc((size_t)keyspace->db_count * sizeof *dbs);
    for (int i = 0; i < keyspace->db_count; i++)
        dbs[i] = (struct db){ no_keys(keyspace), keyspace, i, staged };
    return dbs;
}

void keyspace_start(struct keyspace *keyspace)
{
    dict_env_use_hash(keyspace->values.dicts, (enum dict_hash)keyspace->options.hash);
    if (*keyspace->options.hash_seed)
        dict_env_use_seed(keyspace->values.dicts, slice_of(keyspace->options.hash_seed));
    huge_enable(keyspace->options.huge_pages);
    keyspace->db_count = (int)keyspace->options.databases;
    keyspace->dbs = make_dbs(keyspace, false);
}

void keyspace_free(struct keyspace *keyspace)
{
    worker_free(keyspace->reaper);
    compaction_stop(&keyspace->compaction);
    for (int i = 0; i < keyspace->db_count; i++)
        dict_free(keyspace->dbs[i].keys.dict);
    mem_free(keyspace->dbs);
    ARRAY_FREE(&keyspace->occupied);
    mem_free(keyspace);
}

int keyspace_db_count(const struct keyspace *keyspace)
{
    return (int)keyspace->options.databases;
}

struct db *keyspace_db(const struct keyspace *keyspace, int index)
{
    return &keyspace->dbs[index];
}

const struct value_env *keyspace_values(const struct keyspace *keyspace)
{
    return &keyspace->values;
}

size_t keyspace_key_count(const struct keyspace *keyspace)
{
    size_t count = 0;
    ARRAY_EACH(index, &keyspace->occupied)
        count += db_count(&keyspace->dbs[*index]);
    return count;
}

bool keyspace_walks_yield(const struct keyspace *keyspace)
{
    return keyspace->options.walks_yield;
}

void keyspace_check_sizes(struct keyspace *keyspace)
{
    dict_env_check_sizes(keyspace->values.dicts);
}

void keyspace_set_time(struct keyspace *keyspace, int64_t now_ms, enum expiry_mode mode)
{
    keyspace->now_ms = now_ms;
    keyspace->usage_seconds = (uint32_t)(now_ms / 1000);
    keyspace->mode = mode;
    keyspace->values.gone_until = mode == EXPIRY_IGNORE ? INT64_MIN : now_ms - 1;
}

int64_t keyspace_time(const struct keyspace *keyspace)
{
    return keyspace->now_ms;
}

enum expiry_mode keyspace_expiry_mode(const struct keyspace *keyspace)
{
    return keyspace->mode;
}

bool keyspace_deadline_is_past(const struct keyspace *keyspace, int64_t deadline)
{
    return keyspace->mode != EXPIRY_IGNORE && deadline <= keyspace->now_ms;
}

/* A guess, for telling eviction how much is about to be freed. */
static size_t bytes_per_key(const struct keyspace *keyspace)
{
    return mem_used() / (keyspace_key_count(keyspace) + keyspace->objects_to_free + 1);
}

static size_t replace_keys(struct keyspace *keyspace, int index, struct db_contents keys, size_t bytes_each,
                           enum replace_cause cause)
{
    struct db *db = &keyspace->dbs[index];
    size_t count = db_count(db);
    pins_release_db(&keyspace->pins, db);
    keyspace_tell_replacing(keyspace, index);
    reap_dict(keyspace, db->keys.dict, count * bytes_each);
    db->keys = keys;
    if (db_count(db) > 0)
        db_note_occupied(db);
    keyspace_tell_replaced(keyspace, index, cause);
    return count;
}

size_t keyspace_flush(struct keyspace *keyspace, int index)
{
    return replace_keys(keyspace, index, no_keys(keyspace), bytes_per_key(keyspace), REPLACED_BY_FLUSH);
}

size_t keyspace_flush_all(struct keyspace *keyspace)
{
    size_t bytes_each = bytes_per_key(keyspace);
    size_t count = 0;
    for (int i = 0; i < keyspace->db_count; i++)
        count += replace_keys(keyspace, i, no_keys(keyspace), bytes_each, REPLACED_BY_FLUSH);
    return count;
}

void keyspace_swap(struct keyspace *keyspace, int a, int b)
{
    if (a == b)
        return;
    keyspace_tell_replacing(keyspace, a);
    keyspace_tell_replacing(keyspace, b);
    struct db_contents held = keyspace->dbs[a].keys;
    keyspace->dbs[a].keys = keyspace->dbs[b].keys;
    keyspace->dbs[b].keys = held;
    db_note_occupied(&keyspace->dbs[a]);
    db_note_occupied(&keyspace->dbs[b]);
    keyspace_tell_replaced(keyspace, a, REPLACED_BY_SWAP);
    keyspace_tell_replaced(keyspace, b, REPLACED_BY_SWAP);
    keyspace_tell_swapped(keyspace, a, b);
}

struct stage *keyspace_stage(struct keyspace *keyspace)
{
    struct stage *stage = mem_alloc(sizeof *stage);
    *stage = (struct stage){ keyspace, make_dbs(keyspace, true) };
    return stage;
}

struct db *stage_db(const struct stage *stage, int index)
{
    return &stage->dbs[index];
}

static void stage_free(struct stage *stage)
{
    mem_free(stage->dbs);
    mem_free(stage);
}

void stage_commit(struct stage *stage)
{
    size_t bytes_each = bytes_per_key(stage->keyspace);
    for (int i = 0; i < stage->keyspace->db_count; i++)
        replace_keys(stage->keyspace, i, stage->dbs[i].keys, bytes_each, REPLACED_BY_LOAD);
    stage_free(stage);
}

void stage_discard(struct stage *stage)
{
    for (int i = 0; i < stage->keyspace->db_count; i++)
        reap_dict(stage->keyspace, stage->dbs[i].keys.dict, 0);
    stage_free(stage);
}
