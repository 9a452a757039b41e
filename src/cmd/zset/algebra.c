#include "cmd/zset/algebra.h"

#include <math.h>
#include <stdlib.h>

#include "value/set/set.h"

enum {
    /* About how many lookups cost as much as one insertion. */
    LOOKUPS_PER_INSERT = 4
};

struct operand_iter {
    const struct operand *operand;
    union {
        struct zset_iter sorted;
        struct set_iter plain;
    };
};

static void operand_walk(const struct operand *operand, struct operand_iter *iter)
{
    iter->operand = operand;
    if (operand->count == 0)
        return;
    if (operand->value.type == VALUE_SET)
        set_iter_start(&iter->plain, &operand->value);
    else
        zset_walk(&operand->value, zset_span_all(&operand->value), false, &iter->sorted);
}

static bool operand_next(struct operand_iter *iter, struct zset_item *item)
{
    if (iter->operand->count == 0)
        return false;
    item->score = 1;
    return iter->operand->value.type == VALUE_SET ? set_next(&iter->plain, &item->member)
                                                  : zset_next(&iter->sorted, item);
}

static bool operand_find(const struct operand *operand, struct slice member, double *score)
{
    if (operand->count == 0)
        return false;
    *score = 1;
    return operand->value.type == VALUE_SET ? set_peek(&operand->value, member)
                                            : zset_score(&operand->value, member, score);
}

static int smaller_first(const void *left, const void *right)
{
    const struct operand *a = left, *b = right;
    if (a->count != b->count)
        return a->count < b->count ? -1 : 1;
    return (a->position > b->position) - (a->position < b->position);
}

/* An intersection is quickest in this order. A union follows it too, since the order decides how a sum rounds. */
static void sort_operands(const struct operands *operands)
{
    qsort(operands->items, operands->count, sizeof *operands->items, smaller_first);
}

static double number_or_zero(double score)
{
    return isnan(score) ? 0 : score;
}

static double weigh(const struct operands *operands, size_t index, double score)
{
    double weight = operands->items[index].weight;
    return operands->aggregate == AGGREGATE_COUNT ? weight : weight * score;
}

static double fold(enum aggregate aggregate, double total, double score)
{
    if (aggregate == AGGREGATE_MIN)
        return score < total ? score : total;
    if (aggregate == AGGREGATE_MAX)
        return score > total ? score : total;
    return number_or_zero(total + score);
}

struct value zset_union(const struct value_env *env, const struct operands *operands)
{
    sort_operands(operands);
    struct value result = zset_new();
    zset_expect(env, &result, operands->items[operands->count - 1].count);
    for (size_t i = 0; i < operands->count; i++) {
        struct operand_iter iter;
        operand_walk(&operands->items[i], &iter);
        for (struct zset_item item; operand_next(&iter, &item);) {
            double score = number_or_zero(weigh(operands, i, item.score)), total;
            if (i > 0 && zset_score(&result, item.member, &total)) {
                score = fold(operands->aggregate, total, score);
                if (score == 0 && total == 0) /* an update would not turn 0 into -0, or back */
                    zset_remove(&result, item.member);
            }
            zset_set(env, &result, item.member, score);
        }
    }
    return result;
}

/* Takes an item of the first operand, and gives it its score in the intersection. False if it is not in that. */
static bool intersect_item(const struct operands *operands, struct zset_item *item)
{
    item->score = number_or_zero(weigh(operands, 0, item->score));
    for (size_t i = 1; i < operands->count; i++) {
        double score;
        if (!operand_find(&operands->items[i], item->member, &score))
            return false;
        item->score = fold(operands->aggregate, item->score, weigh(operands, i, score));
    }
    return true;
}

struct value zset_intersection(const struct value_env *env, const struct operands *operands)
{
    struct value result = zset_new();
    struct operand_iter iter;
    sort_operands(operands);
    operand_walk(&operands->items[0], &iter);
    for (struct zset_item item; operand_next(&iter, &item);) {
        if (intersect_item(operands, &item))
            zset_set(env, &result, item.member, item.score);
    }
    return result;
}

size_t zset_intersection_count(const struct operands *operands, size_t limit)
{
    size_t count = 0;
    struct operand_iter iter;
    sort_operands(operands);
    operand_walk(&operands->items[0], &iter);
    for (struct zset_item item; count < limit && operand_next(&iter, &item);)
        count += intersect_item(operands, &item);
    return count;
}

static bool is_in_any(const struct operands *operands, struct slice member)
{
    double score;
    for (size_t i = 0; i < operands->count; i++) {
        if (operand_find(&operands->items[i], member, &score))
            return true;
    }
    return false;
}

static struct value subtract(const struct value_env *env, const struct operand *first, const struct operands *others)
{
    struct value result = zset_new();
    struct operand_iter iter;
    operand_walk(first, &iter);
    for (struct zset_item item; operand_next(&iter, &item);) {
        if (!is_in_any(others, item.member))
            zset_set(env, &result, item.member, item.score);
    }
    return result;
}

struct value zset_difference(const struct value_env *env, const struct operands *operands)
{
    const struct operand *first = operands->items;
    struct operands others = { operands->items + 1, operands->count - 1 };
    size_t other_members = 0;
    for (size_t i = 0; i < others.count; i++)
        other_members += others.items[i].count;
    if (others.count <= 1 || first->count <= other_members * LOOKUPS_PER_INSERT / (others.count - 1))
        return subtract(env, first, &others);

    /* Many small sets are merged first, so that each member is looked up once. */
    struct operand merged = { .value = zset_union(env, &others) };
    merged.count = zset_count(&merged.value);
    struct value result = subtract(env, first, &(struct operands){ &merged, 1 });
    value_free(&merged.value);
    return result;
}
