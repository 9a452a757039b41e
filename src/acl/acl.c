#include "acl/acl.h"

#include <errno.h>
#include <stdlib.h>

#include "acl/declarations.h"
#include "acl/denials.h"
#include "base/file.h"
#include "base/log.h"
#include "base/mem.h"
#include "base/text.h"

#define DEFAULT_NAME SLICE("default")
#define ACL_FILE_MAX (64 * MIB)

static bool apply_password(void *owner, struct buf *error);
static bool parse_declaration(void *owner, struct slice text, struct buf *error);
static void format_declarations(void *owner, struct buf *out);
static bool prepare_rewrite(void *owner, const struct setting *setting, struct buf *error);

enum {
    NEW_USERS_GET_NO_CHANNELS,
    NEW_USERS_GET_ALL_CHANNELS
};

#define ACL_OPTIONS(X) \
    X(text, password, "requirepass", .initial = "", .flags = OPTION_SECRET | OPTION_LOSSY, .apply = apply_password, \
      .doc = "The default user's password. Empty: none is needed.") \
    X(text, file, "aclfile", .initial = "", .flags = OPTION_AT_START, \
      .doc = "A file of users, for ACL LOAD and ACL SAVE. It excludes `user` lines here.") \
    X(custom, declarations, "user", .flags = OPTION_DIRECTIVE | OPTION_SECRET, .parse = parse_declaration, \
      .format = format_declarations, .prepare_rewrite = prepare_rewrite, \
      .doc = "Declares a user: a name, then rules as for ACL SETUSER.") \
    X(choice, channels, "acl-pubsub-default", .initial = "resetchannels", \
      .choices = OPTION_CHOICES("resetchannels", "allchannels"), .doc = "The channels that a new user starts with.") \
    X(number, log_length, "acllog-max-len", .initial = "128", .doc = "Entries that ACL LOG keeps.")

#define ACL_STATS(X) \
    X(counter, acl_access_denied_auth, .section = INFO_STATS, .doc = "Failed logins.") \
    X(counter, acl_access_denied_tls_cert, .section = INFO_STATS, \
      .doc = "Client certificates that named no enabled user.") \
    X(counter, acl_access_denied_cmd, .section = INFO_STATS, .doc = "Requests refused for their command.") \
    X(counter, acl_access_denied_db, .section = INFO_STATS, .doc = "Requests refused for a database.") \
    X(counter, acl_access_denied_key, .section = INFO_STATS, .doc = "Requests refused for a key.") \
    X(counter, acl_access_denied_channel, .section = INFO_STATS, .doc = "Requests refused for a channel.")

struct acl_options {
    ACL_OPTIONS(OPTION_FIELD)
};
struct acl_stats {
    ACL_STATS(STAT_FIELD)
};
#define ACL_OPTION(...) OPTION_ROW(struct acl_options, __VA_ARGS__)
#define ACL_STAT(...) STAT_ROW(struct acl_stats, __VA_ARGS__)
static const struct option_spec acl_option_table[] = { ACL_OPTIONS(ACL_OPTION) };
static const struct stat_spec acl_stat_table[] = { ACL_STATS(ACL_STAT) };

struct acl {
    struct acl_user *default_user;
    struct acl_user *nobody;
    struct map *users;        /* created by acl_start(), once the hash function is chosen */
    struct buf declared;      /* the config's `user` lines, until the start */
    bool default_is_included; /* an included config file declares the default user */
    bool file_has_password;   /* the ACL file decides the default user's passwords, whatever `requirepass` says */
    bool password_is_unsaved; /* `requirepass` has changed since that file was read or written */
    const struct registry *registry;
    struct dict_env *dicts;
    const struct command_table *commands;
    struct acl_listener listener;
    struct denials denials;
    struct acl_options options;
    struct acl_stats stats;
};

static struct rule_env rule_env(const struct acl *acl)
{
    return (struct rule_env){ acl->commands, acl->options.channels == NEW_USERS_GET_ALL_CHANNELS };
}

/* Can anyone log in as this user? */
static bool is_open(const struct acl_user *user)
{
    return user->enabled && user->any_password;
}

/* The default user that applies when no config line or ACL file declares one. */
static struct acl_user *stock_user(const struct acl *acl)
{
    const struct slice rules[] = { SLICE("on"), SLICE("~*"), SLICE("&*"), SLICE("+@all") };
    struct rule_env env = rule_env(acl);
    struct acl_user *user = user_new(&env, DEFAULT_NAME);
    struct rule_fault fault;
    ASSERT(user_apply(user, &env, ARRAY_LEN(rules), rules, &fault));
    user_set_password(user, slice_of(acl->options.password));
    return user;
}

