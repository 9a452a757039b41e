/* The keyspace's fields in INFO. */

#include "base/huge.h"
#include "keyspace/internal.h"

static int64_t average_ttl(const struct db *db)
{
    if (db->keys.with_deadline == 0)
        return 0;
    int64_t deadline = (int64_t)(db->keys.deadline_sum / (int64_t)db->keys.with_deadline);
    return deadline > db->keyspace->now_ms ? deadline - db->keyspace->now_ms : 0;
}

static void report_databases(void *owner, struct stat_sink *sink)
{
    const struct keyspace *keyspace = owner;
    for (const struct db *db = keyspace->dbs; db < keyspace->dbs + keyspace->db_count; db++) {
        if (db_count(db) == 0)
            continue;
        struct stat_value parts[] = { STAT_INT("keys", db_count(db)), STAT_INT("expires", db->keys.with_deadline),
                                      STAT_INT("avg_ttl", average_ttl(db)),
                                      STAT_INT("subexpiry", db->keys.with_field_deadlines) };
        stat_report_numbered(sink, "db", db->index, parts, ARRAY_LEN(parts));
    }
}

static void report_dicts(void *owner, struct stat_sink *sink)
{
    const struct keyspace *keyspace = owner;
    for (const struct db *db = keyspace->dbs; db < keyspace->dbs + keyspace->db_count; db++) {
        if (db_count(db) == 0)
            continue;
        struct dict_shape shape = dict_shape(db->keys.dict);
        struct stat_value parts[] = { STAT_INT("used", db_count(db)), STAT_INT("buckets0", shape.buckets[0]),
                                      STAT_INT("buckets1", shape.buckets[1]),
                                      STAT_INT("rehashidx", shape.rehash_index) };
        stat_report_numbered(sink, "dict_db", db->index, parts, ARRAY_LEN(parts));
    }
}

static int64_t read_grow_load(void *owner)
{
    return dict_env_grow_load(((struct keyspace *)owner)->values.dicts);
}

/* Were the big table of a shrink exempt, data would take its room while it is still resident. */
static int64_t read_lesser_table_bytes(void *owner)
{
    return (int64_t)dict_env_lesser_table_bytes(((struct keyspace *)owner)->values.dicts);
}

static int64_t read_rehash_bytes(void *owner)
{
    return (int64_t)dict_env_rehash_bytes(((struct keyspace *)owner)->values.dicts);
}

static int64_t read_table_bytes(void *owner)
{
    const struct keyspace *keyspace = owner;
    size_t bytes = 0;
    for (const struct db *db = keyspace->dbs; db < keyspace->dbs + keyspace->db_count; db++)
        bytes += db_count(db) > 0 ? db_table_memory(db) : 0;
    return (int64_t)bytes;
}

static int64_t read_bytes_to_free(void *owner)
{
    return (int64_t)((struct keyspace *)owner)->bytes_to_free;
}

static int64_t read_objects_to_free(void *owner)
{
    return (int64_t)((struct keyspace *)owner)->objects_to_free;
}

static int64_t read_objects_freed(void *owner)
{
    return (int64_t)((struct keyspace *)owner)->objects_freed;
}

static void reset_objects_freed(void *owner)
{
    ((struct keyspace *)owner)->objects_freed = 0;
}

static int64_t read_compacting(void *owner)
{
    return ((struct keyspace *)owner)->compaction.running;
}

static int64_t read_huge_pending(void *owner UNUSED)
{
    return (int64_t)huge_pending();
}

#define COUNT(field, stat_name, text) \
    { \
        .name = (stat_name), .kind = STAT_counter, .offset = offsetof(struct keyspace_counts, field), \
        .section = INFO_STATS, .doc = (text) \
    }

static const struct stat_spec keyspace_stat_table[] = {
    COUNT(expired_fields, "expired_subkeys", "Hash fields removed at their deadline."),
    COUNT(expired_fields, "expired_fields", "Valkey's name for expired_subkeys."),
    COUNT(expired_keys, "expired_keys", "Keys removed at their deadline."),
    COUNT(hits, "keyspace_hits", "Reads that found their key."),
    COUNT(misses, "keyspace_misses", "Reads that did not."),
    COUNT(compacted, "active_defrag_hits", "Keys moved by compaction."),
    { "active_defrag_running", STAT_computed, .section = INFO_MEMORY, .read = read_compacting,
      .doc = "Whether compaction is under way." },
    { "mem_huge_pages_pending", STAT_computed, .section = INFO_MEMORY, .read = read_huge_pending,
      .doc = "Bytes that wait to be merged into huge pages." },
    { "lazyfree_pending_objects", STAT_computed, .section = INFO_MEMORY, .read = read_objects_to_free,
      .doc = "Keys and values that the background thread has yet to free." },
    { "lazyfree_pending_bytes", STAT_computed, .section = INFO_MEMORY, .read = read_bytes_to_free,
      .exempt = read_bytes_to_free, .doc = "An estimate of their size." },
    { "mem_overhead_db_hashtables", STAT_computed, .section = INFO_MEMORY, .read = read_table_bytes,
      .account = "overhead.db.hashtable.lut", .doc = "Bytes of the databases' tables." },
    { "lazyfreed_objects", STAT_computed, .section = INFO_MEMORY, .read = read_objects_freed,
      .reset = reset_objects_freed, .doc = "Keys and values that the background thread has freed." },
    { "mem_overhead_db_hashtable_rehashing", STAT_computed, .section = INFO_MEMORY, .read = read_rehash_bytes,
      .exempt = read_lesser_table_bytes, .doc = "Bytes of tables that are being migrated away." },
    { "dict_expand_threshold", STAT_computed, .section = INFO_DICT, .read = read_grow_load,
      .doc = "The load at which a table grows: 1, or 5 while a child lives." },
    { "dict_db", STAT_fields, .section = INFO_DICT, .report = report_dicts,
      .doc = "The tables of each database that has keys." },
    { "db", STAT_fields, .section = INFO_KEYSPACE, .report = report_databases,
      .doc = "The keys of each such database." },
};

void keyspace_register_stats(struct keyspace *keyspace, struct registry *registry)
{
    registry_add_stats(registry, keyspace_stat_table, ARRAY_LEN(keyspace_stat_table), &keyspace->counts, keyspace);
}
