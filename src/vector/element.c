#include "vector/element.h"

#include <float.h>
#include <math.h>

enum {
    HALF_SIGN = 0x8000,
    HALF_FRACTION_BITS = 10,
    HALF_IMPLICIT_BIT = 1 << HALF_FRACTION_BITS,
    HALF_INFINITY = 0x7c00,
    HALF_LEAST_EXPONENT = -24, /* of the smallest subnormal */
    BFLOAT_INFINITY = 0x7f80,
};

size_t vector_element_size(enum vector_type type)
{
    static const uint8_t sizes[] = {
        [VECTOR_FLOAT32] = 4, [VECTOR_FLOAT64] = 8, [VECTOR_BFLOAT16] = 2,
        [VECTOR_FLOAT16] = 2, [VECTOR_INT8] = 1,    [VECTOR_UINT8] = 1,
    };
    return sizes[type];
}

static double from_half(uint16_t bits)
{
    int exponent = (bits & HALF_INFINITY) >> HALF_FRACTION_BITS;
    int fraction = bits & (HALF_IMPLICIT_BIT - 1);
    double size = exponent ? ldexp(fraction + HALF_IMPLICIT_BIT, exponent - 1 + HALF_LEAST_EXPONENT)
                           : ldexp(fraction, HALF_LEAST_EXPONENT);
    if ((bits & HALF_INFINITY) == HALF_INFINITY)
        size = fraction ? NAN : INFINITY;
    return bits & HALF_SIGN ? -size : size;
}

/* A fraction that rounds up past its last bit carries into the exponent. */
static bool to_half(double number, uint16_t *bits)
{
    int unit = number == 0 ? HALF_LEAST_EXPONENT : GREATER(ilogb(number) - HALF_FRACTION_BITS, HALF_LEAST_EXPONENT);
    long size = lrint(ldexp(fabs(number), -unit)) + (long)(unit - HALF_LEAST_EXPONENT) * HALF_IMPLICIT_BIT;
    *bits = (uint16_t)(size | (number < 0 ? HALF_SIGN : 0));
    return size < HALF_INFINITY;
}

static bool to_bfloat(float number, uint16_t *bits)
{
    uint32_t word;
    memcpy(&word, &number, sizeof word);
    *bits = (uint16_t)((word + 0x7fff + (word >> 16 & 1)) >> 16);
    return (*bits & BFLOAT_INFINITY) != BFLOAT_INFINITY;
}

union element {
    double wide;
    float single;
    uint32_t word;
    uint16_t half;
    int8_t signed_byte;
    uint8_t byte;
};

double vector_element_get(enum vector_type type, const void *vector, size_t index)
{
    union element element;
    const char *bytes = vector;
    switch (type) {
    case VECTOR_FLOAT32:
        memcpy(&element, bytes + index * sizeof(float), sizeof(float));
        return element.single;
    case VECTOR_FLOAT64:
        memcpy(&element, bytes + index * sizeof(double), sizeof(double));
        return element.wide;
    case VECTOR_BFLOAT16:
    case VECTOR_FLOAT16:
        memcpy(&element, bytes + index * sizeof(uint16_t), sizeof(uint16_t));
        if (type == VECTOR_FLOAT16)
            return from_half(element.half);
        element.word = (uint32_t)element.half << 16;
        return element.single;
    case VECTOR_INT8:
        return ((const int8_t *)vector)[index];
    default:
        return ((const uint8_t *)vector)[index];
    }
}

static bool make_element(enum vector_type type, double number, union element *element)
{
    if (!isfinite(number) || (type != VECTOR_FLOAT64 && fabs(number) > FLT_MAX))
        return false;
    double whole = rint(number);
    switch (type) {
    case VECTOR_FLOAT32:
        element->single = (float)number;
        return true;
    case VECTOR_FLOAT64:
        element->wide = number;
        return true;
    case VECTOR_BFLOAT16:
        return to_bfloat((float)number, &element->half);
    case VECTOR_FLOAT16:
        return to_half(number, &element->half);
    default:
        if (whole < (type == VECTOR_INT8 ? INT8_MIN : 0) || whole > (type == VECTOR_INT8 ? INT8_MAX : UINT8_MAX))
            return false;
        element->byte = (uint8_t)(int)whole;
        return true;
    }
}

bool vector_element_set(enum vector_type type, void *vector, size_t index, double number)
{
    union element element = { 0 };
    if (!make_element(type, number, &element))
        return false;
    size_t size = vector_element_size(type);
    memcpy((char *)vector + index * size, &element, size);
    return true;
}

bool vector_is_finite(enum vector_type type, const void *vector, size_t dimension)
{
    for (size_t i = 0; i < dimension; i++) {
        if (!isfinite(vector_element_get(type, vector, i)))
            return false;
    }
    return true;
}
