#include "base/blob.h"

#include "base/mem.h"

enum {
    /* Taking a part keeps the whole buffer allocated, so at most this share of the buffer may be unused. */
    CAPACITY_PER_WASTE = 16
};

static atomic_ptrdiff_t counted_twice;

struct blob *blob_new(size_t capacity)
{
    struct blob *blob = mem_alloc(sizeof *blob + capacity);
    atomic_init(&blob->holders, 1);
    atomic_init(&blob->loans, 0);
    blob->is_abandoned = false;
    blob->capacity = capacity;
    blob->taken = (struct slice){ 0 };
    return blob;
}

struct blob *blob_resize(struct blob *blob, size_t capacity)
{
    ASSERT(blob->holders == 1);
    ptrdiff_t offset = blob->taken.ptr ? blob->taken.ptr - blob->bytes : -1;
    blob = mem_realloc(blob, sizeof *blob + capacity);
    blob->capacity = capacity;
    blob->taken.ptr = offset < 0 ? NULL : blob->bytes + offset;
    return blob;
}

bool blob_take(struct blob *blob, struct slice part)
{
    size_t offset = (uintptr_t)part.ptr - (uintptr_t)blob->bytes;
    bool is_inside = offset <= blob->capacity && part.len <= blob->capacity - offset;
    if (blob->taken.ptr || !is_inside || blob->capacity - part.len > blob->capacity / CAPACITY_PER_WASTE)
        return false;
    blob->taken = part;
    blob->holders++;
    return true;
}

void blob_release(struct blob *blob)
{
    if (!blob || --blob->holders > 0)
        return;
    if (blob->is_abandoned)
        counted_twice += (ptrdiff_t)blob->capacity;
    mem_free(blob);
}

void blob_abandon(struct blob *blob)
{
    if (blob->loans > 0) {
        blob->is_abandoned = true;
        counted_twice -= (ptrdiff_t)blob->capacity;
    }
    blob_release(blob);
}

void blob_lend(struct blob *blob)
{
    blob->holders++;
    blob->loans++;
    counted_twice += (ptrdiff_t)blob->capacity;
}

void blob_end_loan(struct blob *blob)
{
    counted_twice -= (ptrdiff_t)blob->capacity;
    blob->loans--;
    blob_release(blob);
}

size_t blob_bytes_counted_twice(void)
{
    ptrdiff_t bytes = counted_twice;
    return (size_t)GREATER(bytes, 0);
}
