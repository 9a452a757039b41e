/* The server's log. Safe on any thread and in a forked child. Control characters in a message are escaped. */
#pragma once

#include "base/slice.h"

enum log_level {
    LOG_LEVEL_DEBUG,
    LOG_LEVEL_VERBOSE,
    LOG_LEVEL_NOTICE,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_NOTHING
};

void log_write(enum log_level level, const char *format, ...) PRINTF_LIKE(2, 3);
#define log_debug(...) log_write(LOG_LEVEL_DEBUG, __VA_ARGS__)
#define log_verbose(...) log_write(LOG_LEVEL_VERBOSE, __VA_ARGS__)
#define log_notice(...) log_write(LOG_LEVEL_NOTICE, __VA_ARGS__)
#define log_warning(...) log_write(LOG_LEVEL_WARNING, __VA_ARGS__)

/* Keeps a message that clients can provoke to one line a second. All zeros is a valid start. */
struct log_limit {
    _Atomic int64_t quiet_until_ms;
};
bool log_limit_allows(struct log_limit *limit);

enum log_format {
    LOG_FORMAT_LEGACY,
    LOG_FORMAT_LOGFMT,
    LOG_FORMAT_JSON
};
enum log_time_format {
    LOG_TIME_LEGACY,
    LOG_TIME_ISO8601,
    LOG_TIME_MILLISECONDS
};
void log_set_format(enum log_format format, enum log_time_format time_format);

/* A message passes any text that holds a key or a value through this. It gives "*redacted*" while those are hidden. */
struct slice log_user_data(struct slice text);
void log_hide_user_data(bool hides);

void log_set_level(enum log_level level);
/* An empty path means standard output. False, with errno set, if the file cannot be opened. */
bool log_set_file(const char *path);
/* The letter after the process id: M for a primary, S for a replica, C for a child. */
void log_set_role(char role);

/*
 * Also passes each message, escaped and without prefix or newline, to `copy`, on the thread that logs. NULL stops it.
 */
typedef void log_copy(void *owner, enum log_level level, struct slice message);
/* Call it while no other thread runs. */
void log_set_copy(log_copy *copy, void *owner);
