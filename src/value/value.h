/*
 * A handle to a value of any type: eight bytes, stored inside the key's entry. A type's functions take a pointer to the
 * handle, and update it when the value moves or changes form. Only that type's files know its forms.
 */
#pragma once

#include "base/address.h"
#include "base/slice.h"
#include "value/env.h"

/* The list of all types. Each has a folder here, with one VALUE_KIND and one VALUE_FORMAT (value/format.h). */
#define VALUE_TYPES(X) \
    X(STRING, string) \
    X(LIST, list) \
    X(SET, set) \
    X(ZSET, zset) \
    X(HASH, hash) \
    X(STREAM, stream) \
    X(VSET, vset) \
    X(ARRAY, array) \
    X(JSON, json) \
    X(BLOOM, bloom)

#define VALUE_ENUMERATOR(upper, lower) VALUE_##upper,
enum value_type {
    VALUE_TYPES(VALUE_ENUMERATOR) VALUE_TYPE_COUNT
};

struct value {
    uint8_t type : 7;
    bool is_counted : 1; /* for the keyspace: a hash that is in its count of those with field deadlines */
    uint8_t form;
    struct address address;
};

static inline struct value value_make(enum value_type type, unsigned form, const void *data)
{
    return (struct value){ .type = type, .form = (uint8_t)form, .address = address_of(data) };
}

static inline void *value_data(const struct value *value)
{
    return address_get(value->address);
}

/* What each type provides to code that handles all types alike. */
struct value_kind {
    const char *name; /* as TYPE says */
    /* May run on the background thread, so it touches nothing but the value. */
    void (*free)(struct value *value);
    struct value (*copy)(const struct value_env *env, const struct value *value);
    /* Elements, or bytes of a string. */
    size_t (*count)(const struct value *value);
    /* About how many blocks `free` releases, in constant time. */
    size_t (*blocks)(const struct value *value);
    /* Bytes held, estimated from `samples` elements; 0 means all. */
    size_t (*memory)(const struct value *value, size_t samples);
    /* As OBJECT ENCODING says. */
    const char *(*encoding)(const struct value *value);
    /* Passes a bounded number of its slab objects through slab_compact(); cursor 0 starts and ends. */
    uint64_t (*compact)(struct value *value, uint64_t cursor);
    /* Snapshots, log rewrites and digests. */
    const struct value_format *format;

    /* The key stays when the last element goes. */
    bool outlives_elements;
    /* Optional. Prefetches what lies behind the value's first block, which is in the cache, for a read or a write. */
    void (*prefetch)(const struct value *value);
    /* Optional. While held, neither lookups nor background work move its elements or change their order. */
    void (*hold_layout)(const struct value *value, bool hold);
    /* Optional. The dict that finds its members by name, or NULL in a form without one. For prefetching. */
    const struct dict *(*members)(const struct value *value);
    /* Hashes only. No element is due before this; NO_DEADLINE if none has a deadline. Constant time. */
    int64_t (*earliest)(const struct value *value);
    /* Hashes only. Removes about `limit` elements due at `now` at most, naming each first. Moves `earliest` on. */
    size_t (*remove_due)(struct value *value, int64_t now, size_t limit,
                         void (*removing)(void *context, struct slice name), void *context);
};

/* Defines a type's row from the functions whose names start with `prefix`, so a missing one does not compile. */
#define VALUE_KIND(prefix, type_name, ...) \
    const struct value_kind prefix##_kind = { .name = type_name, \
                                              .free = prefix##_free, \
                                              .copy = prefix##_copy, \
                                              .count = prefix##_count, \
                                              .blocks = prefix##_blocks, \
                                              .memory = prefix##_memory, \
                                              .encoding = prefix##_encoding, \
                                              .compact = prefix##_compact, \
                                              .format = &prefix##_format, \
                                              __VA_ARGS__ }

#define VALUE_DECLARATIONS(upper, lower) \
    extern const struct value_kind lower##_kind; \
    extern const struct value_format lower##_format;
VALUE_TYPES(VALUE_DECLARATIONS)

const struct value_kind *value_kind(enum value_type type);
void value_free(struct value *value);
size_t value_count(const struct value *value);
/* Has it lost its last element, so that its key must go? */
bool value_is_spent(const struct value *value);
