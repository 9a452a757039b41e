/*
 * The allocator for the many small objects that make up the data: keys, fields, members.
 *
 * Sizes are exact up to 128 bytes, within 3% up to 512, and within an eighth or so above. Objects carry no header. They
 * are NOT aligned, unless their size is a multiple of 8: those are aligned to 8. The caller passes the same size to
 * every call about an object. Sizes past SLAB_MAX go to mem_alloc(), so any size works.
 *
 * It belongs to the main thread. Another thread may free objects as base/share.h describes.
 */
#pragma once

#include "base/macros.h"

enum {
    SLAB_FINE_MAX = 512,
    SLAB_MAX = 6544 /* five to a page */
};

void *slab_alloc(size_t size) __attribute__((malloc, returns_nonnull));
void *slab_realloc(void *object, size_t old_size, size_t new_size) __attribute__((returns_nonnull));
void slab_free(void *object, size_t size);
/* The bytes that an object of this size takes. */
size_t slab_good_size(size_t size);

/* Call before each pass of slab_compact() over all objects. It chooses anew which pages to empty. */
void slab_begin_compaction(void);
/* Moves the object if that helps to empty a sparse page. Returns where it is now. */
void *slab_compact(void *object, size_t size) __attribute__((returns_nonnull));

struct slab_usage {
    size_t live;  /* bytes in objects */
    size_t paged; /* bytes of the pages that hold them */
    size_t spare; /* bytes of empty pages that are still resident */
    size_t holes; /* bytes of `paged` that more objects could use */
    /* Since slab_begin_compaction(): bytes of the objects that slab_compact() has seen, and of the pages it emptied. */
    size_t visited;
    size_t emptied;
};
struct slab_usage slab_usage(void);
/* slab_usage().live, from any thread. */
size_t slab_live_bytes(void);
/* Hands a bounded number of empty pages back to the kernel. True if there are more. */
bool slab_trim(void);
