/* Making and reading the payload of a big value in steps, between which clients are served. */
#pragma once

#include "base/array.h"
#include "keyspace/db.h"
#include "persist/payload.h"

enum {
    /* Below this many bytes, one call of payload_dump() or payload_restore() is quick enough. */
    PAYLOAD_STEPS_FROM = 256 * KIB
};

typedef ARRAY_OF(struct buf) piece_array;

/* The payload is that of the value as it is now. It must be behind a handle. */
struct dumping;
struct dumping *dumping_new(struct db *db, const struct entry *entry, struct payload_style style);
/* Returns whether work is left. */
bool dumping_step(struct dumping *dumping, int64_t deadline);
/* Then: the payload, in pieces that the caller may take. NULL if the key was written or removed meanwhile. */
piece_array *dumping_result(struct dumping *dumping);
/* Accepts NULL. */
void dumping_free(struct dumping *dumping);

/* The arguments are those of payload_restore(), and must last until restoring_end(). */
struct restoring;
struct restoring *restoring_new(struct slice payload, const struct value_env *values, struct restored *restored,
                                struct buf *error);
bool restoring_step(struct restoring *restoring, int64_t deadline);
/* Frees it, giving up if work is left. Returns what payload_restore() would. */
bool restoring_end(struct restoring *restoring);
