#include "base/slab.h"

#include "support/collections.h"

enum {
    OBJECTS = 50000
};

static struct object {
    unsigned char *bytes;
    size_t size;
} objects[OBJECTS];

static void fill(size_t index)
{
    memset(objects[index].bytes, (int)(index % 251), objects[index].size);
}

static void assert_filled(size_t index, size_t size)
{
    size_t same = 0;
    while (same < size && objects[index].bytes[same] == index % 251)
        same++;
    assert_int_equal(same, size);
}

static void free_all(void)
{
    for (size_t i = 0; i < OBJECTS; i++) {
        assert_filled(i, objects[i].size);
        slab_free(objects[i].bytes, objects[i].size);
        objects[i] = (struct object){ 0 };
    }
    while (slab_trim())
        continue;
}

static void objects_keep_their_bytes_and_are_all_counted(void **state UNUSED)
{
    random_seed(1);
    for (int step = 0; step < 4 * OBJECTS; step++) {
        size_t index = random_below(OBJECTS);
        struct object *object = &objects[index];
        size_t size = 1 + random_below(random_below(8) ? 100 : random_below(8) ? SLAB_FINE_MAX + 100 : 6 * SLAB_MAX);
        object->bytes = slab_realloc(object->bytes, object->size, size);
        assert_filled(index, LESSER(size, object->size));
        object->size = size;
        fill(index);
        if (step % 7 == 0)
            object->bytes = slab_compact(object->bytes, size);
        if (step % 1000 == 0)
            slab_trim();
    }
    free_all();
    assert_int_equal(slab_live_bytes(), 0);
}

#ifndef FERRY_SANITIZE
static void sizes_are_exact_and_then_within_three_percent(void **state UNUSED)
{
    for (size_t size = 2; size <= SLAB_FINE_MAX; size++)
        assert_in_range(slab_good_size(size), size, size <= 128 ? size : size + size * 3 / 100);
}

static void coarse_sizes_are_within_a_quarter_and_aligned(void **state UNUSED)
{
    for (size_t size = SLAB_FINE_MAX + 1; size <= SLAB_MAX; size++) {
        assert_in_range(slab_good_size(size), size, size + size / 4);
        assert_int_equal(slab_good_size(slab_good_size(size)), slab_good_size(size));
    }
    for (size_t i = 0; i < 3 * SLAB_MAX / 8; i++) {
        size_t size = 8 * (1 + i / 3);
        objects[i] = (struct object){ slab_alloc(size), size };
        assert_int_equal((uintptr_t)objects[i].bytes % 8, 0);
        fill(i);
    }
    free_all();
}

static void a_few_holes_everywhere_are_closed_by_moving_a_few_objects(void **state UNUSED)
{
    const size_t size = 200;
    for (size_t i = 0; i < OBJECTS; i++) {
        objects[i] = (struct object){ slab_alloc(size), size };
        fill(i);
    }
    size_t holes_before = slab_usage().holes;
    for (size_t i = 0; i < OBJECTS; i += 10) {
        slab_free(objects[i].bytes, size);
        objects[i] = (struct object){ 0 };
    }
    slab_begin_compaction();
    size_t moved = 0;
    for (size_t turn = 0; turn < OBJECTS; turn++) {
        struct object *object = &objects[turn * 7919 % OBJECTS];
        unsigned char *bytes = object->bytes ? slab_compact(object->bytes, size) : NULL;
        moved += bytes != object->bytes;
        object->bytes = bytes;
    }
    assert_in_range(moved, OBJECTS / 20, OBJECTS / 4);
    assert_true(slab_usage().holes < holes_before + OBJECTS * size / 40);
    free_all();
}

static void compacting_empties_sparse_pages(void **state UNUSED)
{
    const size_t size = 200;
    size_t paged_before = slab_usage().paged;
    for (size_t i = 0; i < OBJECTS; i++) {
        objects[i] = (struct object){ slab_alloc(size), size };
        fill(i);
    }
    for (size_t i = 0; i < OBJECTS; i++) {
        if (i % 10 != 0) {
            slab_free(objects[i].bytes, size);
            objects[i] = (struct object){ 0 };
        }
    }
    assert_true(slab_usage().paged - paged_before > 9 * slab_live_bytes());
    for (size_t i = 0; i < OBJECTS; i += 10)
        objects[i].bytes = slab_compact(objects[i].bytes, size);
    assert_true(slab_usage().paged - paged_before < 3 * slab_live_bytes() / 2);
    free_all();
    assert_true(slab_usage().spare < MIB);
}
#endif

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(objects_keep_their_bytes_and_are_all_counted),
#ifndef FERRY_SANITIZE
        cmocka_unit_test(sizes_are_exact_and_then_within_three_percent),
        cmocka_unit_test(coarse_sizes_are_within_a_quarter_and_aligned),
        cmocka_unit_test(a_few_holes_everywhere_are_closed_by_moving_a_few_objects),
        cmocka_unit_test(compacting_empties_sparse_pages),
#endif
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
