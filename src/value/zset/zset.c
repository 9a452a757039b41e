#include "value/zset/zset.h"

#include <math.h>

#include "base/slab.h"
#include "value/zset/zset_packed.h"
#include "value/zset/zset_tree.h"

enum zset_form {
    FORM_PACKED,
    FORM_TREE
};

enum {
    PREFETCH_STEP = 64,
    PREFETCH_BYTES = 4 * PREFETCH_STEP,
};

static struct zset_packed *packed_of(const struct value *zset)
{
    return value_data(zset);
}

static struct zset_tree *tree_of(const struct value *zset)
{
    return value_data(zset);
}

static struct value packed_value(const struct zset_packed *packed)
{
    return value_make(VALUE_ZSET, FORM_PACKED, packed);
}

struct value zset_new(void)
{
    return packed_value(zset_packed_new());
}

bool zset_is_packed(const struct value *zset)
{
    return zset->form == FORM_PACKED;
}

size_t zset_count(const struct value *zset)
{
    return zset_is_packed(zset) ? packed_of(zset)->count : tree_of(zset)->order.count;
}

static void zset_free(struct value *zset)
{
    if (zset_is_packed(zset))
        slab_free(packed_of(zset), packed_of(zset)->size);
    else
        zset_tree_free(tree_of(zset));
}

static struct value copy_as_tree(const struct value_env *env, const struct value *zset, size_t expected)
{
    struct zset_tree *set = zset_tree_new(env->dicts, GREATER(expected, zset_count(zset)));
    struct zset_iter iter;
    zset_walk(zset, zset_span_all(zset), false, &iter);
    for (struct zset_item item; zset_next(&iter, &item);)
        zset_tree_append(set, item);
    return value_make(VALUE_ZSET, FORM_TREE, set);
}

static void unpack(const struct value_env *env, struct value *zset, size_t expected)
{
    struct value tree = copy_as_tree(env, zset, expected);
    zset_free(zset);
    *zset = tree;
}

static bool fits_packed(const struct value_env *env, size_t count, size_t member_length)
{
    return count <= LESSER((size_t)env->options.zset_max_entries, (size_t)ZSET_PACKED_MAX_COUNT) &&
           member_length <= LESSER((size_t)env->options.zset_max_value, (size_t)ZSET_PACKED_MAX_MEMBER);
}

void zset_expect(const struct value_env *env, struct value *zset, size_t count)
{
    if (zset_is_packed(zset) && !fits_packed(env, count, 0))
        unpack(env, zset, count);
}

void zset_pack_if_small(const struct value_env *env, struct value *zset)
{
    if (zset_is_packed(zset) || !fits_packed(env, zset_count(zset), 0))
        return;
    struct value small = zset_new();
    struct zset_iter iter;
    zset_walk(zset, zset_span_all(zset), false, &iter);
    for (struct zset_item item; zset_next(&iter, &item);) {
        if (!fits_packed(env, 0, item.member.len)) {
            zset_free(&small);
            return;
        }
        small = packed_value(zset_packed_insert(packed_of(&small), item));
    }
    zset_free(zset);
    *zset = small;
}

bool zset_rank(const struct value *zset, struct slice member, size_t *rank, double *score)
{
    if (zset_is_packed(zset)) {
        struct zset_spot spot;
        if (!zset_packed_find(packed_of(zset), member, &spot))
            return false;
        *score = zset_packed_score(packed_of(zset), spot.rank);
        if (rank)
            *rank = spot.rank;
        return true;
    }
    const struct zset_member *found = dict_find(tree_of(zset)->members, member);
    if (!found)
        return false;
    *score = found->score;
    if (rank)
        *rank = zset_tree_rank(tree_of(zset), found);
    return true;
}

bool zset_score(const struct value *zset, struct slice member, double *score)
{
    return zset_rank(zset, member, NULL, score);
}

/* What the rules make of a new score for a member that exists. */
static enum zset_outcome judge_update(double old, double *score, unsigned rules)
{
    if (rules & ZSET_ONLY_NEW)
        return ZSET_REFUSED;
    if (rules & ZSET_INCREMENT)
        *score += old;
    if (isnan(*score))
        return ZSET_NOT_A_NUMBER;
    if (((rules & ZSET_ONLY_GREATER) && *score <= old) || ((rules & ZSET_ONLY_LESS) && *score >= old))
        return ZSET_REFUSED;
    return *score == old ? ZSET_UNCHANGED : ZSET_UPDATED;
}

