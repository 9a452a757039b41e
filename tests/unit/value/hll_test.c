#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/random.h"
#include "value/hll/hll.h"
#include "value/string/string.h"

static void add_number(struct value *hll, uint64_t number, size_t sparse_limit)
{
    hll_add(hll, (struct slice){ (const char *)&number, sizeof number }, sparse_limit);
}

static void both_forms_hold_the_same_registers(UNUSED void **state)
{
    struct value sparse = hll_new();
    struct value dense = hll_new();
    for (uint64_t i = 0; i < 5000; i++) {
        add_number(&sparse, i, SIZE_MAX);
        add_number(&dense, i, 0);
    }
    assert_false(hll_is_dense(string_bytes(&sparse)));
    assert_in_range(hll_count(string_bytes(&sparse)), 4900, 5100);
    assert_true(hll_make_dense(&sparse));
    assert_true(slice_equal(string_bytes(&sparse), string_bytes(&dense)));
    value_free(&sparse);
    value_free(&dense);
}

static void damaged_runs_are_reported_by_every_reader(UNUSED void **state)
{
    size_t damaged = 0;
    random_seed(1);
    for (int round = 0; round < 1000; round++) {
        struct value hll = hll_new();
        for (int i = 0; i < 10; i++)
            add_number(&hll, random_next(), SIZE_MAX);
        char byte = (char)random_next();
        size_t offset = HLL_HEADER_SIZE + random_below(value_count(&hll) - HLL_HEADER_SIZE + 1);
        string_write(&hll, offset, (struct slice){ &byte, 1 });
        add_number(&hll, random_next(), SIZE_MAX);

        struct hll_registers registers = { 0 };
        bool whole = hll_is_whole(string_bytes(&hll));
        assert_int_equal(hll_count(string_bytes(&hll)) >= 0, whole);
        assert_int_equal(hll_merge_into(&registers, string_bytes(&hll)), whole);
        assert_int_equal(hll_make_dense(&hll), whole);
        damaged += !whole;
        value_free(&hll);
    }
    assert_in_range(damaged, 500, 999);
}

static void impossible_registers_give_the_largest_count(UNUSED void **state)
{
    struct hll_registers registers;
    memset(&registers, 63, sizeof registers);
    assert_int_equal(hll_estimate(&registers), INT64_MAX);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_forms_hold_the_same_registers),
        cmocka_unit_test(damaged_runs_are_reported_by_every_reader),
        cmocka_unit_test(impossible_registers_give_the_largest_count),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
