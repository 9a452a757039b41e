/*
 * Sets. A small one is a sorted array of integers or a packed block; a large one is a dict.
 * Members that are handed out are views, which end with the next change to that set.
 */
#pragma once

#include "base/number.h"
#include "value/value.h"

/* An empty set in a form that suits about `expected` members. A wrong guess costs nothing but time. */
struct value set_new(const struct value_env *env, size_t expected);
size_t set_count(const struct value *set);

/* Writes nothing, so it may be used inside a walk of the same set. */
bool set_peek(const struct value *set, struct slice member);
bool set_contains(struct value *set, struct slice member);
/* Each is true if the set changed. */
bool set_add(const struct value_env *env, struct value *set, struct slice member);
/* The member may be a view of this set. */
bool set_remove(struct value *set, struct slice member);

/*
 * Builds a set in linear time from members that ought to be distinct: set_new(), set_load() for each, set_load_end().
 * Either gives false on finding a duplicate, and the set is then fit only for value_free().
 */
bool set_load(const struct value_env *env, struct value *set, struct slice member);
bool set_load_end(const struct value_env *env, const struct value *set);

/* A walk, during which the set must not change. */
struct set_iter {
    struct value set;
    size_t position;
    struct dict_iter entries;
    char digits[INT_TEXT_MAX];
};
void set_iter_start(struct set_iter *iter, const struct value *set);
/* The member is good until the next call. */
bool set_next(struct set_iter *iter, struct slice *member);

/* A visitor must not change the set. */
typedef void set_visitor(void *context, struct slice member);
/* Visits a few members, or all of a small set, and returns the next cursor; 0 starts and ends. */
uint64_t set_scan(const struct value *set, uint64_t cursor, set_visitor *visit, void *context);
/* Visits `count` random members; fewer if they must be `distinct` and run out. */
void set_sample(const struct value *set, size_t count, bool distinct, set_visitor *visit, void *context);
/* Removes `count` random members, at most all, visiting each first. */
void set_pop(struct value *set, size_t count, set_visitor *visit, void *context);
