/* A Bloom filter's figures, and its bytes in chunks. */
#include <inttypes.h>

#include "base/number.h"
#include "cmd/bloom/common.h"

/* What Redis counts in BF.INFO's size besides the bitmaps. */
enum {
    CHAIN_OVERHEAD = 32,
    LAYER_OVERHEAD = 64
};

/* NULL, with the error sent, if there is none. */
static const struct bloom *find_filter(struct call *call)
{
    struct value *filter;
    if (!call_find_for_read(call, call->argv[1], VALUE_BLOOM, &filter))
        return NULL;
    if (!filter)
        call_fail(call, ERR_NO_FILTER);
    return filter ? bloom_of(filter) : NULL;
}

static void card_command(struct call *call)
{
    struct value *filter;
    if (call_find_for_read(call, call->argv[1], VALUE_BLOOM, &filter))
        reply_int(call->reply, filter ? (int64_t)bloom_of(filter)->items : 0);
}

static void info_command(struct call *call)
{
    const struct bloom *bloom = call->argc <= 3 || call_fail_arity(call) ? find_filter(call) : NULL;
    if (!bloom)
        return;
    struct {
        const char *word;
        const char *label;
        uint64_t value;
        bool is_null;
    } fields[] = {
        { "capacity", "Capacity", 0 },
        { "size", "Size", CHAIN_OVERHEAD },
        { "filters", "Number of filters", bloom->layers.count },
        { "items", "Number of items inserted", bloom->items },
        { "expansion", "Expansion rate", bloom->expansion, bloom->options & BLOOM_NONSCALING },
    };
    ARRAY_EACH(layer, &bloom->layers) {
        fields[0].value += layer->capacity;
        fields[1].value += LAYER_OVERHEAD + layer->size;
    }
    size_t first = 0;
    while (call->argc == 3 && first < ARRAY_LEN(fields) && !slice_is(call->argv[2], fields[first].word))
        first++;
    if (first == ARRAY_LEN(fields)) {
        call_fail(call, "Invalid information value");
        return;
    }
    size_t count = call->argc == 3 ? 1 : ARRAY_LEN(fields);
    bool has_labels = count > 1 || call->reply->protocol == 3;
    (has_labels ? reply_map : reply_array)(call->reply, count);
    for (size_t i = first; i < first + count; i++) {
        if (has_labels)
            reply_status(call->reply, fields[i].label);
        if (fields[i].is_null)
            reply_null(call->reply);
        else
            reply_int(call->reply, (int64_t)fields[i].value);
    }
}

static void debug_command(struct call *call)
{
    const struct bloom *bloom = find_filter(call);
    if (!bloom)
        return;
    struct buf line = { 0 };
    reply_array(call->reply, 1 + bloom->layers.count);
    buf_printf(&line, "size:%" PRIu64, bloom->items);
    reply_bulk(call->reply, buf_slice(&line));
    ARRAY_EACH(layer, &bloom->layers) {
        line.len = 0;
        buf_printf(&line,
                   "bytes:%" PRIu64 " bits:%" PRIu64 " hashes:%" PRIu64 " hashwidth:64 capacity:%" PRIu64
                   " size:%" PRIu64 " ratio:%g",
                   layer->size, layer->bits, layer->hashes, layer->capacity, layer->items, layer->error);
        reply_bulk(call->reply, buf_slice(&line));
    }
    buf_free(&line);
}

/* The cursor is 1 after the header, and from then on 1 more than the bytes of bitmaps given so far. */
static void scandump_command(struct call *call)
{
    const struct bloom *bloom = find_filter(call);
    int64_t cursor;
    if (!bloom || !call_int_or(call, call->argv[2], "Second argument must be numeric", &cursor))
        return;
    struct buf header = { 0 };
    struct slice chunk = { 0 };
    if (cursor == 0)
        bloom_write_header(bloom, &header);
    else
        chunk.ptr = bloom_bytes_at(bloom, (uint64_t)cursor - 1, &chunk.len);
    chunk = slice_head(chunk, BLOOM_CHUNK_MAX);
    reply_array(call->reply, 2);
    reply_int(call->reply, chunk.ptr ? cursor + (int64_t)chunk.len : cursor == 0);
    reply_bulk(call->reply, chunk.ptr ? chunk : buf_slice(&header));
    buf_free(&header);
}

static bool load_chunk(struct call *call, const struct value *filter, int64_t cursor, struct slice chunk)
{
    struct value made;
    if (!filter && cursor != 1)
        return call_fail(call, ERR_NO_FILTER);
    if (filter ? cursor <= (int64_t)chunk.len : !bloom_read_header(chunk, call_bloom_size_max(call), &made))
        return call_fail(call, "ERR received bad data");
    if (!filter)
        return call_store(call, call->argv[1], made);
    size_t room;
    char *place = bloom_bytes_at(bloom_of(filter), (uint64_t)cursor - 1 - chunk.len, &room);
    if (!place)
        return call_fail(call, "ERR invalid offset - no link found");
    if (chunk.len > room)
        return call_fail(call, "ERR invalid chunk - Too big for current filter");
    memcpy(place, chunk.ptr, chunk.len);
    return true;
}

static void loadchunk_command(struct call *call)
{
    struct value *filter;
    int64_t cursor;
    if (call_int_or(call, call->argv[2], "ERR Second argument must be numeric", &cursor) &&
        call_find_for_write(call, call->argv[1], VALUE_BLOOM, &filter) &&
        load_chunk(call, filter, cursor, call->argv[3])) {
        call_changed(call, call->argv[1], EVENT_BF_LOADCHUNK, 1);
        reply_ok(call->reply);
    }
}

static const struct command inspect_commands[] = {
    { .name = "bf.card",
      .run = card_command,
      .arity = 2,
      BLOOM_READS,
      .syntax = "key:key",
      .complexity = "O(1)",
      .summary = "Counts the items that were new to a Bloom filter when they were added." },
    { .name = "bf.info",
      .run = info_command,
      .arity = -2,
      BLOOM_READS,
      .syntax = "key:key [CAPACITY|SIZE|FILTERS|ITEMS|EXPANSION]",
      .complexity = "O(N) for N layers",
      .summary = "Gives a Bloom filter's figures, or one of them." },
    { .name = "bf.debug",
      .run = debug_command,
      .arity = 2,
      BLOOM_READS,
      .syntax = "key:key",
      .complexity = "O(N) for N layers",
      .summary = "Describes each layer of a Bloom filter." },
    { .name = "bf.scandump",
      .run = scandump_command,
      .arity = 3,
      BLOOM_READS,
      .syntax = "key:key iterator:int",
      .complexity = "O(N) for a chunk of N bytes",
      .summary = "Gives the next chunk of a Bloom filter, for BF.LOADCHUNK." },
    { .name = "bf.loadchunk",
      .run = loadchunk_command,
      .arity = 4,
      BLOOM_WRITES,
      .syntax = "key:key iterator:int data",
      .complexity = "O(N) for a chunk of N bytes",
      .summary = "Rebuilds a Bloom filter from the chunks of BF.SCANDUMP." },
};
COMMAND_GROUP("bf", inspect_commands);
