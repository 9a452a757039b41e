/* Unions, intersections and differences of sorted sets, and of plain sets, whose members count as having score 1. */
#pragma once

#include "value/zset/zset.h"

enum aggregate {
    AGGREGATE_SUM,
    AGGREGATE_MIN,
    AGGREGATE_MAX,
    AGGREGATE_COUNT, /* the sum of the weights alone */
};

struct operand {
    struct value value; /* not to be read if `count` is 0 */
    size_t count;
    double weight;
    size_t position; /* among the arguments */
};

/* The operations may reorder the operands. */
struct operands {
    struct operand *items;
    size_t count;
    enum aggregate aggregate;
};

/* Each returns a new sorted set. */
typedef struct value zset_operation(const struct value_env *env, const struct operands *operands);
zset_operation zset_union, zset_intersection, zset_difference;
/* The size of the intersection, or `limit` if that is less. */
size_t zset_intersection_count(const struct operands *operands, size_t limit);
