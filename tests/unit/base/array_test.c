#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/array.h"

static void items_keep_their_order(UNUSED void **state)
{
    ARRAY_OF(int) numbers = { 0 };
    ARRAY_PUSH(&numbers, 2);
    ARRAY_INSERT(&numbers, 0, 1);
    ARRAY_INSERT(&numbers, numbers.count, 4);
    ARRAY_INSERT(&numbers, 2, 3);
    ARRAY_REMOVE(&numbers, 1);
    int digits = 0;
    ARRAY_EACH(number, &numbers)
        digits = 10 * digits + *number;
    assert_int_equal(digits, 134);
    assert_int_equal(ARRAY_POP(&numbers), 4);
    assert_int_equal(ARRAY_LAST(&numbers), 3);
    ARRAY_FREE(&numbers);
    assert_int_equal(numbers.count, 0);
}

static void an_array_can_take_its_own_item_as_it_grows(UNUSED void **state)
{
    size_t used = mem_used();
    ARRAY_OF(struct slice) words = { 0 };
    ARRAY_PUSH(&words, (struct slice){ "ferry", 5 });
    while (words.count < 1000)
        ARRAY_PUSH(&words, words.items[0]);
    assert_int_equal(ARRAY_LAST(&words).len, 5);
    assert_in_range(words.capacity, 1000, 2500);
    ARRAY_FREE(&words);
    assert_int_equal(mem_used(), used);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(items_keep_their_order),
        cmocka_unit_test(an_array_can_take_its_own_item_as_it_grows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
