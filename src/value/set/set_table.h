/*
 * The large form of a set, for set.c only: a dict whose entries are unaligned slab objects.
 *
 *     link 6 | size 1 | [long size 4] | member
 */
#pragma once

#include "value/env.h"

struct dict *set_table_new(const struct value_env *env, size_t expected);
/* True if the member is new. */
bool set_table_add(struct dict *table, struct slice member);
struct slice set_table_member(const void *entry);
size_t set_table_memory(const struct dict *table, size_t samples);
uint64_t set_table_compact(struct dict *table, uint64_t cursor);
