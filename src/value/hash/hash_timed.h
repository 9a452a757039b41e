/*
 * The small form of a hash that has had a field deadline, for hash.c only: a packed block of groups of three items,
 * which are the name, the value and the deadline (0 for none).
 *
 * The first group is no field. Its name equals no field's, and its deadline is exactly the earliest of the others.
 * A position is that of a field's name. As with any packed block, a change returns the new address.
 */
#pragma once

#include "ds/dict.h"
#include "ds/packed.h"

enum {
    TIMED_STRIDE = 3
};

/* Takes a block of names and values. */
struct packed *hash_timed_from_pairs(struct packed *pairs);
/* The position of the first field. */
size_t hash_timed_start(const struct packed *packed);
/* The deadline of the group whose name is stored there. */
int64_t hash_timed_deadline(const uint8_t *stored);
int64_t hash_timed_earliest(const struct packed *packed);

struct packed *hash_timed_append(struct packed *packed, struct item name, struct item value, int64_t deadline);
struct packed *hash_timed_set_deadline(struct packed *packed, size_t position, int64_t deadline);
struct packed *hash_timed_remove(struct packed *packed, size_t position);
/* Removes every field that is due at `now`, naming each first. */
struct packed *hash_timed_remove_due(struct packed *packed, int64_t now,
                                     void (*removing)(void *context, struct slice name), void *context);
