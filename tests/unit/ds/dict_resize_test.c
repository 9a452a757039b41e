/* The rules of docs/dict.md, one at a time. */
#include "support/collections.h"
#include "support/numbered.h"

static void assert_tables(const struct dict *dict, size_t old_buckets, size_t new_buckets)
{
    struct dict_shape shape = dict_shape(dict);
    assert_int_equal(shape.buckets[0], old_buckets);
    assert_int_equal(shape.buckets[1], new_buckets);
    assert_int_equal(shape.rehash_index == -1, new_buckets == 0);
}

static void fill_to_rest(struct fixture *fixture, uint32_t count)
{
    numbered_add(fixture->dict, 0, count);
    numbered_finish_rehash(fixture->env);
}

static void assert_all_found(struct dict *dict, uint32_t first, uint32_t end)
{
    for (uint32_t number = first; number < end; number++)
        assert_non_null(dict_find(dict, numbered_key(&number)));
}

static void four_buckets_become_eight_at_load_one(void **state)
{
    struct dict *dict = ((struct fixture *)*state)->dict;
    numbered_add(dict, 0, 4);
    assert_tables(dict, 4, 0);
    numbered_add(dict, 4, 5);
    assert_tables(dict, 4, 8);
    assert_int_equal(dict_shape(dict).rehash_index, 0);
    assert_int_equal(dict_shape(dict).used[1], 1);
    assert_all_found(dict, 0, 5);
    assert_tables(dict, 8, 0);
}

static void each_kind_of_call_moves_one_bucket(void **state)
{
    struct fixture *fixture = *state;
    struct dict *dict = fixture->dict;
    fill_to_rest(fixture, 1024);
    numbered_add(dict, 1024, 1025);
    const uint32_t absent = 9999;
    for (int kind = 0; kind < 4; kind++) {
        struct dict_shape before = dict_shape(dict);
        if (kind == 0)
            dict_find(dict, numbered_key(&absent));
        else if (kind == 1)
            dict_delete(dict, numbered_key(&absent));
        else if (kind == 2)
            dict_locate(dict, numbered_key(&absent), &(struct dict_place){ 0 });
        else
            numbered_add(dict, 2000, 2001);
        struct dict_shape after = dict_shape(dict);
        assert_in_range(after.rehash_index - before.rehash_index, 1, 64);
        assert_in_range(before.used[0] - after.used[0], 1, 8);
    }
    int64_t index = dict_shape(dict).rehash_index;
    dict_peek(dict, numbered_key(&absent));
    assert_int_equal(dict_shape(dict).rehash_index, index);
}

static void with_a_child_it_grows_at_load_five_and_only_writes_migrate(void **state)
{
    struct fixture *fixture = *state;
    struct dict *dict = fixture->dict;
    fill_to_rest(fixture, 64);
    dict_env_set_child(fixture->env, true);
    assert_int_equal(dict_env_grow_load(fixture->env), 5);
    numbered_add(dict, 64, 5 * 64);
    assert_tables(dict, 64, 0);
    numbered_add(dict, 5 * 64, 5 * 64 + 1);
    assert_tables(dict, 64, 1024);

    assert_all_found(dict, 0, 5 * 64 + 1);
    assert_false(dict_env_rehash(fixture->env));
    assert_int_equal(dict_shape(dict).rehash_index, 0);
    numbered_add(dict, 1000, 1064);
    assert_tables(dict, 1024, 0);
}

static void a_rehash_under_way_waits_for_the_child(void **state)
{
    struct fixture *fixture = *state;
    struct dict *dict = fixture->dict;
    fill_to_rest(fixture, 64);
    numbered_add(dict, 64, 65);
    dict_env_set_child(fixture->env, true);
    numbered_add(dict, 65, 5 * 128);
    assert_int_equal(dict_shape(dict).rehash_index, 0);
    /* But not at any price: here the new table passes load 5. */
    numbered_add(dict, 5 * 128, 7 * 128);
    assert_int_not_equal(dict_shape(dict).buckets[0], 64);
    assert_all_found(dict, 0, 7 * 128);
}

static void growth_that_a_child_held_back_follows_it(void **state)
{
    struct fixture *fixture = *state;
    fill_to_rest(fixture, 64);
    dict_env_set_child(fixture->env, true);
    numbered_add(fixture->dict, 64, 200);
    dict_env_set_child(fixture->env, false);
    dict_env_check_sizes(fixture->env);
    assert_tables(fixture->dict, 64, 512);
}

static void it_shrinks_below_a_tenth_unless_a_child_lives(void **state)
{
    struct fixture *fixture = *state;
    struct dict *dict = fixture->dict;
    fill_to_rest(fixture, 1024);
    numbered_delete(dict, 103, 1024);
    assert_tables(dict, 1024, 0);
    numbered_delete(dict, 102, 103);
    assert_tables(dict, 1024, 128);
    numbered_finish_rehash(fixture->env);

    dict_env_set_child(fixture->env, true);
    numbered_delete(dict, 1, 102);
    assert_tables(dict, 128, 0);
    dict_env_set_child(fixture->env, false);
    dict_env_check_sizes(fixture->env);
    assert_tables(dict, 128, 4);
}

static void inserts_during_a_long_shrink_never_overload_the_small_table(void **state)
{
    struct fixture *fixture = *state;
    struct dict *dict = fixture->dict;
    dict_reserve(dict, 1 << 18);
    numbered_add(dict, 0, 9);
    numbered_delete(dict, 8, 9);
    assert_tables(dict, 1 << 18, 8);
    for (uint32_t number = 8; number < 5000; number++) {
        numbered_add(dict, number, number + 1);
        struct dict_shape shape = dict_shape(dict);
        assert_true(shape.used[0] <= 2 * shape.buckets[0] && shape.used[1] <= 2 * shape.buckets[1]);
    }
    assert_all_found(dict, 0, 5000);
}

