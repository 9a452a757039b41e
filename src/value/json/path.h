/* JSONPath (RFC 9535), with Redis's `=~` and its older paths that do not start with "$". */
#pragma once

#include "base/array.h"
#include "value/json/view.h"

struct json_path;

/* NULL, with an error reply's text in `error`, if it is malformed. The path does not refer to `text`. */
struct json_path *json_path_compile(struct slice text, struct buf *error);
void json_path_free(struct json_path *path);
/* Does this text stand for an older path, for which commands answer with one value and not a list? */
bool json_path_is_legacy(struct slice text);
bool json_path_is_root(const struct json_path *path);
/* Has it only single names and indexes, so that it matches one value at most? */
bool json_path_is_singular(const struct json_path *path);
/* The name, in quotes, if the last step is one name and no descent; otherwise empty. */
struct slice json_path_last_name(const struct json_path *path);

struct json_match {
    struct json_view value;
    uint16_t depth; /* how many arrays and objects are around it */
    bool is_member; /* of an object */
    uint32_t route; /* where in `steps` the positions that lead to it from the root begin */
};

/* All zeros is an empty one. It may be used for one search after another. */
struct json_matches {
    ARRAY_OF(struct json_match) list;
    ARRAY_OF(uint32_t) steps;
    int64_t work; /* that the last search took */
};
void json_matches_free(struct json_matches *matches);

enum json_select_flag {
    JSON_SELECT_ROUTES = 1 << 0,    /* notes the routes, which editing needs */
    JSON_SELECT_PARENTS = 1 << 1,   /* leaves out the last step */
    JSON_SELECT_FIRST = 1 << 2,     /* stops at the first match */
    JSON_SELECT_UNLIMITED = 1 << 3, /* for a command that a primary or a log has accepted already */
};
#define JSON_WORK_MAX \
    INT64_C(50000000) /* a unit is a value that is visited, or some bytes that are read: about 20 ns */
/* Replaces the contents of `matches`. False if the path needs more work or has more matches than the limits allow. */
bool json_path_select(const struct json_path *path, struct json_view root, unsigned flags,
                      struct json_matches *matches);
