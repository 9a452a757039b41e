#include "value/stream/stream.h"

#include "base/mem.h"
#include "base/slab.h"
#include "value/stream/stream_block.h"
#include "value/stream/stream_group.h"
#include "value/stream/stream_producers.h"

enum {
    BLOCKS_PER_COMPACTION = 16
};

struct value stream_new(void)
{
    return value_make(VALUE_STREAM, 0, MEM_NEW(struct stream));
}

static bool starts_by(const void *block, const void *id)
{
    return ((const struct stream_block *)block)->base.seq <= ((const struct stream_id *)id)->seq;
}

/* The last block that starts at or before the ID, or else the first block. */
static struct stream_block *seek_block(const struct stream *stream, struct stream_id id, struct tree_cursor *cursor)
{
    struct stream_block *later = tree_seek(&stream->blocks, &(struct tree_probe){ id.ms, starts_by, &id }, cursor);
    struct stream_block *block = tree_previous(cursor);
    return block ? block : later;
}

/* The tail as it is after a call that may have moved it. */
static void follow_tail(struct stream *stream, struct stream_block *tail)
{
    if (tail == stream->tail)
        return;
    struct tree_cursor cursor;
    tree_seek_rank(&stream->blocks, stream->blocks.count - 1, &cursor);
    tree_replace(&cursor, tail);
    stream->tail = tail;
}

/* Each word counts one byte more, so that a host of empty ones has a size too. */
static size_t entry_bytes(const struct slice *words, size_t pairs)
{
    size_t bytes = 0;
    for (size_t i = 0; i < 2 * pairs; i++)
        bytes += words[i].len + 1;
    return bytes;
}

bool stream_entry_fits(const struct slice *words, size_t pairs)
{
    return entry_bytes(words, pairs) <= STREAM_ENTRY_MAX;
}

static bool tail_takes(const struct value_options *options, const struct stream_block *tail, struct stream_id id,
                       size_t bytes)
{
    size_t max_bytes = (size_t)options->stream_block_bytes;
    if (max_bytes == 0 || max_bytes > STREAM_ENTRY_MAX)
        max_bytes = STREAM_ENTRY_MAX;
    /* XSETID can take the last ID back below entries that the tail still holds as deleted. */
    return tail->used + bytes < max_bytes && stream_id_less(tail->last, id) &&
           (options->stream_block_entries == 0 || tail->added < options->stream_block_entries);
}

bool stream_append(const struct value_env *env, struct stream *stream, struct stream_id id, const struct slice *words,
                   size_t pairs)
{
    size_t bytes = entry_bytes(words, pairs);
    if (!stream_id_less(stream->history.last_id, id) || bytes > STREAM_ENTRY_MAX)
        return false;
    if (stream->tail && tail_takes(&env->options, stream->tail, id, bytes)) {
        follow_tail(stream, stream_block_append(stream->tail, id, words, pairs));
    } else {
        if (stream->tail)
            follow_tail(stream, stream_block_seal(stream->tail));
        stream->tail = stream_block_new(id, words, pairs);
        tree_append(&stream->blocks, id.ms, stream->tail);
    }
    if (stream->length++ == 0)
        stream->first_id = id;
    stream->history.last_id = id;
    stream->history.entries_added++;
    return true;
}

static struct stream_id edge_id(const struct stream *stream, bool last)
{
    struct stream_iter iter;
    struct stream_entry entry;
    stream_walk(stream, STREAM_ID_MIN, STREAM_ID_MAX, last, &iter);
    return stream_next(&iter, &entry) ? entry.id : STREAM_ID_MIN;
}

struct stream_id stream_top_id(const struct stream *stream)
{
    return edge_id(stream, true);
}

bool stream_restore_history(struct stream *stream, const struct stream_history *history)
{
    if (stream_id_less(history->last_id, stream_top_id(stream)))
        return false;
    stream->history = *history;
    return true;
}

static void enter_block(struct stream_iter *iter, const struct stream_block *block)
{
    iter->block = block;
    if (block)
        iter->offset = iter->reverse ? block->used : block->start;
}

