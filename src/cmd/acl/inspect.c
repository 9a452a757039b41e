/* ACL itself, and its subcommands that change no user. */
#include "acl/denials.h"
#include "base/clock.h"
#include "base/random.h"
#include "cmd/admin/rows.h"
#include "cmd/services.h"

enum {
    LOG_ENTRIES_SHOWN = 10,
    LOG_ENTRY_FIELDS = 10,
    PASSWORD_BITS = 256,
    PASSWORD_BITS_MAX = 4096,
    BITS_PER_DIGIT = 4
};

static bool at_most_one_argument(struct call *call)
{
    return call->argc <= 3 || call_fail_subcommand(call);
}

static void whoami_command(struct call *call)
{
    if (call->client->user)
        reply_text(call->reply, acl_user_name(call->client->user));
    else
        reply_null(call->reply);
}

static void reply_commands_in(struct call *call, uint32_t category)
{
    const struct command_table *commands = call->services->commands;
    size_t begun = reply_begin(call->reply);
    size_t count = 0;
    for (size_t id = 0; id < command_table_count(commands); id++) {
        const struct command_slot *slot = command_table_at(commands, id);
        if (command_categories(slot->row) & category) {
            reply_text(call->reply, slot->full_name);
            count++;
        }
    }
    reply_array_end(call->reply, begun, count);
}

static void cat_command(struct call *call)
{
    if (!at_most_one_argument(call))
        return;
    if (call->argc == 2) {
        reply_array(call->reply, ACL_CATEGORY_COUNT);
        for (unsigned bit = 0; bit < ACL_CATEGORY_COUNT; bit++)
            reply_text(call->reply, acl_category_name(bit));
        return;
    }
    uint32_t category = acl_category_find(call->argv[2]);
    if (category)
        reply_commands_in(call, category);
    else
        call_failf(call, "ERR Unknown category '%.*s'", QUOTED_ARG(call->argv[2]));
}

static void genpass_command(struct call *call)
{
    int64_t bits = PASSWORD_BITS;
    if (!at_most_one_argument(call) || (call->argc == 3 && !call_int(call, call->argv[2], &bits)))
        return;
    if (bits <= 0 || bits > PASSWORD_BITS_MAX) {
        call_failf(call,
                   "ERR ACL GENPASS argument must be the number of bits for the output password, a positive number "
                   "up to %d",
                   PASSWORD_BITS_MAX);
        return;
    }
    char password[PASSWORD_BITS_MAX / BITS_PER_DIGIT + 1];
    random_hex(password, (size_t)(bits + BITS_PER_DIGIT - 1) / BITS_PER_DIGIT);
    reply_text(call->reply, password);
}

static void reply_verdict(struct call *call, const struct acl_user *user, const struct command_slot *command)
{
    struct acl_denial denial;
    if (acl_check_in(user, call->client->db, command, call->argc - 3, call->argv + 3, &denial)) {
        reply_ok(call->reply);
        return;
    }
    struct buf reason = { 0 };
    acl_append_reason(&reason, &denial, true);
    reply_bulk(call->reply, buf_slice(&reason));
    buf_free(&reason);
}

static void dryrun_command(struct call *call)
{
    const struct acl_user *user = acl_find_user(call->services->acl, call->argv[2]);
    const struct command_slot *command =
        command_table_resolve(call->services->commands, call->argc - 3, call->argv + 3);
    if (!user)
        call_failf(call, "ERR User '%.*s' not found", QUOTED_ARG(call->argv[2]));
    else if (!command)
        call_failf(call, "ERR Command '%.*s' not found", QUOTED_ARG(call->argv[3]));
    else if (!command_accepts_count(command->row, call->argc - 3))
        call_failf(call, "ERR wrong number of arguments for '%s' command", command->full_name);
    else
        reply_verdict(call, user, command);
}

static void reply_text_field(struct reply *reply, const char *name, struct slice value)
{
    reply_text(reply, name);
    reply_bulk(reply, value);
}

static void reply_number_field(struct reply *reply, const char *name, int64_t value)
{
    reply_text(reply, name);
    reply_int(reply, value);
}

