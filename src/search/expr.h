/* The expressions of APPLY and FILTER: numbers, strings, @properties, operators and functions. */
#pragma once

#include "search/datum.h"

enum {
    EXPR_MAX_DEPTH = 128
};

/* Where the names in an expression come from. Each function that returns false has written the error. */
struct expr_names {
    /* Gives the index of a property in the rows that the expression will be evaluated on. */
    bool (*property)(void *owner, struct slice name, size_t *column, struct buf *error);
    /* Optional. Gives the value of a $parameter. */
    bool (*parameter)(void *owner, struct slice name, struct slice *value, struct buf *error);
    void *owner;
};

struct expr;

/* NULL, with the cause in `error`, if the text is no expression. */
struct expr *expr_parse(struct slice text, const struct expr_names *names, struct buf *error);
/* Accepts NULL. */
void expr_free(struct expr *expr);
/* An operand that is null or of the wrong type makes the result null, and a comparison false. */
struct datum expr_evaluate(const struct expr *expr, const struct datum *row);