struct acl *acl_new(struct registry *registry, struct dict_env *dicts, const struct command_table *commands)
{
    struct acl *acl = MEM_NEW(struct acl);
    acl->registry = registry;
    acl->dicts = dicts;
    acl->commands = commands;
    ring_init(&acl->denials.entries);
    registry_add_options(registry, acl_option_table, ARRAY_LEN(acl_option_table), &acl->options, acl);
    registry_add_stats(registry, acl_stat_table, ARRAY_LEN(acl_stat_table), &acl->stats, acl);
    struct rule_env env = rule_env(acl);
    acl->nobody = user_new(&env, SLICE(""));
    return acl;
}

void acl_free(struct acl *acl)
{
    if (acl->users)
        map_free(acl->users);
    user_free(acl->nobody);
    denials_trim(&acl->denials, 0);
    buf_free(&acl->declared);
    mem_free(acl);
}

static bool apply_password(void *owner, struct buf *error UNUSED)
{
    struct acl *acl = owner;
    user_set_password(acl->default_user, slice_of(acl->options.password));
    acl->password_is_unsaved = true;
    return true;
}

static bool declare(const struct acl *acl, struct map *users, struct slice text, struct buf *error)
{
    struct words words;
    if (!words_split(text, &words)) {
        buf_printf(error, "Unbalanced quotes");
        return false;
    }
    /* As with any option, a later line wins. CONFIG REWRITE relies on that for the users of included files. */
    if (words.count > 0)
        map_delete(users, words.items[0]);
    struct rule_env env = rule_env(acl);
    bool declared = declarations_add(users, &env, words.count, words.items, error);
    words_free(&words);
    return declared;
}

/* The line is only checked now, since a later option may change what a new user starts with. */
static bool parse_declaration(void *owner, struct slice text, struct buf *error)
{
    struct acl *acl = owner;
    struct map *scratch = map_new(acl->dicts, user_free);
    bool valid = declare(acl, scratch, text, error);
    map_free(scratch);
    if (valid) {
        buf_append(&acl->declared, text);
        buf_append_byte(&acl->declared, '\n');
    }
    return valid;
}

/* The default user is left out if `requirepass` alone describes it, so that editing that option keeps its effect. */
static void format_declarations(void *owner, struct buf *out)
{
    const struct acl *acl = owner;
    if (!acl->users || acl_has_file(acl))
        return;
    struct buf stock_line = { 0 };
    struct acl_user *stock = stock_user(acl);
    declarations_append_config_line(stock, &stock_line);
    user_free(stock);

    size_t count;
    struct acl_user **users = acl_sorted_users(acl, &count);
    for (size_t i = 0; i < count; i++) {
        size_t start = out->len;
        declarations_append_config_line(users[i], out);
        if (!acl->default_is_included && slice_equal(slice_skip(buf_slice(out), start), buf_slice(&stock_line)))
            out->len = start;
    }
    mem_free(users);
    buf_free(&stock_line);
}

/* Compares the users that the rewrite cannot remove with the present ones. */
struct lasting_users {
    const struct acl *acl;
    bool overrides; /* they are from the command line, so the rewrite cannot change them either */
    struct buf *error;
    bool matches;
};

static void compare_lasting_user(void *context, struct slice name, void *user)
{
    struct lasting_users *check = context;
    const struct acl_user *present = acl_find_user(check->acl, name);
    struct buf lines[2] = { 0 };
    if (present && check->overrides) {
        declarations_append_config_line(present, &lines[0]);
        declarations_append_config_line(user, &lines[1]);
    }
    if (check->matches && (!present || !slice_equal(buf_slice(&lines[0]), buf_slice(&lines[1])))) {
        check->matches = false;
        buf_printf(check->error, "user '%.*s' is declared %s, so a restart would bring that user back", SLICE_ARG(name),
                   check->overrides ? "on the command line" : "in an included file");
    }
    buf_free(&lines[0]);
    buf_free(&lines[1]);
}

static bool check_lasting_users(struct acl *acl, struct slice lines, bool overrides, struct buf *error)
{
    struct lasting_users check = { acl, overrides, error, true };
    struct map *users = map_new(acl->dicts, user_free);
    for (struct slice line; check.matches && text_next_line(&lines, &line);)
        check.matches = declare(acl, users, line, error);
    struct acl_user *declared = map_get(users, DEFAULT_NAME);
    if (!overrides)
        acl->default_is_included = declared != NULL;
    if (declared && is_open(declared))
        user_set_password(declared, slice_of(acl->options.password));
    map_each(users, compare_lasting_user, &check);
    map_free(users);
    return check.matches;
}

