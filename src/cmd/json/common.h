/* What the JSON commands share: a key, a path, and the values that it matches. */
#pragma once

#include "exec/call.h"
#include "value/json/edit.h"
#include "value/json/json.h"

#define ERR_JSON_NO_KEY "ERR could not perform this operation on a key that doesn't exist"
#define ERR_JSON_NO_PATH "ERR Path does not exist"

/* Start it as { call }, and end it with located_free(). A function that returns false has sent the error. */
struct located {
    struct call *call;
    struct slice key;
    struct value *document; /* NULL if the key is missing */
    struct json_path *path;
    bool is_legacy; /* the reply is then one value, and not a list with one for each match */
    struct json_matches matches;
    int64_t work; /* of all the command's paths so far, which share one limit */
};

bool located_set_path(struct located *located, struct slice text);
/* For writing if the command writes. */
bool located_find_key(struct located *located, struct slice key);
/* Runs the path, with these JSON_SELECT_ flags. The key must exist. */
bool located_run(struct located *located, unsigned flags);
/* All three, for the key in argv[1] and the path in argv[path_index], or else the root. A missing key matches nothing.
 */
bool located_open(struct located *located, size_t path_index);
void located_free(struct located *located);

/* May the document grow by `count` times `size` bytes? And may a value that nests so deep go in at that depth? */
bool located_may_grow(const struct located *located, size_t count, size_t size);
bool located_may_nest(const struct located *located, size_t depth);

static inline bool located_is_empty(const struct located *located)
{
    return located->matches.list.count == 0;
}

/* Parses an argument. The node is to be freed even after a failure. */
bool call_json(struct call *call, struct slice argument, struct json_node *node, unsigned *depth);
/* The value's text as a bulk string. */
void reply_json(struct reply *reply, struct json_view value);

#define JSON_READS(index) .flags = CMD_READONLY, .acl = ACL_JSON, .keys = { KEY_AT(index, KEY_RO | KEY_ACCESS) }
#define JSON_WRITES(more_flags) \
    .flags = CMD_WRITE | (more_flags), .acl = ACL_JSON, .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE) }
#define PER_MATCH "O(N) for the N values that the path visits"
