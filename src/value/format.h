/* How a type leaves and enters the server: in snapshots and DUMP payloads, in a rewritten log, and in DEBUG DIGEST. */
#pragma once

#include "rdb/output.h"
#include "value/decode.h"
#include "value/digest.h"
#include "value/rewrite.h"

/* Saving, rewriting and digesting only read the value, so a forked child copies no page for them. */
struct value_format {
    /* The tag to write this value under: the oldest that holds all of it. */
    unsigned (*tag)(const struct value *value, enum rdb_dialect dialect);
    /* Writes what follows the tag and the key. */
    void (*save)(struct output *output, const struct value *value, unsigned tag);
    /* Reads the same, under any of `tags`. After a fault in the input the result is fit only to be freed. */
    struct value (*load)(struct decoder *decoder, unsigned tag);
    /* Writes commands that rebuild the value. False, with nothing written, if RESTORE has to do it. */
    bool (*rewrite)(struct rewriter *rewriter, const struct value *value);
    void (*digest)(struct digest *digest, const struct value *value);

    uint32_t digest_number; /* the number by which the type enters a digest */
    uint64_t tags;          /* a TAG_BIT for each tag that `load` reads */
    /*
     * For a type that Redis has as a module, whose `tags` are 0: the versions that `load` reads, under the type's name.
     * `tag` gives TAG_MODULE, and both `save` and `load` go from the id to the end mark (rdb/module.h).
     */
    unsigned oldest_version;
    unsigned newest_version;
};

#define TAG_BIT(tag) (UINT64_C(1) << (tag))

/* Like VALUE_KIND, from the functions whose names start with `prefix`. */
#define VALUE_FORMAT(prefix, number, tag_bits, ...) \
    const struct value_format prefix##_format = { .tag = prefix##_tag, \
                                                  .save = prefix##_save, \
                                                  .load = prefix##_decode, \
                                                  .rewrite = prefix##_rewrite, \
                                                  .digest = prefix##_digest, \
                                                  .digest_number = number, \
                                                  .tags = tag_bits, \
                                                  __VA_ARGS__ }

static inline const struct value_format *value_format(enum value_type type)
{
    return value_kind(type)->format;
}
