#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/mem.h"
#include "base/murmur.h"
#include "base/random.h"
#include "ds/dict_internal.h"

_Static_assert(DICT_SECRET_SIZE >= XXH3_SECRET_SIZE_MIN, "XXH3 needs a longer secret");

struct dict_env *dict_env_new(void)
{
    struct dict_env *env = MEM_NEW(struct dict_env);
    random_secret(env->secret, sizeof env->secret);
    env->headroom = SIZE_MAX;
    ring_init(&env->rehashing);
    ring_init(&env->postponed);
    return env;
}

void dict_env_free(struct dict_env *env)
{
    mem_free(env);
}

void dict_env_use_seed(struct dict_env *env, struct slice seed)
{
    XXH3_generateSecret(env->secret, sizeof env->secret, seed.ptr, seed.len);
}

void dict_env_use_hash(struct dict_env *env, enum dict_hash hash)
{
    env->hash = hash;
}

static NOINLINE uint64_t murmur2(const struct dict_env *env, struct slice key)
{
    uint64_t seed;
    memcpy(&seed, env->secret, sizeof seed);
    return murmur2_64(key, seed);
}

uint64_t dict_env_hash(const struct dict_env *env, struct slice key)
{
    if (UNLIKELY(env->hash == DICT_HASH_MURMUR2))
        return murmur2(env, key);
    return XXH3_64bits_withSecret(key.ptr, key.len, env->secret, sizeof env->secret);
}

void dict_env_set_child(struct dict_env *env, bool alive)
{
    env->has_child = alive;
}

bool dict_env_has_child(const struct dict_env *env)
{
    return env->has_child;
}

void dict_env_set_headroom(struct dict_env *env, size_t bytes)
{
    env->headroom = bytes;
}

size_t dict_env_rehash_bytes(const struct dict_env *env)
{
    return env->rehash_bytes;
}

size_t dict_env_lesser_table_bytes(const struct dict_env *env)
{
    return env->lesser_table_bytes;
}
