/* Streams in snapshots, rewritten logs and digests. stream_load.c shows the layout. */
#include "rdb/listpack.h"
#include "value/format.h"
#include "value/stream/stream_group.h"
#include "value/stream/stream_load.h"
#include "value/stream/stream_producers.h"

/* The other servers take the nodes as they come, so these have their usual size. */
enum {
    NODE_ENTRIES = 100,
    NODE_BYTES = 4096,
    WORD_OVERHEAD = 2,
};

/* Cuts a walk of the entries into nodes. */
struct nodes {
    struct stream_iter iter;
    struct stream_entry entries[NODE_ENTRIES];
    size_t count;
};

static size_t packed_size(struct stream_entry entry)
{
    size_t size = 0;
    for (size_t left = entry.pairs; left > 0; left--) {
        struct slice field;
        struct slice value;
        stream_entry_read(&entry, &field, &value);
        size += value.len + WORD_OVERHEAD + field.len / 2; /* fields are mostly shared */
    }
    return size;
}

static bool next_node(struct nodes *nodes)
{
    size_t size = 0;
    nodes->count = 0;
    while (nodes->count < NODE_ENTRIES && size < NODE_BYTES && stream_next(&nodes->iter, &nodes->entries[nodes->count]))
        size += packed_size(nodes->entries[nodes->count++]);
    return nodes->count > 0;
}

static bool have_same_fields(struct stream_entry a, struct stream_entry b)
{
    bool same = a.pairs == b.pairs;
    for (size_t left = a.pairs; same && left > 0; left--) {
        struct slice fields[2];
        struct slice value;
        stream_entry_read(&a, &fields[0], &value);
        stream_entry_read(&b, &fields[1], &value);
        same = slice_equal(fields[0], fields[1]);
    }
    return same;
}

enum entry_part {
    FIELDS = 1 << 0,
    VALUES = 1 << 1
};

static void pack_words(struct listpack *node, struct stream_entry entry, unsigned parts)
{
    if (parts & FIELDS)
        listpack_add_integer(node, (int64_t)entry.pairs);
    for (size_t left = entry.pairs; left > 0; left--) {
        struct slice field;
        struct slice value;
        stream_entry_read(&entry, &field, &value);
        if (parts & FIELDS)
            listpack_add(node, field);
        if (parts & VALUES)
            listpack_add(node, value);
    }
}

static struct slice pack_node(struct listpack *node, const struct nodes *nodes)
{
    struct stream_entry first = nodes->entries[0];
    listpack_begin(node);
    listpack_add_integer(node, (int64_t)nodes->count);
    listpack_add_integer(node, 0);
    pack_words(node, first, FIELDS);
    listpack_add_integer(node, 0);
    for (size_t i = 0; i < nodes->count; i++) {
        struct stream_entry entry = nodes->entries[i];
        size_t first_item = node->count;
        bool shares = have_same_fields(first, entry);
        listpack_add_integer(node, shares ? STREAM_FLAG_SHARED_FIELDS : 0);
        listpack_add_integer(node, (int64_t)(entry.id.ms - first.id.ms));
        listpack_add_integer(node, (int64_t)(entry.id.seq - first.id.seq));
        pack_words(node, entry, shares ? VALUES : FIELDS | VALUES);
        listpack_add_integer(node, (int64_t)(node->count - first_item));
    }
    return listpack_end(node);
}

static void write_raw_id(struct output *output, struct stream_id id)
{
    output_little_endian(output, __builtin_bswap64(id.ms), sizeof id.ms);
    output_little_endian(output, __builtin_bswap64(id.seq), sizeof id.seq);
    output_flush_if_full(output);
}

static void write_id(struct output *output, struct stream_id id)
{
    output_length(output, id.ms);
    output_length(output, id.seq);
}

static void write_entries(struct output *output, const struct stream *stream)
{
    struct nodes nodes;
    size_t count = 0;
    stream_walk(stream, STREAM_ID_MIN, STREAM_ID_MAX, false, &nodes.iter);
    while (next_node(&nodes))
        count++;
    output_length(output, count);

    struct listpack node = { .for_redis_7 = output->for_redis_7 };
    stream_walk(stream, STREAM_ID_MIN, STREAM_ID_MAX, false, &nodes.iter);
    while (next_node(&nodes)) {
        output_length(output, sizeof(struct stream_id));
        write_raw_id(output, nodes.entries[0].id);
        output_string(output, pack_node(&node, &nodes));
    }
    output->has_disputed_item |= node.has_disputed_item;
    buf_free(&node.bytes);
}

