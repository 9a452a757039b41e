#include "value/stream/stream_group.h"

#include "base/mem.h"
#include "value/stream/stream_named.h"

enum {
    GROUPS_COUNTED = 8
};

_Static_assert(offsetof(struct stream_group, name) == 0 && offsetof(struct stream_consumer, name) == 0,
               "both are named items");

static bool pending_is_before(const void *pending, const void *id)
{
    return ((const struct stream_pending *)pending)->id.seq < ((const struct stream_id *)id)->seq;
}

struct stream_pending *stream_pending_seek(const struct tree *pending, struct stream_id id, struct tree_cursor *cursor)
{
    return tree_seek(pending, &(struct tree_probe){ id.ms, pending_is_before, &id }, cursor);
}

static struct stream_pending *seek_exactly(const struct tree *tree, struct stream_id id, struct tree_cursor *cursor)
{
    struct stream_pending *pending = stream_pending_seek(tree, id, cursor);
    return pending && stream_id_equal(pending->id, id) ? pending : NULL;
}

static struct stream_pending *take_pending(struct tree *tree, struct stream_id id)
{
    struct tree_cursor cursor;
    struct stream_pending *pending = seek_exactly(tree, id, &cursor);
    if (pending)
        tree_remove(tree, &cursor);
    return pending;
}

struct stream_pending *stream_pending_find(const struct stream_group *group, struct stream_id id)
{
    struct tree_cursor cursor;
    return seek_exactly(&group->pending, id, &cursor);
}

static bool is_earlier_turn(const void *item, const void *target)
{
    const struct stream_pending *a = item, *b = target;
    return a->turn != b->turn ? a->turn < b->turn : stream_id_less(a->id, b->id);
}

static uint64_t time_key(const struct stream_pending *pending)
{
    return (uint64_t)GREATER(pending->delivered_ms, 0);
}

/* The tree that orders this entry by age, if there is one. */
static struct tree *seek_by_age(struct stream_group *group, const struct stream_pending *pending,
                                struct tree_cursor *cursor)
{
    if (pending->consumer ? !group->indexes_time : pending->turn == 0)
        return NULL;
    struct tree *tree = pending->consumer ? &group->by_time : &group->handed_back;
    tree_seek(tree, &(struct tree_probe){ time_key(pending), is_earlier_turn, pending }, cursor);
    return tree;
}

static void list_by_age(struct stream_group *group, struct stream_pending *pending)
{
    struct tree_cursor cursor;
    struct tree *tree = seek_by_age(group, pending, &cursor);
    if (tree)
        tree_insert(tree, &cursor, time_key(pending), pending);
}

static void unlist_by_age(struct stream_group *group, const struct stream_pending *pending)
{
    struct tree_cursor cursor;
    struct tree *tree = seek_by_age(group, pending, &cursor);
    if (tree)
        tree_remove(tree, &cursor);
}

void stream_pending_assign(struct stream_pending *pending, struct stream_consumer *consumer)
{
    if (pending->consumer == consumer)
        return;
    if (pending->consumer)
        take_pending(&pending->consumer->pending, pending->id);
    pending->consumer = consumer;
    if (!consumer)
        return;
    struct tree_cursor cursor;
    stream_pending_seek(&consumer->pending, pending->id, &cursor);
    tree_insert(&consumer->pending, &cursor, pending->id.ms, pending);
}

struct stream_pending *stream_pending_add(struct stream_group *group, struct stream_consumer *consumer,
                                          struct stream_id id)
{
    struct tree_cursor cursor;
    if (seek_exactly(&group->pending, id, &cursor))
        return NULL;
    struct stream_pending *pending = MEM_NEW(struct stream_pending);
    pending->id = id;
    tree_insert(&group->pending, &cursor, id.ms, pending);
    stream_pending_assign(pending, consumer);
    list_by_age(group, pending);
    return pending;
}

void stream_pending_deliver(struct stream_group *group, struct stream_pending *pending,
                            struct stream_consumer *consumer, int64_t time_ms)
{
    unlist_by_age(group, pending);
    stream_pending_assign(pending, consumer);
    pending->delivered_ms = time_ms;
    pending->turn = ++group->turns;
    list_by_age(group, pending);
}

