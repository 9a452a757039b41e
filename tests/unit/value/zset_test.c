#include "value/zset/zset.h"

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

#include "base/mem.h"
#include "base/random.h"
#include "base/slab.h"

enum {
    NAMES = 1500,
    NAME_MAX_BYTES = 300,
};

struct model {
    struct value_env env;
    struct value zset;
    struct zset_item items[NAMES]; /* in order */
    size_t count;
    char names[NAMES][NAME_MAX_BYTES];
};

/* The first name is empty, and some of the later ones straddle the length that fits in a byte. */
static struct slice name(struct model *model, size_t number)
{
    int width = number > 100 && number % 50 == 0 ? 252 + (int)(number / 50 % 6) : 0;
    int length = snprintf(model->names[number], NAME_MAX_BYTES, "%*zu", width, number);
    return (struct slice){ model->names[number], number ? (size_t)length : 0 };
}

/* A higher `variety` brings in scores that need more bytes. */
static double random_score(unsigned variety)
{
    static const double edges[] = { 127,   -128,    128,       -129,      32767,        -32768,
                                    32768, -32769,  INT32_MAX, INT32_MIN, 2147483648.0, -2147483649.0,
                                    0.1,   -1e-300, INFINITY,  -INFINITY };
    if (variety == 0)
        return 0;
    return random_below(4) ? (double)random_below(20) - 10 : edges[random_below(LESSER(variety, ARRAY_LEN(edges)))];
}

static size_t model_rank(const struct model *model, struct slice member)
{
    size_t rank = 0;
    while (rank < model->count && !slice_equal(model->items[rank].member, member))
        rank++;
    return rank;
}

static void model_remove(struct model *model, size_t rank, size_t count)
{
    model->count -= count;
    memmove(model->items + rank, model->items + rank + count, (model->count - rank) * sizeof *model->items);
}

static void set(struct model *model, struct slice member, double score)
{
    size_t rank = model_rank(model, member);
    assert_int_equal(zset_set(&model->env, &model->zset, member, score), rank == model->count);
    model_remove(model, rank, rank < model->count);
    for (rank = model->count++; rank > 0; rank--) {
        struct zset_item before = model->items[rank - 1];
        if (before.score < score || (before.score == score && slice_compare(before.member, member) < 0))
            break;
        model->items[rank] = before;
    }
    model->items[rank] = (struct zset_item){ member, score };
}

static void remove_member(struct model *model, struct slice member)
{
    size_t rank = model_rank(model, member);
    assert_int_equal(zset_remove(&model->zset, member), rank < model->count);
    model_remove(model, rank, rank < model->count);
}

static void assert_item(struct zset_item item, struct zset_item expected)
{
    assert_true(slice_equal(item.member, expected.member));
    assert_true(item.score == expected.score);
}

static void check_span(const struct model *model, const struct value *zset, struct zset_span span)
{
    for (int reverse = 0; reverse < 2; reverse++) {
        struct zset_iter iter;
        struct zset_item item;
        zset_walk(zset, span, reverse, &iter);
        for (size_t i = 0; i < span.count; i++) {
            assert_true(zset_next(&iter, &item));
            assert_item(item, model->items[span.first + (reverse ? span.count - 1 - i : i)]);
        }
        assert_false(zset_next(&iter, &item));
    }
}

static void check(const struct model *model, const struct value *zset)
{
    assert_int_equal(zset_count(zset), model->count);
    check_span(model, zset, zset_span_all(zset));
    for (size_t i = 0; i < model->count; i++) {
        size_t rank;
        double score;
        assert_true(zset_rank(zset, model->items[i].member, &rank, &score));
        assert_int_equal(rank, i);
        assert_true(score == model->items[i].score);
        assert_item(zset_at(zset, i), model->items[i]);
    }
}

static bool in_span(struct zset_span span, size_t rank)
{
    return rank >= span.first && rank < span.first + span.count;
}

static void check_score_range(const struct model *model, unsigned variety)
{
    struct score_range range = { random_score(variety), random_score(variety), random_below(2), random_below(2) };
    struct zset_span span = zset_span_by_score(&model->zset, &range);
    for (size_t i = 0; i < model->count; i++) {
        double score = model->items[i].score;
        assert_int_equal(in_span(span, i), (range.min_excluded ? score > range.min : score >= range.min) &&
                                               (range.max_excluded ? score < range.max : score <= range.max));
    }
    check_span(model, &model->zset, span);
}

/* `side` is 1 for a lower bound and -1 for an upper one. */
static bool within(struct slice member, const struct lex_bound *bound, int side)
{
    if (bound->kind == LEX_LOWEST || bound->kind == LEX_HIGHEST)
        return (bound->kind == LEX_LOWEST) == (side > 0);
    return slice_compare(member, bound->member) * side >= (bound->kind == LEX_EXCLUDED);
}