void stream_walk(const struct stream *stream, struct stream_id min, struct stream_id max, bool reverse,
                 struct stream_iter *iter)
{
    iter->min = min;
    iter->max = max;
    iter->reverse = reverse;
    const struct stream_block *block = seek_block(stream, reverse ? max : min, &iter->cursor);
    if (block && !reverse && stream_id_less(block->last, min))
        block = tree_next(&iter->cursor);
    enter_block(iter, block);
}

bool stream_next(struct stream_iter *iter, struct stream_entry *entry)
{
    while (iter->block) {
        if (iter->reverse) {
            if (stream_block_previous(iter->block, &iter->offset, iter->max, entry))
                return !stream_id_less(entry->id, iter->min);
            enter_block(iter, tree_previous(&iter->cursor));
        } else {
            if (stream_block_next(iter->block, &iter->offset, iter->min, entry))
                return !stream_id_less(iter->max, entry->id);
            enter_block(iter, tree_next(&iter->cursor));
        }
    }
    return false;
}

uint64_t stream_walk_length(const struct stream *stream, const struct stream_iter *start, uint64_t limit)
{
    if (!stream_id_less(stream->first_id, start->min) && !stream_id_less(start->max, stream->history.last_id))
        return LESSER(stream->length, limit);
    struct stream_iter iter = *start;
    uint64_t count = 0;
    for (struct stream_entry entry; count < limit && stream_next(&iter, &entry);) {
        const struct stream_block *block = iter.block;
        /* A block that lies wholly in the range has just been entered. */
        if (stream_id_less(block->base, iter.min) || stream_id_less(iter.max, block->last)) {
            count++;
        } else {
            count += block->live;
            enter_block(&iter, iter.reverse ? tree_previous(&iter.cursor) : tree_next(&iter.cursor));
        }
    }
    return LESSER(count, limit);
}

bool stream_find(const struct stream *stream, struct stream_id id, struct stream_entry *entry)
{
    struct stream_iter iter;
    struct stream_entry unwanted;
    stream_walk(stream, id, id, false, &iter);
    return stream_next(&iter, entry ? entry : &unwanted);
}

static void remove_block(struct stream *stream, struct tree_cursor *cursor, struct stream_block *block)
{
    stream->length -= block->live;
    tree_remove(&stream->blocks, cursor);
    if (block == stream->tail)
        stream->tail = tree_last(&stream->blocks);
    stream_block_free(block);
}

bool stream_delete(struct stream *stream, struct stream_id id)
{
    struct stream_iter iter;
    struct stream_entry entry;
    stream_walk(stream, id, id, false, &iter);
    if (!stream_next(&iter, &entry))
        return false;
    struct stream_block *block = (struct stream_block *)iter.block;
    stream_block_delete(block, iter.offset);
    stream->length--;
    if (block->live == 0)
        remove_block(stream, &iter.cursor, block);
    if (stream_id_equal(id, stream->first_id))
        stream->first_id = edge_id(stream, false);
    if (stream_id_less(stream->history.max_deleted_id, id))
        stream->history.max_deleted_id = id;
    return true;
}

enum {
    TRIM_KEPT_MAX = 500
};

/* False once the trim has reached its end. */
static bool trim_entries(struct stream *stream, struct stream_block *block, const struct stream_trim *trim)
{
    struct stream_entry entry;
    for (size_t offset = block->start; stream_block_next(block, &offset, STREAM_ID_MIN, &entry);) {
        if (stream->length <= trim->max_length || (trim->by_id && !stream_id_less(entry.id, trim->min_id)))
            return false;
        if (trim->may_remove && !trim->may_remove(trim->context, entry.id))
            continue;
        stream_block_delete(block, offset);
        stream->length--;
    }
    return true;
}

