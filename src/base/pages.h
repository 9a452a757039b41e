/* Memory straight from the kernel: zeroed, resident only once touched, and not counted by mem_used(). */
#pragma once

#include "base/huge.h"

/* The kernel's page size: 4 KB on x86, and 4, 16 or 64 KB on ARM and POWER. */
size_t pages_size(void);
/* Sizes from HUGE_PAGE_SIZE up are aligned to it. Every address fits a struct address. Aborts if there is no memory. */
void *pages_map(size_t size);
void pages_unmap(void *start, size_t size);
/* Hands back the whole pages within the range. They stay mapped and read as zeros. */
void pages_release(void *start, size_t size);
