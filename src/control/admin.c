#include "control/admin.h"

#include "base/mem.h"
#include "base/text.h"
#include "base/version.h"
#include "net/socket.h"

enum permission {
    PERMIT_NOBODY,
    PERMIT_ALL,
    PERMIT_LOCAL
};
static const char *const permissions[] = { "no", "yes", "local", NULL };

#define ADMIN_OPTIONS(X) \
    X(flag, imports, "import-mode", .initial = "no", \
      .doc = "While a tool copies data in, expire and evict nothing. Its connection says CLIENT IMPORT-SOURCE ON.") \
    X(text, redis_version, "redis-version", .initial = COMPATIBLE_REDIS_VERSION, .parse = check_version, \
      .doc = "The Redis version that INFO and HELLO report. Client libraries choose their commands by it.") \
    X(text, zone, "availability-zone", .initial = "", \
      .doc = "A name that INFO and HELLO report, so that clients can prefer a nearby replica.") \
    X(choice, protected_configs, "enable-protected-configs", .initial = "no", .choices = permissions, \
      .flags = OPTION_AT_START, .doc = "Who may change the options that name files, such as dir.") \
    X(choice, debug, "enable-debug-command", .initial = "no", .choices = permissions, .flags = OPTION_AT_START, \
      .doc = "Who may run DEBUG.") \
    X(choice, modules, "enable-module-command", .initial = "no", .choices = permissions, \
      .flags = OPTION_AT_START | OPTION_NO_EFFECT, \
      .doc = "No module can be loaded; those that Ferry has are built in.") \
    X(custom, rename, "rename-command", .flags = OPTION_DIRECTIVE, .parse = rename_command, \
      .doc = "A command and its new name, or \"\" to take it away. One line for each command.")

struct admin_options {
    ADMIN_OPTIONS(OPTION_FIELD)
};

struct admin {
    struct admin_options options;
    struct command_table *commands;
    char *config_path;
};

/* Some clients convert each part to a number. */
static bool check_version(UNUSED void *owner, struct slice text, struct buf *error)
{
    size_t dots = 0;
    size_t digits = 0; /* since the last dot */
    bool is_sound = true;
    for (size_t i = 0; is_sound && i < text.len; i++) {
        bool is_dot = text.ptr[i] == '.';
        is_sound = is_dot ? digits > 0 : text.ptr[i] >= '0' && text.ptr[i] <= '9';
        dots += is_dot;
        digits = is_dot ? 0 : digits + 1;
    }
    if (is_sound && dots == 2 && digits > 0)
        return true;
    buf_append(error, SLICE("argument must be three numbers, such as " COMPATIBLE_REDIS_VERSION));
    return false;
}

static bool rename_command(void *owner, struct slice text, struct buf *error)
{
    const struct admin *admin = owner;
    struct command_table *commands = admin->commands;
    struct words words = { 0 };
    const char *cause = NULL;
    if (!words_split(text, &words) || words.count != 2)
        cause = "it takes a command and its new name";
    else if (!command_table_find(commands, words.items[0]))
        cause = "no such command";
    else if (!command_table_rename(commands, words.items[0], words.items[1]))
        cause = "the new name is taken";
    if (cause)
        buf_append(error, slice_of(cause));
    words_free(&words);
    return !cause;
}

#define ADMIN_OPTION(...) OPTION_ROW(struct admin_options, __VA_ARGS__)
static const struct option_spec option_table[] = { ADMIN_OPTIONS(ADMIN_OPTION) };

struct admin *admin_new(struct registry *registry, struct command_table *commands)
{
    struct admin *admin = MEM_NEW(struct admin);
    admin->commands = commands;
    registry_add_options(registry, option_table, ARRAY_LEN(option_table), &admin->options, admin);
    return admin;
}

void admin_free(struct admin *admin)
{
    mem_free(admin->config_path);
    mem_free(admin);
}

const char *admin_config_path(const struct admin *admin)
{
    return admin->config_path;
}

void admin_set_config_path(struct admin *admin, const char *path)
{
    mem_free(admin->config_path);
    admin->config_path = mem_text(slice_of(path));
}

const char *admin_redis_version(const struct admin *admin)
{
    return admin->options.redis_version;
}

bool admin_permits(const struct admin *admin, const struct client *client, enum privilege privilege)
{
    const int settings[] = {
        [PRIVILEGE_PROTECTED_CONFIGS] = admin->options.protected_configs,
        [PRIVILEGE_DEBUG] = admin->options.debug,
        [PRIVILEGE_MODULES] = admin->options.modules,
    };
    if (settings[privilege] == PERMIT_LOCAL)
        return client->conn && socket_peer(conn_fd(client->conn)).is_local;
    return settings[privilege] == PERMIT_ALL;
}

const bool *admin_import_mode(const struct admin *admin)
{
    return &admin->options.imports;
}

const char *admin_availability_zone(const struct admin *admin)
{
    return admin->options.zone;
}
