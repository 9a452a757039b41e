/* What DUMP and FUNCTION DUMP hand out: a piece of a snapshot, then its format version and a checksum. */
#pragma once

#include "keyspace/entry.h"
#include "persist/libraries.h"
#include "rdb/format.h"
#include "rdb/input.h"
#include "rdb/output.h"

#define ERR_PAYLOAD_SEAL "ERR DUMP payload version or checksum are wrong"

struct payload_style {
    enum rdb_dialect dialect;
    bool compresses;
};

/* Fills `out`, which must be empty, with the payload of the entry's value. */
void payload_dump(struct buf *out, const struct entry *entry, struct payload_style style);

/* The same, handed to a sink in pieces. */
void payload_stream(const struct value *value, struct payload_style style, output_sink *sink, void *context);
/* Would the other dialect give another payload? */
bool payload_depends_on_dialect(const struct entry *entry);

/* A string, or else a value that the caller then owns. All zeros is ready for use; the caller frees `scratch`. */
struct restored {
    bool is_string;
    struct slice string;
    struct value value;
    unsigned version; /* of the payload's format */
    struct buf scratch;
    input_pace *pace; /* optional, and set by the caller */
    void *context;
};
/* False, with the error reply in `error`, unless the payload is one whole value that Ferry can hold. */
bool payload_restore(struct slice payload, const struct value_env *values, struct restored *restored,
                     struct buf *error);

/* Appends one library. After the last, if any, seal the payload, which must be all that `out` holds. */
void payload_add_library(struct buf *out, struct slice source);
void payload_seal_libraries(struct buf *out);

/*
 * Checks the whole payload and then visits the source of each library, which lasts for that call. Returns NULL, or the
 * error reply for FUNCTION RESTORE; nothing has been visited then.
 */
const char *payload_each_library(struct slice payload, library_visitor *visit, void *context);