static void check_lex_range(struct model *model, size_t names)
{
    struct lex_bound min = { random_below(4), name(model, random_below(names)) };
    struct lex_bound max = { random_below(4), name(model, random_below(names)) };
    struct zset_span span = zset_span_by_lex(&model->zset, &min, &max);
    for (size_t i = 0; i < model->count; i++)
        assert_int_equal(in_span(span, i),
                         within(model->items[i].member, &min, 1) && within(model->items[i].member, &max, -1));
}

static void change_at_random(struct model *model, size_t names, unsigned variety)
{
    uint64_t choice = random_below(100);
    if (choice < 70) {
        set(model, name(model, random_below(names)), random_score(variety));
    } else if (choice < 90) {
        remove_member(model, name(model, random_below(names)));
    } else if (choice == 90) {
        size_t first = random_below(model->count + 1), count = random_below((model->count - first) / 4 + 1);
        zset_remove_span(&model->zset, (struct zset_span){ first, count });
        model_remove(model, first, count);
    } else if (variety == 0) {
        check_lex_range(model, names);
    } else {
        check_score_range(model, variety);
    }
}

static void run_changes(struct model *model, size_t names, size_t steps)
{
    for (unsigned variety = 0; variety <= 16; variety++) {
        for (size_t step = 0; step < steps; step++)
            change_at_random(model, names, variety);
        check(model, &model->zset);
    }
    struct value copy = zset_kind.copy(&model->env, &model->zset);
    check(model, &copy);
    assert_string_equal(zset_kind.encoding(&copy), zset_kind.encoding(&model->zset));
    zset_kind.free(&copy);
}

static int start(void **state)
{
    struct model *model = MEM_NEW(struct model);
    model->env =
        (struct value_env){ .options = { .zset_max_entries = 128, .zset_max_value = 64 }, .dicts = dict_env_new() };
    model->zset = zset_new();
    random_seed(2);
    *state = model;
    return 0;
}

static int finish(void **state)
{
    struct model *model = *state;
    zset_kind.free(&model->zset);
    dict_env_free(model->env.dicts);
    mem_free(model);
    assert_int_equal(slab_usage().live, 0);
    return 0;
}

static void a_packed_set_matches_the_model(void **state)
{
    struct model *model = *state;
    run_changes(model, 100, 1000);
    assert_string_equal(zset_kind.encoding(&model->zset), "listpack");
}

static void a_tree_matches_the_model(void **state)
{
    struct model *model = *state;
    run_changes(model, NAMES, 1500);
    assert_string_equal(zset_kind.encoding(&model->zset), "skiplist");
}

static void a_member_too_long_for_its_length_byte_unpacks_the_set(void **state)
{
    struct model *model = *state;
    model->env.options.zset_max_value = 1000;
    set(model, (struct slice){ model->names[0], 255 }, 1);
    assert_true(zset_is_packed(&model->zset));
    set(model, (struct slice){ model->names[0], 256 }, 1);
    assert_false(zset_is_packed(&model->zset));
    check(model, &model->zset);
}

static void small_integer_scores_take_a_byte_each(void **state)
{
    struct model *model = *state;
    for (size_t i = 10; i < 20; i++)
        set(model, name(model, i), (double)i);
    assert_int_equal(zset_kind.memory(&model->zset, 0), slab_good_size(7 + 10 * (1 + 1 + 2)));
}

static void compaction_keeps_the_order_and_frees_pages(void **state)
{
    struct model *model = *state;
    struct value filler = zset_new();
    for (size_t i = 0; i < (size_t)NAMES * 40; i++) {
        uint32_t bytes = (uint32_t)i;
        zset_set(&model->env, &filler, (struct slice){ (const char *)&bytes, 3 + i % 2 }, 0);
        if (i % 40 == 0)
            set(model, name(model, i / 40), random_score(1));
    }
    zset_kind.free(&filler);
    size_t paged = slab_usage().paged;
    for (uint64_t cursor = zset_kind.compact(&model->zset, 0); cursor != 0;)
        cursor = zset_kind.compact(&model->zset, cursor);
    check(model, &model->zset);
    assert_true(slab_usage().paged < paged || paged == 0); /* a sanitizer build has no slabs */
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(a_packed_set_matches_the_model, start, finish),
        cmocka_unit_test_setup_teardown(a_tree_matches_the_model, start, finish),
        cmocka_unit_test_setup_teardown(a_member_too_long_for_its_length_byte_unpacks_the_set, start, finish),
        cmocka_unit_test_setup_teardown(small_integer_scores_take_a_byte_each, start, finish),
        cmocka_unit_test_setup_teardown(compaction_keeps_the_order_and_frees_pages, start, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
