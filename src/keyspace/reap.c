/* Freeing values and databases, on a background thread when they are big. */
#include "base/mem.h"
#include "base/share.h"
#include "base/worker.h"
#include "keyspace/internal.h"

enum {
    QUICK_BLOCKS = 64,
    QUICK_STRING = 4 * MIB,
    MEMORY_SAMPLES = 5
};

struct remains {
    struct keyspace *keyspace;
    struct dict *dict; /* or else the value */
    struct value value;
    size_t objects;
    size_t bytes;
};

static void free_remains(void *argument)
{
    struct remains *remains = argument;
    if (remains->dict)
        dict_free(remains->dict);
    else
        value_free(&remains->value);
    remains->keyspace->objects_freed += remains->objects;
    remains->keyspace->bytes_to_free -= remains->bytes;
    remains->keyspace->objects_to_free -= remains->objects;
    mem_free(remains);
    share_end();
}

static void hand_over(struct remains remains)
{
    struct remains *job = mem_alloc(sizeof *job);
    *job = remains;
    job->keyspace->objects_to_free += job->objects;
    job->keyspace->bytes_to_free += job->bytes;
    share_begin();
    worker_submit(remains.keyspace->reaper, free_remains, job);
}

static void reap_value(struct keyspace *keyspace, struct value *value)
{
    const struct value_kind *kind = value_kind(value->type);
    bool quick = value->type == VALUE_STRING ? kind->count(value) <= QUICK_STRING : kind->blocks(value) <= QUICK_BLOCKS;
    if (quick)
        kind->free(value);
    else
        hand_over((struct remains){ keyspace, NULL, *value, 1, kind->memory(value, MEMORY_SAMPLES) });
}

void reap_entry(struct keyspace *keyspace, struct entry *entry)
{
    release_pins(keyspace, entry);
    struct value *value = entry_value(entry);
    if (value)
        reap_value(keyspace, value);
    entry_free_shell(entry);
}

static void reap_visited(void *keyspace, void *entry)
{
    reap_entry(keyspace, entry);
}

void reap_dict(struct keyspace *keyspace, struct dict *dict, size_t bytes)
{
    if (dict_count(dict) > QUICK_BLOCKS || dict_memory(dict) > 64 * KIB) {
        hand_over((struct remains){ .keyspace = keyspace, .dict = dict, .objects = dict_count(dict), .bytes = bytes });
        return;
    }
    dict_each(dict, reap_visited, keyspace);
    dict_free_tables(dict);
}

void keyspace_await_frees(struct keyspace *keyspace)
{
    worker_drain(keyspace->reaper);
}

static void purge(void *argument UNUSED)
{
    mem_purge();
}

void reap_unused_pages(struct keyspace *keyspace)
{
    worker_submit(keyspace->reaper, purge, NULL);
}
