#include "value/hll/hll.h"

#include <math.h>

#include "base/murmur.h"
#include "ds/bits.h"
#include "value/hll/hll_sparse.h"
#include "value/string/string.h"

#define MAGIC "HYLL"
#define HASH_SEED 0xadc83b19

enum {
    FORM_OFFSET = 4,
    FORM_DENSE = 0,
    FORM_SPARSE = 1,
    CACHE_OFFSET = 8,
    STALE_BIT = 0x80, /* in the last byte of the cache, which makes it negative */
    REGISTER_BITS = 6,
    REGISTER_VALUES = 1 << REGISTER_BITS,
    DENSE_SIZE = HLL_HEADER_SIZE + HLL_REGISTERS * REGISTER_BITS / 8,
    RANK_BITS = 64 - HLL_INDEX_BITS,
};

struct value hll_new(void)
{
    char bytes[HLL_HEADER_SIZE + HLL_RUN_SIZE_MAX] = MAGIC;
    bytes[FORM_OFFSET] = FORM_SPARSE;
    size_t size = HLL_HEADER_SIZE + hll_run_write(bytes + HLL_HEADER_SIZE, 0, HLL_REGISTERS);
    return string_new((struct slice){ bytes, size });
}

bool hll_is_dense(struct slice bytes)
{
    return bytes.ptr[FORM_OFFSET] == FORM_DENSE;
}

bool hll_has_header(struct slice bytes)
{
    if (bytes.len < HLL_HEADER_SIZE || !slice_equal(slice_head(bytes, FORM_OFFSET), SLICE(MAGIC)))
        return false;
    return hll_is_dense(bytes) ? bytes.len == DENSE_SIZE : bytes.ptr[FORM_OFFSET] == FORM_SPARSE;
}

/* Counts the registers with each value. False if the runs do not cover exactly all registers. */
static bool tally_runs(struct slice bytes, unsigned tally[REGISTER_VALUES])
{
    struct hll_run run;
    size_t covered = 0;
    size_t offset = HLL_HEADER_SIZE;
    for (; covered < HLL_REGISTERS && hll_run_at(bytes, offset, &run); offset += run.size) {
        tally[run.value] += run.length;
        covered += run.length;
    }
    return covered == HLL_REGISTERS && offset == bytes.len;
}

bool hll_is_whole(struct slice bytes)
{
    unsigned tally[REGISTER_VALUES] = { 0 };
    return hll_is_dense(bytes) || tally_runs(bytes, tally);
}

bool hll_merge_into(struct hll_registers *registers, struct slice bytes)
{
    if (hll_is_dense(bytes)) {
        bit_loops()->raise_to_sixes(registers->values, (const uint8_t *)bytes.ptr + HLL_HEADER_SIZE, HLL_REGISTERS);
        return true;
    }
    if (!hll_is_whole(bytes))
        return false;
    uint8_t *at = registers->values;
    struct hll_run run;
    for (size_t offset = HLL_HEADER_SIZE; hll_run_at(bytes, offset, &run); offset += run.size, at += run.length) {
        for (unsigned i = 0; run.value && i < run.length; i++)
            at[i] = (uint8_t)GREATER(at[i], run.value);
    }
    return true;
}

static void store_dense(struct value *hll, const struct hll_registers *registers)
{
    if (!hll_is_dense(string_bytes(hll))) {
        struct value dense = string_new_unset(DENSE_SIZE);
        string_write(&dense, 0, slice_head(string_bytes(hll), HLL_HEADER_SIZE));
        value_free(hll);
        *hll = dense;
    }
    char *out = string_edit(hll, DENSE_SIZE);
    out[FORM_OFFSET] = FORM_DENSE;
    out += HLL_HEADER_SIZE;
    for (const uint8_t *in = registers->values; in < registers->values + HLL_REGISTERS; in += 4, out += 3) {
        uint32_t four = (uint32_t)(in[0] | in[1] << 6 | in[2] << 12 | in[3] << 18);
        memcpy(out, &four, 3);
    }
}

bool hll_make_dense(struct value *hll)
{
    if (hll_is_dense(string_bytes(hll)))
        return true;
    struct hll_registers registers = { 0 };
    if (!hll_merge_into(&registers, string_bytes(hll)))
        return false;
    store_dense(hll, &registers);
    return true;
}

