#include "search/catalog.h"

#include "net/scheduler.h"

#define SEARCH_OPTION(...) OPTION_ROW(struct search_options, __VA_ARGS__)
static const struct option_spec option_table[] = { SEARCH_OPTIONS(SEARCH_OPTION) };

static void on_change(void *owner, const struct change *change)
{
    struct catalog *catalog = owner;
    if (change->db != 0)
        return;
    ARRAY_EACH(indexer, &catalog->indexers) {
        if (indexer_hear(*indexer, change))
            job_wake(catalog->job);
    }
}

/* A flush drops the indexes too, as on Redis. A load ends by replacing them with its own. */
static void on_replaced(void *owner, int db, enum replace_cause cause)
{
    struct catalog *catalog = owner;
    for (size_t i = catalog->indexers.count; db == 0 && i-- > 0;)
        (cause == REPLACED_BY_FLUSH ? catalog_drop : catalog_build)(catalog, catalog->indexers.items[i]);
}

/* False if nothing can be freed now. */
static bool free_some(struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->dropped.count; i++) {
        if (catalog->dropped.items[i]->holds > 0)
            continue;
        if (!indexer_free_some(catalog->dropped.items[i]))
            ARRAY_REMOVE(&catalog->dropped, i);
        return true;
    }
    return false;
}

/* Each step starts with the next index, so that a busy one cannot starve the others. */
static bool work(void *owner, int64_t deadline)
{
    struct catalog *catalog = owner;
    while (free_some(catalog)) {
        if (job_time_is_up(deadline))
            return true;
    }
    bool is_done = true;
    exec_begin_work(catalog->exec);
    for (size_t i = 0; is_done && i < catalog->indexers.count; i++) {
        struct indexer *indexer = catalog->indexers.items[catalog->turn++ % catalog->indexers.count];
        is_done = indexer_catch_up(indexer, UINT64_MAX, deadline);
        is_done &= indexer_build(indexer, deadline);
    }
    exec_end_work(catalog->exec);
    return !is_done;
}

static int64_t read_index_count(void *owner)
{
    return (int64_t)((const struct catalog *)owner)->indexers.count;
}

#define SUM_OVER_INDEXES(name, term) \
    static int64_t name(void *owner) \
    { \
        int64_t sum = 0; \
        ARRAY_EACH(item, &((const struct catalog *)owner)->indexers) { \
            const struct indexer *indexer = *item; \
            sum += (int64_t)(term); \
        } \
        return sum; \
    }
SUM_OVER_INDEXES(read_memory, index_memory(indexer->index))
SUM_OVER_INDEXES(read_vector_memory, index_vector_memory(indexer->index))
SUM_OVER_INDEXES(read_documents, indexer->index->ids.count)
SUM_OVER_INDEXES(read_failures, indexer->index->failures.count)
SUM_OVER_INDEXES(read_building, indexer->is_building)
SUM_OVER_INDEXES(read_queued, dict_count(indexer->queued_keys))

static const struct stat_spec stat_table[] = {
    { "search_number_of_indexes", STAT_computed, .section = INFO_MODULES, .read = read_index_count,
      .doc = "Search indexes." },
    { "search_total_num_docs_in_indexes", STAT_computed, .section = INFO_MODULES, .read = read_documents,
      .doc = "Documents in them." },
    { "search_used_memory_indexes", STAT_computed, .section = INFO_MODULES, .read = read_memory,
      .account = "search.indexes", .doc = "Bytes that they take." },
    { "search_used_memory_vector_index", STAT_computed, .section = INFO_MODULES, .read = read_vector_memory,
      .doc = "The part of those for vectors." },
    { "search_errors_indexing_failures", STAT_computed, .section = INFO_MODULES, .read = read_failures,
      .doc = "Times that a key was left out of one for a bad value." },
    { "search_indexes_building", STAT_computed, .section = INFO_MODULES, .read = read_building,
      .doc = "Indexes that are reading the existing keys." },
    { "search_keys_queued", STAT_computed, .section = INFO_MODULES, .read = read_queued,
      .doc = "Changed keys that an index has yet to read." },
};

