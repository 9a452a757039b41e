/*
 * A buffer that can lend one part of itself for good, so that a long argument becomes a value without being copied.
 * The taker can lend that part on to connections, so that a long value is sent without being copied. The buffer lives
 * until its maker, the taker and every borrower have let go, each on any thread.
 */
#pragma once

#include <stdatomic.h>

#include "base/slice.h"

struct blob {
    atomic_uint holders;
    atomic_uint loans;
    bool is_abandoned; /* by the taker, while it was lent */
    size_t capacity;
    struct slice taken; /* the part that was taken, which its holder may change; `ptr` is NULL until then */
    char bytes[];
};

struct blob *blob_new(size_t capacity);
/* The bytes that it takes; 0 for NULL. */
size_t blob_memory(const struct blob *blob);
/* Only for its sole holder. It may move, and the taken part with it. */
struct blob *blob_resize(struct blob *blob, size_t capacity);
/* Adds the caller as a holder. False if a part was taken before, or unless `part` lies inside and nearly fills it. */
bool blob_take(struct blob *blob, struct slice part);
void blob_release(struct blob *blob);

/* The taker's way to release it. */
void blob_abandon(struct blob *blob);

/* The taker must not change the bytes while they are lent. */
void blob_lend(struct blob *blob);
void blob_end_loan(struct blob *blob);
/* A borrower counts the whole capacity as its own buffer. This is how much of all that is no extra memory. */
size_t blob_bytes_counted_twice(void);
