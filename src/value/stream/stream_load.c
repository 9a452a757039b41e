/*
 * A stream is stored as nodes, its history, and its groups. A node is a base ID and a listpack:
 *
 *     live | deleted | n | n shared fields | 0 | entries...
 *     entry: flags | ms - base | seq - base | (values of the shared fields, or n and n pairs) | items before this one
 */
#include "value/stream/stream_load.h"
#include "base/mem.h"
#include "rdb/block.h"
#include "value/stream/stream_group.h"
#include "value/stream/stream_producers.h"

enum {
    RAW_ID_SIZE = 16,
    /* Shared fields are stored again for each entry that does not fit a block. This bounds the growth of a node. */
    NODE_MAX_GROWTH = 256,
};

/* Fields and their values, with room for spelling those that are stored as numbers. */
struct pairs {
    struct slice *words;
    char (*digits)[INT_TEXT_MAX];
    size_t count;
    size_t capacity;
};

struct node {
    struct block block;
    struct stream_id base;
    struct pairs shared;
    struct pairs own;
};

static struct stream_id id_from_raw(struct input *input, struct slice raw)
{
    if (raw.len != RAW_ID_SIZE) {
        input_fail(input, "a stream ID is malformed");
        return STREAM_ID_MIN;
    }
    return (struct stream_id){ from_big_endian(raw.ptr, sizeof(uint64_t)),
                               from_big_endian(raw.ptr + sizeof(uint64_t), sizeof(uint64_t)) };
}

static struct stream_id read_raw_id(struct input *input)
{
    return id_from_raw(input, input_bytes(input, RAW_ID_SIZE));
}

static struct stream_id read_id(struct input *input)
{
    uint64_t ms = input_length(input);
    return (struct stream_id){ ms, input_length(input) };
}

static void pairs_free(struct pairs *pairs)
{
    mem_free(pairs->words);
    mem_free(pairs->digits);
}

/* Reads how many pairs follow, and makes room for them. */
static bool begin_pairs(struct block *block, struct pairs *pairs)
{
    int64_t count = block_take_integer(block);
    if (count < 1 || (uint64_t)count > block->rest.len / 2)
        return false;
    pairs->count = (size_t)count;
    if (pairs->count > pairs->capacity) {
        pairs->capacity = pairs->count;
        pairs->words = mem_realloc(pairs->words, 2 * pairs->count * sizeof *pairs->words);
        pairs->digits = mem_realloc(pairs->digits, 2 * pairs->count * sizeof *pairs->digits);
    }
    return true;
}

/* Fills every word from `first` on, or every second one. Returns their bytes. */
static size_t take_words(struct block *block, struct pairs *pairs, size_t first, size_t step)
{
    size_t size = 0;
    for (size_t i = first; i < 2 * pairs->count; i += step) {
        pairs->words[i] = block_take_text(block, pairs->digits[i]);
        size += pairs->words[i].len;
    }
    return size;
}

static bool read_entry(struct decoder *decoder, struct node *node, struct stream *stream)
{
    struct block *block = &node->block;
    size_t first_item = block->seen;
    int64_t flags = block_take_integer(block);
    struct stream_id id = node->base;
    id.ms += (uint64_t)block_take_integer(block);
    id.seq += (uint64_t)block_take_integer(block);

    bool shares = flags & STREAM_FLAG_SHARED_FIELDS;
    struct pairs *pairs = shares ? &node->shared : &node->own;
    if (!shares && !begin_pairs(block, pairs))
        return false;
    take_words(block, pairs, shares, shares ? 2 : 1);
    size_t items = block->seen - first_item;
    if (block_take_integer(block) != (int64_t)items || block->damaged)
        return false;
    if (flags & STREAM_FLAG_DELETED || stream_append(decoder->values, stream, id, pairs->words, pairs->count))
        return true;
    return input_fail(&decoder->input, "a stream's entries are out of order");
}

static bool read_node(struct decoder *decoder, struct node *node, struct stream *stream)
{
    struct input *input = &decoder->input;
    struct block *block = &node->block;
    node->base = id_from_raw(input, input_string(input, &decoder->scratch[0]));
    struct slice bytes = input_string(input, &decoder->scratch[0]);
    *block = block_open(BLOCK_LISTPACK, bytes);

    uint64_t live = (uint64_t)block_take_integer(block);
    uint64_t deleted = (uint64_t)block_take_integer(block);
    if (live > bytes.len || deleted > bytes.len || !begin_pairs(block, &node->shared))
        return false;
    size_t shared_size = take_words(block, &node->shared, 0, 2);
    if (block_take_integer(block) != 0)
        return false;
    if (shared_size * (live + deleted) > bytes.len * NODE_MAX_GROWTH)
        return input_fail(input, "a stream's node repeats its field names too often");

    uint64_t length_before = stream->length;
    for (uint64_t left = live + deleted; left > 0; left--) {
        if (!read_entry(decoder, node, stream))
            return false;
    }
    return block_ended_well(block) && stream->length - length_before == live;
}

static void read_entries(struct decoder *decoder, struct stream *stream)
{
    struct input *input = &decoder->input;
    struct node node = { 0 };
    for (uint64_t left = input_count(input, 1); left > 0 && input_continues(input); left--) {
        if (!read_node(decoder, &node, stream))
            input_fail(input, FAULT_DAMAGED_BLOCK);
    }
    pairs_free(&node.shared);
    pairs_free(&node.own);
}