void stream_pending_hand_back(struct stream_group *group, struct stream_pending *pending)
{
    stream_pending_deliver(group, pending, NULL, 0);
}

const struct tree *stream_pending_by_time(struct stream_group *group)
{
    if (group->indexes_time)
        return &group->by_time;
    group->indexes_time = true;
    TREE_EACH(struct stream_pending, pending, &group->pending) {
        if (pending->consumer)
            list_by_age(group, pending);
    }
    return &group->by_time;
}

bool stream_pending_remove(struct stream_group *group, struct stream_id id)
{
    struct stream_pending *pending = take_pending(&group->pending, id);
    if (!pending)
        return false;
    unlist_by_age(group, pending);
    stream_pending_assign(pending, NULL);
    mem_free(pending);
    return true;
}

struct stream_consumer *stream_consumer_add(struct stream_group *group, struct slice name, int64_t seen_ms)
{
    struct stream_consumer *consumer = named_add(&group->consumers, tree_key_of_text(name), name, sizeof *consumer);
    if (consumer) {
        consumer->seen_ms = seen_ms;
        consumer->active_ms = STREAM_NEVER_ACTIVE;
    }
    return consumer;
}

struct stream_consumer *stream_consumer_find(const struct stream_group *group, struct slice name)
{
    return named_find(&group->consumers, tree_key_of_text(name), name);
}

static void release_from_group(void *group, void *pending)
{
    unlist_by_age(group, pending);
    mem_free(take_pending(&((struct stream_group *)group)->pending, ((struct stream_pending *)pending)->id));
}

void stream_consumer_remove(struct stream_group *group, struct stream_consumer *consumer)
{
    named_remove(&group->consumers, tree_key_of_text(consumer->name), consumer->name);
    tree_clear(&consumer->pending, release_from_group, group);
    mem_free(consumer);
}

struct stream_group *stream_group_add(struct stream *stream, struct slice name, struct stream_id last_id,
                                      int64_t entries_read)
{
    struct stream_group *group = named_add(&stream->groups, tree_key_of_text(name), name, sizeof *group);
    if (group) {
        group->last_id = last_id;
        group->entries_read = entries_read;
    }
    return group;
}

struct stream_group *stream_group_find(const struct stream *stream, struct slice name)
{
    return named_find(&stream->groups, tree_key_of_text(name), name);
}

static void release_pending(UNUSED void *context, void *pending)
{
    mem_free(pending);
}

static void release_consumer(UNUSED void *context, void *consumer)
{
    tree_clear(&((struct stream_consumer *)consumer)->pending, NULL, NULL);
    mem_free(consumer);
}

static void release_group(UNUSED void *context, void *item)
{
    struct stream_group *group = item;
    tree_clear(&group->consumers, release_consumer, NULL);
    tree_clear(&group->by_time, NULL, NULL);
    tree_clear(&group->handed_back, NULL, NULL);
    tree_clear(&group->pending, release_pending, NULL);
    mem_free(group);
}

void stream_group_remove(struct stream *stream, struct stream_group *group)
{
    named_remove(&stream->groups, tree_key_of_text(group->name), group->name);
    release_group(NULL, group);
}

void stream_groups_free(struct stream *stream)
{
    tree_clear(&stream->groups, release_group, NULL);
}

bool stream_needs_redis8(const struct stream *stream)
{
    TREE_EACH(const struct stream_group, group, &stream->groups) {
        if (group->handed_back.count > 0)
            return true;
    }
    return stream->producers != NULL;
}

bool stream_is_referenced(const struct stream *stream, struct stream_id id)
{
    TREE_EACH(const struct stream_group, group, &stream->groups) {
        if (stream_id_less(group->last_id, id) || stream_pending_find(group, id))
            return true;
    }
    return false;
}

/* Might an entry with this ID or a higher one have been deleted from among those that remain? */
static bool has_gaps_from(const struct stream *stream, struct stream_id id)
{
    struct stream_id deleted = stream->history.max_deleted_id;
    return stream->length > 0 && !stream_id_less(deleted, stream->first_id) && !stream_id_less(deleted, id);
}

