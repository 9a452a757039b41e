#include "base/self.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"

#define OOM_SCORE_FILE "/proc/self/oom_score_adj"

static struct {
    char *start; /* where the kernel put the arguments, and the environment behind them */
    char *copy;  /* of all those bytes */
    size_t size;
    size_t used; /* by the arguments, or the longest title so far */
    bool has_title;
} area;

static bool sets_child_score;
static int child_score;

/* The end of the strings that lie one behind another from `start`. */
static char *end_of_run(char *start, char *const *strings)
{
    for (; *strings == start; strings++)
        start += strlen(start) + 1;
    return start;
}

static void point_at_copy(char **strings)
{
    for (; *strings; strings++) {
        if (*strings >= area.start && *strings < area.start + area.size)
            *strings = area.copy + (*strings - area.start);
    }
}

void self_take_arguments(int argc, char **argv)
{
    if (argc == 0)
        return;
    char *arguments_end = end_of_run(argv[0], argv);
    size_t size = (size_t)(end_of_run(arguments_end, environ) - argv[0]);
    area.copy = malloc(size);
    if (!area.copy)
        return;
    area.start = argv[0];
    area.size = size;
    area.used = (size_t)(arguments_end - area.start);
    memcpy(area.copy, area.start, size);
    point_at_copy(argv);
    point_at_copy(environ);
}

const char *self_program(void)
{
    return area.copy ? area.copy : "";
}

void self_hide_argument(const char *secret)
{
    if (area.copy && secret >= area.copy && secret < area.copy + area.size)
        memset(area.start + (secret - area.copy), '*', strlen(secret));
}

void self_set_title(const char *title)
{
    if (!area.copy)
        return;
    size_t size = LESSER(strlen(title), area.size - 1);
    area.used = GREATER(area.used, size + 1);
    memcpy(area.start, title, size);
    memset(area.start + size, 0, area.used - size);
    area.has_title = true;
}

bool self_read_oom_score(int *score)
{
    struct buf text = { 0 };
    bool is_read = file_read_all(OOM_SCORE_FILE, KIB, &text);
    if (is_read)
        *score = (int)strtol(buf_text(&text), NULL, 10);
    buf_free(&text);
    return is_read;
}

bool self_set_oom_score(int score)
{
    int fd = open(OOM_SCORE_FILE, O_WRONLY | O_CLOEXEC);
    char text[16];
    int size = snprintf(text, sizeof text, "%d", score);
    bool is_set = fd >= 0 && write(fd, text, (size_t)size) == size;
    file_close(fd);
    return is_set;
}

void self_plan_child_oom_score(bool is_set, int score)
{
    sets_child_score = is_set;
    child_score = score;
}

void self_become_child(const char *title)
{
    if (sets_child_score)
        self_set_oom_score(child_score);
    if (area.has_title)
        self_set_title(title);
}
