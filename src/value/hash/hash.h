/*
 * Hashes. A small one is a packed block; a large one is a dict. A field may have a deadline, the last millisecond in
 * which it is there. Functions that read hide the fields that are due at `env->gone_until`; the keyspace removes those,
 * and does so before any function here is asked to write.
 *
 * Fields that are handed out are views, which end with the next change. Those put in must not be views of that hash.
 */
#pragma once

#include "base/number.h"
#include "value/value.h"

/* The latest deadline that a field may have, and what to pass for "the one that the field has". */
#define HASH_MAX_DEADLINE ((INT64_C(1) << 48) - 1)
#define HASH_KEEP_DEADLINE INT64_MIN

/* The slices may point at the digits, so pass it by address. */
struct hash_field {
    struct slice name;
    struct slice value;
    int64_t deadline; /* or NO_DEADLINE */
    char name_digits[INT_TEXT_MAX];
    char value_digits[INT_TEXT_MAX];
};

/* An empty hash in a form that suits about `expected` fields. A wrong guess costs nothing but time. */
struct value hash_new(const struct value_env *env, size_t expected);
/* Counts the hidden fields too. */
size_t hash_count(const struct value *hash);
/* No field is due before this. It may be too early; NO_DEADLINE means that no field has a deadline. */
int64_t hash_earliest(const struct value *hash);

bool hash_get(const struct value_env *env, struct value *hash, struct slice name, struct hash_field *field);
/* True if the field is new. */
bool hash_set(const struct value_env *env, struct value *hash, struct slice name, struct slice value, int64_t deadline);
/* The field must exist. NO_DEADLINE removes its deadline. */
void hash_set_deadline(struct value *hash, struct slice name, int64_t deadline);
bool hash_remove(struct value *hash, struct slice name);

/*
 * Builds a hash in linear time from fields that ought to be distinct: hash_new(), hash_load() for each,
 * hash_load_end(). Either gives false on finding a duplicate, and the hash is then fit only for value_free().
 */
bool hash_load(const struct value_env *env, struct value *hash, struct slice name, struct slice value,
               int64_t deadline);
bool hash_load_end(const struct value_env *env, const struct value *hash);

/* A walk, during which the hash must not change. */
struct hash_iter {
    struct value hash;
    int64_t gone_until;
    size_t position;
    struct dict_iter entries;
};
/* Passes over the fields that are due at `gone_until`; INT64_MIN shows them all. */
void hash_iter_start(struct hash_iter *iter, const struct value *hash, int64_t gone_until);
bool hash_next(struct hash_iter *iter, struct hash_field *field);

/* A visitor must not change the hash. */
typedef void hash_visitor(void *context, const struct hash_field *field);
/* Visits a few fields, or all of a small hash, and returns the next cursor; 0 starts and ends. */
uint64_t hash_scan(const struct value_env *env, const struct value *hash, uint64_t cursor, hash_visitor *visit,
                   void *context);
/* Visits `count` random fields; fewer if they must be `distinct` and run out, or if all are hidden. */
void hash_sample(const struct value_env *env, const struct value *hash, size_t count, bool distinct,
                 hash_visitor *visit, void *context);