static void reply_log_entry(struct reply *reply, const struct denial_entry *entry, int64_t now_ms)
{
    static const char *const reasons[] = {
        [ACL_DENIED_COMMAND] = "command", [ACL_DENIED_KEY] = "key",         [ACL_DENIED_DATABASE] = "database",
        [ACL_DENIED_AUTH] = "auth",       [ACL_DENIED_CHANNEL] = "channel", [ACL_DENIED_CERTIFICATE] = "tls-cert"
    };
    static const char *const contexts[] = {
        [ACL_CONTEXT_TOPLEVEL] = "toplevel", [ACL_CONTEXT_MULTI] = "multi", [ACL_CONTEXT_LUA] = "lua"
    };
    reply_map(reply, LOG_ENTRY_FIELDS);
    reply_number_field(reply, "count", entry->count);
    reply_text_field(reply, "reason", slice_of(reasons[entry->reason]));
    reply_text_field(reply, "context", slice_of(contexts[entry->context]));
    reply_text_field(reply, "object", buf_slice(&entry->object));
    reply_text_field(reply, "username", buf_slice(&entry->user));
    reply_text(reply, "age-seconds");
    reply_double(reply, (double)GREATER(now_ms - entry->updated_ms, 0) / 1000);
    reply_text_field(reply, "client-info", buf_slice(&entry->client));
    reply_number_field(reply, "entry-id", entry->id);
    reply_number_field(reply, "timestamp-created", entry->created_ms);
    reply_number_field(reply, "timestamp-last-updated", entry->updated_ms);
}

static void log_command(struct call *call)
{
    struct denials *denials = acl_denials(call->services->acl);
    if (call->argc == 3 && slice_is(call->argv[2], "reset")) {
        denials_trim(denials, 0);
        reply_ok(call->reply);
        return;
    }
    int64_t wanted = LOG_ENTRIES_SHOWN;
    if (!at_most_one_argument(call) || (call->argc == 3 && !call_int(call, call->argv[2], &wanted)))
        return;
    size_t count = LESSER((size_t)GREATER(wanted, 0), denials->count);
    int64_t now_ms = clock_wall_ms();
    reply_array(call->reply, count);
    for (struct link *node = denials->entries.next; count > 0; count--, node = node->next)
        reply_log_entry(call->reply, CONTAINER_OF(node, struct denial_entry, link), now_ms);
}

/* ACL DRYRUN's command may contain a password, so its arguments count as secret. */
static bool follows_tried_command(size_t argc UNUSED, const struct slice *argv UNUSED, size_t index)
{
    return index > 3;
}

static const struct command acl_commands[] = {
    { .name = "acl",
      .arity = -2,
      .since = "6.0.0",
      .complexity = "Depends on the subcommand",
      .summary = "Manages users and their permissions." },
    HELP_ROW("acl", "6.0.0", 0),
    { .parent = "acl",
      .name = "whoami",
      .run = whoami_command,
      .arity = 2,
      .flags = CMD_NOSCRIPT | CMD_ANY_TIME,
      .since = "6.0.0",
      .complexity = "O(1)",
      .summary = "Names the connection's user." },
    { .parent = "acl",
      .name = "cat",
      .run = cat_command,
      .arity = -2,
      .flags = CMD_NOSCRIPT | CMD_ANY_TIME,
      .syntax = "[category]",
      .since = "6.0.0",
      .complexity = "O(1)",
      .summary = "Lists the categories, or the commands in one." },
    { .parent = "acl",
      .name = "genpass",
      .run = genpass_command,
      .arity = -2,
      .flags = CMD_NOSCRIPT | CMD_ANY_TIME,
      .syntax = "[bits:int]",
      .since = "6.0.0",
      .complexity = "O(1)",
      .summary = "Makes a random password." },
    { .parent = "acl",
      .name = "dryrun",
      .run = dryrun_command,
      .arity = -4,
      .flags = CMD_OPERATOR,
      .is_secret = follows_tried_command,
      .syntax = "username command [arg...]",
      .since = "7.0.0",
      .complexity = "O(N) for the user's N rules",
      .summary = "Tells whether a user may run a command, without running it." },
    { .parent = "acl",
      .name = "log",
      .run = log_command,
      .arity = -2,
      .flags = CMD_OPERATOR,
      .syntax = "[count:int|RESET]",
      .since = "6.0.0",
      .complexity = "O(N) for N entries",
      .summary = "Shows or clears the latest refused requests and failed logins.",
      .differs = "Keeps the first 1,024 bytes of a name, key or channel." },
};
COMMAND_GROUP("server", acl_commands);
