/* The inner loops of distances, in one set for each kind of vector instructions. No pointer needs to be aligned. */
#pragma once

#include "base/macros.h"

struct kernels {
    const char *name;
    float (*dot)(const void *a, const void *b, size_t count);              /* of floats */
    float (*squared_distance)(const void *a, const void *b, size_t count); /* of floats */
    int32_t (*dot_bytes)(const void *a, const void *b, size_t count);      /* of up to 65,536 signed bytes */
    uint32_t (*differing_bits)(const void *a, const void *b, size_t words);
};

/* The sets that this processor can run, from plain loops at index 0 to the quickest. NULL past the last. */
const struct kernels *kernels_at(size_t index);
const struct kernels *kernels_best(void);
