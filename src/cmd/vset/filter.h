/* VSIM's FILTER: a condition on the top-level members of an element's JSON attributes. */
#pragma once

#include "base/slice.h"

struct filter;

struct filter_fault {
    size_t offset;     /* in the text */
    const char *limit; /* NULL for a syntax error; otherwise a phrase such as "is nested too deeply" */
};

/* NULL after a fault. */
struct filter *filter_new(struct slice text, struct filter_fault *fault);
/* Takes NULL. */
void filter_free(struct filter *filter);
/* False, too, if the attributes are no JSON object, or lack a member that the filter names. */
bool filter_accepts(struct filter *filter, struct slice attributes);
