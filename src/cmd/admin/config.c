/* CONFIG: the options while the server runs. */
#include "base/array.h"
#include "base/glob.h"
#include "base/log.h"
#include "cmd/admin/rows.h"
#include "cmd/services.h"
#include "control/admin.h"
#include "spec/config_rewrite.h"
#include "spec/info.h"

/* Echoes the client's spelling if it gave the exact name rather than a pattern. Returns the number of pairs written. */
static size_t reply_if_wanted(struct call *call, const struct setting *setting, const char *name)
{
    for (size_t i = 2; name && i < call->argc; i++) {
        bool is_named = slice_is(call->argv[i], name);
        if (!is_named && !glob_match_any_case(call->argv[i], slice_of(name)))
            continue;
        struct buf value = { 0 };
        setting_show(setting, &value);
        reply_bulk(call->reply, is_named ? call->argv[i] : slice_of(name));
        reply_bulk(call->reply, buf_slice(&value));
        buf_free(&value);
        return 1;
    }
    return 0;
}

static void get_command(struct call *call)
{
    const struct registry *registry = call->services->registry;
    size_t begun = reply_begin(call->reply);
    size_t pairs = 0;
    for (size_t i = 0; i < registry_setting_count(registry); i++) {
        const struct setting *setting = registry_setting_at(registry, i);
        if (setting->spec->flags & OPTION_DIRECTIVE)
            continue;
        pairs += reply_if_wanted(call, setting, setting->spec->name);
        pairs += reply_if_wanted(call, setting, setting->spec->alias);
    }
    reply_map_end(call->reply, begun, pairs);
}

struct assignment {
    struct setting *setting;
    struct slice name;
    struct slice value;
    struct buf old_value;
};

/* All the pairs of one CONFIG SET. No name comes twice, which bounds their number. */
typedef ARRAY_OF(struct assignment) assignment_array;

static bool fail_for(struct call *call, struct slice name, const char *cause)
{
    return call_failf(call, "ERR CONFIG SET failed (possibly related to argument '%.*s') - %s", SLICE_ARG(name), cause);
}

static bool may_assign(struct call *call, const assignment_array *earlier, const struct setting *setting,
                       struct slice name)
{
    if (!setting || (setting->spec->flags & OPTION_DIRECTIVE))
        return call_failf(call, "ERR Unknown option or number of arguments for CONFIG SET - '%.*s'", QUOTED_ARG(name));
    if (setting->spec->flags & OPTION_AT_START)
        return fail_for(call, name, "can't set immutable config");
    if ((setting->spec->flags & OPTION_PROTECTED) &&
        !admin_permits(call->services->admin, call->client, PRIVILEGE_PROTECTED_CONFIGS))
        return fail_for(call, name, "can't set protected config");
    for (size_t i = 0; i < earlier->count; i++) {
        const struct assignment *other = &earlier->items[i];
        if (other->setting == setting &&
            slice_is(name, setting->spec->name) == slice_is(other->name, setting->spec->name))
            return fail_for(call, name, "duplicate parameter");
    }
    return true;
}

static bool gather(struct call *call, assignment_array *all)
{
    for (size_t i = 2; i < call->argc; i += 2) {
        struct setting *setting = registry_find_setting(call->services->registry, call->argv[i]);
        if (!may_assign(call, all, setting, call->argv[i]))
            return false;
        ARRAY_PUSH(all, (struct assignment){ setting, call->argv[i], call->argv[i + 1] });
        setting_format(setting, &ARRAY_LAST(all).old_value);
    }
    return true;
}

static bool is_lossy(const struct assignment *assignment)
{
    return assignment->setting->spec->flags & OPTION_LOSSY;
}

/* Options that share a function, such as a certificate and its key, are applied together. */
static bool apply(const assignment_array *all, size_t index, struct buf *error)
{
    const struct setting *setting = all->items[index].setting;
    for (size_t i = 0; i < index; i++) {
        const struct setting *earlier = all->items[i].setting;
        if (earlier->spec->apply == setting->spec->apply && earlier->owner == setting->owner)
            return true;
    }
    return !setting->spec->apply || setting->spec->apply(setting->owner, error);
}

static void undo(const assignment_array *all, size_t stored, size_t applied)
{
    struct buf error = { 0 };
    bool ok = true;
    for (size_t i = 0; i < stored; i++)
        ok &= setting_store(all->items[i].setting, buf_slice(&all->items[i].old_value), &error);
    for (size_t i = 0; i < applied; i++)
        ok &= is_lossy(&all->items[i]) || apply(all, i, &error);
    if (!ok)
        log_warning("A failed CONFIG SET could not be undone in full: %s", buf_text(&error));
    buf_free(&error);
}