static bool prepare_rewrite(void *owner, const struct setting *setting, struct buf *error)
{
    struct acl *acl = owner;
    const char *cause = NULL;
    if (acl_has_file(acl) && setting->included_lines.len > 0)
        cause = "both aclfile and an included file declare users";
    else if (acl->options.password[0] && is_open(acl->default_user))
        cause = "the default user has nopass, but a restart would apply requirepass; set that to \"\" first";
    else if (acl->options.password[0] && acl->file_has_password && acl->password_is_unsaved)
        cause = "the ACL file overrides the new requirepass; run ACL SAVE first";
    if (cause)
        buf_append(error, slice_of(cause));
    return !cause && check_lasting_users(acl, buf_slice(&setting->included_lines), false, error) &&
           check_lasting_users(acl, buf_slice(&setting->argument_lines), true, error);
}

/* Takes ownership of `user`. An existing user of that name keeps its address and gets the new rules. */
static void install(struct acl *acl, struct acl_user *user)
{
    struct acl_user *present = acl_find_user(acl, slice_of(user->name));
    if (!present) {
        map_set(acl->users, slice_of(user->name), user);
        return;
    }
    struct acl_user former = *present;
    *present = *user;
    *user = former;
    user_free(user);
    if (acl->listener.changed)
        acl->listener.changed(acl->listener.owner, present);
}

static void install_copy(void *context, struct slice name UNUSED, void *user)
{
    install(context, user_copy(user));
}

static void replace_users(struct acl *acl, struct map *incoming)
{
    struct acl_user *declared = map_get(incoming, DEFAULT_NAME);
    acl->file_has_password = acl_has_file(acl) && declared && !is_open(declared);
    acl->password_is_unsaved = false;
    if (!declared) {
        map_set(incoming, DEFAULT_NAME, stock_user(acl));
    } else if (is_open(declared) && acl->options.password[0]) {
        log_warning("The default user is declared with nopass, but requirepass is set, so that password is required");
        user_set_password(declared, slice_of(acl->options.password));
    }
    size_t count;
    struct acl_user **users = acl_sorted_users(acl, &count);
    for (size_t i = 0; i < count; i++) {
        if (!map_get(incoming, slice_of(users[i]->name)))
            acl_delete_user(acl, slice_of(users[i]->name));
    }
    mem_free(users);
    map_each(incoming, install_copy, acl);
}

static bool load_declarations(struct acl *acl, struct buf *error)
{
    struct map *incoming = map_new(acl->dicts, user_free);
    struct slice rest = buf_slice(&acl->declared);
    struct slice line;
    bool loaded = true;
    while (loaded && text_next_line(&rest, &line))
        loaded = declare(acl, incoming, line, error);
    if (loaded)
        replace_users(acl, incoming);
    map_free(incoming);
    buf_free(&acl->declared);
    return loaded;
}

bool acl_start(struct acl *acl, struct buf *error)
{
    acl->users = map_new(acl->dicts, user_free);
    acl->default_user = stock_user(acl);
    install(acl, acl->default_user);
    if (!acl_has_file(acl))
        return load_declarations(acl, error);
    if (acl->declared.len == 0)
        return acl_load_file(acl, error);
    buf_printf(error, "Both `aclfile` and `user` lines declare users. Keep only one of them");
    return false;
}

bool acl_has_file(const struct acl *acl)
{
    return acl->options.file[0] != '\0';
}

bool acl_load_file(struct acl *acl, struct buf *error)
{
    const char *path = acl->options.file;
    struct buf contents = { 0 };
    struct map *incoming = map_new(acl->dicts, user_free);
    struct rule_env env = rule_env(acl);
    bool loaded = file_read_all(path, ACL_FILE_MAX, &contents);
    if (!loaded)
        buf_printf(error, "Error loading ACLs, opening file '%s': %s", path,
                   errno == EFBIG ? "an ACL file may have at most 64 MB" : strerror(errno));
    loaded = loaded && declarations_read(incoming, &env, path, buf_slice(&contents), error);
    if (loaded)
        replace_users(acl, incoming);
    map_free(incoming);
    buf_free(&contents);
    return loaded;
}

