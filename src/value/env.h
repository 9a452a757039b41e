/* What values need from outside: the limits of their compact forms, their dicts' environment, and the time. */
#pragma once

#include "ds/dict.h"
#include "spec/registry.h"

#define VALUE_OPTIONS(X) \
    X(number, hash_max_entries, "hash-max-listpack-entries", .alias = "hash-max-ziplist-entries", .initial = "512", \
      .doc = "A hash with more fields becomes a table.") \
    X(bytes, hash_max_value, "hash-max-listpack-value", .alias = "hash-max-ziplist-value", .initial = "64", \
      .doc = "A hash with a longer field or value becomes a table.") \
    X(number, list_block_size, "list-max-listpack-size", .alias = "list-max-ziplist-size", .initial = "-2", \
      .min = INT32_MIN, .max = INT32_MAX, .doc = "Elements in one block of a list, or -1 to -5 for 4 to 64 KB.") \
    X(number, set_max_integers, "set-max-intset-entries", .initial = "512", \
      .doc = "A set of more integers leaves the sorted array.") \
    X(number, set_max_entries, "set-max-listpack-entries", .initial = "128", \
      .doc = "A set with more members becomes a table.") \
    X(number, set_max_value, "set-max-listpack-value", .initial = "64", \
      .doc = "A set with a longer member becomes a table.") \
    X(number, zset_max_entries, "zset-max-listpack-entries", .alias = "zset-max-ziplist-entries", .initial = "128", \
      .doc = "A sorted set with more members becomes a tree.") \
    X(bytes, zset_max_value, "zset-max-listpack-value", .alias = "zset-max-ziplist-value", .initial = "64", \
      .doc = "A sorted set with a longer member becomes a tree.") \
    X(bytes, stream_block_bytes, "stream-node-max-bytes", .initial = "4096", \
      .doc = "Bytes in one block of a stream; 0 for no limit.") \
    X(number, stream_block_entries, "stream-node-max-entries", .initial = "100", \
      .doc = "Entries in one block of a stream; 0 for no limit.") \
    X(number, idmp_duration_s, "stream-idmp-duration", .initial = "100", .min = 1, .max = 86400, \
      .doc = "Seconds for which a stream remembers an idempotent ID, unless XCFGSET says otherwise.") \
    X(number, idmp_max_records, "stream-idmp-maxsize", .initial = "100", .min = 1, .max = 10000, \
      .doc = "Idempotent IDs that a stream remembers of each producer, unless XCFGSET says otherwise.") \
    X(text, bloom_error, "bf-error-rate", .initial = "0.01", .parse = check_rate, \
      .doc = "The rate of false positives of a Bloom filter that is made without one.") \
    X(number, bloom_capacity, "bf-initial-size", .initial = "100", .min = 1, .max = 1 << 30, \
      .doc = "The capacity of such a filter.") \
    X(number, bloom_expansion, "bf-expansion-factor", .initial = "2", .max = 32768, \
      .doc = "How many times larger each further layer of such a filter is; 0 for no further layer.") \
    X(bytes, hll_sparse_max_bytes, "hll-sparse-max-bytes", .initial = "3000", \
      .doc = "A longer HyperLogLog becomes dense.")

struct value_options {
    VALUE_OPTIONS(OPTION_FIELD)
};

struct value_env {
    struct value_options options;
    struct dict_env *dicts;
    /*
     * What has a deadline at or before this reads as gone. It is just before the time of the running command, or
     * INT64_MIN while commands come from a primary or a log.
     */
    int64_t gone_until;
    _Atomic bool had_redis8_data;
};

void value_env_init(struct value_env *env, struct registry *registry, struct dict_env *dicts);

/* Notes that some value may need Redis 8.8's file format. Until then a snapshot need not look for one. Any thread. */
void value_env_note_redis8_data(const struct value_env *env);