uint64_t stream_trim(struct stream *stream, const struct stream_trim *trim)
{
    uint64_t length = stream->length;
    size_t kept_blocks = 0;
    size_t kept_entries = 0;
    size_t resume = trim->limit > 0 ? stream->trim_resume : 0;
    stream->trim_resume = 0;
    for (bool more = true; more && stream->length > trim->max_length;) {
        struct tree_cursor cursor;
        struct stream_block *block = tree_seek_rank(&stream->blocks, kept_blocks, &cursor);
        if (!block || (trim->limit > 0 && length - stream->length + block->live > trim->limit))
            break;
        bool whole = stream->length - block->live >= trim->max_length &&
                     (!trim->by_id || stream_id_less(block->last, trim->min_id));
        if (!whole && trim->whole_blocks)
            break;
        if (!whole || trim->may_remove) {
            more = trim_entries(stream, block, trim);
            whole = block->live == 0;
        }
        if (whole) {
            remove_block(stream, &cursor, block);
            resume -= resume > 0;
            continue;
        }
        kept_blocks = GREATER(kept_blocks + 1, resume);
        kept_entries += block->live;
        if (more && trim->limit > 0 && kept_entries >= TRIM_KEPT_MAX && kept_blocks > resume) {
            stream->trim_resume = kept_blocks;
            break;
        }
    }
    if (stream->length < length)
        stream->first_id = edge_id(stream, false);
    return length - stream->length;
}

static void release_block(UNUSED void *context, void *block)
{
    stream_block_free(block);
}

static void stream_free(struct value *value)
{
    struct stream *stream = stream_of(value);
    tree_clear(&stream->blocks, release_block, NULL);
    stream_groups_free(stream);
    producers_free(stream->producers);
    mem_free(stream);
}

static struct value stream_copy(UNUSED const struct value_env *env, const struct value *value)
{
    const struct stream *stream = stream_of(value);
    struct value result = stream_new();
    struct stream *copy = stream_of(&result);
    *copy = (struct stream){ .length = stream->length, .first_id = stream->first_id, .history = stream->history };
    struct tree_cursor cursor;
    for (struct stream_block *block = tree_seek_rank(&stream->blocks, 0, &cursor); block; block = tree_next(&cursor)) {
        copy->tail = memcpy(slab_alloc(stream_block_size(block)), block, sizeof *block + block->used);
        tree_append(&copy->blocks, block->base.ms, copy->tail);
    }
    stream_groups_copy(stream, copy);
    copy->producers = producers_copy(stream->producers);
    return result;
}

static size_t stream_count(const struct value *value)
{
    return stream_of(value)->length;
}

static size_t stream_blocks(const struct value *value)
{
    const struct stream *stream = stream_of(value);
    return 1 + stream->blocks.count + stream_groups_blocks(stream) +
           (stream->producers ? stream->producers->record_count : 0);
}

static size_t block_memory(const void *block, UNUSED size_t samples)
{
    return slab_good_size(stream_block_size(block));
}

static size_t stream_memory(const struct value *value, size_t samples)
{
    const struct stream *stream = stream_of(value);
    return sizeof *stream + tree_memory(&stream->blocks, block_memory, samples) +
           stream_groups_memory(stream, samples) + producers_memory(stream->producers, samples);
}

static const char *stream_encoding(UNUSED const struct value *value)
{
    return "stream";
}

static uint64_t stream_compact(struct value *value, uint64_t rank)
{
    struct stream *stream = stream_of(value);
    struct tree_cursor cursor;
    struct stream_block *block = tree_seek_rank(&stream->blocks, rank, &cursor);
    for (size_t i = 0; block && i < BLOCKS_PER_COMPACTION; i++, block = tree_next(&cursor))
        tree_replace(&cursor, slab_compact(block, stream_block_size(block)));
    stream->tail = tree_last(&stream->blocks);
    return block ? rank + BLOCKS_PER_COMPACTION : 0;
}

static void stream_prefetch(const struct value *value)
{
    const struct stream_block *tail = stream_of(value)->tail;
    if (tail) {
        prefetch(tail);
        prefetch(tail->data);
    }
}

VALUE_KIND(stream, "stream", .outlives_elements = true, .prefetch = stream_prefetch);
