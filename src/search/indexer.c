#include "search/indexer.h"

#include "net/scheduler.h"

enum {
    FREE_BATCH = 256
};

struct queued_key {
    struct dict_link link;
    struct link in_queue;
    uint64_t ticket;
    size_t length;
    char bytes[];
};

static struct slice key_of(const void *entry)
{
    const struct queued_key *key = entry;
    return (struct slice){ key->bytes, key->length };
}

static const struct dict_type queued_key_type = { .key = key_of };

struct indexer *indexer_new(struct schema *schema, const struct source_keys *keys)
{
    struct indexer *indexer = MEM_NEW(struct indexer);
    indexer->index = index_new(schema, keys->values->dicts);
    indexer->keys = keys;
    indexer->queued_keys = dict_new(keys->values->dicts, &queued_key_type, NULL);
    ring_init(&indexer->queue);
    return indexer;
}

static struct queued_key *first_queued(const struct indexer *indexer)
{
    return ring_is_empty(&indexer->queue) ? NULL : CONTAINER_OF(indexer->queue.next, struct queued_key, in_queue);
}

static void forget(struct indexer *indexer, struct queued_key *key)
{
    dict_take(indexer->queued_keys, key_of(key));
    link_remove(&key->in_queue);
    mem_free(key);
}

bool indexer_free_some(struct indexer *indexer)
{
    for (size_t i = 0; i < FREE_BATCH && first_queued(indexer); i++)
        forget(indexer, first_queued(indexer));
    if (first_queued(indexer) || index_free_some(indexer->index))
        return true;
    dict_free(indexer->queued_keys);
    mem_free(indexer);
    return false;
}

static void enqueue(struct indexer *indexer, struct slice name)
{
    struct dict_place place;
    if (dict_locate(indexer->queued_keys, name, &place))
        return;
    struct queued_key *key = mem_alloc(sizeof *key + name.len);
    *key = (struct queued_key){ .ticket = ++indexer->last_ticket, .length = name.len };
    memcpy(key->bytes, name.ptr, name.len);
    dict_add_at(indexer->queued_keys, &place, key);
    ring_append(&indexer->queue, &key->in_queue);
}

bool indexer_hear(struct indexer *indexer, const struct change *change)
{
    struct index *index = indexer->index;
    if (change->event == EVENT_MISS || change->event == EVENT_NEW || !schema_covers(index->schema, change->key))
        return false;
    if (change->event == EVENT_EVICTED) { /* at once, so that eviction sees what it has gained */
        index_remove(index, change->key);
        return false;
    }
    enum event_class class = event_table[change->event].class;
    bool may_create = class == (index->schema->key_type == KEY_TYPE_HASH ? CLASS_HASH : CLASS_MODULE) ||
                      class == CLASS_NONE || (class == CLASS_GENERIC && change->event != EVENT_DEL);
    if (!may_create && !dict_peek(index->by_key, change->key))
        return false;
    enqueue(indexer, change->key);
    return true;
}

void indexer_start_build(struct indexer *indexer)
{
    indexer->is_building = true;
    indexer->build_id = 0;
    indexer->build_cursor = 0;
    indexer->build_progress = 0;
}

double indexer_progress(const struct indexer *indexer)
{
    size_t total = GREATER(db_count(indexer->keys->db), indexer->build_progress + 1);
    return indexer->is_building ? (double)indexer->build_progress / (double)total : 1;
}

static void read_again(struct indexer *indexer, const struct document *document)
{
    index_refresh(indexer->index, indexer->keys, document_key(document));
}

static void scan_key(void *context, void *entry)
{
    struct indexer *indexer = context;
    struct index *index = indexer->index;
    struct slice key = entry_key(entry);
    indexer->build_progress++;
    if (schema_covers(index->schema, key) && !dict_peek(index->by_key, key) && !dict_peek(indexer->queued_keys, key))
        index_refresh(index, indexer->keys, key);
}

static void build_a_little(struct indexer *indexer)
{
    indexer->build_id = doc_set_next(&indexer->index->ids, indexer->build_id);
    if (indexer->build_id != NO_DOC) {
        read_again(indexer, index_document(indexer->index, indexer->build_id++));
        return;
    }
    indexer->build_cursor = db_scan(indexer->keys->db, indexer->build_cursor, scan_key, indexer);
    indexer->is_building = indexer->build_cursor != 0;
}

bool indexer_build(struct indexer *indexer, int64_t deadline)
{
    if (!indexer->is_building)
        return true;
    indexer->work_us -= clock_steady_us();
    do
        build_a_little(indexer);
    while (indexer->is_building && !job_time_is_up(deadline));
    indexer->work_us += clock_steady_us();
    return !indexer->is_building;
}

static void read_queued(struct indexer *indexer, struct queued_key *key)
{
    index_refresh(indexer->index, indexer->keys, key_of(key));
    forget(indexer, key);
}

/* False if there was nothing to do. */
static bool catch_up_a_little(struct indexer *indexer, uint64_t ticket)
{
    struct queued_key *key = first_queued(indexer);
    if (key && key->ticket <= ticket) {
        read_queued(indexer, key);
        return true;
    }
    const struct document *due = index_first_due(indexer->index, indexer->keys->values->gone_until);
    if (due)
        read_again(indexer, due);
    return due || index_release_some(indexer->index);
}

bool indexer_catch_up(struct indexer *indexer, uint64_t ticket, int64_t deadline)
{
    if (!first_queued(indexer) && indexer->index->held_terms.count == 0 &&
        !index_first_due(indexer->index, indexer->keys->values->gone_until))
        return true;
    bool has_more;
    indexer->work_us -= clock_steady_us();
    while ((has_more = catch_up_a_little(indexer, ticket)) && !job_time_is_up(deadline))
        continue;
    indexer->work_us += clock_steady_us();
    return !has_more;
}

const struct document *indexer_freshen(struct indexer *indexer, uint32_t id)
{
    const struct document *document = index_document(indexer->index, id);
    if (!document)
        return NULL;
    struct queued_key *key = first_queued(indexer) ? dict_peek(indexer->queued_keys, document_key(document)) : NULL;
    if (key)
        read_queued(indexer, key);
    else if (document->deadline <= indexer->keys->values->gone_until)
        read_again(indexer, document);
    return index_document(indexer->index, id);
}