static enum hll_outcome raise_dense(struct value *hll, unsigned index, unsigned value)
{
    char *group = string_edit(hll, DENSE_SIZE) + HLL_HEADER_SIZE + index / 4 * 3;
    unsigned shift = index % 4 * REGISTER_BITS;
    uint32_t four = 0;
    memcpy(&four, group, 3);
    unsigned old = (four >> shift) % REGISTER_VALUES;
    if (old >= value)
        return HLL_UNCHANGED;
    four += (value - old) << shift;
    memcpy(group, &four, 3);
    return HLL_CHANGED;
}

enum hll_outcome hll_add(struct value *hll, struct slice element, size_t sparse_limit)
{
    uint64_t hash = murmur2_64(element, HASH_SEED);
    unsigned index = hash % HLL_REGISTERS;
    unsigned rank = 1 + (unsigned)__builtin_ctzll(hash >> HLL_INDEX_BITS | UINT64_C(1) << RANK_BITS);
    enum hll_outcome outcome;
    if (!hll_is_dense(string_bytes(hll)) && hll_sparse_raise(hll, index, rank, sparse_limit, &outcome))
        return outcome;
    return hll_make_dense(hll) ? raise_dense(hll, index, rank) : HLL_CORRUPT;
}

void hll_store(struct value *hll, const struct hll_registers *registers, size_t sparse_limit)
{
    bool is_sparse = !hll_is_dense(string_bytes(hll));
    enum hll_outcome outcome;
    for (unsigned i = 0; is_sparse && i < HLL_REGISTERS; i++)
        is_sparse = !registers->values[i] || hll_sparse_raise(hll, i, registers->values[i], sparse_limit, &outcome);
    if (!is_sparse)
        store_dense(hll, registers);
}

/* The two series of Ertl's estimator ("New cardinality estimation algorithms for HyperLogLog sketches", 2017). */
static double sigma(double x)
{
    if (x == 1)
        return INFINITY;
    double sum = x;
    double weight = 1;
    double before = -1;
    while (sum != before) {
        before = sum;
        x *= x;
        sum += x * weight;
        weight *= 2;
    }
    return sum;
}

static double tau(double x)
{
    if (x == 0 || x == 1)
        return 0;
    double sum = 1 - x;
    double weight = 1;
    for (double before = -1; sum != before;) {
        before = sum;
        x = sqrt(x);
        weight /= 2;
        sum -= (1 - x) * (1 - x) * weight;
    }
    return sum / 3;
}

static int64_t estimate(const unsigned tally[REGISTER_VALUES])
{
    const double registers = HLL_REGISTERS;
    double sum = registers * tau(1 - tally[RANK_BITS + 1] / registers);
    for (int value = RANK_BITS; value > 0; value--)
        sum = (sum + tally[value]) / 2;
    sum += registers * sigma(tally[0] / registers);
    double count = sum > 0 ? M_LOG2E / 2 * registers * registers / sum : INFINITY;
    return count < 0x1p63 ? llround(count) : INT64_MAX;
}

int64_t hll_estimate(const struct hll_registers *registers)
{
    /* Neighbours often hold the same value. With a tally each, an increment need not wait for the one before. */
    unsigned tallies[4][REGISTER_VALUES] = { 0 };
    for (const uint8_t *in = registers->values; in < registers->values + HLL_REGISTERS; in += 4) {
        tallies[0][in[0]]++;
        tallies[1][in[1]]++;
        tallies[2][in[2]]++;
        tallies[3][in[3]]++;
    }
    for (size_t value = 0; value < REGISTER_VALUES; value++)
        tallies[0][value] += tallies[1][value] + tallies[2][value] + tallies[3][value];
    return estimate(tallies[0]);
}

int64_t hll_count(struct slice bytes)
{
    if (!hll_is_dense(bytes)) {
        unsigned tally[REGISTER_VALUES] = { 0 };
        return tally_runs(bytes, tally) ? estimate(tally) : -1;
    }
    struct hll_registers registers = { 0 };
    hll_merge_into(&registers, bytes);
    return hll_estimate(&registers);
}

int64_t hll_cached_count(struct slice bytes)
{
    int64_t count;
    memcpy(&count, bytes.ptr + CACHE_OFFSET, sizeof count);
    return GREATER(count, -1);
}

void hll_cache_count(struct value *hll, int64_t count)
{
    memcpy(string_edit(hll, HLL_HEADER_SIZE) + CACHE_OFFSET, &count, sizeof count);
}

void hll_mark_stale(struct value *hll)
{
    uint8_t *header = (uint8_t *)string_edit(hll, HLL_HEADER_SIZE);
    header[HLL_HEADER_SIZE - 1] |= STALE_BIT;
}
