#include "server/logging.h"

#include <errno.h>
#include <stdio.h>
#include <syslog.h>
#include <unistd.h>

#include "base/log.h"
#include "base/mem.h"
#include "server/crash.h"
#include "server/datagram.h"

enum {
    SYSLOG_MESSAGE_MAX = 2048
};

#define LOGGING_OPTIONS(X) \
    X(choice, level, "loglevel", .initial = "notice", .apply = apply_style, \
      .choices = OPTION_CHOICES("debug", "verbose", "notice", "warning", "nothing"), .doc = "How much is logged.") \
    X(choice, format, "log-format", .initial = "legacy", .apply = apply_style, \
      .choices = OPTION_CHOICES("legacy", "logfmt", "json"), .doc = "The layout of a line of the log.") \
    X(choice, time_format, "log-timestamp-format", .initial = "legacy", .apply = apply_style, \
      .choices = OPTION_CHOICES("legacy", "iso8601", "milliseconds"), .doc = "How a line gives its time.") \
    X(flag, hides_user_data, "hide-user-data-from-log", .initial = "no", .apply = apply_style, \
      .doc = "Leave the names of keys out of the log. Values and passwords are never logged.") \
    X(text, file, "logfile", .initial = "", .flags = OPTION_AT_START, \
      .doc = "The log's file, or \"\" for standard output. It can be rotated without a signal.") \
    X(flag, syslog, "syslog-enabled", .initial = "no", .flags = OPTION_AT_START, .doc = "Log to syslog as well.") \
    X(text, ident, "syslog-ident", .initial = "ferry", .flags = OPTION_AT_START, .doc = "The name shown in syslog.") \
    X(choice, facility, "syslog-facility", .initial = "local0", .flags = OPTION_AT_START, \
      .choices = \
          OPTION_CHOICES("user", "local0", "local1", "local2", "local3", "local4", "local5", "local6", "local7"), \
      .doc = "The facility of syslog messages.") \
    X(text, socket, "syslog-socket", .initial = "/dev/log", .flags = OPTION_AT_START, \
      .doc = "The Unix datagram socket on which syslog listens.") \
    X(flag, crash_log, "crash-log-enabled", .initial = "yes", .apply = apply_crash_log, \
      .doc = "Log a stack trace if the server crashes.")

struct logging_options {
    LOGGING_OPTIONS(OPTION_FIELD)
};

struct logging {
    struct logging_options options;
    /* Copies of options, because messages are still logged after the registry is freed. */
    char *syslog_ident;
    char *syslog_socket;
};

static bool apply_style(void *owner, UNUSED struct buf *error)
{
    const struct logging *logging = owner;
    log_set_level(logging->options.level);
    log_set_format(logging->options.format, logging->options.time_format);
    log_hide_user_data(logging->options.hides_user_data);
    return true;
}

static bool apply_crash_log(void *owner, UNUSED struct buf *error)
{
    const struct logging *logging = owner;
    crash_report_enable(logging->options.crash_log);
    return true;
}

#define LOGGING_OPTION(...) OPTION_ROW(struct logging_options, __VA_ARGS__)
static const struct option_spec option_table[] = { LOGGING_OPTIONS(LOGGING_OPTION) };

struct logging *logging_new(struct registry *registry)
{
    struct logging *logging = MEM_NEW(struct logging);
    registry_add_options(registry, option_table, ARRAY_LEN(option_table), &logging->options, logging);
    return logging;
}

/* syslog(3) takes a lock, which a forked child could inherit while held. */
static void copy_to_syslog(void *owner, enum log_level level, struct slice message)
{
    static const int facilities[] = { LOG_USER,   LOG_LOCAL0, LOG_LOCAL1, LOG_LOCAL2, LOG_LOCAL3,
                                      LOG_LOCAL4, LOG_LOCAL5, LOG_LOCAL6, LOG_LOCAL7 };
    static const int severities[] = { LOG_DEBUG, LOG_INFO, LOG_NOTICE, LOG_WARNING, LOG_CRIT };
    const struct logging *logging = owner;
    char text[SYSLOG_MESSAGE_MAX];
    int size =
        snprintf(text, sizeof(text), "<%d>%s[%d]: %.*s", facilities[logging->options.facility] | severities[level],
                 logging->syslog_ident, (int)getpid(), SLICE_ARG(message));
    datagram_send(logging->syslog_socket, (struct slice){ text, LESSER((size_t)size, sizeof(text) - 1) });
}

bool logging_start(struct logging *logging, struct buf *error)
{
    const struct logging_options *options = &logging->options;
    if (!log_set_file(options->file)) {
        buf_printf(error, "cannot open the logfile %s: %s", options->file, strerror(errno));
        return false;
    }
    if (options->syslog) {
        logging->syslog_ident = mem_text(slice_of(options->ident));
        logging->syslog_socket = mem_text(slice_of(options->socket));
        log_set_copy(copy_to_syslog, logging);
    }
    return apply_style(logging, error) && apply_crash_log(logging, error);
}

bool logging_shows_warnings(const struct logging *logging)
{
    return !*logging->options.file && logging->options.level <= LOG_LEVEL_WARNING;
}

void logging_free(struct logging *logging)
{
    log_set_copy(NULL, NULL);
    mem_free(logging->syslog_ident);
    mem_free(logging->syslog_socket);
    mem_free(logging);
}
