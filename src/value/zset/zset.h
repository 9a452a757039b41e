/*
 * A sorted set: distinct members, ordered by score and then by their bytes. No score is NaN. Rank 0 is the lowest.
 *
 * A small one is a single packed block, and a large one a tree with a dict, which no removal changes back. A member
 * that is handed out points into the set, and lasts until the set is next changed.
 */
#pragma once

#include "ds/tree.h"
#include "value/value.h"

struct zset_item {
    struct slice member;
    double score;
};

struct value zset_new(void);
/* Says that `count` members are about to be added, so that the set can take its large form at once. */
void zset_expect(const struct value_env *env, struct value *zset, size_t count);
/* For a set that has just been built in the large form. */
void zset_pack_if_small(const struct value_env *env, struct value *zset);
size_t zset_count(const struct value *zset);
bool zset_is_packed(const struct value *zset);

/* Each is false if the member is absent. A walk of the same set may use them, and a scan's visitor may not. */
bool zset_score(const struct value *zset, struct slice member, double *score);
bool zset_rank(const struct value *zset, struct slice member, size_t *rank, double *score);

enum zset_rule {
    ZSET_ONLY_NEW = 1 << 0,
    ZSET_ONLY_EXISTING = 1 << 1,
    ZSET_ONLY_GREATER = 1 << 2, /* these two do not stop a new member */
    ZSET_ONLY_LESS = 1 << 3,
    ZSET_INCREMENT = 1 << 4,
};

enum zset_outcome {
    ZSET_ADDED,
    ZSET_UPDATED,
    ZSET_UNCHANGED, /* it had that score already */
    ZSET_REFUSED,   /* by a rule */
    ZSET_NOT_A_NUMBER,
};

/* Adds the member or changes its score, as the rules allow. With ZSET_INCREMENT, `score` becomes the sum. */
enum zset_outcome zset_update(const struct value_env *env, struct value *zset, struct slice member, double *score,
                              unsigned rules);
/* The same without rules. True if the member is new. */
bool zset_set(const struct value_env *env, struct value *zset, struct slice member, double score);
bool zset_remove(struct value *zset, struct slice member);

/* A run of ranks. */
struct zset_span {
    size_t first;
    size_t count;
};

struct score_range {
    double min, max;
    bool min_excluded, max_excluded;
};

struct lex_bound {
    enum {
        LEX_LOWEST,
        LEX_INCLUDED,
        LEX_EXCLUDED,
        LEX_HIGHEST
    } kind;
    struct slice member;
};

struct zset_span zset_span_all(const struct value *zset);
struct zset_span zset_span_by_score(const struct value *zset, const struct score_range *range);
/* Meant for a set whose scores are all equal; in any other it gives some valid span. */
struct zset_span zset_span_by_lex(const struct value *zset, const struct lex_bound *min, const struct lex_bound *max);
void zset_remove_span(struct value *zset, struct zset_span span);

/* A walk over a span, during which the set must not change. The fields are private. */
struct zset_iter {
    const struct zset_packed *packed;
    size_t left;
    bool reverse;
    size_t rank;
    size_t offset;
    const struct zset_member *member;
    struct tree_cursor cursor;
};
void zset_walk(const struct value *zset, struct zset_span span, bool reverse, struct zset_iter *iter);
bool zset_next(struct zset_iter *iter, struct zset_item *item);
/* The rank must exist. */
struct zset_item zset_at(const struct value *zset, size_t rank);

/* One step of a scan, with the promises of dict_scan(). A packed set is visited whole. */
typedef void zset_visitor(void *context, struct zset_item item);
uint64_t zset_scan(const struct value *zset, uint64_t cursor, zset_visitor *visit, void *context);
