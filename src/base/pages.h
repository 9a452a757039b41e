/* Memory straight from the kernel: zeroed, resident only once touched, and not counted by mem_used(). */
#pragma once

#include "base/huge.h"

/* The kernel's page size: 4 KB on x86, and 4, 16 or 64 KB on ARM and POWER. */
size_t pages_size(void);
/* Sizes from HUGE_PAGE_SIZE up are aligned to it. Every address fits a struct address. Aborts if there is no memory. */
void *pages_map(size_t size);
/*
 * These three are for the main thread. The first says that a mapping of this size is about to be needed, so that it is
 * faulted in off the loop. The second is pages_map() that takes that mapping if it fits. The third hands back a part of
 * one that nobody has expected for two seconds, and returns false if there is none.
 */
void pages_expect(size_t size);
void *pages_map_expected(size_t size);
bool pages_trim(void);
void pages_unmap(void *start, size_t size);
/* Hands back the whole pages within the range. They stay mapped and read as zeros. */
void pages_release(void *start, size_t size);
