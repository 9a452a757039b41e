#include "search/doc_set.h"

#include "base/mem.h"
#include "support/collections.h"

enum {
    ID_COUNT = 3 << 16
};

struct modelled {
    struct doc_set set;
    bool has[ID_COUNT];
};

static void assert_agrees(const struct modelled *model)
{
    uint32_t count = 0;
    uint32_t next = doc_set_next(&model->set, 0);
    for (uint32_t id = 0; id < ID_COUNT; id++) {
        if (doc_set_has(&model->set, id) != model->has[id] || (next == id) != model->has[id])
            fail_msg("id %u", id);
        count += model->has[id];
        next = next == id ? doc_set_next(&model->set, id + 1) : next;
    }
    assert_int_equal(next, NO_DOC);
    assert_int_equal(model->set.count, count);
}

static void change(struct modelled *model, uint32_t id, bool adding)
{
    if ((adding ? doc_set_add : doc_set_remove)(&model->set, id) != (model->has[id] != adding))
        fail_msg("id %u", id);
    model->has[id] = adding;
}

static struct modelled *random_set(size_t size)
{
    struct modelled *model = MEM_NEW(struct modelled);
    uint64_t spread = random_below(2) ? ID_COUNT : ID_COUNT / 2;
    for (size_t i = 0; i < size; i++)
        change(model, (uint32_t)random_below(spread), true);
    return model;
}

static void free_model(struct modelled *model)
{
    doc_set_clear(&model->set);
    mem_free(model);
}

static void a_set_grows_and_shrinks_through_every_form(void **state UNUSED)
{
    random_seed(1);
    struct modelled *model = random_set(30000);
    for (uint32_t stride = 8; stride > 0; stride /= 2) {
        assert_agrees(model);
        for (uint32_t id = 0; id < ID_COUNT; id += stride)
            change(model, id, false);
    }
    assert_int_equal(doc_set_memory(&model->set), 0);
    for (size_t i = 0; i < 200; i++)
        change(model, (uint32_t)random_below(4) * 50000, random_below(2));
    assert_agrees(model);
    free_model(model);
}

static void sets_of_any_sizes_combine(void **state UNUSED)
{
    random_seed(2);
    const size_t sizes[] = { 0, 2, 100, 2000, 30000 };
    void (*const operations[])(struct doc_set *, const struct doc_set *) = { doc_set_unite, doc_set_intersect,
                                                                             doc_set_subtract };
    for (size_t round = 0; round < ARRAY_LEN(sizes) * ARRAY_LEN(sizes) * 3; round++) {
        struct modelled *a = random_set(sizes[round / 3 % ARRAY_LEN(sizes)]);
        struct modelled *b = random_set(sizes[round / 3 / ARRAY_LEN(sizes)]);
        operations[round % 3](&a->set, &b->set);
        for (size_t id = 0; id < ID_COUNT; id++)
            a->has[id] = round % 3 == 0 ? a->has[id] || b->has[id] : a->has[id] && b->has[id] == (round % 3 == 1);
        assert_agrees(a);
        free_model(a);
        free_model(b);
    }
}

static void ids_are_added_in_bulk(void **state UNUSED)
{
    random_seed(3);
    static uint32_t ids[20000];
    for (size_t count = 2; count <= ARRAY_LEN(ids); count *= 10) {
        struct modelled *model = random_set(random_below(1000));
        for (size_t i = 0; i < count; i++)
            model->has[ids[i] = (uint32_t)random_below(ID_COUNT)] = true;
        doc_set_add_all(&model->set, ids, count);
        assert_agrees(model);
        free_model(model);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_set_grows_and_shrinks_through_every_form),
        cmocka_unit_test(sets_of_any_sizes_combine),
        cmocka_unit_test(ids_are_added_in_bulk),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
