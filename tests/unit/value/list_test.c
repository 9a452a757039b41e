#include "value/list/list.h"

#include "support/collections.h"

enum {
    IDS = 45,
    MOST = 1500
};

struct model {
    struct value_env env;
    struct value list;
    enum element_mix mix;
    size_t ids[MOST];
    size_t count;
};

static void model_insert(struct model *model, size_t index, size_t id)
{
    memmove(model->ids + index + 1, model->ids + index, (model->count++ - index) * sizeof(size_t));
    model->ids[index] = id;
}

static void model_cut(struct model *model, size_t index, size_t count)
{
    model->count -= count;
    memmove(model->ids + index, model->ids + index + count, (model->count - index) * sizeof(size_t));
}

static size_t model_remove(struct model *model, enum side side, size_t id, size_t limit)
{
    size_t removed = 0;
    for (size_t kept = 0; kept < model->count && removed < limit;) {
        size_t index = side == SIDE_HEAD ? kept : model->count - 1 - kept;
        if (model->ids[index] == id) {
            model_cut(model, index, 1);
            removed++;
        } else {
            kept++;
        }
    }
    return removed;
}

static void grow(struct model *model, enum side side, size_t id)
{
    size_t index = side == SIDE_HEAD ? 0 : model->count;
    if (random_below(3) == 0)
        list_insert(&model->env, &model->list, index = random_below(model->count + 1), element_text(model->mix, id));
    else
        list_push(&model->env, &model->list, side, element_text(model->mix, id));
    model_insert(model, index, id);
}

static void change(struct model *model, enum side side, size_t id)
{
    size_t amount = 1 + random_below(random_below(20) ? 2 : 40);
    size_t index = random_below(model->count);
    switch (random_below(3)) {
    case 0:
        amount = LESSER(amount, model->count);
        list_drop(&model->env, &model->list, side, amount);
        model_cut(model, side == SIDE_HEAD ? 0 : model->count - amount, amount);
        break;
    case 1:
        list_replace(&model->env, &model->list, index, element_text(model->mix, model->ids[index] = id));
        break;
    default:
        assert_int_equal(list_remove(&model->env, &model->list, side, element_text(model->mix, id), amount),
                         model_remove(model, side, id, amount));
    }
}

static void check(const struct model *model, enum side from, size_t skip)
{
    assert_int_equal(list_count(&model->list), model->count);
    struct list_iter iter;
    struct slice element;
    list_iter_start(&iter, &model->list, from, skip);
    for (size_t i = skip; i < model->count; i++) {
        assert_true(list_next(&iter, &element));
        assert_element(element, model->mix, model->ids[from == SIDE_HEAD ? i : model->count - 1 - i]);
    }
    assert_false(list_next(&iter, &element));
}

/* The list swells and dwindles twice, under a block limit that changes once. */
static void play(enum element_mix mix, int64_t block_size, int64_t later_block_size)
{
    struct model model = { .env = collections_env(block_size), .list = list_new(), .mix = mix };
    for (int round = 0; round < 6000; round++) {
        enum side side = random_below(2);
        bool swelling = round % 3000 < 1500;
        if (model.count == 0 || (model.count < MOST && random_below(10) < (swelling ? 8U : 3U)))
            grow(&model, side, random_below(IDS));
        else
            change(&model, side, random_below(IDS));
        if (round == 4000)
            model.env.options.list_block_size = later_block_size;
        if (round % 701 == 0)
            copy_and_compact(&model.env, &model.list);
        if (round % 16 == 0 || model.count < 10)
            check(&model, side, random_below(2) * random_below(model.count + 1));
    }
    value_free(&model.list);
    dict_env_free(model.env.dicts);
}

static void random_changes_match_an_array(void **state UNUSED)
{
    const int64_t block_sizes[] = { -2, 0, 4, -1, 128, -9, 2 };
    random_seed(4);
    for (enum element_mix mix = MIX_INTEGERS; mix <= MIX_ANY; mix++) {
        for (size_t i = 0; i + 1 < ARRAY_LEN(block_sizes); i++)
            play(mix, block_sizes[i], block_sizes[i + 1]);
    }
}

static void a_long_list_wastes_little_however_it_was_built(void **state UNUSED)
{
    enum {
        COUNT = 20000,
        STORED_SIZE = sizeof "element" + 1
    };
    struct value_env env = collections_env(-2);
    struct value pushed = list_new();
    struct value inserted = list_new();
    for (size_t i = 0; i < COUNT; i++) {
        list_push(&env, &pushed, i % 2, SLICE("element"));
        list_insert(&env, &inserted, i / 2, SLICE("element"));
    }
    assert_in_range(list_kind.memory(&pushed, 0), COUNT * STORED_SIZE, COUNT * STORED_SIZE * 11 / 10);
    assert_in_range(list_kind.memory(&inserted, 0), COUNT * STORED_SIZE, COUNT * STORED_SIZE * 3 / 2);
    list_drop(&env, &pushed, SIDE_HEAD, COUNT - 40);
    assert_in_range(list_kind.memory(&pushed, 0), 40 * STORED_SIZE, 1024);
    value_free(&pushed);
    value_free(&inserted);
    dict_env_free(env.dicts);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_changes_match_an_array),
        cmocka_unit_test(a_long_list_wastes_little_however_it_was_built),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
