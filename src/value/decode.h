/* Turns a value of a snapshot or a DUMP payload, in any form that Redis or Valkey has written, into one of ours. */
#pragma once

#include "rdb/input.h"
#include "value/value.h"

struct decoder {
    struct input input;
    const struct value_env *values;
    int64_t gone_until;    /* hash fields with a deadline at or before this are left out */
    char unsupported[64];  /* empty, or what was passed over because Ferry cannot hold it; the caller clears it */
    struct buf scratch[2]; /* for strings that have to be decoded */
};

#define FAULT_DAMAGED_BLOCK "a packed block is damaged"
#define FAULT_UNKNOWN_TAG "the type of a value is unknown"

void decoder_free(struct decoder *decoder);

/*
 * Reads a value that is not a string. False, with nothing to free, after a fault and if there is nothing to hold. A
 * value may come with a note in `unsupported` of a part that it lacks.
 */
bool decode_collection(struct decoder *decoder, unsigned tag, struct value *value);

/* Each passes over something that Ferry cannot hold, and notes it. */
void skip_module_value(struct decoder *decoder, unsigned tag);
void skip_module_notes(struct decoder *decoder);
void note_unsupported(struct decoder *decoder, const char *what);
