/* The ACL subcommands that show and change users. */
#include "acl/acl.h"
#include "acl/rules.h"
#include "acl/selector.h"
#include "base/log.h"
#include "base/mem.h"
#include "cmd/admin/rows.h"
#include "cmd/services.h"

static void setuser_command(struct call *call)
{
    struct buf error = { 0 };
    if (acl_set_user(call->services->acl, call->argv[2], call->argc - 3, call->argv + 3, &error))
        reply_ok(call->reply);
    else
        call_failf(call, "ERR %s", buf_text(&error));
    buf_free(&error);
}

static void deluser_command(struct call *call)
{
    struct acl *acl = call->services->acl;
    for (size_t i = 2; i < call->argc; i++) {
        if (acl_find_user(acl, call->argv[i]) == acl_default_user(acl)) {
            call_fail(call, "ERR The 'default' user cannot be removed");
            return;
        }
    }
    int64_t removed = 0;
    for (size_t i = 2; i < call->argc; i++)
        removed += acl_delete_user(acl, call->argv[i]);
    reply_int(call->reply, removed);
}

static const struct {
    const char *name;
    void (*describe)(const struct selector *selector, struct buf *out);
} selector_fields[] = {
    { "commands", selector_describe_commands },
    { "keys", selector_describe_keys },
    { "channels", selector_describe_channels },
    { "databases", selector_describe_databases },
};

/* Redis has no field for databases, so it is left out for a user who may use them all. */
static size_t selector_field_count(const struct acl_user *user)
{
    for (size_t i = 0; i < user->selectors.count; i++) {
        if (!user->selectors.items[i]->all_databases)
            return ARRAY_LEN(selector_fields);
    }
    return ARRAY_LEN(selector_fields) - 1;
}

static void reply_selector_fields(struct reply *reply, const struct selector *selector, size_t count)
{
    struct buf text = { 0 };
    for (size_t i = 0; i < count; i++) {
        text.len = 0;
        selector_fields[i].describe(selector, &text);
        reply_text(reply, selector_fields[i].name);
        reply_bulk(reply, buf_slice(&text));
    }
    buf_free(&text);
}

static void getuser_command(struct call *call)
{
    struct reply *reply = call->reply;
    const struct acl_user *user = acl_find_user(call->services->acl, call->argv[2]);
    if (!user) {
        reply_null(reply);
        return;
    }
    size_t fields = selector_field_count(user);
    reply_map(reply, 3 + fields);

    const char *flags[USER_FLAGS_MAX];
    size_t flag_count = user_flag_names(user, flags);
    reply_text(reply, "flags");
    reply_set(reply, flag_count);
    for (size_t i = 0; i < flag_count; i++)
        reply_text(reply, flags[i]);

    reply_text(reply, "passwords");
    reply_array(reply, user->passwords.count);
    for (size_t i = 0; i < user->passwords.count; i++)
        reply_bulk(reply, (struct slice){ user->passwords.items[i].digits, PASSWORD_HASH_DIGITS });

    reply_selector_fields(reply, user->selectors.items[0], fields);
    reply_text(reply, "selectors");
    reply_array(reply, user->selectors.count - 1);
    for (size_t i = 1; i < user->selectors.count; i++) {
        reply_map(reply, fields);
        reply_selector_fields(reply, user->selectors.items[i], fields);
    }
}

static void reply_each_user(struct call *call, void (*describe)(const struct acl_user *user, struct buf *out))
{
    size_t count;
    struct acl_user **users = acl_sorted_users(call->services->acl, &count);
    struct buf text = { 0 };
    reply_array(call->reply, count);
    for (size_t i = 0; i < count; i++) {
        text.len = 0;
        describe(users[i], &text);
        reply_bulk(call->reply, buf_slice(&text));
    }
    buf_free(&text);
    mem_free(users);
}

static void append_name(const struct acl_user *user, struct buf *out)
{
    buf_append(out, slice_of(user->name));
}

static void list_command(struct call *call)
{
    reply_each_user(call, user_describe);
}

static void users_command(struct call *call)
{
    reply_each_user(call, append_name);
}

static bool require_file(struct call *call)
{
    return acl_has_file(call->services->acl) ||
           call_fail(call, "ERR This Redis instance is not configured to use an ACL file. You may want to specify "
                           "users via the ACL SETUSER command and then issue a CONFIG REWRITE (assuming you have a "
                           "Redis configuration file set) in order to store users in the Redis configuration.");
}

static void load_command(struct call *call)
{
    if (!require_file(call))
        return;
    struct buf error = { 0 };
    if (acl_load_file(call->services->acl, &error))
        reply_ok(call->reply);
    else
        call_failf(call, "ERR %s. No user was changed", buf_text(&error));
    buf_free(&error);
}

static void save_command(struct call *call)
{
    if (!require_file(call))
        return;
    struct buf error = { 0 };
    if (acl_save_file(call->services->acl, &error)) {
        reply_ok(call->reply);
    } else {
        log_warning("%s", buf_text(&error));
        call_failf(call, "ERR There was an error trying to save the ACLs. %s", buf_text(&error));
    }
    buf_free(&error);
}

static bool follows_subcommand(size_t argc UNUSED, const struct slice *argv UNUSED, size_t index)
{
    return index > 1;
}

#define MANAGES_USERS .parent = "acl", .flags = CMD_OPERATOR, .since = "6.0.0"

static const struct command user_commands[] = {
    { .name = "setuser",
      .run = setuser_command,
      .arity = -3,
      MANAGES_USERS,
      .tips = TIP_ALL_NODES,
      .is_secret = follows_subcommand,
      .syntax = "username [rule...]",
      .complexity = "O(N) for N rules",
      .summary = "Creates a user or changes one, by all the rules or none.",
      .differs = "Refuses an empty name, and rules that an ACL file could not hold. A selector holds at most 10,000 "
                 "rules of each kind. `skip-sanitize-payload` has no effect: payloads are always checked." },
    { .name = "deluser",
      .run = deluser_command,
      .arity = -3,
      MANAGES_USERS,
      .tips = TIP_ALL_NODES,
      .is_secret = follows_subcommand,
      .syntax = "username...",
      .complexity = "O(N) for N clients, for each user",
      .summary = "Removes users and closes their connections." },
    { .name = "getuser",
      .run = getuser_command,
      .arity = 3,
      MANAGES_USERS,
      .is_secret = follows_subcommand,
      .syntax = "username",
      .complexity = "O(N) for the user's N rules",
      .summary = "Shows a user's flags, password hashes and permissions." },
    { .name = "list",
      .run = list_command,
      .arity = 2,
      MANAGES_USERS,
      .complexity = "O(N log N) for N users",
      .summary = "Shows every user as a line of an ACL file." },
    { .name = "users",
      .run = users_command,
      .arity = 2,
      MANAGES_USERS,
      .complexity = "O(N log N) for N users",
      .summary = "Lists the users' names." },
    { .name = "load",
      .run = load_command,
      .arity = 2,
      MANAGES_USERS,
      .complexity = "O(N) for N users",
      .summary = "Replaces all users with those of the ACL file, if it has no error.",
      .differs = "Clients stay logged in if their user is still in the file. If the file has no default user, "
                 "`requirepass` applies to it." },
    { .name = "save",
      .run = save_command,
      .arity = 2,
      MANAGES_USERS,
      .tips = TIP_ALL_NODES,
      .complexity = "O(N log N) for N users",
      .summary = "Writes all users to the ACL file." },
};
COMMAND_GROUP("server", user_commands);
