#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

#include <cmocka.h>

#include "base/mem.h"
#include "value/array/array.h"

enum {
    SPAN = 400,
    STEPS = 6000,
    TEXT_MAX = 100
};

/* A size of 0 is a hole, 1 the integer, and any other a text of that size minus 2. */
struct model {
    size_t sizes[SPAN];
    int64_t numbers[SPAN];
    char texts[SPAN][TEXT_MAX];
};

static struct item model_element(const struct model *model, size_t i)
{
    return model->sizes[i] == 1 ? item_of_int(model->numbers[i])
                                : item_of_bytes((struct slice){ model->texts[i], model->sizes[i] - 2 });
}

static void assert_walk_agrees(const struct array *array, const struct model *model, uint64_t base, size_t from,
                               size_t to)
{
    struct array_iter iter;
    struct item element;
    uint64_t index;
    array_walk(array, base + from, base + to, &iter);
    for (size_t i = from, step = from <= to ? 1 : SIZE_MAX; i != to + step; i += step) {
        assert_int_equal(array_get(array, base + i, &element), model->sizes[i] > 0);
        if (model->sizes[i] == 0)
            continue;
        assert_true(array_next(&iter, &index, &element));
        assert_int_equal(index, base + i);
        assert_true(item_equal(element, model_element(model, i)));
    }
    assert_false(array_next(&iter, &index, &element));
}

static size_t below(unsigned *seed, size_t limit)
{
    return (size_t)rand_r(seed) % limit;
}

static void change_both(struct array *array, struct model *model, uint64_t base, unsigned *seed)
{
    size_t at = below(seed, SPAN);
    if (below(seed, 8) > 0) {
        bool was_hole = model->sizes[at] == 0;
        model->sizes[at] = below(seed, 2) ? 1 : 2 + below(seed, TEXT_MAX);
        model->numbers[at] = (int64_t)((uint64_t)rand_r(seed) * 0x9e3779b97f4a7c15) >> below(seed, 64);
        memset(model->texts[at], (int)below(seed, 256), TEXT_MAX);
        assert_int_equal(array_set(array, base + at, model_element(model, at)), was_hole);
        return;
    }
    size_t last = at + below(seed, below(seed, 20) ? 3 : SPAN), removed = 0;
    last = LESSER(last, (size_t)SPAN - 1);
    for (size_t i = at; i <= last; i++) {
        removed += model->sizes[i] > 0;
        model->sizes[i] = 0;
    }
    assert_int_equal(array_remove(array, base + at, base + last), removed);
}

static void an_array_agrees_with_a_model_at_both_ends_of_the_indexes(UNUSED void **state)
{
    const uint64_t bases[] = { 0, ARRAY_MAX_INDEX - (SPAN - 1) };
    struct value_env env = { 0 };
    unsigned seed = 1;
    for (size_t i = 0; i < ARRAY_LEN(bases); i++) {
        struct model *model = MEM_NEW(struct model);
        struct value value = array_new(&env);
        for (int step = 0; step < STEPS; step++) {
            change_both(array_of(&value), model, bases[i], &seed);
            size_t from = below(&seed, SPAN);
            assert_walk_agrees(array_of(&value), model, bases[i], from, below(&seed, SPAN));
        }
        struct value copy = array_kind.copy(&env, &value);
        value_free(&value);
        for (uint64_t cursor = array_kind.compact(&copy, 0); cursor != 0;)
            cursor = array_kind.compact(&copy, cursor);
        assert_walk_agrees(array_of(&copy), model, bases[i], 0, SPAN - 1);
        value_free(&copy);
        mem_free(model);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = { cmocka_unit_test(an_array_agrees_with_a_model_at_both_ends_of_the_indexes) };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
