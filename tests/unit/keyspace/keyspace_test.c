/* The keyspace against a plain array, with prefetching, expiry, eviction and compaction in between. */
#include "base/number.h"
#include "base/slab.h"
#include "keyspace/db.h"
#include "keyspace/evict.h"
#include "support/collections.h"

enum {
    KEYS = 3000,
    DBS = 2,
    LONGEST = 700,
    WINDOW = 16,
    START_MS = 1000 * 1000
};

struct expected {
    bool exists;
    size_t size;
    char fill;
    int64_t deadline;
};

static struct world {
    struct registry *registry;
    struct dict_env *dicts;
    struct keyspace *keyspace;
    struct eviction *eviction;
    struct keyspace_listener listener;
    int64_t now;
    struct expected keys[DBS][KEYS];
    char names[KEYS][INT_TEXT_MAX];
    struct slice key[KEYS];
    size_t removed_unasked;
} world;

static struct db *db_at(int db)
{
    return keyspace_db(world.keyspace, db);
}

/* Expiry and eviction must report each key that they remove, once, and expiry no key early. */
static void on_change(void *owner UNUSED, const struct change *change)
{
    if (change->event != EVENT_EXPIRED && change->event != EVENT_EVICTED)
        return;
    int64_t number;
    assert_true(parse_int(change->key, &number));
    struct expected *expected = &world.keys[change->db][number];
    assert_true(expected->exists);
    assert_true(change->event == EVENT_EVICTED || expected->deadline < world.now);
    expected->exists = false;
    world.removed_unasked++;
}

static void advance(int64_t milliseconds)
{
    world.now += milliseconds;
    keyspace_set_time(world.keyspace, world.now, EXPIRY_REMOVE);
}

static int open_world(void **state UNUSED)
{
    world = (struct world){ .registry = registry_new(), .dicts = dict_env_new(), .listener = { .changed = on_change } };
    world.keyspace = keyspace_new(world.registry, world.dicts);
    world.eviction = eviction_new(world.registry, world.keyspace);
    keyspace_start(world.keyspace);
    keyspace_listen(world.keyspace, &world.listener);
    for (int number = 0; number < KEYS; number++)
        world.key[number] = format_int(world.names[number], number);
    advance(START_MS);
    random_seed(1);
    return 0;
}

static int close_world(void **state UNUSED)
{
    keyspace_unlisten(&world.listener);
    eviction_free(world.eviction);
    keyspace_free(world.keyspace);
    dict_env_free(world.dicts);
    registry_free(world.registry);
    return 0;
}

static void use_policy(const char *policy)
{
    struct setting *setting = registry_find_setting(world.registry, SLICE("maxmemory-policy"));
    assert_true(setting_store(setting, slice_of(policy), &(struct buf){ 0 }));
    eviction_start(world.eviction);
}

static void store(int db, size_t number, size_t size, int64_t deadline)
{
    char bytes[SLAB_MAX];
    char fill = (char)random_below(100);
    db_set_string(db_at(db), world.key[number], (struct slice){ memset(bytes, fill, size), size }, deadline);
    world.keys[db][number] = (struct expected){ true, size, fill, deadline };
}

static struct entry *find_and_check(int db, size_t number)
{
    struct entry *entry = db_find(db_at(db), world.key[number], LOOKUP_READ);
    const struct expected *expected = &world.keys[db][number];
    assert_int_equal(entry != NULL, expected->exists);
    if (!entry)
        return NULL;
    struct slice value = entry_string(entry);
    assert_true(slice_equal(entry_key(entry), world.key[number]));
    assert_true(entry_deadline(entry) == expected->deadline && expected->deadline >= world.now);
    assert_int_equal(value.len, expected->size);
    assert_true(value.len == 0 || (value.ptr[0] == expected->fill && value.ptr[value.len - 1] == expected->fill));
    return entry;
}

static void check_everything(void)
{
    for (int db = 0; db < DBS; db++) {
        size_t count = 0;
        size_t with_deadline = 0;
        for (size_t number = 0; number < KEYS; number++) {
            const struct entry *entry = find_and_check(db, number);
            count += entry != NULL;
            with_deadline += entry && entry->has_deadline;
        }
        assert_int_equal(db_count(db_at(db)), count);
        assert_int_equal(db_count_with_deadline(db_at(db)), with_deadline);
    }
}

static int64_t random_deadline(void)
{
    return random_below(2) ? NO_DEADLINE : world.now + (int64_t)random_below(500);
}

static void change_a_key(int db, size_t number)
{
    struct expected *expected = &world.keys[db][number];
    uint64_t choice = random_below(8);
    if (choice < 4) {
        store(db, number, choice < 2 ? expected->size : random_below(LONGEST), random_deadline());
        return;
    }
    struct entry *entry = find_and_check(db, number);
    if (entry && choice == 4) {
        expected->deadline = random_deadline();
        db_set_deadline(db_at(db), entry, expected->deadline);
    } else if (entry && choice == 5) {
        db_move(db_at(db), entry, db_at(!db), world.key[number]);
        world.keys[!db][number] = *expected;
        expected->exists = false;
    } else if (choice == 6) {
        assert_int_equal(db_delete(db_at(db), world.key[number]), expected->exists);
        expected->exists = false;
    }
}

