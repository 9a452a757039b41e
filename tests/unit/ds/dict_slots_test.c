/* A dict that is split by slot, against a plain array. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <stdio.h>

#include "base/mem.h"
#include "base/random.h"
#include "base/slot.h"
#include "ds/dict.h"

enum {
    KEYS = 20000
};

struct model_entry {
    struct dict_link link;
    char key[16];
    int64_t deadline;
    bool is_held;
    unsigned visits;
};

static struct slice key_of(const void *entry)
{
    return slice_of(((const struct model_entry *)entry)->key);
}

static int64_t deadline_of(const void *entry)
{
    return ((const struct model_entry *)entry)->deadline;
}

static void count_visit(void *context UNUSED, void *entry)
{
    ((struct model_entry *)entry)->visits++;
}

static void toggle(struct dict *dict, struct model_entry *entry)
{
    dict_prefetch(dict, (struct slice[]){ SLICE("other"), key_of(entry) }, NULL, 2);
    dict_select(dict, 1);
    assert_ptr_equal(dict_find_cached(dict, key_of(entry), true), entry->is_held ? entry : NULL);
    if (entry->is_held)
        assert_ptr_equal(dict_take(dict, key_of(entry)), entry);
    else
        dict_add(dict, entry);
    entry->is_held = !entry->is_held;
}

static void check_slots(const struct dict *dict, const struct model_entry *entries)
{
    size_t *counts = mem_zalloc(SLOT_COUNT * sizeof *counts);
    for (size_t i = 0; i < KEYS; i++)
        counts[slot_of_key(key_of(&entries[i]))] += entries[i].is_held;
    for (unsigned slot = 0; slot < SLOT_COUNT; slot++)
        assert_int_equal(dict_count(dict_of_slot(dict, slot)), counts[slot]);
    mem_free(counts);
}

static void check_draws(struct dict *dict)
{
    size_t tagged = 0;
    for (int i = 0; i < 2000; i++) {
        void *sample[5];
        assert_int_equal(dict_sample(dict, sample, ARRAY_LEN(sample)), ARRAY_LEN(sample));
        assert_true(((struct model_entry *)sample[4])->is_held);
        tagged += ((struct model_entry *)dict_random(dict))->key[0] == '{';
        for (size_t found = dict_sample_timed(dict, sample, ARRAY_LEN(sample)); found > 0; found--)
            assert_true(deadline_of(sample[found - 1]) != NO_DEADLINE);
    }
    assert_in_range(tagged, 850, 1150);
}

static void check_expiry(struct dict *dict, struct model_entry *entries)
{
    for (int64_t now = 0; now < 1000; now += 100) {
        while (dict_earliest(dict) <= now) {
            void *due[4];
            for (size_t count = dict_collect_due(dict, now, due, ARRAY_LEN(due)); count > 0; count--) {
                assert_true(deadline_of(due[count - 1]) <= now);
                toggle(dict, due[count - 1]);
            }
        }
        int64_t earliest = NO_DEADLINE;
        for (size_t i = 0; i < KEYS; i++)
            earliest = entries[i].is_held ? LESSER(earliest, entries[i].deadline) : earliest;
        assert_true(earliest > now);
        assert_int_equal(deadline_of(dict_find_earliest(dict)), earliest);
    }
}

static void test_it_behaves_like_any_dict(void **state UNUSED)
{
    static const struct dict_type type = { .key = key_of, .deadline = deadline_of };
    random_seed(17);
    struct dict_env *env = dict_env_new();
    struct dict *dict = dict_new_by_slot(env, &type, NULL);
    struct model_entry *entries = mem_zalloc(KEYS * sizeof *entries);
    for (unsigned i = 0; i < KEYS; i++) {
        snprintf(entries[i].key, sizeof entries[i].key, i % 2 ? "{tag}%u" : "%u", i);
        entries[i].deadline = i % 3 ? NO_DEADLINE : (int64_t)random_below(1000);
        if (i < KEYS / 4)
            toggle(dict, &entries[i]);
    }
    uint64_t cursor = 0;
    do {
        cursor = dict_scan(dict, cursor, count_visit, NULL);
        for (int i = 0; i < 3; i++)
            toggle(dict, &entries[KEYS / 4 + random_below(KEYS - KEYS / 4)]);
    } while (cursor != 0);
    dict_each(dict, count_visit, NULL);
    for (size_t i = 0; i < KEYS / 4; i++)
        assert_int_equal(entries[i].visits, 2);
    check_slots(dict, entries);
    check_draws(dict);
    check_expiry(dict, entries);
    check_slots(dict, entries);
    dict_free(dict);
    dict_env_free(env);
    mem_free(entries);
}

int main(void)
{
    const struct CMUnitTest tests[] = { cmocka_unit_test(test_it_behaves_like_any_dict) };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
