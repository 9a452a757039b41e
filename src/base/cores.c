#include "base/cores.h"

#include "base/cgroup.h"
#include <sched.h>

size_t cores_available(void)
{
    cpu_set_t allowed;
    size_t cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? (size_t)CPU_COUNT(&allowed) : 1;
    size_t quota = cgroup_core_limit();
    return LESSER(cores, quota);
}
