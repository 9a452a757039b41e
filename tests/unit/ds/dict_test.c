/* Random calls on a dict and on a plain array, in waves that make it grow and shrink, with a child now and then. */
#include "base/mem.h"
#include "support/collections.h"
#include "support/numbered.h"

enum {
    NUMBERS = 6000,
    WAVES = 12,
    STEPS_PER_WAVE = 15000,
    STEPS_PER_AUDIT = 1000,
    LAST_DEADLINE = 100000
};

struct model {
    struct dict *dict;
    struct numbered *entries[NUMBERS];
    size_t count;
    /* The scan that is under way. */
    uint64_t cursor;
    uint8_t visits[NUMBERS];
    bool was_absent[NUMBERS];
    size_t scans_done;
};

static int64_t any_deadline(void)
{
    return random_below(3) ? NO_DEADLINE : (int64_t)random_below(LAST_DEADLINE);
}

static void put(struct model *model, uint32_t number)
{
    struct dict_place place;
    struct numbered *old = dict_locate(model->dict, numbered_key(&number), &place);
    assert_ptr_equal(old, model->entries[number]);
    if (old && random_below(2)) {
        old->deadline = any_deadline();
        dict_deadline_at(model->dict, &place, old->deadline);
        return;
    }
    struct numbered *entry = model->entries[number] = numbered_new(number, any_deadline());
    if (old) {
        entry->link = old->link;
        mem_free(old);
        dict_replace_at(model->dict, &place, entry);
    } else {
        dict_add_at(model->dict, &place, entry);
        model->count++;
    }
}

static void drop(struct model *model, uint32_t number)
{
    assert_int_equal(dict_delete(model->dict, numbered_key(&number)), model->entries[number] != NULL);
    model->count -= model->entries[number] != NULL;
    model->entries[number] = NULL;
    model->was_absent[number] = true;
}

static void *visit_and_move(void *context, void *entry)
{
    struct model *model = context;
    struct numbered *old = entry;
    assert_ptr_equal(old, model->entries[old->number]);
    model->visits[old->number]++;
    struct numbered *moved = model->entries[old->number] = mem_alloc(sizeof *moved);
    *moved = *old;
    mem_free(old);
    return moved;
}

static void scan_on(struct model *model)
{
    model->cursor = dict_relocate(model->dict, model->cursor, visit_and_move, model);
    if (model->cursor != 0)
        return;
    for (size_t number = 0; number < NUMBERS; number++) {
        assert_in_range(model->visits[number], !model->was_absent[number], 1);
        model->visits[number] = 0;
        model->was_absent[number] = !model->entries[number];
    }
    model->scans_done++;
}

static void assert_held(const struct model *model, const struct numbered *entry)
{
    assert_ptr_equal(entry, model->entries[entry->number]);
}

static void check_walk_and_samples(const struct model *model)
{
    size_t count = 0;
    struct dict_iter iter = { .dict = model->dict };
    for (const struct numbered *entry; (entry = dict_next(&iter)); count++)
        assert_held(model, entry);
    assert_int_equal(count, model->count);

    void *found[16];
    size_t sampled = dict_sample(model->dict, found, ARRAY_LEN(found));
    assert_int_equal(sampled, LESSER(count, ARRAY_LEN(found)));
    for (size_t i = 0; i < sampled; i++)
        assert_held(model, found[i]);
    if (count > 0)
        assert_held(model, dict_random(model->dict));
    for (size_t i = dict_sample_timed(model->dict, found, ARRAY_LEN(found)); i-- > 0;)
        assert_true(((struct numbered *)found[i])->deadline != NO_DEADLINE);
    const struct numbered *earliest = dict_find_earliest(model->dict);
    if (earliest) {
        assert_held(model, earliest);
        assert_true(earliest->deadline != NO_DEADLINE);
    }
}