static void change_the_whole(void)
{
    uint64_t choice = random_below(3000);
    if (choice == 0) {
        keyspace_flush(world.keyspace, 0);
        memset(world.keys[0], 0, sizeof world.keys[0]);
    } else if (choice < 10) {
        keyspace_swap(world.keyspace, 0, 1);
        for (size_t number = 0; number < KEYS; number++) {
            struct expected held = world.keys[0][number];
            world.keys[0][number] = world.keys[1][number];
            world.keys[1][number] = held;
        }
    } else if (choice < 60) {
        eviction_remove_one(world.eviction);
    } else if (choice < 120) {
        advance(1);
        keyspace_expire_some(world.keyspace);
    }
}

/* Keys repeat within a window, so most prefetched entries are replaced or removed before their slot is selected. */
static void no_lookup_meets_a_stale_entry(void **state UNUSED)
{
    use_policy("allkeys-random");
    for (int round = 0; round < 6000; round++) {
        size_t numbers[WINDOW];
        struct slice keys[WINDOW];
        size_t base = random_below(KEYS - WINDOW);
        for (size_t i = 0; i < WINDOW; i++) {
            numbers[i] = base + random_below(WINDOW / 2);
            keys[i] = world.key[numbers[i]];
        }
        int db = (int)random_below(DBS);
        db_prefetch(db_at(db), keys, WINDOW);
        for (size_t i = 0; i < WINDOW; i++) {
            db = random_below(20) ? db : !db;
            db_select(db_at(db), random_below(10) ? i : random_below(2 * (uint64_t)DICT_PREFETCH_MAX));
            change_the_whole();
            change_a_key(db, numbers[i]);
        }
    }
    check_everything();
    assert_true(world.removed_unasked > 1000);
}

static void background_expiry_removes_exactly_the_due_keys(void **state UNUSED)
{
    for (size_t number = 0; number < KEYS; number++)
        store((int)number % DBS, number, 10, world.now + (int64_t)number);
    for (size_t passed = 500; passed <= KEYS; passed += 500) {
        advance(500);
        while (keyspace_expire_some(world.keyspace))
            continue;
        assert_int_equal(keyspace_key_count(world.keyspace), KEYS - passed);
    }
}

static void volatile_policies_remove_every_key_with_a_deadline_and_no_other(void **state UNUSED)
{
    const char *policies[] = { "volatile-lru", "volatile-lfu", "volatile-lrm", "volatile-random", "volatile-ttl" };
    for (size_t i = 0; i < ARRAY_LEN(policies); i++) {
        use_policy(policies[i]);
        for (size_t number = 0; number < KEYS; number++)
            store((int)number % DBS, number, 10, number % 3 ? NO_DEADLINE : world.now + (int64_t)number);
        while (eviction_remove_one(world.eviction))
            continue;
        for (size_t number = 0; number < KEYS; number++)
            assert_int_equal(world.keys[number % DBS][number].exists, number % 3 != 0);
        check_everything();
    }
}

static void a_stage_is_unseen_until_it_is_committed(void **state UNUSED)
{
    store(0, 1, 10, NO_DEADLINE);
    for (int commits = 0; commits <= 1; commits++) {
        struct stage *stage = keyspace_stage(world.keyspace);
        assert_non_null(db_load_string(stage_db(stage, 0), world.key[2], SLICE(""), NO_DEADLINE));
        assert_null(db_load_string(stage_db(stage, 0), world.key[2], SLICE("again"), NO_DEADLINE));
        check_everything();
        (commits ? stage_commit : stage_discard)(stage);
    }
    world.keys[0][1].exists = false;
    world.keys[0][2] = (struct expected){ .exists = true, .deadline = NO_DEADLINE };
    check_everything();
}

static void compaction_ends_with_few_holes_and_the_same_values(void **state UNUSED)
{
#ifdef FERRY_SANITIZE
    skip();
#endif
    for (size_t number = 0; number < KEYS; number++)
        store(0, number, 3000, NO_DEADLINE);
    for (size_t number = 0; number < KEYS; number++)
        world.keys[0][number].exists = number % 3 == 0 || !db_delete(db_at(0), world.key[number]);
    size_t holes = slab_usage().holes;
    db_prefetch(db_at(0), world.key, DICT_PREFETCH_MAX);
    while (keyspace_compact_some(world.keyspace))
        continue;
    assert_true(holes - slab_usage().holes > KEYS / 2 * (size_t)3000);
    for (size_t number = 0; number < DICT_PREFETCH_MAX; number++) {
        db_select(db_at(0), number);
        find_and_check(0, number);
    }
    check_everything();
}

#define WORLD_TEST(test) cmocka_unit_test_setup_teardown(test, open_world, close_world)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WORLD_TEST(compaction_ends_with_few_holes_and_the_same_values),
        WORLD_TEST(no_lookup_meets_a_stale_entry),
        WORLD_TEST(background_expiry_removes_exactly_the_due_keys),
        WORLD_TEST(volatile_policies_remove_every_key_with_a_deadline_and_no_other),
        WORLD_TEST(a_stage_is_unseen_until_it_is_committed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
