/*
 * A string behind a handle: one that is too long to be stored in its key's entry, or that is changed in place.
 * Pointers to its bytes last until it is next changed.
 */
#pragma once

#include "base/blob.h"
#include "value/value.h"

struct value string_new(struct slice bytes);
/* The caller fills in the bytes, through string_edit(). */
struct value string_new_unset(size_t length);
/* The part of the blob that the caller has taken. */
struct value string_from_blob(struct blob *blob);
struct slice string_bytes(const struct value *string);
/* The blob that holds the bytes, or NULL. A change leaves lent bytes as they are, and works on a copy. */
struct blob *string_blob(const struct value *string);

/* The bytes for changing them, after padding with zeros to at least `length`. */
char *string_edit(struct value *string, size_t length);
/* Writes at any offset, padding any gap with zeros. The bytes must not be the string's own. */
void string_write(struct value *string, size_t offset, struct slice bytes);
/* Replaces `count` bytes at `offset`, which must exist, and moves what follows. The same holds for the new bytes. */
void string_splice(struct value *string, size_t offset, size_t count, struct slice bytes);
