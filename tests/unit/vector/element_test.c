#include <math.h>

#include "support/collections.h"
#include "vector/element.h"

static void every_finite_half_reads_back(void **state UNUSED)
{
    const enum vector_type types[] = { VECTOR_FLOAT16, VECTOR_BFLOAT16 };
    for (size_t i = 0; i < ARRAY_LEN(types); i++) {
        for (uint32_t word = 0; word <= UINT16_MAX; word++) {
            uint16_t bits = (uint16_t)word;
            uint16_t again = 0;
            double number = vector_element_get(types[i], &bits, 0);
            assert_int_equal(vector_element_set(types[i], &again, 0, number), isfinite(number) != 0);
            assert_true(!isfinite(number) || number == 0 || again == bits);
        }
    }
}

static void numbers_round_to_the_nearest_or_are_refused(void **state UNUSED)
{
    uint16_t bits[2];
    assert_true(vector_element_set(VECTOR_FLOAT16, bits, 1, 0.1));
    assert_int_equal(bits[1], 0x2e66);
    assert_true(vector_element_set(VECTOR_FLOAT16, bits, 0, 65519));
    assert_true(vector_element_get(VECTOR_FLOAT16, bits, 0) == 65504);
    assert_false(vector_element_set(VECTOR_FLOAT16, bits, 0, 65520));
    assert_false(vector_element_set(VECTOR_FLOAT32, bits, 0, 1e39));
    assert_false(vector_element_set(VECTOR_INT8, bits, 0, 128));
    assert_false(vector_element_set(VECTOR_UINT8, bits, 0, -1));
    assert_true(vector_element_set(VECTOR_INT8, bits, 3, -127.6));
    assert_true(vector_element_get(VECTOR_INT8, bits, 3) == -128);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_finite_half_reads_back),
        cmocka_unit_test(numbers_round_to_the_nearest_or_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
