/* The functions of GROUPBY's REDUCE, which fold the rows of a group into one value. */
#pragma once

#include "ds/map.h"
#include "search/arguments.h"
#include "search/expr.h"

struct reducer {
    const struct reducer_type *type;
    size_t input; /* columns */
    size_t order_by;
    size_t output;
    bool is_ordered;
    bool descending;
    double amount; /* a quantile, or the size of a sample */
};

/* What one reducer has seen of one group. All zeros is the start. */
struct reduction {
    size_t count;
    double total; /* or the least or greatest, or the mean */
    double squares;
    struct datum rank; /* of the first value so far */
    datum_list values;
    struct map *seen;
};

/* Reads "NAME count arguments...". The caller sets `output`. */
bool reducer_parse(struct reducer *reducer, struct arg_reader *arguments, const struct expr_names *names);
/* Returns about the bytes by which the reduction has grown. */
size_t reducer_add(const struct reducer *reducer, struct reduction *reduction, const struct datum *row,
                   struct dict_env *dicts);
struct datum reducer_result(const struct reducer *reducer, struct reduction *reduction);
void reduction_free(struct reduction *reduction);

/* Without its "@", if it has one. */
static inline struct slice property_name(struct slice text)
{
    return slice_skip(text, text.len > 0 && text.ptr[0] == '@');
}
