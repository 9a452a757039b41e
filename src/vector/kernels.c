#include "vector/kernels.h"

#include <string.h>

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

static inline const void *float_at(const void *vector, size_t index)
{
    return (const char *)vector + index * sizeof(float);
}

/* The vector versions finish with these loops, from the first element that fills no register. */
static inline float sum_floats(const void *a, const void *b, size_t from, size_t count, bool is_dot)
{
    float sum = 0;
    for (size_t i = from; i < count; i++) {
        float x;
        float y;
        memcpy(&x, float_at(a, i), sizeof x);
        memcpy(&y, float_at(b, i), sizeof y);
        sum += is_dot ? x * y : (x - y) * (x - y);
    }
    return sum;
}

static inline int32_t sum_bytes(const int8_t *a, const int8_t *b, size_t from, size_t count)
{
    int32_t sum = 0;
    for (size_t i = from; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

static inline __attribute__((always_inline)) uint32_t sum_bits(const char *a, const char *b, size_t words)
{
    uint32_t sum = 0;
    for (size_t i = 0; i < words; i++) {
        uint64_t x;
        uint64_t y;
        memcpy(&x, a + i * sizeof x, sizeof x);
        memcpy(&y, b + i * sizeof y, sizeof y);
        sum += (uint32_t)__builtin_popcountll(x ^ y);
    }
    return sum;
}

static inline float plain_floats(const void *a, const void *b, size_t count, bool is_dot)
{
    return sum_floats(a, b, 0, count, is_dot);
}

static int32_t plain_bytes(const void *a, const void *b, size_t count)
{
    return sum_bytes(a, b, 0, count);
}

/* Makes a set from NAME_floats() and NAME_bytes(). Bits are counted by the one instruction that `target` allows. */
// NOLINTBEGIN(bugprone-macro-parentheses): `target` is an attribute
#define KERNELS(name, target) \
    target static float name##_dot(const void *a, const void *b, size_t count) \
    { \
        return name##_floats(a, b, count, true); \
    } \
    target static float name##_squares(const void *a, const void *b, size_t count) \
    { \
        return name##_floats(a, b, count, false); \
    } \
    target static uint32_t name##_bits(const void *a, const void *b, size_t words) \
    { \
        return sum_bits(a, b, words); \
    } \
    static const struct kernels name##_kernels = { #name, name##_dot, name##_squares, name##_bytes, name##_bits }
// NOLINTEND(bugprone-macro-parentheses)

#define ANY_PROCESSOR
KERNELS(plain, ANY_PROCESSOR);

#if defined(__x86_64__)

#define AVX2 __attribute__((target("avx2,fma,popcnt")))
#define AVX512 __attribute__((target("avx512f,avx512bw,avx512vl,popcnt")))

AVX2 static inline __m256 avx2_step(__m256 sum, const void *a, const void *b, size_t at, bool is_dot)
{
    __m256 x = _mm256_loadu_ps(float_at(a, at));
    __m256 y = _mm256_loadu_ps(float_at(b, at));
    return is_dot ? _mm256_fmadd_ps(x, y, sum) : _mm256_fmadd_ps(x - y, x - y, sum);
}

/* Two sums, so that one addition need not wait for the last. */
AVX2 static inline float avx2_floats(const void *a, const void *b, size_t count, bool is_dot)
{
    __m256 even = _mm256_setzero_ps();
    __m256 odd = even;
    size_t i = 0;
    for (; i + 16 <= count; i += 16) {
        even = avx2_step(even, a, b, i, is_dot);
        odd = avx2_step(odd, a, b, i + 8, is_dot);
    }
    __m128 sum = _mm256_castps256_ps128(even + odd) + _mm256_extractf128_ps(even + odd, 1);
    return sum[0] + sum[1] + sum[2] + sum[3] + sum_floats(a, b, i, count, is_dot);
}

AVX2 static inline __m256i avx2_widen(const int8_t *bytes)
{
    return _mm256_cvtepi8_epi16(_mm_loadu_si128((const void *)bytes));
}

AVX2 static int32_t avx2_bytes(const void *a, const void *b, size_t count)
{
    __m256i sum = _mm256_setzero_si256();
    size_t i = 0;
    for (; i + 16 <= count; i += 16)
        sum = _mm256_add_epi32(sum,
                               _mm256_madd_epi16(avx2_widen((const int8_t *)a + i), avx2_widen((const int8_t *)b + i)));
    __m128i half = _mm_add_epi32(_mm256_castsi256_si128(sum), _mm256_extracti128_si256(sum, 1));
    half = _mm_hadd_epi32(half, half);
    return _mm_cvtsi128_si32(_mm_hadd_epi32(half, half)) + sum_bytes(a, b, i, count);
}

KERNELS(avx2, AVX2);

AVX512 static inline __m512 avx512_step(__m512 sum, const void *a, const void *b, size_t at, __mmask16 lanes,
                                        bool is_dot)
{
    __m512 x = _mm512_maskz_loadu_ps(lanes, float_at(a, at));
    __m512 y = _mm512_maskz_loadu_ps(lanes, float_at(b, at));
    return is_dot ? _mm512_fmadd_ps(x, y, sum) : _mm512_fmadd_ps(x - y, x - y, sum);
}

AVX512 static inline float avx512_floats(const void *a, const void *b, size_t count, bool is_dot)
{
    __m512 even = _mm512_setzero_ps();
    __m512 odd = even;
    size_t i = 0;
    for (; i + 32 <= count; i += 32) {
        even = avx512_step(even, a, b, i, UINT16_MAX, is_dot);
        odd = avx512_step(odd, a, b, i + 16, UINT16_MAX, is_dot);
    }
    for (; i < count; i += 16)
        even = avx512_step(even, a, b, i, (__mmask16)((1U << LESSER(count - i, 16)) - 1), is_dot);
    return _mm512_reduce_add_ps(even + odd);
}

AVX512 static inline __m512i avx512_products(const int8_t *a, const int8_t *b, __mmask32 lanes)
{
    return _mm512_madd_epi16(_mm512_cvtepi8_epi16(_mm256_maskz_loadu_epi8(lanes, a)),
                             _mm512_cvtepi8_epi16(_mm256_maskz_loadu_epi8(lanes, b)));
}

AVX512 static int32_t avx512_bytes(const void *a, const void *b, size_t count)
{
    const int8_t *x = a;
    const int8_t *y = b;
    __m512i sum = _mm512_setzero_si512();
    size_t i = 0;
    for (; i + 32 <= count; i += 32)
        sum = _mm512_add_epi32(sum, avx512_products(x + i, y + i, UINT32_MAX));
    if (i < count)
        sum = _mm512_add_epi32(sum, avx512_products(x + i, y + i, (1U << (count - i)) - 1));
    return _mm512_reduce_add_epi32(sum);
}

KERNELS(avx512, AVX512);

const struct kernels *kernels_at(size_t index)
{
    bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (index == 1 && has_avx2)
        return &avx2_kernels;
    if (index == 2 && has_avx2 && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        return &avx512_kernels;
    return index == 0 ? &plain_kernels : NULL;
}

#elif defined(__aarch64__)

static inline float32x4_t neon_step(float32x4_t sum, const void *a, const void *b, size_t at, bool is_dot)
{
    float32x4_t x = vreinterpretq_f32_u8(vld1q_u8(float_at(a, at)));
    float32x4_t y = vreinterpretq_f32_u8(vld1q_u8(float_at(b, at)));
    return is_dot ? vfmaq_f32(sum, x, y) : vfmaq_f32(sum, x - y, x - y);
}

static inline float neon_floats(const void *a, const void *b, size_t count, bool is_dot)
{
    float32x4_t even = vdupq_n_f32(0);
    float32x4_t odd = even;
    size_t i = 0;
    for (; i + 8 <= count; i += 8) {
        even = neon_step(even, a, b, i, is_dot);
        odd = neon_step(odd, a, b, i + 4, is_dot);
    }
    return vaddvq_f32(even + odd) + sum_floats(a, b, i, count, is_dot);
}

static int32_t neon_bytes(const void *a, const void *b, size_t count)
{
    int32x4_t sum = vdupq_n_s32(0);
    size_t i = 0;
    for (; i + 16 <= count; i += 16) {
        int8x16_t x = vld1q_s8((const int8_t *)a + i);
        int8x16_t y = vld1q_s8((const int8_t *)b + i);
        sum = vpadalq_s16(vpadalq_s16(sum, vmull_s8(vget_low_s8(x), vget_low_s8(y))), vmull_high_s8(x, y));
    }
    return vaddvq_s32(sum) + sum_bytes(a, b, i, count);
}

KERNELS(neon, ANY_PROCESSOR);

const struct kernels *kernels_at(size_t index)
{
    return index == 0 ? &plain_kernels : index == 1 ? &neon_kernels : NULL;
}

#else

const struct kernels *kernels_at(size_t index)
{
    return index == 0 ? &plain_kernels : NULL;
}

#endif

const struct kernels *kernels_best(void)
{
    size_t index = 0;
    while (kernels_at(index + 1))
        index++;
    return kernels_at(index);
}
