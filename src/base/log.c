/* A fork can come at any time, so nothing here allocates, and only the main thread calls localtime_r(), which locks. */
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
#include <stdlib.h>

enum {
    MESSAGE_MAX = 1024,
    TIME_MAX = 128,
    PREFIX_MAX = 256,
    ESCAPE_SIZE = 4,
    QUOTED_ESCAPE_SIZE = 5,
    SUFFIX_MAX = 3,
    LIMIT_PERIOD_MS = 1000,
    FILE_MODE = 0644,
    SECONDS_PER_DAY = 24 * 60 * 60,
    EPOCH_YEAR = 1970,
};

static _Atomic enum log_level threshold = LOG_LEVEL_NOTICE;
static _Atomic char role_letter = 'M';
static _Atomic enum log_format line_format;
static _Atomic enum log_time_format stamp_format;
static _Atomic bool hides_user_data;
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

void log_set_format(enum log_format format, enum log_time_format time_format)
{
    line_format = format;
    stamp_format = time_format;
}

struct slice log_user_data(struct slice text)
{
    return hides_user_data ? SLICE("*redacted*") : text;
}

void log_hide_user_data(bool hides)
{
    hides_user_data = hides;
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

static void write_time(char out[TIME_MAX])
{
    static const char months[][4] = {
        "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"
    };
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    int ms = (int)(now.tv_nsec / 1000000);
    struct tm local = local_time(now.tv_sec);
    int minutes_east = (int)(utc_offset / 60);
    if (stamp_format == LOG_TIME_MILLISECONDS)
        snprintf(out, TIME_MAX, "%lld%03d", (long long)now.tv_sec, ms);
    else if (stamp_format == LOG_TIME_ISO8601)
        snprintf(out, TIME_MAX, "%d-%02d-%02dT%02d:%02d:%02d.%03d%c%02d:%02d", local.tm_year + 1900, local.tm_mon + 1,
                 local.tm_mday, local.tm_hour, local.tm_min, local.tm_sec, ms, minutes_east < 0 ? '-' : '+',
                 abs(minutes_east) / 60, abs(minutes_east) % 60);
    else
        snprintf(out, TIME_MAX, "%02d %s %d %02d:%02d:%02d.%03d", local.tm_mday, months[local.tm_mon],
                 local.tm_year + 1900, local.tm_hour, local.tm_min, local.tm_sec, ms);
}

static size_t write_prefix(char out[PREFIX_MAX], enum log_format format, enum log_level level)
{
    static const char marks[] = ".-*##";
    static const char *const levels[] = { "debug", "info", "notice", "warning", "warning" };
    char time[TIME_MAX];
    write_time(time);
    char letter = role_letter;
    const char *role = letter == 'C' ? "RDB/AOF" : "primary";
    role = letter == 'S' ? "replica" : role;
    int size;
    if (format == LOG_FORMAT_JSON)
        size = snprintf(out, PREFIX_MAX,
                        "{\"pid\":%d,\"role\":\"%s\",\"timestamp\":\"%s\",\"level\":\"%s\",\"message\":\"",
                        (int)getpid(), role, time, levels[level]);
    else if (format == LOG_FORMAT_LOGFMT)
        size = snprintf(out, PREFIX_MAX, "pid=%d role=%s timestamp=\"%s\" level=%s message=\"", (int)getpid(), role,
                        time, levels[level]);
    else
        size = snprintf(out, PREFIX_MAX, "%d:%c %s %c ", (int)getpid(), letter, time, marks[level]);
    return (size_t)LESSER(size, PREFIX_MAX - 1);
}

/* Between quotes, bytes above ASCII are escaped too: a key need not be UTF-8, and JSON must be. */
static size_t write_escaped(char *out, struct slice message, bool is_quoted)
{
    size_t size = 0;
    for (size_t i = 0; i < message.len; i++) {
        unsigned char byte = (unsigned char)message.ptr[i];
        bool is_plain = byte >= ' ' && (byte < 0x7f || (byte > 0x7f && !is_quoted));
        if (is_quoted && (!is_plain || byte == '"' || byte == '\\'))
            out[size++] = '\\';
        if (is_plain) {
            out[size++] = (char)byte;
            continue;
        }
        memcpy(out + size, "\\x", 2);
        text_to_hex(out + size + 2, &byte, 1);
        size += ESCAPE_SIZE;
    }
    return size;
}

/* The file is opened for each line, so rotation needs no signal. If that fails, the line goes to standard error. */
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

    struct slice text = { message, (size_t)GREATER(LESSER(wanted, MESSAGE_MAX - 1), 0) };
    char line[PREFIX_MAX + MESSAGE_MAX * QUOTED_ESCAPE_SIZE + SUFFIX_MAX];
    if (copy_message)
        copy_message(copy_owner, level, (struct slice){ line, write_escaped(line, text, false) });
    enum log_format layout = line_format;
    size_t size = write_prefix(line, layout, level);
    size += write_escaped(line + size, text, layout != LOG_FORMAT_LEGACY);
    if (layout != LOG_FORMAT_LEGACY)
        line[size++] = '"';
    if (layout == LOG_FORMAT_JSON)
        line[size++] = '}';
    line[size++] = '\n';
    emit((struct slice){ line, size });
    errno = saved_errno;
}