/* Returns the assignment that failed, after undoing them all, or NULL. */
static const struct assignment *assign(const assignment_array *all, struct buf *error)
{
    for (size_t i = 0; i < all->count; i++) {
        if (!setting_store(all->items[i].setting, all->items[i].value, error)) {
            undo(all, i, 0);
            return &all->items[i];
        }
    }
    for (size_t i = 0; i < all->count; i++) {
        if (!is_lossy(&all->items[i]) && !apply(all, i, error)) {
            undo(all, all->count, i + 1);
            return &all->items[i];
        }
    }
    for (size_t i = 0; i < all->count; i++) {
        if (is_lossy(&all->items[i]))
            apply(all, i, error);
    }
    return NULL;
}

static void set_command(struct call *call)
{
    if (call->argc % 2 != 0) {
        call_fail(call, ERR_SYNTAX);
        return;
    }
    assignment_array all = { 0 };
    struct buf error = { 0 };
    if (gather(call, &all)) {
        const struct assignment *failed = assign(&all, &error);
        if (failed)
            fail_for(call, failed->name, buf_text(&error));
        else
            reply_ok(call->reply);
    }
    for (size_t i = 0; i < all.count; i++)
        buf_free(&all.items[i].old_value);
    ARRAY_FREE(&all);
    buf_free(&error);
}

/* Lists the options that have OPTION_SECRET, because this callback cannot reach the registry. A test compares both. */
static bool is_secret_value(UNUSED size_t argc, const struct slice *argv, size_t index)
{
    static const char *const secrets[] = { "requirepass",       "user",
                                           "masterauth",        "primaryauth",
                                           "masteruser",        "primaryuser",
                                           "tls-key-file-pass", "tls-client-key-file-pass",
                                           "hash-seed" };
    for (size_t i = 0; index > 2 && i < ARRAY_LEN(secrets); i++) {
        if (slice_is(argv[index - 1], secrets[i]))
            return true;
    }
    return false;
}

static void resetstat_command(struct call *call)
{
    info_reset(call->services->registry);
    reply_ok(call->reply);
}

static void rewrite_command(struct call *call)
{
    const char *path = admin_config_path(call->services->admin);
    struct buf error = { 0 };
    if (!path) {
        call_fail(call, "ERR The server is running without a config file");
    } else if (config_rewrite_file(call->services->registry, path, &error)) {
        log_notice("CONFIG REWRITE has updated %s", path);
        reply_ok(call->reply);
    } else {
        log_warning("CONFIG REWRITE cannot update %s: %s", path, buf_text(&error));
        call_failf(call, "ERR Rewriting config file: %s", buf_text(&error));
    }
    buf_free(&error);
}

static const struct command config_commands[] = {
    { .name = "config",
      .arity = -2,
      .since = "2.0.0",
      .complexity = "That of the subcommand",
      .summary = "Reads and changes options." },
    { .parent = "config",
      .name = "get",
      .run = get_command,
      .arity = -3,
      .flags = CMD_OPERATOR,
      .syntax = "parameter:pattern...",
      .since = "2.0.0",
      .complexity = "O(N) for N patterns",
      .summary = "Gives the options whose names match." },
    { .parent = "config",
      .name = "set",
      .run = set_command,
      .arity = -4,
      .flags = CMD_OPERATOR,
      .is_secret = is_secret_value,
      .tips = TIP_ALL_NODES,
      .syntax = "(parameter value)...",
      .since = "2.0.0",
      .complexity = "O(N) for N options",
      .summary = "Changes options: all of them, or none." },
    { .parent = "config",
      .name = "resetstat",
      .run = resetstat_command,
      .arity = 2,
      .flags = CMD_OPERATOR,
      .tips = TIP_ALL_NODES,
      .since = "2.0.0",
      .complexity = "O(1)",
      .summary = "Sets INFO's counters to zero." },
    { .parent = "config",
      .name = "rewrite",
      .run = rewrite_command,
      .arity = 2,
      .flags = CMD_OPERATOR,
      .tips = TIP_ALL_NODES,
      .since = "2.8.0",
      .complexity = "O(N) for N lines",
      .summary = "Brings the config file up to date, keeping its comments." },
    HELP_ROW("config", "5.0.0", 0),
};
COMMAND_GROUP("server", config_commands);
