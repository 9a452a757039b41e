/* Checks requests against a user's selectors. */
#include "acl/selector.h"
#include "base/glob.h"
#include "base/number.h"

/* One selector's judgement of one request. */
struct verdict {
    const struct selector *selector;
    const struct slice *argv;
    bool denied;
    enum acl_reason reason;
    size_t index; /* of the argument at fault */
};

static void deny(struct verdict *verdict, enum acl_reason reason, size_t index)
{
    verdict->denied = true;
    verdict->reason = reason;
    verdict->index = index;
}

static bool allows_command(const struct selector *selector, const struct command_slot *command, size_t argc,
                           const struct slice *argv)
{
    if (selector->commands[command->id] || (command->flags & CMD_NO_AUTH))
        return true;
    for (size_t i = 0; argc > 1 && i < selector->first_args.count; i++) {
        const struct term *allowed = &selector->first_args.items[i];
        if (allowed->tag == command->id && slice_is(argv[1], allowed->text.ptr))
            return true;
    }
    return false;
}

static bool allows_every_key(const struct selector *selector, unsigned access)
{
    for (size_t i = 0; i < selector->keys.count; i++) {
        const struct term *pattern = &selector->keys.items[i];
        if ((pattern->tag & access) == access && slice_is(pattern->text, "*"))
            return true;
    }
    return selector->all_keys;
}

static void judge_key(void *context, size_t index, unsigned flags)
{
    struct verdict *verdict = context;
    if (verdict->denied || (flags & KEY_NOT_KEY))
        return;
    unsigned access =
        (flags & KEY_ACCESS ? ACCESS_READ : 0) | (flags & (KEY_UPDATE | KEY_INSERT | KEY_DELETE) ? ACCESS_WRITE : 0);
    const term_array *patterns = &verdict->selector->keys;
    for (size_t i = 0; i < patterns->count; i++) {
        if ((patterns->items[i].tag & access) == access && glob_match(patterns->items[i].text, verdict->argv[index]))
            return;
    }
    deny(verdict, ACL_DENIED_KEY, index);
}

/* A subscription pattern could match channels that a rule does not, so it must equal the rule's text. */
static bool allows_channel(const struct selector *selector, struct slice channel, bool is_pattern)
{
    for (size_t i = 0; i < selector->channels.count; i++) {
        struct slice rule = selector->channels.items[i].text;
        if (is_pattern ? slice_equal(rule, channel) : glob_match(rule, channel))
            return true;
    }
    return selector->all_channels;
}

static void judge_channels(struct verdict *verdict, enum command_channels channels, size_t argc)
{
    size_t end = channels == CHANNELS_FIRST ? LESSER(argc, 2) : argc;
    for (size_t i = 1; i < end && !verdict->denied; i++) {
        if (!allows_channel(verdict->selector, verdict->argv[i], channels == CHANNELS_PATTERNS))
            deny(verdict, ACL_DENIED_CHANNEL, i);
    }
}

static bool allows_database(const struct selector *selector, int64_t db)
{
    for (size_t i = 0; i < selector->databases.count; i++) {
        if (selector->databases.items[i].tag == db)
            return true;
    }
    return false;
}

static bool uses_own_database(const struct command *row)
{
    bool has_keys = row->keys[0].layout != KEYS_NONE && !(row->keys[0].flags & KEY_NOT_KEY);
    bool has_data = (command_categories(row) & (ACL_KEYSPACE | ACL_READ | ACL_WRITE)) && !(row->acl & ACL_SCRIPTING);
    return row->databases != DATABASES_PAIR && (has_keys || has_data);
}

static bool names_database(enum command_databases layout, const struct slice *argv, size_t index)
{
    if (layout == DATABASES_AFTER_OPTION)
        return index > 3 && slice_is(argv[index - 1], "db");
    return layout == DATABASES_SECOND ? index == 2 : layout != DATABASES_NONE;
}

/* An argument that is no number is left for the command to refuse. */
static void judge_databases(struct verdict *verdict, const struct command *row, int db, size_t argc)
{
    if (row->databases == DATABASES_ALL || (uses_own_database(row) && !allows_database(verdict->selector, db)))
        deny(verdict, ACL_DENIED_DATABASE, 0);
    for (size_t i = 1; i < argc && !verdict->denied; i++) {
        int64_t named;
        if (names_database(row->databases, verdict->argv, i) && parse_int(verdict->argv[i], &named) &&
            !allows_database(verdict->selector, named))
            deny(verdict, ACL_DENIED_DATABASE, i);
    }
}

