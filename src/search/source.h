/* The key that a document comes from, a hash or a JSON value. Only this module knows the difference. */
#pragma once

#include "keyspace/db.h"
#include "search/datum.h"

enum key_type {
    KEY_TYPE_HASH,
    KEY_TYPE_JSON,
    KEY_TYPE_COUNT
};

#define KEY_PROPERTY SLICE("__key")

/* A place in a key: a field of a hash, or a JSONPath. "__key" stands for the key's name. All zeros is no place. */
struct locator {
    struct slice text;
    struct json_path *path;
};

bool locator_init(struct locator *locator, enum key_type type, struct slice text, struct buf *error);
void locator_free(struct locator *locator);
/* Can it match several values? */
bool locator_is_plural(const struct locator *locator);

/* Where the keys are. */
struct source_keys {
    struct db *db;
    const struct value_env *values;
};

/* A view of one key, which ends with the next change to any key. Reading changes nothing, not even what is due. */
struct source {
    const struct value_env *values;
    const struct entry *entry;
    enum key_type type;
};

/* False if the key is absent, due or of another type. */
bool source_open(struct source *source, const struct source_keys *keys, struct slice key, enum key_type type);
/* The last millisecond before the key, or one of its fields, is gone; or NO_DEADLINE. */
int64_t source_deadline(const struct source *source);

/*
 * For indexing: appends each value at the place. A hash gives a string. JSON gives strings, numbers, arrays and nulls,
 * with "true" and "false" as strings. False if there is an object among them, or the path is too costly.
 */
bool source_values(const struct source *source, const struct locator *locator, datum_list *values);

/* How a JSON value is given to a client. */
enum load_form {
    LOAD_FIRST, /* the first match: a string as it is, anything else as JSON text */
    LOAD_TYPED, /* the same, but a number as a number */
    LOAD_ALL,   /* the JSON text of an array of all matches */
};
/* Null if there is nothing at the place. */
struct datum source_load(const struct source *source, const struct locator *locator, enum load_form form);
/* Each field of a hash, or "$" and the text of a JSON value. */
typedef void source_visitor(void *context, struct slice name, struct slice value);
void source_each(const struct source *source, enum load_form form, source_visitor *visit, void *context);
