#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "net/io_policy.h"

static void two_cores_get_no_thread(void **state UNUSED)
{
    assert_int_equal(io_policy_most_threads(1), 0);
    assert_int_equal(io_policy_most_threads(2), 0);
    for (size_t cores = 3; cores < 300; cores++)
        assert_in_range(io_policy_most_threads(cores), 1, cores - 1);
    assert_int_equal(io_policy_choose((struct io_load){ 1, 0, 50 }, 0, 0), 0);
}

static void one_client_gets_no_thread(void **state UNUSED)
{
    assert_int_equal(io_policy_choose((struct io_load){ 1, 0, 1 }, 0, 8), 0);
    size_t in_use = 8;
    for (int i = 0; i < 10; i++)
        in_use = io_policy_choose((struct io_load){ 0.3, 0.4, 1 }, in_use, 8);
    assert_int_equal(in_use, 0);
}

/* `demand` is in cores, and a tenth of it is the commands'. */
static size_t choose_for(double demand, size_t in_use)
{
    struct io_load load = { LESSER(demand, 1), 0, 20 };
    if (in_use > 0)
        load = (struct io_load){ demand / 10, LESSER(0.9 * demand, (double)in_use), 20 };
    return io_policy_choose(load, in_use, 12);
}

static void a_steady_load_settles_on_enough_threads(void **state UNUSED)
{
    for (int tenths = 0; tenths < 80; tenths++) {
        double demand = tenths / 10.0;
        for (size_t start = 0; start <= 12; start++) {
            size_t in_use = start;
            for (int i = 0; i < 20; i++)
                in_use = choose_for(demand, in_use);
            assert_int_equal(choose_for(demand, in_use), in_use);
            assert_true(demand < 1 || (double)in_use >= demand);
            assert_true(demand > 0.4 || in_use == 0);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_cores_get_no_thread),
        cmocka_unit_test(one_client_gets_no_thread),
        cmocka_unit_test(a_steady_load_settles_on_enough_threads),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
