/* What the hash commands share: lists of fields in their arguments, and in what they propagate. */
#pragma once

#include "cmd/deadline.h"
#include "value/hash/hash.h"

#define ERR_FIELD_COUNT_NOT_POSITIVE "ERR Number of fields must be a positive integer"

struct field_list {
    const struct slice *items; /* names, or names and values in turn */
    size_t count;              /* of fields */
};
/* Reads "FIELDS numfields field..." from `index` to the end. `count_error` is for a count that is not positive. */
bool call_field_list(struct call *call, size_t index, const char *count_error, struct field_list *fields);
/* Reads a field's deadline, which may be past but not negative. */
bool call_field_deadline(struct call *call, struct slice text, enum time_form form, int64_t *deadline);
/* Does giving a field this deadline remove it? Never when replaying, since a later command may move the deadline. */
bool deadline_removes_field(const struct call *call, int64_t deadline);

/* Writes the value, or a null. `hash` may be NULL. Returns whether the field is there. */
bool reply_field_value(struct call *call, struct value *hash, struct slice name, struct hash_field *field);
/* After an HSET was propagated for a field that keeps this deadline, if any. */
void propagate_kept_deadline(struct call *call, struct slice name, int64_t deadline);

/*
 * Gives fields of the call's first key one deadline, or none, or removes them. It reports and propagates all that as
 * one HPEXPIREAT, HPERSIST or HDEL, which Redis and Valkey both accept.
 */
struct field_edit {
    struct call *call;
    struct value *hash;
    int64_t deadline;
    bool removes;
    size_t count;
    struct slice *argv; /* NULL if there is no log or replica to propagate to */
};
/* `hash` may be NULL if no field will be edited. `most` bounds the number of fields. */
struct field_edit field_edit_deadline(struct call *call, struct value *hash, int64_t deadline, size_t most);
struct field_edit field_edit_removal(struct call *call, struct value *hash, size_t most);
/* The field must exist, unless it is being removed. `name` must last until the end. */
void field_edit_apply(struct field_edit *edit, struct slice name);
/* The hash may be gone afterwards. */
void field_edit_end(struct field_edit *edit);
