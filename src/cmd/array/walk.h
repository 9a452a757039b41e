/*
 * A command that looks at each element of a range. A short walk ends at once. A long one goes on as a job over the
 * pinned array (keyspace/pin.h), so it sees the array as it was; if that is about to change, it ends there and then.
 */
#pragma once

#include "cmd/array/common.h"

struct array_walk_type {
    /* Returns whether it wrote one element of the reply. */
    bool (*visit)(void *state, uint64_t index, struct item element, struct reply *reply);
    /* Writes the whole reply. If NULL, that is the array of what `visit` wrote. */
    void (*finish)(void *state, struct reply *reply);
    void (*free)(void *state); /* optional */
    size_t round;              /* elements to visit between two looks at the clock */
};

struct array_range {
    uint64_t from, to;
    int64_t limit; /* of the reply's elements */
};

/* The reply, now or later. `array` is the first argument's, and `state` must not point into the arguments. */
void call_walk_array(struct call *call, const struct array *array, struct array_range range,
                     const struct array_walk_type *type, void *state);
