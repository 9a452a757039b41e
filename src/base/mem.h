/*
 * The general allocator, with a count of the bytes in use. Safe on any thread and in a forked child.
 * Running out of memory aborts, so nothing here returns NULL.
 */
#pragma once

#include "base/slice.h"

void *mem_alloc(size_t size) __attribute__((malloc, returns_nonnull));
void *mem_zalloc(size_t size) __attribute__((malloc, returns_nonnull));
void *mem_realloc(void *block, size_t size) __attribute__((returns_nonnull));
void mem_free(void *block);
#define MEM_NEW(type) ((type *)mem_zalloc(sizeof(type)))

/* A copy with a terminator. */
char *mem_text(struct slice text);
/* A copy of the slices and of their bytes, in one block for mem_free(). */
struct slice *mem_slices(const struct slice *slices, size_t count);

/* The usable size of a block, and the one that a request for `size` bytes would get. */
size_t mem_size(const void *block);
size_t mem_good_size(size_t size);

/* Bytes in use: blocks from here, slab objects, and what is reported through mem_account(). */
size_t mem_used(void);
void mem_account(ptrdiff_t bytes);
size_t mem_resident(void);
size_t mem_physical(void);
/* The container's memory limit, or else the machine's memory. */
size_t mem_machine_total(void);
/* False if the kernel has no transparent huge pages, or they are set to "never". */
bool mem_allows_huge_pages(void);
/* Hands unused pages back to the kernel now. */
void mem_purge(void);
/* Starts a thread that returns unused pages to the kernel gradually. A forked child does not have it. */
void mem_purge_in_background(void);
const char *mem_allocator_name(void);
