/*
 * The large form of a hash, for hash.c only: a dict whose entries are unaligned slab objects, indexed by deadline.
 * The dict's tally counts the fields that have one.
 *
 *     link 6 | name size 1 | value size 1 | [long name size 4] | name | [long value size 4] | value | [deadline 8]
 */
#pragma once

#include "value/hash/hash.h"

struct dict *hash_table_new(const struct value_env *env, size_t expected);
void hash_table_read(const void *entry, struct hash_field *field);
int64_t hash_table_deadline(const void *entry);
/* True if the field is new. */
bool hash_table_set(struct dict *table, struct slice name, struct slice value, int64_t deadline);
void hash_table_set_deadline(struct dict *table, struct slice name, int64_t deadline);
bool hash_table_remove(struct dict *table, struct slice name);
/* NO_DEADLINE exactly if no field has one. Otherwise it may be too early. */
int64_t hash_table_earliest(const struct dict *table);
size_t hash_table_remove_due(struct dict *table, int64_t now, size_t limit,
                             void (*removing)(void *context, struct slice name), void *context);
size_t hash_table_memory(const struct dict *table, size_t samples);
uint64_t hash_table_compact(struct dict *table, uint64_t cursor);
