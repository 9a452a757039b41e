/* Changing the values that a path has matched. */
#pragma once

#include "value/json/path.h"

/* Changes the node of the match with this number. Freeing it removes it from its parent. */
typedef void json_editor(void *context, struct json_node *node, size_t match);

/*
 * Calls the editor once for each value that was matched with JSON_SELECT_ROUTES, however often it was: inner values
 * before those around them, and with the number of its first match. The views in `matches` end here. If `firsts` is not
 * NULL, it gets that number for each match. With `is_outermost_only`, a value inside another match is left alone.
 */
void json_edit(struct json_node *root, const struct json_matches *matches, bool is_outermost_only, size_t *firsts,
               json_editor *edit, void *context);

/* RFC 7396. The node may be JSON_FORM_NONE, and the patch may not be null. */
void json_merge(struct json_node *node, struct json_view patch);
