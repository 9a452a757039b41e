#include "server/server_info.h"

#include <limits.h>
#include <sys/resource.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/array.h"
#include "base/clock.h"
#include "base/commit.h"
#include "base/mem.h"
#include "base/random.h"
#include "base/text.h"
#include "base/version.h"
#include "control/admin.h"
#include "control/timed_pause.h"
#include "exec/routing.h"
#include "net/tls.h"

enum {
    RUN_ID_DIGITS = 40,
    SECONDS_PER_DAY = 24 * 60 * 60,
};

#define JOINED_BY_DOTS(major, minor, patch) #major "." #minor "." #patch
#define VERSION_TEXT(...) JOINED_BY_DOTS(__VA_ARGS__)

struct server_info {
    struct services *services;
    int64_t started_ms; /* steady clock */
    char run_id[RUN_ID_DIGITS + 1];
};

static void write_redis_version(void *owner, struct buf *out)
{
    const struct server_info *info = owner;
    buf_append(out, slice_of(admin_redis_version(info->services->admin)));
}

static void report_build(void *owner, struct stat_sink *sink)
{
    const struct server_info *info = owner;
    stat_report(sink, STAT_TEXT("ferry_version", FERRY_VERSION));
    stat_report(sink, STAT_TEXT("redis_git_sha1", commit_id()));
    stat_report(sink, STAT_INT("redis_git_dirty", commit_is_modified()));
    stat_report(sink, STAT_TEXT("redis_build_id", commit_id()));
    stat_report(sink, STAT_TEXT("redis_mode", exec_is_clustered(info->services->exec) ? "cluster" : "standalone"));
    struct utsname system = { 0 };
    uname(&system);
    struct buf name = { 0 };
    buf_printf(&name, "%s %s %s", system.sysname, system.release, system.machine);
    stat_report(sink, STAT_TEXT("os", buf_text(&name)));
    buf_free(&name);
    stat_report(sink, STAT_INT("arch_bits", sizeof(void *) * CHAR_BIT));
    stat_report(sink, STAT_TEXT("multiplexing_api", loop_method(info->services->loop)));
    stat_report(sink, STAT_TEXT("atomicvar_api", "c11-builtin"));
    stat_report(sink, STAT_TEXT("gcc_version", VERSION_TEXT(__GNUC__, __GNUC_MINOR__, __GNUC_PATCHLEVEL__)));
}

static int64_t read_process_id(UNUSED void *owner)
{
    return getpid();
}

static void write_run_id(void *owner, struct buf *out)
{
    const struct server_info *info = owner;
    buf_append(out, slice_of(info->run_id));
}

static int64_t read_port(void *owner)
{
    const struct server_info *info = owner;
    int port = listeners_port(info->services->listeners);
    return port ? port : tls_port(info->services->tls);
}

static int64_t read_time(UNUSED void *owner)
{
    return clock_wall_us();
}

static int64_t read_uptime_seconds(void *owner)
{
    const struct server_info *info = owner;
    return (clock_steady_ms() - info->started_ms) / 1000;
}

static int64_t read_uptime_days(void *owner)
{
    return read_uptime_seconds(owner) / SECONDS_PER_DAY;
}

static void write_executable(UNUSED void *owner, struct buf *out)
{
    ssize_t size = readlink("/proc/self/exe", buf_reserve(out, PATH_MAX), PATH_MAX);
    out->len += (size_t)GREATER(size, 0);
}

static void write_config_file(void *owner, struct buf *out)
{
    const struct server_info *info = owner;
    const char *path = admin_config_path(info->services->admin);
    buf_append(out, slice_of(path ? path : ""));
}

static void report_cpu_of(int who, const char *system_name, const char *user_name, struct stat_sink *sink)
{
    struct rusage usage = { 0 };
    getrusage(who, &usage);
    stat_report(sink,
                STAT_DECIMAL(system_name, (double)usage.ru_stime.tv_sec + (double)usage.ru_stime.tv_usec / 1e6, 6));
    stat_report(sink, STAT_DECIMAL(user_name, (double)usage.ru_utime.tv_sec + (double)usage.ru_utime.tv_usec / 1e6, 6));
}

static void report_cpu(UNUSED void *owner, struct stat_sink *sink)
{
    report_cpu_of(RUSAGE_SELF, "used_cpu_sys", "used_cpu_user", sink);
    report_cpu_of(RUSAGE_CHILDREN, "used_cpu_sys_children", "used_cpu_user_children", sink);
    report_cpu_of(RUSAGE_THREAD, "used_cpu_sys_main_thread", "used_cpu_user_main_thread", sink);
}

static void report_command_stats(void *owner, struct stat_sink *sink)
{
    const struct command_table *commands = ((const struct server_info *)owner)->services->commands;
    for (size_t id = 0; id < command_table_count(commands); id++) {
        const struct command_slot *command = command_table_at(commands, id);
        const struct command_stats *stats = &command->stats;
        if (stats->calls == 0 && stats->rejected == 0 && stats->failed == 0)
            continue;
        double each = stats->calls ? (double)stats->nanoseconds / 1000 / (double)stats->calls : 0;
        struct stat_value parts[] = {
            STAT_INT("calls", stats->calls),         STAT_INT("usec", stats->nanoseconds / 1000),
            STAT_DECIMAL("usec_per_call", each, 2),  STAT_INT("rejected_calls", stats->rejected),
            STAT_INT("failed_calls", stats->failed),
        };
        stat_report_record(sink, "cmdstat_", slice_of(command->full_name), parts, ARRAY_LEN(parts));
    }
}

