/* How many cores the process can use. */
#pragma once

#include "base/macros.h"

/* Those of its CPU affinity, or as many whole ones as its container's quota pays for. At least 1. */
size_t cores_available(void);
