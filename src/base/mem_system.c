/* What the kernel says about this process's memory and its limit. */
#include <stdlib.h>
#include <unistd.h>

#include "base/cgroup.h"
#include "base/file.h"
#include "base/huge.h"
#include "base/mem.h"

enum {
    SMALL_FILE_MAX = 256
};

size_t mem_resident(void)
{
    char text[SMALL_FILE_MAX];
    const char *second_field = strchr(file_read_short("/proc/self/statm", text, sizeof text).ptr, ' ');
    return second_field ? strtoull(second_field, NULL, 10) * (size_t)sysconf(_SC_PAGESIZE) : 0;
}

bool mem_allows_huge_pages(void)
{
    char text[SMALL_FILE_MAX];
    struct slice setting = file_read_short("/sys/kernel/mm/transparent_hugepage/enabled", text, sizeof text);
    if (setting.len == 0 || strstr(setting.ptr, "[never]"))
        return false;
    /* With pages of 16 or 64 KB a huge one has 32 or 512 MB, too much to merge or to keep for a few keys. */
    setting = file_read_short("/sys/kernel/mm/transparent_hugepage/hpage_pmd_size", text, sizeof text);
    return strtoull(setting.ptr, NULL, 10) == HUGE_PAGE_SIZE;
}

size_t mem_physical(void)
{
    return (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE);
}

size_t mem_machine_total(void)
{
    size_t physical = mem_physical();
    size_t limit = cgroup_memory_limit();
    return LESSER(physical, limit);
}
