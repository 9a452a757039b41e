/* COMMAND: the command table as clients see it. */
#include "base/glob.h"
#include "cmd/admin/command_reply.h"
#include "cmd/admin/modules.h"
#include "cmd/admin/rows.h"
#include "cmd/services.h"

/* False if rename-command has removed the name. A new name is a secret, so it is not shown either. */
static bool is_listed(const struct command_table *table, const struct command_slot *command)
{
    const struct command_slot *top = command->parent ? command->parent : command;
    return command_table_find(table, slice_of(top->full_name)) == top;
}

static const struct command_slot *find_listed(const struct command_table *table, struct slice full_name)
{
    const struct command_slot *command = command_table_find_full(table, full_name);
    return command && is_listed(table, command) ? command : NULL;
}

/* Returns how many top-level commands there are. `write` may be NULL. */
static size_t each_command(struct call *call, void (*write)(struct reply *reply, const struct command_slot *command))
{
    const struct command_table *table = call->services->commands;
    size_t count = 0;
    for (size_t id = 0; id < command_table_count(table); id++) {
        const struct command_slot *command = command_table_at(table, id);
        if (command->parent || !is_listed(table, command))
            continue;
        if (write)
            write(call->reply, command);
        count++;
    }
    return count;
}

static void count_command(struct call *call)
{
    reply_int(call->reply, (int64_t)each_command(call, NULL));
}

/* Each short name in the request yields kilobytes of reply and may be repeated, so the reply's size is checked. */
static bool replies_fit(struct call *call)
{
    return call_reply_fits(call, call->argc, 8 * KIB);
}

static void info_command(struct call *call)
{
    if (call->argc <= 2) {
        reply_array(call->reply, each_command(call, NULL));
        each_command(call, reply_command_info);
        return;
    }
    if (!replies_fit(call))
        return;
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++) {
        const struct command_slot *command = find_listed(call->services->commands, call->argv[i]);
        if (command)
            reply_command_info(call->reply, command);
        else
            reply_null(call->reply);
    }
}

static void reply_named_docs(struct reply *reply, const struct command_slot *command)
{
    reply_text(reply, command->full_name);
    reply_command_docs(reply, command);
}

static void docs_command(struct call *call)
{
    if (!replies_fit(call))
        return;
    size_t begun = reply_begin(call->reply);
    size_t count = call->argc == 2 ? each_command(call, reply_named_docs) : 0;
    for (size_t i = 2; i < call->argc; i++) {
        const struct command_slot *command = find_listed(call->services->commands, call->argv[i]);
        if (command) {
            reply_named_docs(call->reply, command);
            count++;
        }
    }
    reply_map_end(call->reply, begun, count);
}

typedef bool list_filter(const struct command_slot *command, struct slice wanted);

static bool has_pattern(const struct command_slot *command, struct slice pattern)
{
    return glob_match_any_case(pattern, slice_of(command->full_name));
}

static bool has_category(const struct command_slot *command, struct slice category)
{
    return command_categories(command->row) & acl_category_find(category);
}

static bool has_module(const struct command_slot *command, struct slice name)
{
    const struct module *module = modules_find(name);
    return module && strcmp(command->group, module->group) == 0;
}

static list_filter *filter_named(struct slice name)
{
    if (slice_is(name, "pattern"))
        return has_pattern;
    if (slice_is(name, "aclcat"))
        return has_category;
    return slice_is(name, "module") ? has_module : NULL;
}

static void list_command(struct call *call)
{
    list_filter *filter = call->argc == 5 && slice_is(call->argv[2], "filterby") ? filter_named(call->argv[3]) : NULL;
    if (call->argc > 2 && !filter) {
        call_fail(call, ERR_SYNTAX);
        return;
    }
    const struct command_table *table = call->services->commands;
    size_t begun = reply_begin(call->reply);
    size_t count = 0;
    for (size_t id = 0; id < command_table_count(table); id++) {
        const struct command_slot *command = command_table_at(table, id);
        if (is_listed(table, command) && (!filter || filter(command, call->argv[4]))) {
            reply_text(call->reply, command->full_name);
            count++;
        }
    }
    reply_array_end(call->reply, begun, count);
}

struct key_listing {
    struct reply *reply; /* NULL to count only */
    const struct slice *argv;
    bool with_flags;
    size_t count;
};

