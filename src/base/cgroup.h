/*
 * The limits of the container, that is of the process's control group and of those above it, in version 1 or 2. Each
 * call reads them anew, because they can change while the server runs. SIZE_MAX means that there is none.
 */
#pragma once

#include "base/macros.h"

/* In bytes: where the kernel starts to throttle (memory.high) or to kill (memory.max), whichever is lower. */
size_t cgroup_memory_limit(void);
/* The CPU quota in whole cores, rounded down, and at least 1. */
size_t cgroup_core_limit(void);