bool acl_save_file(struct acl *acl, struct buf *error)
{
    const char *stored_password = registry_find_setting(acl->registry, SLICE("requirepass"))->restart_text;
    if (is_open(acl->default_user) && stored_password && *stored_password) {
        buf_printf(error, "The default user has nopass, but a restart would apply the config's requirepass");
        return false;
    }
    struct buf contents = { 0 };
    size_t count;
    struct acl_user **users = acl_sorted_users(acl, &count);
    for (size_t i = 0; i < count; i++) {
        user_describe(users[i], &contents);
        buf_append_byte(&contents, '\n');
    }
    errno = EFBIG;
    bool saved = contents.len <= ACL_FILE_MAX && file_replace(acl->options.file, buf_slice(&contents));
    if (!saved)
        buf_printf(error, "Cannot write '%s': %s", acl->options.file, strerror(errno));
    if (saved) {
        acl->file_has_password = !is_open(acl->default_user);
        acl->password_is_unsaved = false;
    }
    mem_free(users);
    buf_free(&contents);
    return saved;
}

struct acl_user *acl_default_user(const struct acl *acl)
{
    return acl->default_user;
}

struct acl_user *acl_nobody(const struct acl *acl)
{
    return acl->nobody;
}

bool acl_login_required(const struct acl *acl)
{
    return !is_open(acl->default_user);
}

bool acl_default_has_no_password(const struct acl *acl)
{
    return acl->default_user->any_password;
}

struct acl_user *acl_find_user(const struct acl *acl, struct slice name)
{
    return map_get(acl->users, name);
}

struct acl_user *acl_authenticate(const struct acl *acl, struct slice name, struct slice password)
{
    struct acl_user *user = acl_find_user(acl, name);
    /* An unknown name costs the same hashing, so the time taken does not tell which names exist. */
    if (!user)
        user = acl->nobody;
    return user_accepts_password(user, password) && user->enabled ? user : NULL;
}

void acl_log_denial(struct acl *acl, const struct acl_denial *denial, enum acl_context context, struct slice client)
{
    uint64_t *const counters[ACL_REASON_COUNT] = {
        [ACL_DENIED_COMMAND] = &acl->stats.acl_access_denied_cmd,
        [ACL_DENIED_DATABASE] = &acl->stats.acl_access_denied_db,
        [ACL_DENIED_KEY] = &acl->stats.acl_access_denied_key,
        [ACL_DENIED_AUTH] = &acl->stats.acl_access_denied_auth,
        [ACL_DENIED_CERTIFICATE] = &acl->stats.acl_access_denied_tls_cert,
        [ACL_DENIED_CHANNEL] = &acl->stats.acl_access_denied_channel,
    };
    ++*counters[denial->reason];
    denials_add(&acl->denials, denial, context, client);
    denials_trim(&acl->denials, (size_t)acl->options.log_length);
}

struct denials *acl_denials(struct acl *acl)
{
    return &acl->denials;
}

void acl_listen(struct acl *acl, struct acl_listener listener)
{
    acl->listener = listener;
}

bool acl_set_user(struct acl *acl, struct slice name, size_t count, const struct slice *rules, struct buf *error)
{
    const char *problem = declarations_check_name(name);
    if (problem) {
        buf_printf(error, "%s", problem);
        return false;
    }
    struct rule_env env = rule_env(acl);
    const struct acl_user *present = acl_find_user(acl, name);
    struct acl_user *draft = present ? user_copy(present) : user_new(&env, name);
    struct rule_fault fault;
    if (user_apply(draft, &env, count, rules, &fault)) {
        install(acl, draft);
        return true;
    }
    if (fault.problem)
        buf_printf(error, "Error in ACL SETUSER modifier '%s': %s", buf_text(&fault.rule), fault.problem);
    else
        buf_printf(error, "Unmatched parenthesis in acl selector starting at '%s'.", buf_text(&fault.rule));
    buf_free(&fault.rule);
    user_free(draft);
    return false;
}

bool acl_delete_user(struct acl *acl, struct slice name)
{
    struct acl_user *user = acl_find_user(acl, name);
    if (!user || user == acl->default_user)
        return false;
    if (acl->listener.removing)
        acl->listener.removing(acl->listener.owner, user);
    return map_delete(acl->users, name);
}

static void collect_user(void *context, struct slice name UNUSED, void *user)
{
    struct acl_user ***next = context;
    *(*next)++ = user;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp((*(struct acl_user *const *)a)->name, (*(struct acl_user *const *)b)->name);
}

struct acl_user **acl_sorted_users(const struct acl *acl, size_t *count)
{
    *count = map_count(acl->users);
    struct acl_user **users = mem_alloc(*count * sizeof(*users));
    struct acl_user **next = users;
    map_each(acl->users, collect_user, &next);
    qsort(users, *count, sizeof(*users), compare_names);
    return users;
}
