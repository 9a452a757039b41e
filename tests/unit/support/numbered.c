#include "support/numbered.h"

#include "base/mem.h"
#include "base/murmur.h"
#include "support/collections.h"

struct slice numbered_key(const uint32_t *number)
{
    return (struct slice){ (const char *)number, sizeof *number };
}

struct numbered *numbered_new(uint32_t number, int64_t deadline)
{
    struct numbered *entry = mem_alloc(sizeof *entry);
    *entry = (struct numbered){ .number = number, .deadline = deadline };
    return entry;
}

static struct slice key_of(const void *entry)
{
    return numbered_key(&((const struct numbered *)entry)->number);
}

static uint64_t fixed_hash(const struct dict_env *env UNUSED, struct slice key)
{
    return murmur2_64(key, 1);
}

static void *copy_entry(const void *entry, void *owner UNUSED)
{
    const struct numbered *original = entry;
    return numbered_new(original->number, original->deadline);
}

static void free_entry(void *entry, void *owner UNUSED)
{
    mem_free(entry);
}

static int64_t deadline_of(const void *entry)
{
    return ((const struct numbered *)entry)->deadline;
}

int numbered_open(void **state)
{
    static const struct dict_type type = {
        .key = key_of, .hash = fixed_hash, .copy = copy_entry, .free = free_entry, .deadline = deadline_of
    };
    struct fixture *fixture = MEM_NEW(struct fixture);
    fixture->env = dict_env_new();
    fixture->dict = dict_new(fixture->env, &type, NULL);
    *state = fixture;
    return 0;
}

int numbered_close(void **state)
{
    struct fixture *fixture = *state;
    dict_free(fixture->dict);
    assert_int_equal(dict_env_rehash_bytes(fixture->env), 0);
    assert_int_equal(dict_env_lesser_table_bytes(fixture->env), 0);
    dict_env_free(fixture->env);
    mem_free(fixture);
    return 0;
}

void numbered_add(struct dict *dict, uint32_t first, uint32_t end)
{
    for (uint32_t number = first; number < end; number++)
        dict_add(dict, numbered_new(number, NO_DEADLINE));
}

void numbered_delete(struct dict *dict, uint32_t first, uint32_t end)
{
    for (uint32_t number = first; number < end; number++)
        assert_true(dict_delete(dict, numbered_key(&number)));
}

void numbered_finish_rehash(struct dict_env *env)
{
    while (dict_env_rehash(env))
        continue;
}
