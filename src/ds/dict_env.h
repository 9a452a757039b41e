/* What all dicts of a server share: the hash secret, the fork rule, and the list of rehashes that are under way. */
#pragma once

#include "base/slice.h"

enum dict_hash {
    DICT_HASH_XXH3,
    DICT_HASH_MURMUR2
};

struct dict_env;

struct dict_env *dict_env_new(void);
/* Its dicts go first. */
void dict_env_free(struct dict_env *env);
/* Only while all its dicts are empty. */
void dict_env_use_hash(struct dict_env *env, enum dict_hash hash);
/* Likewise: derives the secret from this text instead of from chance. */
void dict_env_use_seed(struct dict_env *env, struct slice seed);
uint64_t dict_env_hash(const struct dict_env *env, struct slice key);

/* While a forked child lives, dicts grow late, do not shrink, and migrate only when overloaded. */
void dict_env_set_child(struct dict_env *env, bool alive);
bool dict_env_has_child(const struct dict_env *env);
/* The load at which a dict grows now. */
unsigned dict_env_grow_load(const struct dict_env *env);

/* A dict whose next table would take more than this waits for load 2 (5 with a child), and then only doubles. SIZE_MAX
 * at first. */
void dict_env_set_headroom(struct dict_env *env, size_t bytes);
/* Bytes of the tables that are being migrated away. */
size_t dict_env_rehash_bytes(const struct dict_env *env);
/* Bytes of the smaller table of each dict that has two. */
size_t dict_env_lesser_table_bytes(const struct dict_env *env);

/* Migrates a bounded number of buckets of one unfinished rehash. False if there was nothing that it may do. */
bool dict_env_rehash(struct dict_env *env);

/* Starts a bounded number of the resizes that had to wait for a child or for memory. */
void dict_env_check_sizes(struct dict_env *env);
