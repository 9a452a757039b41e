#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <math.h>

#include "base/random.h"
#include "vector/index.h"
#include "vector/kernels.h"

enum {
    DIMENSION = 12,
    COUNT = 1500
};

static void every_set_of_kernels_agrees_with_the_plain_loops(void **state UNUSED)
{
    enum {
        MOST = 200
    };
    random_seed(1);
    char floats[2][1 + MOST * sizeof(float)];
    int8_t bytes[2][MOST];
    for (size_t i = 0; i < 2 * (size_t)MOST; i++) {
        vector_element_set(VECTOR_FLOAT32, floats[i % 2] + 1, i / 2, random_unit() - 0.5);
        bytes[i % 2][i / 2] = (int8_t)(i < 80 ? INT8_MIN : (int)random_below(256) + INT8_MIN);
    }
    const struct kernels *plain = kernels_at(0);
    for (size_t set = 1; kernels_at(set); set++) {
        const struct kernels *quick = kernels_at(set);
        for (size_t n = 0; n <= MOST; n++) {
            const char *a = floats[0] + 1;
            const char *b = floats[1] + 1;
            assert_true(fabsf(quick->dot(a, b, n) - plain->dot(a, b, n)) < 1e-4F);
            assert_true(fabsf(quick->squared_distance(a, b, n) - plain->squared_distance(a, b, n)) < 1e-4F);
            assert_int_equal(quick->dot_bytes(bytes[0], bytes[1], n), plain->dot_bytes(bytes[0], bytes[1], n));
            assert_int_equal(quick->differing_bits(bytes[0], bytes[1], n / 8),
                             plain->differing_bits(bytes[0], bytes[1], n / 8));
        }
    }
}

static void fill(enum vector_type type, void *vector)
{
    for (size_t i = 0; i < DIMENSION; i++)
        assert_true(vector_element_set(type, vector, i, (double)random_below(100) - (type == VECTOR_UINT8 ? 0 : 50)));
}

static void distances_follow_their_definitions(void **state UNUSED)
{
    random_seed(2);
    for (enum vector_type type = VECTOR_FLOAT32; type <= VECTOR_UINT8; type++) {
        double a[DIMENSION];
        double b[DIMENSION];
        fill(type, a);
        fill(type, b);
        double dot = 0;
        double squares[2] = { 0 };
        for (size_t i = 0; i < DIMENSION; i++) {
            dot += vector_element_get(type, a, i) * vector_element_get(type, b, i);
            squares[0] += pow(vector_element_get(type, a, i), 2);
            squares[1] += pow(vector_element_get(type, b, i), 2);
        }
        const double expected[] = { squares[0] + squares[1] - 2 * dot, 1 - dot,
                                    1 - dot / sqrt(squares[0] * squares[1]) };
        for (enum vector_metric metric = VECTOR_L2; metric <= VECTOR_COSINE; metric++) {
            struct vector_index *index = vector_index_new(&(struct vector_config){ type, metric, DIMENSION });
            uint32_t id = vector_index_add(index, a, 7);
            struct vector_query *query = vector_query_new(index, b);
            assert_true(fabs(vector_query_distance(query, id) - expected[metric]) < 1e-5);
            assert_true(vector_index_holds(index, id, a) && !vector_index_holds(index, id, b));
            vector_query_free(query);
            vector_index_free(index);
        }
    }
}

static bool is_even(void *context UNUSED, uint64_t label)
{
    return label % 2 == 0;
}

/* The share of the exact hits that the graph finds. */
static double recall(struct vector_index *index, struct vector_search search)
{
    size_t found = 0;
    size_t wanted = 0;
    for (int round = 0; round < 50; round++) {
        float vector[DIMENSION];
        fill(VECTOR_FLOAT32, vector);
        struct vector_query *query = vector_query_new(index, vector);
        vector_hits hits[2] = { 0 };
        for (int exact = 0; exact < 2; exact++) {
            search.is_exact = exact;
            vector_query_search(query, &search, &hits[exact]);
        }
        ARRAY_EACH(hit, &hits[0]) {
            assert_true(hit->distance <= search.radius && (!search.accept || hit->label % 2 == 0));
            found += hit->distance <= ARRAY_LAST(&hits[1]).distance;
        }
        wanted += hits[1].count;
        ARRAY_FREE(&hits[0]);
        ARRAY_FREE(&hits[1]);
        vector_query_free(query);
    }
    assert_true(wanted > 0);
    return (double)found / (double)wanted;
}

