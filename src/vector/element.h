/* The number types that vectors are made of. A vector is its elements in a row, little-endian and not aligned. */
#pragma once

#include "base/slice.h"

/* Snapshots store these numbers. */
enum vector_type {
    VECTOR_FLOAT32,
    VECTOR_FLOAT64,
    VECTOR_BFLOAT16,
    VECTOR_FLOAT16,
    VECTOR_INT8,
    VECTOR_UINT8,
    VECTOR_BITS, /* in words of 64, each for +1 or -1; only an index takes these, and none of the functions here */
};

size_t vector_element_size(enum vector_type type);
double vector_element_get(enum vector_type type, const void *vector, size_t index);
/* Rounds to the nearest. False if the number is not finite or is out of the type's range. */
bool vector_element_set(enum vector_type type, void *vector, size_t index, double number);
/* False if an element is NaN or infinite. */
bool vector_is_finite(enum vector_type type, const void *vector, size_t dimension);
