#include "base/mem.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/slab.h"

#ifdef FERRY_SANITIZE
#include <malloc.h>

size_t mem_good_size(size_t size)
{
    return size;
}

void mem_purge(void)
{
    /* The sanitizers hold freed memory back on purpose. */
}

void mem_purge_in_background(void)
{
    /* Likewise. */
}

const char *mem_allocator_name(void)
{
    return "libc";
}
#else
#include <jemalloc/jemalloc.h>

#define TEXT_OF(number) #number
#define ARENA_SETTING(arena, name) "arena." TEXT_OF(arena) "." name

/*
 * One arena, so that what a background thread frees serves the main one. Freed pages go back within seconds, and the
 * loop never faults on a huge page. A small request may split a long free run: otherwise buffers that come and go
 * together would take fresh pages each time.
 */
__attribute__((used)) const char *malloc_conf =
    "dirty_decay_ms:5000,muzzy_decay_ms:0,narenas:1,thp:never,oversize_threshold:0,lg_extent_max_active_fit:13";

size_t mem_good_size(size_t size)
{
    return nallocx(GREATER(size, 1), 0);
}

void mem_purge(void)
{
    mallctl(ARENA_SETTING(MALLCTL_ARENAS_ALL, "purge"), NULL, NULL, NULL, 0);
}

void mem_purge_in_background(void)
{
    /* By default a free run of 8 MB goes back at once, and each large value then faults its pages in anew. */
    size_t returned_at_once = 64 * MIB;
    mallctl(ARENA_SETTING(0, "oversize_threshold"), NULL, NULL, &returned_at_once, sizeof returned_at_once);
    bool enabled = true;
    mallctl("background_thread", NULL, NULL, &enabled, sizeof enabled);
}

const char *mem_allocator_name(void)
{
    return "jemalloc-" JEMALLOC_VERSION;
}
#endif

static atomic_size_t used;

void mem_account(ptrdiff_t bytes)
{
    atomic_fetch_add_explicit(&used, (size_t)bytes, memory_order_relaxed);
}

size_t mem_used(void)
{
    return atomic_load_explicit(&used, memory_order_relaxed) + slab_live_bytes();
}

size_t mem_size(const void *block)
{
    return block ? malloc_usable_size((void *)block) : 0;
}

static void *counted(void *block, size_t size, size_t former_size)
{
    if (!block)
        panic("out of memory while allocating %zu bytes", size);
    mem_account((ptrdiff_t)(mem_size(block) - former_size));
    return block;
}

void *mem_alloc(size_t size)
{
    return counted(malloc(GREATER(size, 1)), size, 0);
}

void *mem_zalloc(size_t size)
{
    return counted(calloc(1, GREATER(size, 1)), size, 0);
}

void *mem_realloc(void *block, size_t size)
{
    size_t former_size = mem_size(block);
    return counted(realloc(block, GREATER(size, 1)), size, former_size);
}

void mem_free(void *block)
{
    if (!block)
        return;
    mem_account(-(ptrdiff_t)mem_size(block));
    free(block);
}

char *mem_text(struct slice text)
{
    char *copy = mem_alloc(text.len + 1);
    if (text.len > 0)
        memcpy(copy, text.ptr, text.len);
    copy[text.len] = '\0';
    return copy;
}

struct slice *mem_slices(const struct slice *slices, size_t count)
{
    size_t size = count * sizeof *slices;
    for (size_t i = 0; i < count; i++)
        size += slices[i].len;
    struct slice *copy = mem_alloc(size);
    char *bytes = (char *)(copy + count);
    for (size_t i = 0; i < count; i++) {
        copy[i] = (struct slice){ bytes, slices[i].len };
        if (slices[i].len > 0)
            memcpy(bytes, slices[i].ptr, slices[i].len);
        bytes += slices[i].len;
    }
    return copy;
}