int64_t stream_entries_until(const struct stream *stream, struct stream_id id)
{
    const struct stream_history *history = &stream->history;
    if (history->entries_added == 0)
        return 0;
    if (stream_id_less(history->last_id, id))
        return STREAM_READS_UNKNOWN;
    if (stream->length == 0 || stream_id_equal(id, history->last_id))
        return (int64_t)history->entries_added;
    if (has_gaps_from(stream, STREAM_ID_MIN) || stream_id_less(stream->first_id, id))
        return STREAM_READS_UNKNOWN;
    return (int64_t)(history->entries_added - stream->length + stream_id_equal(id, stream->first_id));
}

void stream_group_advance(const struct stream *stream, struct stream_group *group, struct stream_id id)
{
    bool missed_none = !stream_id_less(group->last_id, stream->first_id) && !has_gaps_from(stream, group->last_id);
    if (group->entries_read != STREAM_READS_UNKNOWN && missed_none)
        group->entries_read += group->entries_read < INT64_MAX;
    else
        group->entries_read = stream_entries_until(stream, id);
    group->last_id = id;
}

bool stream_group_lag(const struct stream *stream, const struct stream_group *group, int64_t *lag)
{
    bool all_ahead = stream_id_less(group->last_id, stream->first_id) && !has_gaps_from(stream, STREAM_ID_MIN);
    if (stream->length == 0 || all_ahead) {
        *lag = (int64_t)stream->length;
        return true;
    }
    int64_t read = group->entries_read;
    if (read == STREAM_READS_UNKNOWN || stream->history.entries_added == 0 || has_gaps_from(stream, group->last_id))
        read = stream_entries_until(stream, group->last_id);
    *lag = (int64_t)(stream->history.entries_added - (uint64_t)read);
    return read != STREAM_READS_UNKNOWN;
}

static void copy_consumer(const struct stream_consumer *consumer, struct stream_group *group)
{
    struct stream_consumer *copy = stream_consumer_add(group, consumer->name, consumer->seen_ms);
    copy->active_ms = consumer->active_ms;
    TREE_EACH(const struct stream_pending, pending, &consumer->pending) {
        struct stream_pending *twin = stream_pending_add(group, copy, pending->id);
        twin->delivered_ms = pending->delivered_ms;
        twin->deliveries = pending->deliveries;
        twin->turn = pending->turn;
    }
}

void stream_groups_copy(const struct stream *stream, struct stream *copy)
{
    TREE_EACH(const struct stream_group, group, &stream->groups) {
        struct stream_group *twin = stream_group_add(copy, group->name, group->last_id, group->entries_read);
        TREE_EACH(const struct stream_consumer, consumer, &group->consumers)
            copy_consumer(consumer, twin);
        twin->turns = group->turns;
        TREE_EACH(const struct stream_pending, pending, &group->handed_back) {
            struct stream_pending *unowned = stream_pending_add(twin, NULL, pending->id);
            unowned->deliveries = pending->deliveries;
            stream_pending_hand_back(twin, unowned);
        }
    }
}

static size_t consumer_memory(const void *item, size_t samples)
{
    const struct stream_consumer *consumer = item;
    return mem_size(consumer) + tree_memory(&consumer->pending, NULL, samples);
}

static size_t group_memory(const void *item, size_t samples)
{
    const struct stream_group *group = item;
    return mem_size(group) + tree_memory(&group->consumers, consumer_memory, samples) +
           tree_memory(&group->pending, NULL, samples) + tree_memory(&group->by_time, NULL, samples) +
           tree_memory(&group->handed_back, NULL, samples) +
           group->pending.count * mem_good_size(sizeof(struct stream_pending));
}

size_t stream_groups_memory(const struct stream *stream, size_t samples)
{
    return tree_memory(&stream->groups, group_memory, samples);
}

size_t stream_groups_blocks(const struct stream *stream)
{
    size_t counted = 0, blocks = 0;
    TREE_EACH(const struct stream_group, group, &stream->groups) {
        blocks += 1 + group->consumers.count + group->pending.count;
        if (++counted == GROUPS_COUNTED)
            break;
    }
    return counted ? blocks / counted * stream->groups.count : 0;
}