static void list_key(void *context, size_t index, unsigned flags)
{
    struct key_listing *listing = context;
    listing->count++;
    if (!listing->reply)
        return;
    if (listing->with_flags)
        reply_array(listing->reply, 2);
    reply_bulk(listing->reply, listing->argv[index]);
    if (listing->with_flags)
        reply_key_flags(listing->reply, flags & ~(unsigned)(KEY_VARIABLE_FLAGS | KEY_INCOMPLETE));
}

static const char *why_no_keys(const struct command_slot *command, size_t argc)
{
    if (!command)
        return "ERR Invalid command specified";
    if (command->row->keys[0].layout == KEYS_NONE || (command->row->keys[0].flags & KEY_NOT_KEY))
        return "ERR The command has no key arguments";
    if (!command_accepts_count(command->row, argc))
        return "ERR Invalid number of arguments specified for command";
    return NULL;
}

static void reply_keys(struct call *call, bool with_flags)
{
    size_t argc = call->argc - 2;
    const struct slice *argv = call->argv + 2;
    const struct command_slot *command = command_table_resolve(call->services->commands, argc, argv);
    const char *error = why_no_keys(command, argc);
    if (error) {
        call_fail(call, error);
        return;
    }
    struct key_listing listing = { .argv = argv, .with_flags = with_flags };
    if (command_each_key(command->row, argc, argv, list_key, &listing) && listing.count > 0) {
        reply_array(call->reply, listing.count);
        listing.reply = call->reply;
        command_each_key(command->row, argc, argv, list_key, &listing);
    } else if (command->flags & CMD_NO_MANDATORY_KEYS) {
        reply_array(call->reply, 0);
    } else {
        call_fail(call, "ERR Invalid arguments specified for command");
    }
}

static void getkeys_command(struct call *call)
{
    reply_keys(call, false);
}

static void getkeysandflags_command(struct call *call)
{
    reply_keys(call, true);
}

#define ABOUT_COMMANDS .flags = CMD_ANY_TIME, .acl = ACL_CONNECTION

static const struct command command_commands[] = {
    { .name = "command",
      .run = info_command,
      .arity = -1,
      ABOUT_COMMANDS,
      .tips = TIP_ORDER_VARIES,
      .since = "2.8.13",
      .complexity = "O(N) for N commands",
      .summary = "Describes every command." },
    { .parent = "command",
      .name = "count",
      .run = count_command,
      .arity = 2,
      ABOUT_COMMANDS,
      .since = "2.8.13",
      .complexity = "O(N) for N commands",
      .summary = "Counts the commands." },
    { .parent = "command",
      .name = "info",
      .run = info_command,
      .arity = -2,
      ABOUT_COMMANDS,
      .tips = TIP_ORDER_VARIES,
      .syntax = "[command-name...]",
      .since = "2.8.13",
      .complexity = "O(N) for N commands",
      .summary = "Gives the arity, flags and key positions of commands.",
      .differs = "Key specs carry no notes." },
    { .parent = "command",
      .name = "docs",
      .run = docs_command,
      .arity = -2,
      ABOUT_COMMANDS,
      .tips = TIP_ORDER_VARIES,
      .syntax = "[command-name...]",
      .since = "7.0.0",
      .complexity = "O(N) for N commands",
      .summary = "Gives the purpose and the arguments of commands.",
      .differs = "The texts and argument names are Ferry's own, and there is no history." },
    { .parent = "command",
      .name = "list",
      .run = list_command,
      .arity = -2,
      ABOUT_COMMANDS,
      .tips = TIP_ORDER_VARIES,
      .syntax = "[FILTERBY (MODULE module-name|ACLCAT category|PATTERN pattern:pattern)]",
      .since = "7.0.0",
      .complexity = "O(N) for N commands",
      .summary = "Names the commands and subcommands." },
    { .parent = "command",
      .name = "getkeys",
      .run = getkeys_command,
      .arity = -3,
      ABOUT_COMMANDS,
      .syntax = "command [argument...]",
      .since = "2.8.13",
      .complexity = "O(N) for N arguments",
      .summary = "Picks the keys out of a command's arguments." },
    { .parent = "command",
      .name = "getkeysandflags",
      .run = getkeysandflags_command,
      .arity = -3,
      ABOUT_COMMANDS,
      .syntax = "command [argument...]",
      .since = "7.0.0",
      .complexity = "O(N) for N arguments",
      .summary = "Picks the keys out of a command's arguments, with what it does to each." },
    HELP_ROW("command", "5.0.0", ACL_CONNECTION),
};
COMMAND_GROUP("server", command_commands);