static void a_table_that_memory_cannot_afford_doubles_at_load_two(void **state)
{
    enum {
        BUCKETS = 1 << 14
    };
    struct fixture *fixture = *state;
    fill_to_rest(fixture, BUCKETS);
    dict_env_set_headroom(fixture->env, 0);
    numbered_add(fixture->dict, BUCKETS, 2 * BUCKETS);
    assert_tables(fixture->dict, BUCKETS, 0);
    numbered_add(fixture->dict, 2 * BUCKETS, 2 * BUCKETS + 1);
    assert_tables(fixture->dict, BUCKETS, 2 * (size_t)BUCKETS);
    assert_int_equal(dict_env_rehash_bytes(fixture->env), BUCKETS * sizeof(uint64_t));
}

static void a_mapped_table_keeps_every_entry_as_it_is_handed_back(void **state)
{
    enum {
        COUNT = (1 << 17) + 1
    };
    struct fixture *fixture = *state;
    fill_to_rest(fixture, COUNT);
    assert_tables(fixture->dict, 1 << 18, 0);
    assert_all_found(fixture->dict, 0, COUNT);
    numbered_delete(fixture->dict, 3, COUNT);
    numbered_finish_rehash(fixture->env);
    assert_in_range(dict_shape(fixture->dict).buckets[0], 4, 30);
    assert_all_found(fixture->dict, 0, 3);
}

static void with_a_child_an_unaffordable_table_only_doubles(void **state)
{
    enum {
        BUCKETS = 1 << 12
    };
    struct fixture *fixture = *state;
    fill_to_rest(fixture, BUCKETS);
    dict_env_set_headroom(fixture->env, 0);
    dict_env_set_child(fixture->env, true);
    numbered_add(fixture->dict, BUCKETS, 5 * BUCKETS);
    assert_tables(fixture->dict, BUCKETS, 0);
    numbered_add(fixture->dict, 5 * BUCKETS, 5 * BUCKETS + 1);
    assert_tables(fixture->dict, BUCKETS, 2 * (size_t)BUCKETS);
}

struct page {
    uint32_t numbers[100];
    size_t count;
};

static void add_to_page(void *context, void *entry)
{
    struct page *page = context;
    assert_true(page->count < ARRAY_LEN(page->numbers));
    page->numbers[page->count++] = ((struct numbered *)entry)->number;
}

/* One step of a scan returns one chain, so the page's size bounds the chains. */
static void deleting_along_a_scan_piles_up_no_chain(void **state)
{
    struct fixture *fixture = *state;
    fill_to_rest(fixture, 1 << 16);
    uint64_t cursor = 0;
    do {
        struct page page = { 0 };
        cursor = dict_scan(fixture->dict, cursor, add_to_page, &page);
        for (size_t i = 0; i < page.count; i++)
            numbered_delete(fixture->dict, page.numbers[i], page.numbers[i] + 1);
        numbered_finish_rehash(fixture->env);
    } while (cursor != 0);
    assert_int_equal(dict_count(fixture->dict), 0);
    assert_tables(fixture->dict, 4, 0);
}

static void assert_even_draws_and_whole_walks(const struct dict *dict, uint32_t count)
{
    unsigned draws[8] = { 0 };
    for (uint32_t i = 0; i < 1000 * count; i++)
        draws[((struct numbered *)dict_random(dict))->number]++;
    for (uint32_t number = 0; number < count; number++)
        assert_in_range(draws[number], 800, 1200);
    struct page page = { 0 };
    dict_each(dict, add_to_page, &page);
    struct dict_iter iter = { dict };
    for (void *entry; (entry = dict_next(&iter));)
        add_to_page(&page, entry);
    assert_int_equal(page.count, 2 * count);
}

static void a_sparse_table_is_drawn_from_evenly_and_walked_whole(void **state)
{
    struct fixture *fixture = *state;
    fill_to_rest(fixture, 1 << 16);
    dict_env_set_child(fixture->env, true);
    numbered_delete(fixture->dict, 8, 1 << 16);
    assert_even_draws_and_whole_walks(fixture->dict, 8);

    dict_env_set_child(fixture->env, false);
    dict_env_check_sizes(fixture->env);
    while (dict_shape(fixture->dict).used[1] < 3)
        assert_all_found(fixture->dict, 0, 1);
    assert_tables(fixture->dict, 1 << 16, 8);
    assert_even_draws_and_whole_walks(fixture->dict, 8);
}

#define DICT_TEST(test) cmocka_unit_test_setup_teardown(test, numbered_open, numbered_close)

int main(void)
{
    const struct CMUnitTest tests[] = {
        DICT_TEST(four_buckets_become_eight_at_load_one),
        DICT_TEST(each_kind_of_call_moves_one_bucket),
        DICT_TEST(with_a_child_it_grows_at_load_five_and_only_writes_migrate),
        DICT_TEST(a_rehash_under_way_waits_for_the_child),
        DICT_TEST(growth_that_a_child_held_back_follows_it),
        DICT_TEST(it_shrinks_below_a_tenth_unless_a_child_lives),
        DICT_TEST(inserts_during_a_long_shrink_never_overload_the_small_table),
        DICT_TEST(a_table_that_memory_cannot_afford_doubles_at_load_two),
        DICT_TEST(a_mapped_table_keeps_every_entry_as_it_is_handed_back),
        DICT_TEST(with_a_child_an_unaffordable_table_only_doubles),
        DICT_TEST(deleting_along_a_scan_piles_up_no_chain),
        DICT_TEST(a_sparse_table_is_drawn_from_evenly_and_walked_whole),
    };
    random_seed(1);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
