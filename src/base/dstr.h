/*
 * A binary-safe string that grows, in one allocation from the slabs:
 *
 *     width 1 | length | capacity | bytes
 *
 * Length and capacity take `width` bytes each: 1, 2, 4 or 8, the fewest that fit the capacity. There is no terminator.
 * A function that returns a string may have moved it.
 */
#pragma once

#include "base/slice.h"

struct dstr;

/* With no more spare room than the allocator gives anyway. */
struct dstr *dstr_new(struct slice bytes);
/* The caller fills in the bytes. */
struct dstr *dstr_new_unset(size_t length);
void dstr_free(struct dstr *string);

struct slice dstr_slice(const struct dstr *string);
char *dstr_bytes(struct dstr *string);
size_t dstr_capacity(const struct dstr *string);
/* Bytes allocated, with the header. */
size_t dstr_memory(const struct dstr *string);

/* The capacity that a string gets when it grows to this length. */
size_t dstr_with_spare_room(size_t length);
/* Sets the length; new bytes are the caller's to fill in. Growth preallocates, so appending takes amortized O(1). */
struct dstr *dstr_resize(struct dstr *string, size_t length);
/* Passes it through slab_compact(). */
struct dstr *dstr_compact(struct dstr *string);
