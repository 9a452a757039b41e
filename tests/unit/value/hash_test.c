#include "value/hash/hash.h"

#include "support/collections.h"

enum {
    IDS = 60
};

struct model_field {
    bool present;
    size_t value;
    int64_t deadline;
};

struct model {
    struct value_env env;
    struct value hash;
    enum element_mix mix;
    struct model_field fields[IDS];
};

static bool is_visible(const struct model *model, size_t id)
{
    return model->fields[id].present && model->fields[id].deadline > model->env.gone_until;
}

static void assert_field(const struct model *model, size_t id, const struct hash_field *field)
{
    assert_true(is_visible(model, id));
    assert_element(field->name, model->mix, id);
    assert_element(field->value, model->mix, model->fields[id].value);
    assert_int_equal(field->deadline, model->fields[id].deadline);
}

static void take_field(void *context, const struct hash_field *field)
{
    struct model *model = context;
    size_t id = element_id(model->mix, field->name, IDS);
    assert_field(model, id, field);
    model->fields[id].present = false;
}

static void take_due(void *context, struct slice name)
{
    struct model *model = context;
    size_t id = element_id(model->mix, name, IDS);
    assert_true(model->fields[id].present && !is_visible(model, id));
    model->fields[id].present = false;
}

static void check(struct model *model)
{
    struct model scanned = *model;
    for (uint64_t cursor = 0; (cursor = hash_scan(&model->env, &model->hash, cursor, take_field, &scanned)) != 0;)
        continue;
    struct model sampled = *model;
    hash_sample(&model->env, &model->hash, IDS, true, take_field, &sampled);

    size_t count = 0;
    for (size_t id = 0; id < IDS; id++) {
        assert_false(is_visible(&scanned, id) || is_visible(&sampled, id));
        struct hash_field field;
        if (hash_get(&model->env, &model->hash, element_text(model->mix, id), &field))
            assert_field(model, id, &field);
        else
            assert_false(is_visible(model, id));
        count += model->fields[id].present;
        assert_true(!model->fields[id].present || hash_earliest(&model->hash) <= model->fields[id].deadline);
    }
    assert_int_equal(hash_count(&model->hash), count);
}

static void change(struct model *model, size_t id, int64_t deadline)
{
    struct model_field *field = &model->fields[id];
    struct slice name = element_text(model->mix, id);
    uint64_t choice = random_below(5);
    if (choice == 0) {
        assert_int_equal(hash_remove(&model->hash, name), field->present);
        field->present = false;
    } else if (choice == 1 && field->present) {
        hash_set_deadline(&model->hash, name, field->deadline = deadline);
    } else {
        bool keeps = choice == 2;
        size_t value = random_below(2) ? field->value : random_below(IDS);
        struct slice text = element_text(model->mix, value);
        assert_int_equal(hash_set(&model->env, &model->hash, name, text, keeps ? HASH_KEEP_DEADLINE : deadline),
                         !field->present);
        if (keeps)
            deadline = field->present ? field->deadline : NO_DEADLINE;
        *field = (struct model_field){ true, value, deadline };
    }
}

static void let_time_pass(struct model *model)
{
    model->env.gone_until += (int64_t)random_below(40);
    check(model);
    while (hash_earliest(&model->hash) <= model->env.gone_until)
        hash_kind.remove_due(&model->hash, model->env.gone_until, 3, take_due, model);
    check(model);
}

static void play(enum element_mix mix, int64_t max_entries)
{
    struct model model = { .env = collections_env(max_entries), .mix = mix };
    model.env.gone_until = 100;
    model.hash = hash_new(&model.env, 1);
    for (int round = 0; round < 600; round++) {
        bool timed = round > 30 && random_below(2);
        change(&model, random_below(IDS), timed ? model.env.gone_until + 1 + (int64_t)random_below(200) : NO_DEADLINE);
        if (round % 25 == 0)
            let_time_pass(&model);
        if (round % 110 == 0)
            copy_and_compact(&model.env, &model.hash);
    }
    value_free(&model.hash);
    dict_env_free(model.env.dicts);
}

static void random_changes_and_deadlines_match_a_model(void **state UNUSED)
{
    random_seed(6);
    for (int round = 0; round < 24; round++)
        play(round % 3, (int64_t[]){ 0, 5, 35, 512 }[round % 4]);
}

static bool loads(const struct value_env *env, size_t hint, size_t count, size_t repeat_at)
{
    struct value hash = hash_new(env, hint);
    bool good = true;
    for (size_t i = 0; good && i < count; i++) {
        struct slice name = element_text(MIX_SHORT, i == repeat_at ? i / 2 : i);
        good = hash_load(env, &hash, name, SLICE("0"), i % 4 == 3 ? 1000 : NO_DEADLINE);
    }
    good = good && hash_load_end(env, &hash);
    assert_true(!good || hash_count(&hash) == count);
    value_free(&hash);
    return good;
}

static void loading_finds_a_duplicate_wherever_it_is(void **state UNUSED)
{
    struct value_env env = collections_env(8);
    for (size_t count = 1; count <= 20; count++) {
        assert_true(loads(&env, count, count, SIZE_MAX));
        for (size_t repeat_at = 1; repeat_at < count; repeat_at++)
            assert_false(loads(&env, repeat_at % 2 * count, count, repeat_at));
    }
    dict_env_free(env.dicts);
}

static void a_packed_hash_stops_at_what_a_block_can_count(void **state UNUSED)
{
    struct value_env env = collections_env(INT64_MAX);
    assert_true(loads(&env, 0, 22000, SIZE_MAX));
    dict_env_free(env.dicts);
}

static void a_small_hash_knows_when_its_last_deadline_has_gone(void **state UNUSED)
{
    struct value_env env = collections_env(8);
    struct value hash = hash_new(&env, 2);
    hash_set(&env, &hash, SLICE("a"), SLICE("1"), 500);
    hash_set(&env, &hash, SLICE("b"), SLICE("2"), 900);
    assert_int_equal(hash_earliest(&hash), 500);
    hash_remove(&hash, SLICE("a"));
    assert_int_equal(hash_earliest(&hash), 900);
    hash_set(&env, &hash, SLICE("b"), SLICE("3"), NO_DEADLINE);
    assert_int_equal(hash_earliest(&hash), NO_DEADLINE);
    value_free(&hash);
    dict_env_free(env.dicts);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_changes_and_deadlines_match_a_model),
        cmocka_unit_test(loading_finds_a_duplicate_wherever_it_is),
        cmocka_unit_test(a_packed_hash_stops_at_what_a_block_can_count),
        cmocka_unit_test(a_small_hash_knows_when_its_last_deadline_has_gone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
