/* What the kernel says about this process's memory and its limit. */
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/huge.h"
#include "base/mem.h"
#include "base/text.h"

enum {
    SMALL_FILE_MAX = 4096
};

/* Empty if it cannot be read. */
static struct slice read_small_file(const char *path, char text[SMALL_FILE_MAX])
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t size = fd < 0 ? 0 : read(fd, text, SMALL_FILE_MAX - 1);
    if (fd >= 0)
        close(fd);
    text[GREATER(size, 0)] = '\0';
    return slice_of(text);
}

size_t mem_resident(void)
{
    char text[SMALL_FILE_MAX];
    const char *second_field = strchr(read_small_file("/proc/self/statm", text).ptr, ' ');
    return second_field ? strtoull(second_field, NULL, 10) * (size_t)sysconf(_SC_PAGESIZE) : 0;
}

bool mem_allows_huge_pages(void)
{
    char text[SMALL_FILE_MAX];
    struct slice setting = read_small_file("/sys/kernel/mm/transparent_hugepage/enabled", text);
    if (setting.len == 0 || strstr(setting.ptr, "[never]"))
        return false;
    /* With pages of 16 or 64 KB a huge one has 32 or 512 MB, too much to merge or to keep for a few keys. */
    setting = read_small_file("/sys/kernel/mm/transparent_hugepage/hpage_pmd_size", text);
    return strtoull(setting.ptr, NULL, 10) == HUGE_PAGE_SIZE;
}

/* A control group is bound by its own limit and by those of the groups above it. */
static size_t least_limit(const char *root, struct slice group, const char *file, size_t least)
{
    for (;;) {
        char path[PATH_MAX];
        char text[SMALL_FILE_MAX];
        (void)snprintf(path, sizeof path, "%s%.*s/%s", root, SLICE_ARG(group), file);
        size_t limit = strtoull(read_small_file(path, text).ptr, NULL, 10);
        if (limit > 0 && limit < least)
            least = limit;
        const char *slash = memrchr(group.ptr, '/', group.len);
        if (!slash)
            return least;
        group.len = (size_t)(slash - group.ptr);
    }
}

static bool skip_past(struct slice *line, struct slice marker)
{
    const char *found = memmem(line->ptr, line->len, marker.ptr, marker.len);
    if (found)
        *line = slice_skip(*line, (size_t)(found - line->ptr) + marker.len);
    return found != NULL;
}

size_t mem_machine_total(void)
{
    size_t total = (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE);
    char text[SMALL_FILE_MAX];
    struct slice rest = read_small_file("/proc/self/cgroup", text);
    for (struct slice line; text_next_line(&rest, &line);) {
        if (skip_past(&line, SLICE(":memory:")))
            total = least_limit("/sys/fs/cgroup/memory", line, "memory.limit_in_bytes", total);
        else if (skip_past(&line, SLICE("0::")))
            total = least_limit("/sys/fs/cgroup", line, "memory.max", total);
    }
    return total;
}