static struct verdict judge(const struct selector *selector, int db, const struct command_slot *command, size_t argc,
                            const struct slice *argv)
{
    struct verdict verdict = { .selector = selector, .argv = argv };
    if (!selector->all_databases)
        judge_databases(&verdict, command->row, db, argc);
    if (verdict.denied)
        return verdict;
    if (!allows_command(selector, command, argc, argv))
        deny(&verdict, ACL_DENIED_COMMAND, 0);
    else if ((command->flags & CMD_ALL_KEYS) && !allows_every_key(selector, ACCESS_WRITE))
        deny(&verdict, ACL_DENIED_KEY, LESSER(argc - 1, 1));
    else if (!selector->all_keys)
        command_each_key(command->row, argc, argv, judge_key, &verdict);
    if (command->row->channels != CHANNELS_NONE)
        judge_channels(&verdict, command->row->channels, argc);
    return verdict;
}

bool acl_check_in(const struct acl_user *user, int db, const struct command_slot *command, size_t argc,
                  const struct slice *argv, struct acl_denial *denial)
{
    struct verdict closest = { .reason = ACL_DENIED_DATABASE };
    for (size_t i = 0; i < user->selectors.count; i++) {
        struct verdict verdict = judge(user->selectors.items[i], db, command, argc, argv);
        if (!verdict.denied)
            return true;
        if (verdict.reason > closest.reason || (verdict.reason == closest.reason && verdict.index > closest.index))
            closest = verdict;
    }
    denial->reason = closest.reason;
    denial->user = slice_of(user->name);
    denial->object = closest.index == 0 ? slice_of(command->full_name) : argv[closest.index];
    return false;
}

bool acl_may_read_all_keys(const struct acl_user *user, int db, const struct command_slot *command, size_t argc,
                           const struct slice *argv)
{
    if (!user)
        return true;
    for (size_t i = 0; i < user->selectors.count; i++) {
        const struct selector *selector = user->selectors.items[i];
        if (allows_every_key(selector, ACCESS_READ) && !judge(selector, db, command, argc, argv).denied)
            return true;
    }
    return false;
}

bool acl_may_use_key(const struct acl_user *user, int db, const struct command_slot *command, size_t argc,
                     const struct slice *argv, struct slice key, unsigned flags)
{
    for (size_t i = 0; i < user->selectors.count; i++) {
        struct verdict verdict = { .selector = user->selectors.items[i], .argv = &key };
        if (!verdict.selector->all_keys)
            judge_key(&verdict, 0, flags);
        if (!verdict.denied && !judge(verdict.selector, db, command, argc, argv).denied)
            return true;
    }
    return false;
}

bool acl_may_use_channel(const struct acl_user *user, struct slice channel, bool is_pattern)
{
    for (size_t i = 0; i < user->selectors.count; i++) {
        if (allows_channel(user->selectors.items[i], channel, is_pattern))
            return true;
    }
    return false;
}

void acl_append_reason(struct buf *out, const struct acl_denial *denial, bool detailed)
{
    const char *noun = denial->reason == ACL_DENIED_KEY ? "key" : "channel";
    if (denial->reason == ACL_DENIED_COMMAND)
        buf_printf(out, "User %.*s has no permissions to run the '%.*s' command", SLICE_ARG(denial->user),
                   SLICE_ARG(denial->object));
    else if (denial->reason == ACL_DENIED_DATABASE && detailed)
        buf_printf(out, "User %.*s has no permissions to access database %.*s", SLICE_ARG(denial->user),
                   SLICE_ARG(denial->object));
    else if (denial->reason == ACL_DENIED_DATABASE)
        buf_printf(out, "No permissions to access database");
    else if (detailed)
        buf_printf(out, "User %.*s has no permissions to access the '%.*s' %s", SLICE_ARG(denial->user),
                   SLICE_ARG(denial->object), noun);
    else
        buf_printf(out, "No permissions to access a %s", noun);
}

void acl_append_error(struct buf *out, const struct acl_denial *denial)
{
    buf_append(out, SLICE("NOPERM "));
    acl_append_reason(out, denial, false);
}
