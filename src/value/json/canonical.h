/*
 * Canonical text is what JSON.GET gives: no white space, the fewest escapes, and one spelling for each number.
 * Documents are stored as pieces of it, so equal strings have equal bytes and printing is copying.
 */
#pragma once

#include "base/json_parser.h"

enum {
    JSON_DEPTH_MAX = 128
};

struct json_text {
    struct slice text;     /* a view of the input if that was canonical, and otherwise of `rewritten` */
    unsigned depth;        /* of its arrays and objects; 0 for a scalar */
    bool may_repeat_names; /* an object may have two members of one name, which a node will not */
    struct buf rewritten;
};

/* Reads one value. Either way the caller frees `rewritten`. */
bool json_read_canonical(struct json_parser *parser, struct json_text *result);
/* The same for a whole input. A fault is described in `error`, unless that is NULL. */
bool json_parse(struct slice input, struct json_text *result, struct buf *error);

/* The end of the value that starts at `at` in canonical text, or NULL if it goes on past `end`. */
const char *json_skip(const char *at, const char *end);
