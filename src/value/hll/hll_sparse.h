/*
 * The runs of a sparse HyperLogLog, for hll.c:
 *
 *     00nnnnnn            n + 1 zeros
 *     01nnnnnn nnnnnnnn   n + 1 zeros
 *     1vvvvvnn            n + 1 registers that hold v + 1
 */
#pragma once

#include "value/hll/hll.h"

struct hll_run {
    unsigned value;
    unsigned length;
    unsigned size; /* in bytes */
};

enum {
    HLL_RUN_VALUE_MAX = 32,
    HLL_RUN_SIZE_MAX = 2,
    HLL_RUN_HAS_VALUE = 0x80,
    HLL_RUN_IS_LONG = 0x40,
};

/* False at the end of the bytes, or if they end within the run. */
static inline bool hll_run_at(struct slice bytes, size_t offset, struct hll_run *run)
{
    if (offset >= bytes.len)
        return false;
    unsigned first = (uint8_t)bytes.ptr[offset];
    if (first & HLL_RUN_HAS_VALUE)
        *run = (struct hll_run){ ((first - HLL_RUN_HAS_VALUE) >> 2) + 1, (first & 3) + 1, 1 };
    else if (!(first & HLL_RUN_IS_LONG))
        *run = (struct hll_run){ 0, first + 1, 1 };
    else if (offset + 1 < bytes.len)
        *run = (struct hll_run){ 0, ((first - HLL_RUN_IS_LONG) << 8 | (uint8_t)bytes.ptr[offset + 1]) + 1, 2 };
    else
        return false;
    return true;
}

/* Writes a run that one opcode can hold, or nothing if it is empty. Returns its size. */
size_t hll_run_write(char *out, unsigned value, unsigned length);

/* Raises one register. False, with nothing changed, if only the dense form can hold the result. */
bool hll_sparse_raise(struct value *hll, unsigned index, unsigned value, size_t limit, enum hll_outcome *outcome);
