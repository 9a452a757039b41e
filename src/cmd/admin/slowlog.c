/* SLOWLOG, and COMMANDLOG, which also has the logs of large requests and replies. */
#include "exec/slowlog.h"
#include "cmd/admin/rows.h"
#include "cmd/services.h"

enum {
    DEFAULT_ENTRY_COUNT = 10,
    ENTRY_FIELDS = 6,
};

static void reply_entry(struct reply *reply, const struct slowlog_entry *entry)
{
    reply_array(reply, ENTRY_FIELDS);
    reply_int(reply, entry->id);
    reply_int(reply, entry->unix_seconds);
    reply_int(reply, entry->amount);
    reply_array(reply, entry->argc);
    for (size_t i = 0; i < entry->argc; i++)
        reply_bulk(reply, entry->argv[i]);
    reply_text(reply, entry->address);
    reply_text(reply, entry->client_name);
}

/* COMMANDLOG names the log in its last argument. */
static bool choose_log(struct call *call, enum slowlog_kind *kind)
{
    static const char *const names[SLOWLOG_KIND_COUNT] = { "slow", "large-request", "large-reply" };
    *kind = SLOWLOG_SLOW;
    if (strcmp(call->command->row->parent, "slowlog") == 0)
        return true;
    while (*kind < SLOWLOG_KIND_COUNT && !slice_is(call->argv[call->argc - 1], names[*kind]))
        ++*kind;
    return *kind < SLOWLOG_KIND_COUNT ||
           call_fail(call, "ERR type should be one of the following: slow, large-request, large-reply");
}

static void get_command(struct call *call)
{
    int64_t wanted = DEFAULT_ENTRY_COUNT;
    enum slowlog_kind kind;
    if ((call->argc > 2 && !call_int_between(call, call->argv[2], -1, INT64_MAX,
                                             "ERR count should be greater than or equal to -1", &wanted)) ||
        !choose_log(call, &kind))
        return;
    const struct slowlog *slowlog = call->services->slowlog;
    size_t count = LESSER((size_t)wanted, slowlog_count(slowlog, kind));
    reply_array(call->reply, count);
    for (const struct slowlog_entry *entry = NULL; count > 0; count--) {
        entry = slowlog_older(slowlog, kind, entry);
        reply_entry(call->reply, entry);
    }
}

static void slowlog_get_command(struct call *call)
{
    if (call->argc > 3)
        call_fail_subcommand(call);
    else
        get_command(call);
}

static void len_command(struct call *call)
{
    enum slowlog_kind kind;
    if (choose_log(call, &kind))
        reply_int(call->reply, (int64_t)slowlog_count(call->services->slowlog, kind));
}

static void reset_command(struct call *call)
{
    enum slowlog_kind kind;
    if (!choose_log(call, &kind))
        return;
    slowlog_clear(call->services->slowlog, kind);
    reply_ok(call->reply);
}

#define SLOWLOG_SUBCOMMAND .parent = "slowlog", .flags = CMD_ADMIN | CMD_ANY_TIME, .since = "2.2.12"

#define COMMANDLOG_SUBCOMMAND .parent = "commandlog", .flags = CMD_ADMIN | CMD_ANY_TIME, .since = "8.1.0"
#define LOG_SYNTAX "SLOW|LARGE-REQUEST|LARGE-REPLY"

static const struct command slowlog_commands[] = {
    { .name = "slowlog",
      .arity = -2,
      .since = "2.2.12",
      .complexity = "That of the subcommand",
      .summary = "Reads the log of slow commands." },
    { .name = "get",
      .run = slowlog_get_command,
      .arity = -2,
      SLOWLOG_SUBCOMMAND,
      .tips = "request_policy:all_nodes " TIP_VARIES,
      .syntax = "[count:int]",
      .complexity = "O(N) for N entries",
      .summary = "Gives the newest entries: 10, or as many as asked, or all for -1." },
    { .name = "len",
      .run = len_command,
      .arity = 2,
      SLOWLOG_SUBCOMMAND,
      .tips = "request_policy:all_nodes response_policy:agg_sum " TIP_VARIES,
      .complexity = "O(1)",
      .summary = "Counts the entries." },
    { .name = "reset",
      .run = reset_command,
      .arity = 2,
      SLOWLOG_SUBCOMMAND,
      .tips = TIP_ALL_NODES,
      .complexity = "O(N) for N entries",
      .summary = "Empties the slow log." },
    HELP_ROW("slowlog", "6.2.0", 0),
    { .name = "commandlog",
      .arity = -2,
      .since = "8.1.0",
      .complexity = "That of the subcommand",
      .summary = "Reads the logs of slow commands, large requests and large replies." },
    { .name = "get",
      .run = get_command,
      .arity = 4,
      COMMANDLOG_SUBCOMMAND,
      .tips = "request_policy:all_nodes " TIP_VARIES,
      .syntax = "count:int (" LOG_SYNTAX ")",
      .complexity = "O(N) for N entries",
      .summary = "Gives a log's newest entries: as many as asked, or all for -1.",
      .differs = "The size of a reply that is sent in steps leaves out its first 64 KB." },
    { .name = "len",
      .run = len_command,
      .arity = 3,
      COMMANDLOG_SUBCOMMAND,
      .tips = "request_policy:all_nodes response_policy:agg_sum " TIP_VARIES,
      .syntax = LOG_SYNTAX,
      .complexity = "O(1)",
      .summary = "Counts a log's entries." },
    { .name = "reset",
      .run = reset_command,
      .arity = 3,
      COMMANDLOG_SUBCOMMAND,
      .tips = TIP_ALL_NODES,
      .syntax = LOG_SYNTAX,
      .complexity = "O(N) for N entries",
      .summary = "Empties a log." },
    HELP_ROW("commandlog", "8.1.0", 0),
};
COMMAND_GROUP("server", slowlog_commands);