static enum zset_outcome update_tree(struct zset_tree *set, struct slice name, double *score, unsigned rules)
{
    struct dict_place place;
    struct zset_member *member = dict_locate(set->members, name, &place);
    if (member) {
        enum zset_outcome outcome = judge_update(member->score, score, rules);
        if (outcome == ZSET_UPDATED)
            zset_tree_rescore(set, member, *score);
        return outcome;
    }
    if (rules & ZSET_ONLY_EXISTING)
        return ZSET_REFUSED;
    zset_tree_insert(set, &place, (struct zset_item){ name, *score });
    return ZSET_ADDED;
}

enum zset_outcome zset_update(const struct value_env *env, struct value *zset, struct slice member, double *score,
                              unsigned rules)
{
    if (!zset_is_packed(zset))
        return update_tree(tree_of(zset), member, score, rules);

    struct zset_packed *packed = packed_of(zset);
    struct zset_spot spot;
    if (zset_packed_find(packed, member, &spot)) {
        enum zset_outcome outcome = judge_update(zset_packed_score(packed, spot.rank), score, rules);
        if (outcome == ZSET_UPDATED)
            *zset = packed_value(zset_packed_rescore(packed, spot, (struct zset_item){ member, *score }));
        return outcome;
    }
    if (rules & ZSET_ONLY_EXISTING)
        return ZSET_REFUSED;
    if (!fits_packed(env, packed->count + 1U, member.len)) {
        unpack(env, zset, packed->count + 1U);
        return update_tree(tree_of(zset), member, score, rules);
    }
    *zset = packed_value(zset_packed_insert(packed, (struct zset_item){ member, *score }));
    return ZSET_ADDED;
}

bool zset_set(const struct value_env *env, struct value *zset, struct slice member, double score)
{
    return zset_update(env, zset, member, &score, 0) == ZSET_ADDED;
}

bool zset_remove(struct value *zset, struct slice member)
{
    if (!zset_is_packed(zset))
        return zset_tree_remove(tree_of(zset), member);
    struct zset_spot spot;
    if (!zset_packed_find(packed_of(zset), member, &spot))
        return false;
    *zset = packed_value(zset_packed_remove(packed_of(zset), spot, 1));
    return true;
}

static struct zset_span span_between(size_t first, size_t end)
{
    return (struct zset_span){ first, end > first ? end - first : 0 };
}

struct zset_span zset_span_all(const struct value *zset)
{
    return span_between(0, zset_count(zset));
}

static size_t count_below_score(const struct value *zset, double score, bool or_equal)
{
    return zset_is_packed(zset) ? zset_packed_count_below(packed_of(zset), score, or_equal)
                                : zset_tree_count_below_score(tree_of(zset), score, or_equal);
}

struct zset_span zset_span_by_score(const struct value *zset, const struct score_range *range)
{
    return span_between(count_below_score(zset, range->min, range->min_excluded),
                        count_below_score(zset, range->max, !range->max_excluded));
}

/* The first rank, not before `from`, whose member is not below the bound. */
static size_t rank_at_bound(const struct value *zset, size_t from, const struct lex_bound *bound, bool or_equal)
{
    if (bound->kind == LEX_LOWEST)
        return from;
    if (bound->kind == LEX_HIGHEST)
        return zset_count(zset);
    if (!zset_is_packed(zset))
        return zset_tree_count_below_name(tree_of(zset), bound->member, or_equal);
    struct zset_iter iter;
    struct zset_item item;
    zset_walk(zset, span_between(from, zset_count(zset)), false, &iter);
    while (zset_next(&iter, &item) && slice_compare(item.member, bound->member) < (int)or_equal)
        from++;
    return from;
}

struct zset_span zset_span_by_lex(const struct value *zset, const struct lex_bound *min, const struct lex_bound *max)
{
    size_t first = rank_at_bound(zset, 0, min, min->kind == LEX_EXCLUDED);
    return span_between(first, rank_at_bound(zset, first, max, max->kind == LEX_INCLUDED));
}

void zset_remove_span(struct value *zset, struct zset_span span)
{
    if (span.count == 0)
        return;
    if (!zset_is_packed(zset)) {
        zset_tree_remove_span(tree_of(zset), span);
        return;
    }
    struct zset_packed *packed = packed_of(zset);
    *zset = packed_value(zset_packed_remove(packed, zset_packed_spot(packed, span.first), span.count));
}

