/* The patterns of SORT's BY and GET: "#", "prefix*suffix" for a string, or "prefix*suffix->field" for a hash's field.
 */
#pragma once

#include "exec/call.h"
#include "value/hash/hash.h"

/* Room for one lookup after another. Start it as all zeros, and end it with buf_free() on `key`. */
struct sort_lookup {
    struct buf key;
    struct hash_field field;
};

bool sort_pattern_names_keys(struct slice pattern);
/* False if there is no such value. What is found lasts until the next lookup or write. */
bool sort_pattern_find(struct call *call, struct sort_lookup *lookup, struct slice pattern, struct slice element,
                       struct slice *found);