/* Writes the count of the tree's items, and then each. */
static void write_tree(struct output *output, const struct tree *tree, void (*write)(struct output *, const void *))
{
    output_length(output, tree->count);
    struct tree_cursor cursor;
    for (void *item = tree_seek_rank(tree, 0, &cursor); item; item = tree_next(&cursor))
        write(output, item);
}

static void write_pending_id(struct output *output, const void *item)
{
    const struct stream_pending *pending = item;
    write_raw_id(output, pending->id);
}

static void write_pending(struct output *output, const void *item)
{
    const struct stream_pending *pending = item;
    write_raw_id(output, pending->id);
    output_little_endian(output, (uint64_t)pending->delivered_ms, sizeof(int64_t));
    output_length(output, pending->deliveries);
}

static void write_consumer(struct output *output, const void *item)
{
    const struct stream_consumer *consumer = item;
    output_string(output, consumer->name);
    output_little_endian(output, (uint64_t)consumer->seen_ms, sizeof(int64_t));
    output_little_endian(output, (uint64_t)consumer->active_ms, sizeof(int64_t));
    write_tree(output, &consumer->pending, write_pending_id);
}

static void write_group(struct output *output, const struct stream_group *group)
{
    output_string(output, group->name);
    write_id(output, group->last_id);
    output_length(output, (uint64_t)group->entries_read);
    write_tree(output, &group->pending, write_pending);
    write_tree(output, &group->consumers, write_consumer);
}

static void write_producer(struct output *output, const void *item)
{
    const struct stream_producer *producer = item;
    output_string(output, producer->name);
    output_length(output, producer->by_token.count);
    RING_EACH(node, &producer->by_age) {
        const struct stream_record *record = CONTAINER_OF(node, struct stream_record, of_producer);
        output_string(output, record->token);
        write_id(output, record->id);
        output_flush_if_full(output);
    }
}

static void write_producers(struct output *output, const struct stream_producers *producers)
{
    output_length(output, (uint64_t)producers->duration_s);
    output_length(output, (uint64_t)producers->max_records);
    write_tree(output, &producers->by_name, write_producer);
    output_length(output, producers->added);
    output_length(output, producers->duplicates);
}

static unsigned stream_tag(const struct value *stream, enum rdb_dialect dialect UNUSED)
{
    return stream_needs_redis8(stream_of(stream)) ? TAG_STREAM_NACKS : TAG_STREAM;
}

static void stream_save(struct output *output, const struct value *value, unsigned tag)
{
    const struct stream *stream = stream_of(value);
    write_entries(output, stream);
    output_length(output, stream->length);
    write_id(output, stream->history.last_id);
    write_id(output, stream->first_id);
    write_id(output, stream->history.max_deleted_id);
    output_length(output, stream->history.entries_added);
    output_length(output, stream->groups.count);
    TREE_EACH(const struct stream_group, group, &stream->groups) {
        write_group(output, group);
        if (tag == TAG_STREAM_NACKS)
            write_tree(output, &group->handed_back, write_pending_id);
    }
    static const struct stream_producers unused = { PRODUCERS_USUAL_LIMIT, PRODUCERS_USUAL_LIMIT };
    if (tag == TAG_STREAM_NACKS)
        write_producers(output, stream->producers ? stream->producers : &unused);
}

/* No commands can rebuild all of a stream, such as a pending entry whose message has been deleted. */
static bool stream_rewrite(struct rewriter *rewriter UNUSED, const struct value *stream UNUSED)
{
    return false;
}

static void stream_digest(struct digest *digest, const struct value *stream)
{
    struct stream_iter iter;
    stream_walk(stream_of(stream), STREAM_ID_MIN, STREAM_ID_MAX, false, &iter);
    for (struct stream_entry entry; stream_next(&iter, &entry);) {
        char text[STREAM_ID_TEXT_MAX];
        struct slice id = stream_id_format(text, entry.id);
        *(char *)memchr(text, '-', id.len) = '.';
        digest_add_ordered(digest, id);
        for (size_t left = entry.pairs; left > 0; left--) {
            struct slice words[2];
            stream_entry_read(&entry, &words[0], &words[1]);
            digest_add_ordered(digest, words[0]);
            digest_add_ordered(digest, words[1]);
        }
    }
}

VALUE_FORMAT(stream, 6,
             TAG_BIT(TAG_STREAM_BASIC) | TAG_BIT(TAG_STREAM_COUNTED) | TAG_BIT(TAG_STREAM) |
                 TAG_BIT(TAG_STREAM_PRODUCERS) | TAG_BIT(TAG_STREAM_NACKS));