void zset_walk(const struct value *zset, struct zset_span span, bool reverse, struct zset_iter *iter)
{
    iter->left = span.count;
    iter->reverse = reverse;
    iter->packed = NULL;
    iter->member = NULL;
    if (span.count == 0)
        return;
    if (zset_is_packed(zset)) {
        iter->packed = packed_of(zset);
        iter->rank = span.first + (reverse ? span.count : 0);
        iter->offset = zset_packed_spot(iter->packed, iter->rank).offset;
    } else {
        size_t rank = span.first + (reverse ? span.count - 1 : 0);
        iter->member = tree_seek_rank(&tree_of(zset)->order, rank, &iter->cursor);
    }
}

static struct zset_item next_packed(struct zset_iter *iter)
{
    const uint8_t *lengths = zset_packed_lengths(iter->packed);
    if (iter->reverse)
        iter->offset -= lengths[--iter->rank];
    struct zset_spot spot = { iter->rank, iter->offset };
    if (!iter->reverse)
        iter->offset += lengths[iter->rank++];
    return (struct zset_item){ zset_packed_member(iter->packed, spot), zset_packed_score(iter->packed, spot.rank) };
}

static struct zset_item member_item(const struct zset_member *member)
{
    return (struct zset_item){ zset_member_name(member), member->score };
}

bool zset_next(struct zset_iter *iter, struct zset_item *item)
{
    if (iter->left == 0)
        return false;
    iter->left--;
    if (!iter->member) {
        *item = next_packed(iter);
        return true;
    }
    *item = member_item(iter->member);
    iter->member = iter->reverse ? tree_previous(&iter->cursor) : tree_next(&iter->cursor);
    prefetch(iter->member);
    return true;
}

struct zset_item zset_at(const struct value *zset, size_t rank)
{
    struct zset_iter iter;
    struct zset_item item = { 0 };
    zset_walk(zset, (struct zset_span){ rank, 1 }, false, &iter);
    zset_next(&iter, &item);
    return item;
}

struct scan_relay {
    zset_visitor *visit;
    void *context;
};

static void relay_member(void *context, void *member)
{
    const struct scan_relay *relay = context;
    relay->visit(relay->context, member_item(member));
}

uint64_t zset_scan(const struct value *zset, uint64_t cursor, zset_visitor *visit, void *context)
{
    if (!zset_is_packed(zset))
        return dict_scan(tree_of(zset)->members, cursor, relay_member, &(struct scan_relay){ visit, context });
    struct zset_iter iter;
    zset_walk(zset, zset_span_all(zset), false, &iter);
    for (struct zset_item item; zset_next(&iter, &item);)
        visit(context, item);
    return 0;
}

static struct value zset_copy(const struct value_env *env, const struct value *zset)
{
    if (!zset_is_packed(zset))
        return copy_as_tree(env, zset, 0);
    const struct zset_packed *packed = packed_of(zset);
    return packed_value(memcpy(slab_alloc(packed->size), packed, packed->size));
}

static size_t zset_blocks(const struct value *zset)
{
    return zset_is_packed(zset) ? 1 : zset_count(zset);
}

static size_t zset_memory(const struct value *zset, size_t samples)
{
    return zset_is_packed(zset) ? slab_good_size(packed_of(zset)->size) : zset_tree_memory(tree_of(zset), samples);
}

static const char *zset_encoding(const struct value *zset)
{
    return zset_is_packed(zset) ? "listpack" : "skiplist";
}

static uint64_t zset_compact(struct value *zset, uint64_t cursor)
{
    if (!zset_is_packed(zset))
        return zset_tree_compact(tree_of(zset), cursor);
    *zset = packed_value(slab_compact(packed_of(zset), packed_of(zset)->size));
    return 0;
}

static void zset_prefetch(const struct value *zset)
{
    if (!zset_is_packed(zset)) {
        prefetch(tree_of(zset)->members);
        return;
    }
    const struct zset_packed *packed = packed_of(zset);
    size_t size = LESSER(packed->size, (size_t)PREFETCH_BYTES);
    for (size_t offset = PREFETCH_STEP; offset < size; offset += PREFETCH_STEP)
        prefetch((const char *)packed + offset);
    prefetch((const char *)packed + size - 1);
}

static const struct dict *zset_member_dict(const struct value *zset)
{
    return zset_is_packed(zset) ? NULL : tree_of(zset)->members;
}

VALUE_KIND(zset, "zset", .prefetch = zset_prefetch, .members = zset_member_dict);
