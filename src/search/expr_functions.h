/* The functions that expressions may call. */
#pragma once

#include "search/datum.h"

struct expr_function {
    const char *name;
    unsigned least; /* arguments */
    unsigned most;
    /* Exactly one of these is set. */
    double (*of_number)(double number);
    struct datum (*of_data)(const struct datum *arguments, size_t count);
};

enum {
    EXPR_MAX_ARGUMENTS = 32
};

/* NULL if there is none of that name. */
const struct expr_function *expr_function_find(struct slice name);
/* Reads "longitude,latitude", with a comma or a space. */
struct geo_point;
bool parse_geo_point(struct slice text, struct geo_point *point);
