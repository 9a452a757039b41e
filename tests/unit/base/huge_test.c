#include "base/huge.h"

#include <unistd.h>

#include "base/mem.h"
#include "base/pages.h"
#include "support/collections.h"

enum {
    PIECES = 6,
    SIZE = PIECES * HUGE_PAGE_SIZE
};

static int map_range(void **state)
{
    huge_set_child(true);
    huge_enable(true);
    *state = pages_map(SIZE);
    return 0;
}

static int unmap_range(void **state)
{
    pages_unmap(*state, SIZE);
    return 0;
}

static void merge_all(void)
{
    huge_set_child(false);
    while (huge_pending() > 0)
        usleep(1000);
}

static void only_whole_pieces_in_full_use_wait(void **state)
{
    char *start = *state;
    if (!mem_allows_huge_pages())
        skip();
    huge_want(start + 4 * HUGE_PAGE_SIZE, 2 * HUGE_PAGE_SIZE - 1);
    huge_want(start, 3 * HUGE_PAGE_SIZE);
    huge_want(start, HUGE_PAGE_SIZE);
    assert_int_equal(huge_pending(), 4 * HUGE_PAGE_SIZE);
    pages_release(start + 3 * HUGE_PAGE_SIZE, HUGE_PAGE_SIZE);
    assert_int_equal(huge_pending(), 4 * HUGE_PAGE_SIZE);
    pages_release(start + HUGE_PAGE_SIZE - 64 * KIB, 128 * KIB);
    assert_int_equal(huge_pending(), 2 * HUGE_PAGE_SIZE);
    merge_all();
    huge_set_child(true);
    assert_int_equal(huge_pending(), 2 * HUGE_PAGE_SIZE);
    huge_enable(false);
    assert_int_equal(huge_pending(), 0);
}

static void writes_during_a_merge_are_kept(void **state)
{
    uint32_t *words = *state;
    const size_t count = SIZE / sizeof *words;
    const size_t stride = 1021;
    huge_want(words, SIZE);
    huge_set_child(false);
    uint32_t rounds = 0;
    do {
        for (size_t i = 0; i < count; i += stride)
            words[i]++;
        rounds++;
    } while (huge_pending() > 0);
    size_t wrong = 0;
    for (size_t i = 0; i < count; i++)
        wrong += words[i] != (i % stride == 0 ? rounds : 0);
    assert_int_equal(wrong, 0);
}

static void an_expected_mapping_is_zeroed_and_usable_at_any_moment(void **state UNUSED)
{
    huge_enable(true);
    huge_set_child(false);
    for (int round = 0; round < 4; round++) {
        pages_expect(SIZE);
        if (round % 4 == 0)
            merge_all();
        char *start = pages_map_expected(SIZE);
        for (size_t offset = 0; offset < SIZE; offset += HUGE_PAGE_SIZE)
            assert_int_equal(start[offset]++, 0);
        if (round % 2 == 0)
            merge_all();
        for (size_t offset = 0; offset < SIZE; offset += HUGE_PAGE_SIZE)
            assert_int_equal(start[offset], 1);
        pages_unmap(start, SIZE);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(only_whole_pieces_in_full_use_wait, map_range, unmap_range),
        cmocka_unit_test_setup_teardown(writes_during_a_merge_are_kept, map_range, unmap_range),
        cmocka_unit_test(an_expected_mapping_is_zeroed_and_usable_at_any_moment),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
