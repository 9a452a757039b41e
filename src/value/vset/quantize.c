#include "value/vset/quantize.h"

#include <float.h>
#include <math.h>

enum {
    WORD_BITS = 64,
    BYTE_BITS = 8
};

size_t quantized_size(const struct vset_shape *shape)
{
    size_t dimension = shape->dimension;
    if (shape->quantization == VSET_BITS)
        return (dimension + WORD_BITS - 1) / WORD_BITS * sizeof(uint64_t);
    return shape->quantization == VSET_BYTES ? dimension : dimension * sizeof(float);
}

/* The first rows of a Hadamard matrix. */
void projection_fill(struct vset *set)
{
    float size = 1 / sqrtf((float)set->shape.input_dimension);
    float *next = set->projection;
    for (uint32_t row = 0; row < set->shape.dimension; row++) {
        for (uint32_t column = 0; column < set->shape.input_dimension; column++)
            *next++ = __builtin_parity(row & column) ? -size : size;
    }
}

static void project(const struct vset *set, const float *numbers, float *out)
{
    const float *weight = set->projection;
    for (size_t row = 0; row < set->shape.dimension; row++) {
        float sum = 0;
        for (size_t column = 0; column < set->shape.input_dimension; column++)
            sum += *weight++ * numbers[column];
        out[row] = fmaxf(fminf(sum, FLT_MAX), -FLT_MAX);
    }
}

/* 1 for a vector of zeros. Doubles are used only where the squares leave the range of a float. */
static double length_of(const float *numbers, size_t count)
{
    /* Summed in fours, which gives the last bit that Redis gives. */
    float squares = 0;
    const float *x = numbers;
    for (; x + 4 <= numbers + count; x += 4)
        squares += x[0] * x[0] + x[1] * x[1] + x[2] * x[2] + x[3] * x[3];
    for (; x < numbers + count; x++)
        squares += *x * *x;
    if (isnormal(squares))
        return sqrtf(squares);
    double wide_squares = 0;
    for (size_t i = 0; i < count; i++)
        wide_squares += (double)numbers[i] * numbers[i];
    return wide_squares > 0 ? sqrt(wide_squares) : 1;
}

/* Returns the range. */
static float round_to_bytes(const float *unit, size_t count, int8_t *out)
{
    float range = 0;
    for (size_t i = 0; i < count; i++)
        range = GREATER(range, fabsf(unit[i]));
    float scale = range > 0 ? VSET_BYTE_MAX / range : 0;
    for (size_t i = 0; i < count; i++)
        out[i] = (int8_t)roundf(unit[i] * scale);
    return range;
}

struct vset_vector quantize(const struct vset *set, const float *numbers, size_t count, struct buf *scratch)
{
    size_t dimension = set->shape.dimension, size = quantized_size(&set->shape);
    float *unit = mem_alloc(dimension * sizeof *unit);
    if (count == set->shape.input_dimension)
        project(set, numbers, unit);
    else
        memcpy(unit, numbers, dimension * sizeof *unit);
    double length = length_of(unit, dimension);
    for (size_t i = 0; i < dimension; i++)
        unit[i] = (float)(unit[i] / length);

    unsigned char *out = memset(buf_reserve(scratch, size), 0, size);
    struct vset_vector vector = { { (char *)out, size }, (float)fmin(length, FLT_MAX), 0 };
    if (set->shape.quantization == VSET_FLOATS) {
        memcpy(out, unit, size);
    } else if (set->shape.quantization == VSET_BYTES) {
        vector.range = round_to_bytes(unit, dimension, (int8_t *)out);
    } else {
        for (size_t i = 0; i < dimension; i++)
            out[i / BYTE_BITS] |= (unsigned)(unit[i] > 0) << i % BYTE_BITS;
    }
    mem_free(unit);
    return vector;
}

float quantized_component(const struct vset_shape *shape, const struct vset_vector *vector, size_t index)
{
    const char *components = vector->components.ptr;
    if (shape->quantization == VSET_BITS)
        return (unsigned char)components[index / BYTE_BITS] >> index % BYTE_BITS & 1 ? 1 : -1;
    if (shape->quantization == VSET_BYTES)
        return (float)(int8_t)components[index] * vector->range / VSET_BYTE_MAX * vector->length;
    return (float)vector_element_get(VECTOR_FLOAT32, components, index) * vector->length;
}