static void check_prefetch(const struct model *model)
{
    uint32_t numbers[DICT_PREFETCH_MAX];
    struct slice keys[DICT_PREFETCH_MAX];
    for (size_t i = 0; i < DICT_PREFETCH_MAX; i++) {
        numbers[i] = (uint32_t)random_below(NUMBERS);
        keys[i] = numbered_key(&numbers[i]);
    }
    void *const *found = dict_prefetch(model->dict, keys, NULL, DICT_PREFETCH_MAX);
    for (size_t i = 0; i < DICT_PREFETCH_MAX; i++) {
        if (found[i])
            assert_held(model, found[i]);
        if (model->entries[numbers[i]] && dict_shape(model->dict).rehash_index < 0)
            assert_ptr_equal(found[i], model->entries[numbers[i]]);
    }
}

static void expire(struct model *model, int64_t now)
{
    while (dict_earliest(model->dict) <= now) {
        void *due[4];
        for (size_t i = dict_collect_due(model->dict, now, due, ARRAY_LEN(due)); i-- > 0;) {
            const struct numbered *entry = due[i];
            assert_true(entry->deadline <= now);
            drop(model, entry->number);
        }
    }
    for (size_t number = 0; number < NUMBERS; number++)
        assert_true(!model->entries[number] || model->entries[number]->deadline >= dict_earliest(model->dict));
}

static void step(struct model *model, bool rising, uint32_t turn)
{
    uint32_t number = (uint32_t)random_below(NUMBERS);
    if (random_below(100) < (rising ? 70 : 2))
        put(model, number);
    else if (!rising)
        drop(model, turn % NUMBERS);
    assert_ptr_equal(dict_find(model->dict, numbered_key(&number)), model->entries[number]);
    assert_int_equal(dict_count(model->dict), model->count);
    scan_on(model);
}

static void it_agrees_with_an_array(void **state)
{
    struct fixture *fixture = *state;
    static struct model model;
    model.dict = fixture->dict;
    memset(model.was_absent, true, sizeof model.was_absent);
    random_seed(1);
    size_t fewest_buckets = SIZE_MAX;
    for (uint32_t turn = 0; turn < WAVES * STEPS_PER_WAVE; turn++) {
        step(&model, turn / STEPS_PER_WAVE % 2 == 0, turn);
        if (turn > STEPS_PER_WAVE)
            fewest_buckets = LESSER(fewest_buckets, dict_shape(model.dict).buckets[0]);
        if (turn % STEPS_PER_AUDIT != 0)
            continue;
        check_walk_and_samples(&model);
        check_prefetch(&model);
        expire(&model, (int64_t)random_below(LAST_DEADLINE / 10));
        dict_env_set_child(fixture->env, random_below(4) == 0);
        dict_env_check_sizes(fixture->env);
    }
    assert_true(model.scans_done > WAVES);
    assert_true(fewest_buckets <= 1024);
}

static void a_clone_has_entries_of_its_own(void **state)
{
    struct dict *dict = ((struct fixture *)*state)->dict;
    numbered_add(dict, 0, 65);
    struct dict *clone = dict_clone(dict, NULL);
    numbered_delete(dict, 0, 65);
    assert_int_equal(dict_count(clone), 65);
    numbered_delete(clone, 0, 65);
    dict_free(clone);
}

static void the_hash_is_keyed_by_a_secret(void **state UNUSED)
{
    for (enum dict_hash hash = DICT_HASH_XXH3; hash <= DICT_HASH_MURMUR2; hash++) {
        struct dict_env *envs[] = { dict_env_new(), dict_env_new() };
        dict_env_use_hash(envs[0], hash);
        dict_env_use_hash(envs[1], hash);
        assert_int_equal(dict_env_hash(envs[0], SLICE("key")), dict_env_hash(envs[0], SLICE("key")));
        assert_int_not_equal(dict_env_hash(envs[0], SLICE("key")), dict_env_hash(envs[1], SLICE("key")));
        dict_env_free(envs[0]);
        dict_env_free(envs[1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(it_agrees_with_an_array, numbered_open, numbered_close),
        cmocka_unit_test_setup_teardown(a_clone_has_entries_of_its_own, numbered_open, numbered_close),
        cmocka_unit_test(the_hash_is_keyed_by_a_secret),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
