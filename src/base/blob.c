#include "base/blob.h"

#include <sys/mman.h>

#include "base/mem.h"

enum {
    /* Taking a part keeps the whole buffer allocated, so at most this share of the buffer may be unused. */
    CAPACITY_PER_WASTE = 16,
    /* A larger one is a mapping of its own. The kernel resizes that without a copy, which would hold the loop. */
    ALLOCATED_MAX = 12 * MIB,
};

static atomic_ptrdiff_t counted_twice;

static bool is_mapped(size_t capacity)
{
    return capacity > ALLOCATED_MAX;
}

static void *counted_mapping(void *start, size_t size, size_t former_size)
{
    if (start == MAP_FAILED)
        panic("out of memory while mapping %zu bytes", size);
    mem_account((ptrdiff_t)(size - former_size));
    return start;
}

static struct blob *allocate(size_t capacity)
{
    size_t size = sizeof(struct blob) + capacity;
    if (!is_mapped(capacity))
        return mem_alloc(size);
    return counted_mapping(mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), size, 0);
}

static void deallocate(struct blob *blob)
{
    if (!is_mapped(blob->capacity)) {
        mem_free(blob);
        return;
    }
    mem_account(-(ptrdiff_t)blob_memory(blob));
    munmap(blob, blob_memory(blob));
}

static struct blob *reallocate(struct blob *blob, size_t capacity)
{
    size_t size = sizeof *blob + capacity, former_size = sizeof *blob + blob->capacity;
    if (is_mapped(capacity) && is_mapped(blob->capacity))
        return counted_mapping(mremap(blob, former_size, size, MREMAP_MAYMOVE), size, former_size);
    if (!is_mapped(capacity) && !is_mapped(blob->capacity))
        return mem_realloc(blob, size);
    struct blob *moved = memcpy(allocate(capacity), blob, LESSER(size, former_size));
    deallocate(blob);
    return moved;
}

size_t blob_memory(const struct blob *blob)
{
    return blob && is_mapped(blob->capacity) ? sizeof *blob + blob->capacity : mem_size(blob);
}

struct blob *blob_new(size_t capacity)
{
    struct blob *blob = allocate(capacity);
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
    blob = reallocate(blob, capacity);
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
    deallocate(blob);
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