static void assert_links_go_both_ways(const struct vector_index *index, uint32_t id)
{
    assert_true(vector_index_links(index, id, 0).count > 0);
    for (unsigned level = 0; level <= vector_index_level(index, id); level++) {
        struct vector_links links = vector_index_links(index, id, level);
        for (size_t i = 0; i < links.count; i++) {
            struct vector_links back = vector_index_links(index, links.ids[i], level);
            size_t matches = 0;
            for (size_t k = 0; k < back.count; k++)
                matches += back.ids[k] == id;
            assert_true(matches == 1 && links.ids[i] != id);
        }
    }
}

static struct vector_index *filled_graph(uint32_t ids[COUNT])
{
    struct vector_index *index =
        vector_index_new(&(struct vector_config){ VECTOR_FLOAT32, VECTOR_L2, DIMENSION, 8, 40 });
    for (size_t i = 0; i < COUNT; i++) {
        float vector[DIMENSION];
        fill(VECTOR_FLOAT32, vector);
        ids[i] = vector_index_add(index, vector, i);
    }
    return index;
}

static void the_graph_stays_good_through_removals(void **state UNUSED)
{
    random_seed(3);
    uint32_t ids[COUNT];
    struct vector_index *index = filled_graph(ids);
    for (size_t step = 0; step < 2 * (size_t)COUNT; step++) {
        float vector[DIMENSION];
        size_t i = random_below(COUNT);
        fill(VECTOR_FLOAT32, vector);
        vector_index_remove(index, ids[i]);
        ids[i] = vector_index_add(index, vector, i);
    }
    for (size_t left = COUNT; left > 1; left--) {
        if (left == COUNT || left == COUNT / 3) {
            for (size_t i = 0; i < left; i++)
                assert_links_go_both_ways(index, ids[i]);
            assert_true(recall(index, (struct vector_search){ 10, INFINITY, 30 }) > 0.95);
            assert_true(recall(index, (struct vector_search){ 10, INFINITY, 30, .accept = is_even }) > 0.95);
            assert_true(recall(index, (struct vector_search){ SIZE_MAX, 9000, 10, 0.01 }) > 0.95);
        }
        vector_index_remove(index, ids[left - 1]);
    }
    vector_index_remove(index, ids[0]);
    assert_int_equal(vector_index_count(index), 0);
    vector_index_free(index);
}

static void a_walk_outlasts_changes(void **state UNUSED)
{
    random_seed(4);
    uint32_t ids[COUNT];
    struct vector_index *index = filled_graph(ids);
    for (int exact = 0; exact < 2; exact++) {
        float vector[DIMENSION];
        fill(VECTOR_FLOAT32, vector);
        struct vector_query *query = vector_query_new(index, vector);
        struct vector_walk *walk =
            vector_walk_new(query, &(struct vector_search){ 20, INFINITY, 100, .is_exact = exact });
        while (vector_walk_step(walk)) {
            size_t i = random_below(COUNT);
            fill(VECTOR_FLOAT32, vector);
            vector_index_remove(index, ids[i]);
            ids[i] = vector_index_add(index, vector, i);
        }
        vector_hits hits = { 0 };
        vector_walk_hits(walk, &hits);
        assert_int_equal(hits.count, 20);
        ARRAY_EACH(hit, &hits)
            assert_true(ids[hit->label] == hit->id && hit->distance == vector_query_distance(query, hit->id));
        ARRAY_FREE(&hits);
        vector_walk_free(walk);
        vector_query_free(query);
    }
    vector_index_free(index);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_set_of_kernels_agrees_with_the_plain_loops),
        cmocka_unit_test(distances_follow_their_definitions),
        cmocka_unit_test(the_graph_stays_good_through_removals),
        cmocka_unit_test(a_walk_outlasts_changes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
