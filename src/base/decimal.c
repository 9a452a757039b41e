#include "base/decimal.h"

#include <string.h>

const uint64_t powers_of_ten[20] = {
    1U,
    10U,
    100U,
    1000U,
    10000U,
    100000U,
    1000000U,
    10000000U,
    100000000U,
    1000000000U,
    10000000000U,
    100000000000U,
    1000000000000U,
    10000000000000U,
    100000000000000U,
    1000000000000000U,
    10000000000000000U,
    100000000000000000U,
    1000000000000000000U,
    10000000000000000000U,
};

/* fraction * 2^exponent */
struct binary {
    uint64_t fraction;
    int exponent;
};

enum {
    FRACTION_BITS = 52,
    EXPONENT_BIAS = 1023 + FRACTION_BITS,
    FIRST_SCALE = -348,
    SCALE_STEP = 8,
    /* A scaled number has its exponent in this range, so that its whole part fits 32 bits. */
    SCALED_EXPONENT_MIN = -60,
    SCALED_EXPONENT_MAX = -32,
};

/* 10^(FIRST_SCALE + i * SCALE_STEP), rounded to 64 bits. */
static const struct binary scales[] = {
    { 0xfa8fd5a0081c0288, -1220 }, { 0xbaaee17fa23ebf76, -1193 }, { 0x8b16fb203055ac76, -1166 },
    { 0xcf42894a5dce35ea, -1140 }, { 0x9a6bb0aa55653b2d, -1113 }, { 0xe61acf033d1a45df, -1087 },
    { 0xab70fe17c79ac6ca, -1060 }, { 0xff77b1fcbebcdc4f, -1034 }, { 0xbe5691ef416bd60c, -1007 },
    { 0x8dd01fad907ffc3c, -980 },  { 0xd3515c2831559a83, -954 },  { 0x9d71ac8fada6c9b5, -927 },
    { 0xea9c227723ee8bcb, -901 },  { 0xaecc49914078536d, -874 },  { 0x823c12795db6ce57, -847 },
    { 0xc21094364dfb5637, -821 },  { 0x9096ea6f3848984f, -794 },  { 0xd77485cb25823ac7, -768 },
    { 0xa086cfcd97bf97f4, -741 },  { 0xef340a98172aace5, -715 },  { 0xb23867fb2a35b28e, -688 },
    { 0x84c8d4dfd2c63f3b, -661 },  { 0xc5dd44271ad3cdba, -635 },  { 0x936b9fcebb25c996, -608 },
    { 0xdbac6c247d62a584, -582 },  { 0xa3ab66580d5fdaf6, -555 },  { 0xf3e2f893dec3f126, -529 },
    { 0xb5b5ada8aaff80b8, -502 },  { 0x87625f056c7c4a8b, -475 },  { 0xc9bcff6034c13053, -449 },
    { 0x964e858c91ba2655, -422 },  { 0xdff9772470297ebd, -396 },  { 0xa6dfbd9fb8e5b88f, -369 },
    { 0xf8a95fcf88747d94, -343 },  { 0xb94470938fa89bcf, -316 },  { 0x8a08f0f8bf0f156b, -289 },
    { 0xcdb02555653131b6, -263 },  { 0x993fe2c6d07b7fac, -236 },  { 0xe45c10c42a2b3b06, -210 },
    { 0xaa242499697392d3, -183 },  { 0xfd87b5f28300ca0e, -157 },  { 0xbce5086492111aeb, -130 },
    { 0x8cbccc096f5088cc, -103 },  { 0xd1b71758e219652c, -77 },   { 0x9c40000000000000, -50 },
    { 0xe8d4a51000000000, -24 },   { 0xad78ebc5ac620000, 3 },     { 0x813f3978f8940984, 30 },
    { 0xc097ce7bc90715b3, 56 },    { 0x8f7e32ce7bea5c70, 83 },    { 0xd5d238a4abe98068, 109 },
    { 0x9f4f2726179a2245, 136 },   { 0xed63a231d4c4fb27, 162 },   { 0xb0de65388cc8ada8, 189 },
    { 0x83c7088e1aab65db, 216 },   { 0xc45d1df942711d9a, 242 },   { 0x924d692ca61be758, 269 },
    { 0xda01ee641a708dea, 295 },   { 0xa26da3999aef774a, 322 },   { 0xf209787bb47d6b85, 348 },
    { 0xb454e4a179dd1877, 375 },   { 0x865b86925b9bc5c2, 402 },   { 0xc83553c5c8965d3d, 428 },
    { 0x952ab45cfa97a0b3, 455 },   { 0xde469fbd99a05fe3, 481 },   { 0xa59bc234db398c25, 508 },
    { 0xf6c69a72a3989f5c, 534 },   { 0xb7dcbf5354e9bece, 561 },   { 0x88fcf317f22241e2, 588 },
    { 0xcc20ce9bd35c78a5, 614 },   { 0x98165af37b2153df, 641 },   { 0xe2a0b5dc971f303a, 667 },
    { 0xa8d9d1535ce3b396, 694 },   { 0xfb9b7cd9a4a7443c, 720 },   { 0xbb764c4ca7a44410, 747 },
    { 0x8bab8eefb6409c1a, 774 },   { 0xd01fef10a657842c, 800 },   { 0x9b10a4e5e9913129, 827 },
    { 0xe7109bfba19c0c9d, 853 },   { 0xac2820d9623bf429, 880 },   { 0x80444b5e7aa7cf85, 907 },
    { 0xbf21e44003acdd2d, 933 },   { 0x8e679c2f5e44ff8f, 960 },   { 0xd433179d9c8cb841, 986 },
    { 0x9e19db92b4e31ba9, 1013 },  { 0xeb96bf6ebadf77d9, 1039 },  { 0xaf87023b9bf0ee6b, 1066 },
};

