/* Nothing here allocates, and only a process's first thread calls what takes a lock, so a fork can come at any time. */
#include "base/log.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"

enum {
    MESSAGE_MAX = 1024,
    PREFIX_MAX = 64,
    ESCAPE_SIZE = 4,
    LIMIT_PERIOD_MS = 1000,
    FILE_MODE = 0644,
    SECONDS_PER_DAY = 24 * 60 * 60,
    EPOCH_YEAR = 1970,
};

static _Atomic enum log_level threshold = LOG_LEVEL_NOTICE;
static _Atomic char role_letter = 'M';
static _Atomic long utc_offset;
/* A new path goes into the spare slot, so that a thread that is logging never sees half of it. */
static char paths[2][PATH_MAX];
static _Atomic int current_path;
static log_copy *copy_message;
static void *copy_owner;

void log_set_copy(log_copy *copy, void *owner)
{
    copy_message = copy;
    copy_owner = owner;
}

bool log_limit_allows(struct log_limit *limit)
{
    int64_t now = clock_steady_ms();
    int64_t until = limit->quiet_until_ms;
    return now >= until && atomic_compare_exchange_strong(&limit->quiet_until_ms, &until, now + LIMIT_PERIOD_MS);
}

void log_set_level(enum log_level level)
{
    threshold = level;
}

void log_set_role(char role)
{
    role_letter = role;
}

static int open_log(const char *path)
{
    return open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, FILE_MODE);
}

bool log_set_file(const char *path)
{
    if (*path) {
        int file = open_log(path); /* refuses a path of PATH_MAX bytes or more */
        if (file < 0)
            return false;
        close(file);
    }
    int spare = !current_path;
    snprintf(paths[spare], sizeof paths[spare], "%s", path);
    current_path = spare;
    return true;
}

static int days_in_month(int year, int month)
{
    static const int days[] = { 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31 };
    bool is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    return days[month] + (month == 1 && is_leap);
}

static struct tm local_time(time_t now)
{
    struct tm local;
    if (gettid() == getpid() && localtime_r(&now, &local)) {
        utc_offset = local.tm_gmtoff;
        return local;
    }
    now += utc_offset;
    int second = (int)(now % SECONDS_PER_DAY);
    local = (struct tm){ .tm_hour = second / 3600, .tm_min = second / 60 % 60, .tm_sec = second % 60 };
    int year = EPOCH_YEAR;
    int day = (int)(now / SECONDS_PER_DAY);
    while (day >= days_in_month(year, local.tm_mon)) {
        day -= days_in_month(year, local.tm_mon);
        local.tm_mon = (local.tm_mon + 1) % 12;
        year += local.tm_mon == 0;
    }
    local.tm_year = year - 1900;
    local.tm_mday = day + 1;
    return local;
}

static size_t write_prefix(char out[PREFIX_MAX], enum log_level level)
{
    static const char months[][4] = {
        "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"
    };
    static const char marks[] = ".-*##";
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    struct tm local = local_time(now.tv_sec);
    int size = snprintf(out, PREFIX_MAX, "%d:%c %02d %s %d %02d:%02d:%02d.%03d %c ", (int)getpid(), role_letter,
                        local.tm_mday, months[local.tm_mon], local.tm_year + 1900, local.tm_hour, local.tm_min,
                        local.tm_sec, (int)(now.tv_nsec / 1000000), marks[level]);
    return (size_t)LESSER(size, PREFIX_MAX - 1);
}

/* The file is opened for each line, so that it can be rotated without a signal. Failing that, standard error serves. */
static void emit(struct slice line)
{
    const char *path = paths[current_path];
    int opened = *path ? open_log(path) : -1;
    int file = opened;
    if (opened < 0)
        file = *path ? STDERR_FILENO : STDOUT_FILENO;
    while (line.len > 0) {
        ssize_t written = write(file, line.ptr, line.len);
        if (written > 0)
            line = slice_skip(line, (size_t)written);
        else if (written == 0 || errno != EINTR)
            break;
    }
    if (opened >= 0)
        close(opened);
}

void log_write(enum log_level level, const char *format, ...)
{
    if (level < threshold)
        return;
    int saved_errno = errno;
    char message[MESSAGE_MAX];
    va_list arguments;
    va_start(arguments, format);
    int wanted = vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);

    char line[PREFIX_MAX + MESSAGE_MAX * ESCAPE_SIZE];
    size_t prefix = write_prefix(line, level);
    size_t size = prefix;
    for (int i = 0; i < LESSER(wanted, MESSAGE_MAX - 1); i++) {
        if ((unsigned char)message[i] >= ' ' && message[i] != '\x7f') {
            line[size++] = message[i];
            continue;
        }
        memcpy(line + size, "\\x", 2);
        text_to_hex(line + size + 2, &message[i], 1);
        size += ESCAPE_SIZE;
    }
    if (copy_message)
        copy_message(copy_owner, level, (struct slice){ line + prefix, size - prefix });
    line[size++] = '\n';
    emit((struct slice){ line, size });
    errno = saved_errno;
}
