#include "value/stream/stream_producers.h"

#include <xxhash.h>

#include "base/buf.h"
#include "base/mem.h"
#include "value/stream/stream_named.h"

_Static_assert(offsetof(struct stream_producer, name) == 0 && offsetof(struct stream_record, token) == 0,
               "both are named items");

/* Tokens often share their first bytes. A chosen collision costs only a comparison at each step of the search. */
static uint64_t key_of(struct slice name)
{
    return XXH3_64bits(name.ptr, name.len);
}

struct stream_producers *producers_new(int64_t duration_s, int64_t max_records)
{
    struct stream_producers *producers = MEM_NEW(struct stream_producers);
    producers->duration_s = duration_s;
    producers->max_records = max_records;
    ring_init(&producers->by_age);
    return producers;
}

struct stream_producers *stream_producers(const struct value_env *env, struct stream *stream)
{
    if (!stream->producers) {
        value_env_note_redis8_data(env);
        stream->producers = producers_new(env->options.idmp_duration_s, env->options.idmp_max_records);
    }
    return stream->producers;
}

static void release_record(UNUSED void *context, void *record)
{
    mem_free(record);
}

static void release_producer(UNUSED void *context, void *producer)
{
    tree_clear(&((struct stream_producer *)producer)->by_token, release_record, NULL);
    mem_free(producer);
}

void producers_set_limits(struct stream_producers *producers, int64_t duration_s, int64_t max_records)
{
    tree_clear(&producers->by_name, release_producer, NULL);
    ring_init(&producers->by_age);
    producers->record_count = 0;
    producers->duration_s = duration_s;
    producers->max_records = max_records;
}

static bool has_lapsed(const struct stream_producers *producers, const struct stream_record *record, int64_t now_ms)
{
    int64_t cutoff_ms = now_ms - producers->duration_s * 1000;
    return cutoff_ms >= 0 && record->id.ms <= (uint64_t)cutoff_ms;
}

const struct stream_record *producers_find(const struct stream_producers *producers, struct slice name,
                                           struct slice token, int64_t now_ms)
{
    const struct stream_producer *producer = named_find(&producers->by_name, key_of(name), name);
    const struct stream_record *record = producer ? named_find(&producer->by_token, key_of(token), token) : NULL;
    return record && !has_lapsed(producers, record, now_ms) ? record : NULL;
}

static void remove_record(struct stream_producers *producers, struct stream_record *record)
{
    struct stream_producer *producer = record->producer;
    named_remove(&producer->by_token, key_of(record->token), record->token);
    link_remove(&record->of_producer);
    link_remove(&record->of_stream);
    mem_free(record);
    producers->record_count--;
    if (producer->by_token.count == 0) {
        named_remove(&producers->by_name, key_of(producer->name), producer->name);
        mem_free(producer);
    }
}

void producers_record(struct stream_producers *producers, struct slice name, struct slice token, struct stream_id id)
{
    struct stream_producer *producer = named_find(&producers->by_name, key_of(name), name);
    if (!producer) {
        producer = named_add(&producers->by_name, key_of(name), name, sizeof *producer);
        ring_init(&producer->by_age);
    }
    struct stream_record *record = named_add(&producer->by_token, key_of(token), token, sizeof *record);
    if (record) {
        producers->record_count++;
    } else {
        record = named_find(&producer->by_token, key_of(token), token);
        link_remove(&record->of_producer);
        link_remove(&record->of_stream);
    }
    record->id = id;
    record->producer = producer;
    ring_append(&producer->by_age, &record->of_producer);
    ring_append(&producers->by_age, &record->of_stream);
    if (producer->by_token.count > (size_t)producers->max_records)
        remove_record(producers, CONTAINER_OF(producer->by_age.next, struct stream_record, of_producer));
}

void producers_expire(struct stream_producers *producers, int64_t now_ms, size_t limit)
{
    RING_EACH(node, &producers->by_age) {
        struct stream_record *oldest = CONTAINER_OF(node, struct stream_record, of_stream);
        if (limit-- == 0 || !has_lapsed(producers, oldest, now_ms))
            return;
        remove_record(producers, oldest);
    }
}

static uint64_t rotate_left(uint64_t bits)
{
    return bits << 1 | bits >> 63;
}

struct slice content_token(char out[CONTENT_TOKEN_SIZE], const struct slice *words, size_t pairs)
{
    uint64_t sums[2] = { 0 }, parities[2] = { 0 };
    struct buf pair = { 0 };
    for (const struct slice *field = words; field < words + 2 * pairs; field += 2) {
        uint64_t length = field->len;
        pair.len = 0;
        buf_append(&pair, field[0]);
        buf_append(&pair, (struct slice){ (const char *)&length, sizeof length });
        buf_append(&pair, field[1]);
        XXH128_hash_t hash = XXH3_128bits(pair.data, pair.len);
        sums[0] += hash.low64;
        sums[1] += hash.high64;
        parities[0] ^= hash.low64;
        parities[1] ^= hash.high64;
    }
    buf_free(&pair);
    sums[0] ^= rotate_left(parities[1]);
    sums[1] ^= rotate_left(parities[0]);
    return (struct slice){ memcpy(out, sums, sizeof sums), sizeof sums };
}

void producers_free(struct stream_producers *producers)
{
    if (producers)
        tree_clear(&producers->by_name, release_producer, NULL);
    mem_free(producers);
}

struct stream_producers *producers_copy(const struct stream_producers *producers)
{
    if (!producers)
        return NULL;
    struct stream_producers *copy = producers_new(producers->duration_s, producers->max_records);
    copy->added = producers->added;
    copy->duplicates = producers->duplicates;
    RING_EACH(node, &producers->by_age) {
        const struct stream_record *record = CONTAINER_OF(node, struct stream_record, of_stream);
        producers_record(copy, record->producer->name, record->token, record->id);
    }
    return copy;
}

static size_t record_memory(const void *record, UNUSED size_t samples)
{
    return mem_size(record);
}

static size_t producer_memory(const void *producer, size_t samples)
{
    return mem_size(producer) +
           tree_memory(&((const struct stream_producer *)producer)->by_token, record_memory, samples);
}

size_t producers_memory(const struct stream_producers *producers, size_t samples)
{
    return producers ? sizeof *producers + tree_memory(&producers->by_name, producer_memory, samples) : 0;
}