struct catalog *catalog_new(struct registry *registry, struct keyspace *keyspace, struct scheduler *scheduler,
                            struct exec *exec)
{
    struct catalog *catalog = MEM_NEW(struct catalog);
    catalog->keyspace = keyspace;
    catalog->exec = exec;
    catalog->keys.values = keyspace_values(keyspace);
    catalog->listener = (struct keyspace_listener){ .changed = on_change, .replaced = on_replaced, .owner = catalog };
    catalog->job = job_new(scheduler, &(struct job_type){ work, JOB_URGENT }, catalog);
    catalog->by_name = map_new(catalog->keys.values->dicts, NULL);
    catalog->by_alias = map_new(catalog->keys.values->dicts, NULL);
    registry_add_options(registry, option_table, ARRAY_LEN(option_table), &catalog->options, catalog);
    registry_add_stats(registry, stat_table, ARRAY_LEN(stat_table), catalog, catalog);
    return catalog;
}

void catalog_free(struct catalog *catalog)
{
    catalog_end_load(catalog, false);
    catalog_end_load(catalog, true);
    while (free_some(catalog))
        continue;
    ARRAY_FREE(&catalog->cursors.open);
    ARRAY_FREE(&catalog->indexers);
    ARRAY_FREE(&catalog->dropped);
    map_free(catalog->by_name);
    map_free(catalog->by_alias);
    job_free(catalog->job);
    mem_free(catalog);
}

void catalog_tick(struct catalog *catalog)
{
    cursors_close_idle(&catalog->cursors);
    bool has_work = catalog->dropped.count > 0;
    ARRAY_EACH(indexer, &catalog->indexers)
        has_work |= (*indexer)->index->held_terms.count > 0;
    if (has_work)
        job_wake(catalog->job);
}

struct indexer *catalog_find(const struct catalog *catalog, struct slice name)
{
    struct indexer *indexer = map_get(catalog->by_name, name);
    return indexer ? indexer : map_get(catalog->by_alias, name);
}

struct indexer *catalog_add(struct catalog *catalog, struct schema *schema)
{
    catalog->keys.db = keyspace_db(catalog->keyspace, 0);
    struct indexer *indexer = indexer_new(schema, &catalog->keys);
    ARRAY_PUSH(&catalog->indexers, indexer);
    map_set(catalog->by_name, schema->name, indexer);
    ARRAY_EACH(alias, &schema->aliases)
        map_set(catalog->by_alias, *alias, indexer);
    keyspace_listen(catalog->keyspace, &catalog->listener);
    return indexer;
}

void catalog_build(struct catalog *catalog, struct indexer *indexer)
{
    indexer_start_build(indexer);
    job_wake(catalog->job);
}

void catalog_drop(struct catalog *catalog, struct indexer *indexer)
{
    const struct schema *schema = indexer->index->schema;
    map_delete(catalog->by_name, schema->name);
    ARRAY_EACH(alias, &schema->aliases)
        map_delete(catalog->by_alias, *alias);
    size_t place = catalog->indexers.count - 1;
    while (catalog->indexers.items[place] != indexer)
        place--;
    ARRAY_REMOVE(&catalog->indexers, place);
    keyspace_listen_if(catalog->keyspace, &catalog->listener, catalog->indexers.count > 0);
    cursors_close_all(&catalog->cursors, indexer);
    indexer->is_dropped = true;
    ARRAY_PUSH(&catalog->dropped, indexer);
    job_wake(catalog->job);
}

void catalog_set_alias(struct catalog *catalog, struct slice alias, struct indexer *indexer)
{
    struct indexer *before = map_take(catalog->by_alias, alias);
    slice_list *aliases = before ? &before->index->schema->aliases : NULL;
    for (size_t i = aliases ? aliases->count : 0; i-- > 0;) {
        if (slice_equal(aliases->items[i], alias)) {
            slice_free(aliases->items[i]);
            ARRAY_REMOVE(aliases, i);
        }
    }
    if (!indexer)
        return;
    ARRAY_PUSH(&indexer->index->schema->aliases, slice_clone(alias));
    map_set(catalog->by_alias, alias, indexer);
}
