/* Memory straight from the kernel: zeroed, resident only once touched, and not counted by mem_used(). */
#pragma once

#include "base/huge.h"

/* The kernel's page size: 4 KB on x86, and 4, 16 or 64 KB on ARM and POWER. */
size_t pages_size(void);
/* Sizes from HUGE_PAGE_SIZE up are aligned to it. Every address fits a struct address. Aborts if there is no memory. */
void *pages_map(size_t size);
/*
 * These three are for the main thread. The first says that `count` mappings of this size are about to be needed, so
 * that they are faulted in as huge pages off the loop. The second is pages_map() that takes such a mapping if there is
 * one.
 */
void pages_expect(size_t size, size_t count);
void *pages_map_expected(size_t size);
/* Gives up one such mapping that nobody has expected for two seconds, or any. False if there was none. */
bool pages_trim(bool at_once);
void pages_unmap(void *start, size_t size);
/* Hands back the whole pages within the range. They stay mapped and read as zeros. */
void pages_release(void *start, size_t size);