static struct binary normalize(struct binary number)
{
    int shift = __builtin_clzll(number.fraction);
    return (struct binary){ number.fraction << shift, number.exponent - shift };
}

/* The upper half of the product, rounded. */
static uint64_t multiply_high(uint64_t a, uint64_t b)
{
    return (uint64_t)(((unsigned __int128)a * b + (UINT64_C(1) << 63)) >> 64);
}

static int pick_scale(int exponent)
{
    const double log10_of_2 = 0.30102999566398114;
    const int aim = 87; /* where two scales would fit, this first guess picks one */
    int index = ((int)(-(exponent + aim) * log10_of_2) - FIRST_SCALE) / SCALE_STEP;
    while (exponent + scales[index].exponent + 64 < SCALED_EXPONENT_MIN)
        index++;
    while (exponent + scales[index].exponent + 64 > SCALED_EXPONENT_MAX)
        index--;
    return index;
}

/* Distances down from the top of the interval of numbers that read back as the double. */
struct interval {
    uint64_t to_value;
    uint64_t to_bottom;
};

/* The digits lie `below` the top. Lowers them by `step` at a time while that brings them nearer to the value. */
static uint64_t approach(uint64_t digits, uint64_t below, uint64_t step, struct interval interval)
{
    for (; below < interval.to_value && interval.to_bottom - below >= step; below += step, digits--) {
        if (below + step >= interval.to_value && interval.to_value - below <= below + step - interval.to_value)
            break;
    }
    return digits;
}

/* The fewest leading digits of `top` that stay inside the interval. `top` has `point` bits after its binary point. */
static struct decimal cut_digits(uint64_t top, int point, struct interval interval)
{
    uint64_t fraction_mask = (UINT64_C(1) << point) - 1;
    uint64_t fraction = top & fraction_mask;
    uint32_t whole = (uint32_t)(top >> point);

    if (fraction <= interval.to_bottom) {
        uint32_t slack = (uint32_t)((interval.to_bottom - fraction) >> point);
        int dropped = 0;
        uint32_t unit = 1;
        for (; unit <= whole / 10 && whole % (unit * 10) <= slack; unit *= 10)
            dropped++;
        uint64_t below = ((uint64_t)(whole % unit) << point) + fraction;
        return (struct decimal){ approach(whole / unit, below, (uint64_t)unit << point, interval), dropped };
    }

    struct decimal decimal = { whole, 0 };
    do {
        fraction *= 10;
        interval.to_value *= 10;
        interval.to_bottom *= 10;
        decimal.digits = decimal.digits * 10 + (fraction >> point);
        decimal.exponent--;
        fraction &= fraction_mask;
    } while (fraction >= interval.to_bottom);
    decimal.digits = approach(decimal.digits, fraction, fraction_mask + 1, interval);
    return decimal;
}

struct decimal decimal_from_double(double value)
{
    const uint64_t hidden_bit = UINT64_C(1) << FRACTION_BITS;
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    int biased = (int)(bits >> FRACTION_BITS);
    struct binary exact = { (bits & (hidden_bit - 1)) | (biased ? hidden_bit : 0), GREATER(biased, 1) - EXPONENT_BIAS };

    /* The interval reaches half way to each neighbour. Below a power of two the neighbour is half as far. */
    struct binary top = normalize((struct binary){ exact.fraction * 2 + 1, exact.exponent - 1 });
    uint64_t middle = normalize(exact).fraction;
    uint64_t bottom = middle - (top.fraction - middle) / (exact.fraction == hidden_bit ? 2 : 1);

    int index = pick_scale(top.exponent);
    struct binary scale = scales[index];
    /* Each product may be off by one, so the interval is narrowed by that much. */
    uint64_t scaled_top = multiply_high(top.fraction, scale.fraction) - 1;
    struct interval interval = {
        .to_value = scaled_top - multiply_high(middle, scale.fraction),
        .to_bottom = scaled_top - (multiply_high(bottom, scale.fraction) + 1),
    };
    struct decimal decimal = cut_digits(scaled_top, -(top.exponent + scale.exponent + 64), interval);
    decimal.exponent -= FIRST_SCALE + index * SCALE_STEP;
    return decimal;
}
