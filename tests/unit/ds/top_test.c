#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/random.h"
#include "ds/top.h"

enum {
    NAMES = 2000
};

/* Adds skewed weights, and checks the list against the true sums. */
static void check_with_capacity(size_t capacity)
{
    random_seed(capacity);
    struct dict_env *dicts = dict_env_new();
    struct top *top = top_new(dicts, capacity);
    uint64_t sums[NAMES] = { 0 };
    uint64_t total = 0;
    for (int i = 0; i < 50000; i++) {
        uint32_t name = (uint32_t)random_below(random_below(2) ? NAMES : 5);
        uint64_t weight = 1 + random_below(100);
        top_add(top, (struct slice){ (const char *)&name, sizeof name }, weight);
        sums[name] += weight;
        total += weight;
    }

    top_items items = top_list(top, NAMES);
    assert_int_equal(items.count, LESSER(capacity, (size_t)NAMES));
    uint64_t error = capacity >= NAMES ? 0 : total / capacity;
    for (size_t i = 0; i < items.count; i++) {
        uint32_t name;
        memcpy(&name, items.items[i].name.ptr, sizeof name);
        assert_in_range(sums[name], items.items[i].weight, items.items[i].weight + error);
        assert_int_equal(name < 5, i < 5);
        assert_true(i == 0 || items.items[i - 1].weight >= items.items[i].weight);
    }
    ARRAY_FREE(&items);
    top_free(top);
    dict_env_free(dicts);
}

static void weights_are_exact_within_the_capacity(void **state UNUSED)
{
    check_with_capacity(NAMES);
}

static void the_heaviest_survive_among_more_names_than_fit(void **state UNUSED)
{
    check_with_capacity(50);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(weights_are_exact_within_the_capacity),
        cmocka_unit_test(the_heaviest_survive_among_more_names_than_fit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