static void read_history(struct input *input, unsigned tag, struct stream *stream)
{
    uint64_t length = input_length(input);
    struct stream_history history = { .last_id = read_id(input), .entries_added = length };
    if (tag >= TAG_STREAM_COUNTED) {
        read_id(input); /* the first entry's */
        history.max_deleted_id = read_id(input);
        history.entries_added = input_length(input);
    }
    /* Redis 7.0 and older have saved lengths that are too high. Only the entries count. */
    if (length < stream->length || history.entries_added > INT64_MAX || !stream_restore_history(stream, &history))
        input_fail(input, "a stream's length or last ID does not agree with its entries");
}

/* Files hold any bits here. Times that are out of range would overflow the sums that make idle times. */
static int64_t read_time(struct input *input)
{
    int64_t time = input_signed(input, sizeof time);
    return GREATER(time, STREAM_NEVER_ACTIVE);
}

static void read_pending(struct input *input, struct stream_group *group)
{
    for (uint64_t left = input_count(input, RAW_ID_SIZE); left > 0 && input_continues(input); left--) {
        struct stream_pending *pending = stream_pending_add(group, NULL, read_raw_id(input));
        if (!pending) {
            input_fail(input, "a pending entry appears twice");
            return;
        }
        pending->delivered_ms = read_time(input);
        pending->deliveries = input_length(input);
    }
}

/* Returns the next entry that the file lists by its ID alone, if that is pending and has no consumer yet. */
static struct stream_pending *read_unowned(struct input *input, const struct stream_group *group)
{
    struct stream_pending *pending = stream_pending_find(group, read_raw_id(input));
    if (pending && !pending->consumer)
        return pending;
    input_fail(input, "a consumer's entry is not pending, or is another's");
    return NULL;
}

/* Returns how many pending entries it owns. */
static size_t read_consumer(struct decoder *decoder, unsigned tag, struct stream_group *group)
{
    struct input *input = &decoder->input;
    struct slice name = input_string(input, &decoder->scratch[0]);
    struct stream_consumer *consumer = stream_consumer_add(group, name, read_time(input));
    if (!consumer)
        return input_fail(input, "a consumer appears twice");
    consumer->active_ms = tag >= TAG_STREAM ? read_time(input) : consumer->seen_ms;
    for (uint64_t left = input_count(input, RAW_ID_SIZE); left > 0 && input_continues(input); left--) {
        struct stream_pending *pending = read_unowned(input, group);
        if (pending)
            stream_pending_assign(pending, consumer);
    }
    return consumer->pending.count;
}

static void read_handed_back(struct decoder *decoder, struct stream_group *group)
{
    struct input *input = &decoder->input;
    for (uint64_t left = input_count(input, RAW_ID_SIZE); left > 0 && input_continues(input); left--) {
        value_env_note_redis8_data(decoder->values);
        struct stream_pending *pending = read_unowned(input, group);
        if (pending)
            stream_pending_hand_back(group, pending);
    }
}

static void read_group(struct decoder *decoder, unsigned tag, struct stream *stream)
{
    struct input *input = &decoder->input;
    struct slice name = input_string(input, &decoder->scratch[0]);
    struct stream_id last_id = read_id(input);
    int64_t reads = tag >= TAG_STREAM_COUNTED ? (int64_t)input_length(input) : stream_entries_until(stream, last_id);
    struct stream_group *group = stream_group_add(stream, name, last_id, GREATER(reads, STREAM_READS_UNKNOWN));
    if (!group) {
        input_fail(input, "a consumer group appears twice");
        return;
    }
    read_pending(input, group);
    size_t owned = 0;
    for (uint64_t left = input_count(input, 1); left > 0 && input_continues(input); left--)
        owned += read_consumer(decoder, tag, group);
    if (tag >= TAG_STREAM_NACKS)
        read_handed_back(decoder, group);
    if (owned + group->handed_back.count != group->pending.count)
        input_fail(input, "a pending entry has no consumer");
}

static void read_producer(struct decoder *decoder, struct stream_producers *producers)
{
    struct input *input = &decoder->input;
    struct slice name = input_string(input, &decoder->scratch[0]);
    for (uint64_t left = input_count(input, 1); left > 0 && input_continues(input); left--) {
        struct slice token = input_string(input, &decoder->scratch[1]);
        producers_record(producers, name, token, read_id(input));
    }
}

static void read_producers(struct decoder *decoder, struct stream *stream)
{
    struct input *input = &decoder->input;
    uint64_t duration_s = input_length(input), max_records = input_length(input);
    if (duration_s < 1 || duration_s > PRODUCERS_DURATION_MAX || max_records < 1 || max_records > PRODUCERS_RECORDS_MAX)
        input_fail(input, "a stream's limits for idempotent IDs are out of range");
    struct stream_producers *producers = producers_new((int64_t)duration_s, (int64_t)max_records);
    for (uint64_t left = input_count(input, 1); left > 0 && input_continues(input); left--)
        read_producer(decoder, producers);
    producers->added = input_length(input);
    producers->duplicates = input_length(input);

    /* Redis 8.8 writes all this for every stream. One that never used it stays fit for the older format. */
    if (duration_s == PRODUCERS_USUAL_LIMIT && max_records == PRODUCERS_USUAL_LIMIT && producers->record_count == 0 &&
        producers->added == 0) {
        producers_free(producers);
        return;
    }
    value_env_note_redis8_data(decoder->values);
    stream->producers = producers;
}

struct value stream_decode(struct decoder *decoder, unsigned tag)
{
    struct input *input = &decoder->input;
    struct value value = stream_new();
    struct stream *stream = stream_of(&value);
    read_entries(decoder, stream);
    read_history(input, tag, stream);
    for (uint64_t left = input_count(input, 1); left > 0 && input_continues(input); left--)
        read_group(decoder, tag, stream);
    if (tag >= TAG_STREAM_PRODUCERS)
        read_producers(decoder, stream);
    return value;
}
