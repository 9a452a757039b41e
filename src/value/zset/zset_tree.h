/*
 * The large form of a sorted set: each member is one unaligned slab object, which a dict finds by name and a tree keeps
 * in order. The dict owns the members. Only value/zset*.c include this.
 */
#pragma once

#include "value/zset/zset.h"

enum {
    ZSET_LONG_MEMBER = UINT8_MAX
};

struct __attribute__((packed)) zset_member {
    struct dict_link link;
    double score;
    uint8_t length; /* if ZSET_LONG_MEMBER, the true one is in the next eight bytes */
    char bytes[];
};

struct zset_tree {
    struct dict *members;
    struct tree order;
};

static inline struct slice zset_member_name(const struct zset_member *member)
{
    if (LIKELY(member->length != ZSET_LONG_MEMBER))
        return (struct slice){ member->bytes, member->length };
    size_t length;
    memcpy(&length, member->bytes, sizeof length);
    return (struct slice){ member->bytes + sizeof length, length };
}

/* Sized for `expected` members. */
struct zset_tree *zset_tree_new(struct dict_env *dicts, size_t expected);
void zset_tree_free(struct zset_tree *set);
size_t zset_tree_memory(const struct zset_tree *set, size_t samples);
uint64_t zset_tree_compact(struct zset_tree *set, uint64_t cursor);

size_t zset_tree_rank(const struct zset_tree *set, const struct zset_member *member);
/* How many members have a lower score or name, or also an equal one. */
size_t zset_tree_count_below_score(const struct zset_tree *set, double score, bool or_equal);
size_t zset_tree_count_below_name(const struct zset_tree *set, struct slice name, bool or_equal);

/* The item must be above all the others. */
void zset_tree_append(struct zset_tree *set, struct zset_item item);
/* After dict_locate() found nothing. */
void zset_tree_insert(struct zset_tree *set, const struct dict_place *place, struct zset_item item);
void zset_tree_rescore(struct zset_tree *set, struct zset_member *member, double score);
bool zset_tree_remove(struct zset_tree *set, struct slice name);
void zset_tree_remove_span(struct zset_tree *set, struct zset_span span);
