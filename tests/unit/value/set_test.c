#include "value/set/set.h"

#include "support/collections.h"

enum {
    IDS = 90
};

struct model {
    enum element_mix mix;
    bool has[IDS];
    size_t count;
};

static void take_member(void *context, struct slice member)
{
    struct model *model = context;
    size_t id = element_id(model->mix, member, IDS);
    assert_true(model->has[id]);
    model->has[id] = false;
    model->count--;
}

static void check(const struct value *set, const struct model *model)
{
    struct model scanned = *model;
    for (uint64_t cursor = 0; (cursor = set_scan(set, cursor, take_member, &scanned)) != 0;)
        continue;
    assert_int_equal(scanned.count, 0);

    struct model sampled = *model;
    size_t count = random_below(model->count + 1);
    set_sample(set, count, true, take_member, &sampled);
    assert_int_equal(sampled.count, model->count - count);
}

static void change(const struct value_env *env, struct value *set, struct model *model, size_t id)
{
    struct slice member = element_text(model->mix, id);
    bool had = model->has[id];
    assert_int_equal(set_contains(set, member), had);
    assert_int_equal(set_peek(set, member), had);
    model->has[id] = random_below(3) > 0;
    model->count += model->has[id] - had;
    assert_int_equal(model->has[id] ? set_add(env, set, member) : set_remove(set, member), model->has[id] != had);
}

static void play(enum element_mix mix, int64_t max_entries)
{
    struct value_env env = collections_env(max_entries);
    struct value set = set_new(&env, 1);
    struct model model = { .mix = mix };
    for (int round = 0; round < 400; round++) {
        change(&env, &set, &model, round < 8 ? 3 * random_below(IDS / 3) : random_below(IDS));
        if (round % 50 == 7) {
            set_pop(&set, random_below(model.count + 1), take_member, &model);
            copy_and_compact(&env, &set);
            check(&set, &model);
        }
        assert_int_equal(set_count(&set), model.count);
    }
    value_free(&set);
    dict_env_free(env.dicts);
}

static void random_changes_match_a_model(void **state UNUSED)
{
    random_seed(5);
    for (int round = 0; round < 36; round++)
        play(round % 3, (int64_t[]){ 0, 5, 30, 512 }[round % 4]);
}

static bool loads(const struct value_env *env, enum element_mix mix, size_t hint, size_t count, size_t repeat_at)
{
    struct value set = set_new(env, hint);
    bool good = true;
    for (size_t i = 0; good && i < count; i++)
        good = set_load(env, &set, element_text(mix, i == repeat_at ? i / 2 : i));
    good = good && set_load_end(env, &set);
    assert_true(!good || set_count(&set) == count);
    value_free(&set);
    return good;
}

static void loading_finds_a_duplicate_wherever_it_is(void **state UNUSED)
{
    struct value_env env = collections_env(8);
    for (size_t i = 0; i < 3 * 20; i++) {
        size_t count = 1 + i / 3;
        assert_true(loads(&env, i % 3, count, count, SIZE_MAX));
        for (size_t repeat_at = 1; repeat_at < count; repeat_at++)
            assert_false(loads(&env, i % 3, repeat_at % 2 * count, count, repeat_at));
    }
    dict_env_free(env.dicts);
}

static void a_packed_set_stops_at_what_a_block_can_count(void **state UNUSED)
{
    struct value_env env = collections_env(INT64_MAX);
    env.options.set_max_integers = 0;
    assert_true(loads(&env, MIX_SHORT, 0, 66000, SIZE_MAX));
    dict_env_free(env.dicts);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_changes_match_a_model),
        cmocka_unit_test(loading_finds_a_duplicate_wherever_it_is),
        cmocka_unit_test(a_packed_set_stops_at_what_a_block_can_count),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
