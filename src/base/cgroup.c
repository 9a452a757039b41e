#include "base/cgroup.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/text.h"

enum {
    TEXT_MAX = 4096
};

struct group {
    const char *controller; /* the folder of a version 1 hierarchy, and empty for version 2 */
    struct slice path;
};

typedef size_t limit_reader(struct group group);

/* The file's first or second number. SIZE_MAX if that is absent, "max" or -1. */
static size_t read_number(struct group group, const char *file, bool second)
{
    char path[PATH_MAX];
    char text[TEXT_MAX];
    (void)snprintf(path, sizeof path, "/sys/fs/cgroup/%s%.*s/%s", group.controller, SLICE_ARG(group.path), file);
    const char *start = file_read_short(path, text, sizeof text).ptr;
    long long number = strtoll(second ? start + strcspn(start, " ") : start, NULL, 10);
    return number > 0 ? (size_t)number : SIZE_MAX;
}

static size_t read_memory(struct group group)
{
    if (*group.controller)
        return read_number(group, "memory.limit_in_bytes", false);
    size_t max = read_number(group, "memory.max", false);
    size_t high = read_number(group, "memory.high", false);
    return LESSER(max, high);
}

static size_t read_cores(struct group group)
{
    size_t quota = read_number(group, *group.controller ? "cpu.cfs_quota_us" : "cpu.max", false);
    size_t period = read_number(group, *group.controller ? "cpu.cfs_period_us" : "cpu.max", !*group.controller);
    return quota == SIZE_MAX || period == SIZE_MAX ? SIZE_MAX : GREATER(quota / period, (size_t)1);
}

static size_t least_up_to_root(struct group group, limit_reader *read, size_t least)
{
    for (;;) {
        size_t limit = read(group);
        least = LESSER(least, limit);
        const char *slash = memrchr(group.path.ptr, '/', group.path.len);
        if (!slash)
            return least;
        group.path.len = (size_t)(slash - group.path.ptr);
    }
}

/* Returns the text before the separator, and leaves what follows it. */
static struct slice take_field(struct slice *text, char separator)
{
    const char *found = memchr(text->ptr, separator, text->len);
    struct slice field = slice_head(*text, found ? (size_t)(found - text->ptr) : text->len);
    *text = slice_skip(*text, field.len + (found != NULL));
    return field;
}

static bool names_controller(struct slice list, const char *controller)
{
    while (list.len > 0) {
        if (slice_is(take_field(&list, ','), controller))
            return true;
    }
    return false;
}

/* Each line of /proc/self/cgroup is "number:controllers:path". That of version 2 names no controller. */
static size_t least_limit(const char *controller, limit_reader *read)
{
    size_t least = SIZE_MAX;
    char text[TEXT_MAX];
    struct slice rest = file_read_short("/proc/self/cgroup", text, sizeof text);
    for (struct slice line; text_next_line(&rest, &line);) {
        take_field(&line, ':');
        struct slice controllers = take_field(&line, ':');
        struct group group = { controllers.len > 0 ? controller : "", line.len > 1 ? line : SLICE("") };
        if (controllers.len == 0 || names_controller(controllers, controller))
            least = least_up_to_root(group, read, least);
    }
    return least;
}

size_t cgroup_memory_limit(void)
{
    return least_limit("memory", read_memory);
}

size_t cgroup_core_limit(void)
{
    return least_limit("cpu", read_cores);
}
