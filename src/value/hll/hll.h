/*
 * HyperLogLog counters, kept in strings in the format that Redis and Valkey use:
 *
 *     "HYLL" | form 1 | unused 3 | cached count 8 | registers
 *
 * The dense form packs 16,384 registers of six bits. The sparse form is a list of runs (see hll_sparse.h). Any client
 * can write such a string, so nothing in one is trusted: check the header with hll_has_header() first, and expect the
 * functions that can to report bad runs.
 */
#pragma once

#include "base/buf.h"
#include "value/value.h"

enum {
    HLL_INDEX_BITS = 14,
    HLL_REGISTERS = 1 << HLL_INDEX_BITS,
    HLL_HEADER_SIZE = 16,
};

/* The working form, one byte for each. */
struct hll_registers {
    uint8_t values[HLL_REGISTERS];
};

enum hll_outcome {
    HLL_UNCHANGED,
    HLL_CHANGED,
    HLL_CORRUPT
};

struct value hll_new(void);
bool hll_has_header(struct slice bytes);
bool hll_is_dense(struct slice bytes);
/* Do the runs, if it has any, cover exactly all registers? */
bool hll_is_whole(struct slice bytes);

/* Leaves the cached count as it is. A sparse counter that would pass `sparse_limit` bytes becomes dense. */
enum hll_outcome hll_add(struct value *hll, struct slice element, size_t sparse_limit);
/* Each is false, and leaves the counter as it was, if that is corrupt. */
bool hll_make_dense(struct value *hll);
bool hll_merge_into(struct hll_registers *registers, struct slice bytes);
/* Raises a whole counter's registers to these, none of which is lower than its own. */
void hll_store(struct value *hll, const struct hll_registers *registers, size_t sparse_limit);

int64_t hll_estimate(const struct hll_registers *registers);
/* The same for a counter, ignoring its cache; -1 if it is corrupt. */
int64_t hll_count(struct slice bytes);
/* -1 if the cache is stale. */
int64_t hll_cached_count(struct slice bytes);
void hll_cache_count(struct value *hll, int64_t count);
void hll_mark_stale(struct value *hll);

/* Lists a sparse counter's runs, as PFDEBUG DECODE shows them. */
void hll_describe_runs(struct slice bytes, struct buf *out);