static void reset_command_stats(void *owner)
{
    const struct command_table *commands = ((const struct server_info *)owner)->services->commands;
    for (size_t id = 0; id < command_table_count(commands); id++)
        command_table_at(commands, id)->stats = (struct command_stats){ 0 };
}

static void write_zone(void *owner, struct buf *out)
{
    const struct server_info *info = owner;
    buf_append(out, slice_of(admin_availability_zone(info->services->admin)));
}

static void report_listener(int index, const char *kind, const char *bind, int port, struct stat_sink *sink)
{
    struct words addresses = { 0 };
    ARRAY_OF(struct stat_value) parts = { 0 };
    ARRAY_PUSH(&parts, STAT_TEXT("name", kind));
    if (port && words_split(slice_of(bind), &addresses)) {
        for (size_t i = 0; i < addresses.count; i++)
            ARRAY_PUSH(&parts, STAT_TEXT("bind", addresses.items[i].ptr));
    }
    ARRAY_PUSH(&parts, port ? STAT_INT("port", port) : STAT_TEXT("bind", bind));
    stat_report_numbered(sink, "listener", index, parts.items, parts.count);
    ARRAY_FREE(&parts);
    words_free(&addresses);
}

static void report_listeners(void *owner, struct stat_sink *sink)
{
    const struct services *services = ((const struct server_info *)owner)->services;
    const char *bind = listeners_addresses(services->listeners);
    if (listeners_port(services->listeners))
        report_listener(0, "tcp", bind, listeners_port(services->listeners), sink);
    if (*listeners_unix_path(services->listeners))
        report_listener(1, "unix", listeners_unix_path(services->listeners), 0, sink);
    if (tls_port(services->tls))
        report_listener(2, "tls", bind, tls_port(services->tls), sink);
}

static void report_pause(void *owner, struct stat_sink *sink)
{
    static const char *const reasons[PAUSE_REASON_COUNT + 1] = {
        [PAUSE_BY_COMMAND] = "client_pause",
        [PAUSE_FOR_FAILOVER] = "failover_in_progress",
        [PAUSE_FOR_SHUTDOWN] = "shutdown_in_progress",
        [PAUSE_FOR_LOG] = "aof_fsync_behind",
        [PAUSE_REASON_COUNT] = "none",
    };
    static const char *const levels[] = { [PAUSE_NONE] = "none", [PAUSE_WRITES] = "write", [PAUSE_ALL] = "all" };
    const struct services *services = ((const struct server_info *)owner)->services;
    const char *reason = reasons[exec_pause_reason(services->exec)];
    stat_report(sink, STAT_TEXT("paused_reason", reason ? reason : "other"));
    stat_report(sink, STAT_TEXT("paused_actions", levels[exec_pause_level(services->exec)]));
    stat_report(sink, STAT_INT("paused_timeout_milliseconds", timed_pause_left_ms(services->timed_pause)));
}

static double measure_active_time(void *owner)
{
    return (double)loop_counts(((const struct server_info *)owner)->services->loop).busy_ns / 1e9;
}

#define SERVER_STATS(X) \
    X(text, redis_version, .section = INFO_SERVER, .write = write_redis_version, .doc = "The option redis-version.") \
    X(fields, build, .section = INFO_SERVER, .report = report_build, .doc = "Ferry's version and the system.") \
    X(computed, process_id, .section = INFO_SERVER, .read = read_process_id, .doc = "The server's process id.") \
    X(text, run_id, .section = INFO_SERVER, .write = write_run_id, .doc = "Random, and new at each start.") \
    X(computed, tcp_port, .section = INFO_SERVER, .read = read_port, .doc = "The option port, or else tls-port.") \
    X(computed, server_time_usec, .section = INFO_SERVER, .read = read_time, .doc = "Microseconds since 1970.") \
    X(computed, uptime_in_seconds, .section = INFO_SERVER, .read = read_uptime_seconds, .doc = "Time since start-up.") \
    X(computed, uptime_in_days, .section = INFO_SERVER, .read = read_uptime_days, .doc = "Time since start-up.") \
    X(text, executable, .section = INFO_SERVER, .write = write_executable, .doc = "The program's path.") \
    X(text, config_file, .section = INFO_SERVER, .write = write_config_file, .doc = "The config file's path.") \
    X(text, availability_zone, .section = INFO_SERVER, .write = write_zone, .doc = "The option availability-zone.") \
    X(fields, listener, .section = INFO_SERVER, .report = report_listeners, .doc = "Where the server listens.") \
    X(fields, paused, .section = INFO_CLIENTS, .report = report_pause, .doc = "Time until CLIENT PAUSE ends.") \
    X(decimal, used_active_time_main_thread, .section = INFO_CPU, .measure = measure_active_time, \
      .doc = "Seconds that the command thread has spent outside its poll.") \
    X(fields, used_cpu, .section = INFO_CPU, .report = report_cpu, .doc = "Seconds of CPU time.") \
    X(fields, cmdstat, .section = INFO_COMMANDSTATS, .report = report_command_stats, .reset = reset_command_stats, \
      .doc = "Calls, run time and errors of each command.")

struct server_stats {
    SERVER_STATS(STAT_FIELD)
};
#define SERVER_STAT(...) STAT_ROW(struct server_stats, __VA_ARGS__)
static const struct stat_spec stat_table[] = { SERVER_STATS(SERVER_STAT) };

struct server_info *server_info_new(struct services *services)
{
    struct server_info *info = MEM_NEW(struct server_info);
    info->services = services;
    info->started_ms = clock_steady_ms();
    random_hex(info->run_id, RUN_ID_DIGITS);
    registry_add_stats(services->registry, stat_table, ARRAY_LEN(stat_table), NULL, info);
    return info;
}

void server_info_free(struct server_info *info)
{
    mem_free(info);
}
