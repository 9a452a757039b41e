/* Counts of commands and of error replies, for INFO. */

#include "base/mem.h"
#include "ds/map.h"
#include "exec/internal.h"

/* Scripts can make up codes, so there is a bound. Errors with other codes count as ERR. */
enum {
    CODES_MAX = 128,
    CODE_SIZE_MAX = 32
};

static struct slice code_of(struct slice error)
{
    for (size_t i = 0; i < LESSER(error.len, (size_t)CODE_SIZE_MAX); i++) {
        char c = ascii_lower(error.ptr[i]);
        if (c == ' ' && i > 0)
            return slice_head(error, i);
        if (!((c >= 'a' && c <= 'z') || (c >= '0' && c <= '9') || c == '_' || c == '-'))
            break;
    }
    return SLICE("ERR");
}

void exec_count_error(struct exec *exec, struct slice error)
{
    exec->errors_counted++;
    exec->counts.total_error_replies++;
    struct slice code = code_of(error);
    if (map_count(exec->error_counts) >= CODES_MAX && !map_get(exec->error_counts, code))
        code = SLICE("ERR");
    uint64_t *count = map_get(exec->error_counts, code);
    if (!count) {
        count = MEM_NEW(uint64_t);
        map_set(exec->error_counts, code, count);
    }
    ++*count;
}

void exec_count_rejection(struct exec *exec, struct command_slot *command, struct slice error)
{
    if (command)
        command->stats.rejected++;
    exec_count_error(exec, error);
}

static void report_error_count(void *sink, struct slice code, void *count)
{
    stat_report_record(sink, "errorstat_", code, &STAT_INT("count", *(uint64_t *)count), 1);
}

static void report_error_counts(void *owner, struct stat_sink *sink)
{
    map_each(((struct exec *)owner)->error_counts, report_error_count, sink);
}

static void reset_error_counts(void *owner)
{
    struct exec *exec = owner;
    map_free(exec->error_counts);
    exec->error_counts = map_new(exec->values->dicts, mem_free);
}

#define EXEC_COUNTS(X) \
    X(counter, total_commands_processed, .section = INFO_STATS, .doc = "Commands run.") \
    X(counter, total_error_replies, .section = INFO_STATS, .doc = "Errors sent.")
#define EXEC_COUNT(...) STAT_ROW(struct exec_counts, __VA_ARGS__)

static const struct stat_spec exec_stat_table[] = { { "errorstat", STAT_fields, .section = INFO_ERRORSTATS,
                                                      .report = report_error_counts, .reset = reset_error_counts,
                                                      .doc = "Errors sent, by their first word." },
                                                    EXEC_COUNTS(EXEC_COUNT) };

void exec_register_counts(struct exec *exec)
{
    registry_add_stats(exec->parts.registry, exec_stat_table, ARRAY_LEN(exec_stat_table), &exec->counts, exec);
}
