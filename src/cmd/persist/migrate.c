/* The arguments of MIGRATE. */
#include "cmd/persist/migration.h"
#include "exec/exec.h"

enum {
    KEY_INDEX = 3,
    FIRST_OPTION = 6,
    MOVED = KEY_RW | KEY_ACCESS | KEY_DELETE,
};

/* How many arguments belong to the option at `index`. */
static size_t option_arguments(const struct slice *argv, size_t index)
{
    return slice_is(argv[index], "auth") ? 1 : slice_is(argv[index], "auth2") ? 2 : 0;
}

/* The index of the KEYS keyword, or one that is not below `argc`. */
static size_t find_keys_option(size_t argc, const struct slice *argv)
{
    size_t index = FIRST_OPTION;
    while (index < argc && !slice_is(argv[index], "keys"))
        index += 1 + option_arguments(argv, index);
    return index;
}

static void find_keys(size_t argc, const struct slice *argv, key_visitor *visit, void *context)
{
    size_t option = find_keys_option(argc, argv);
    if (option >= argc)
        visit(context, KEY_INDEX, MOVED);
    for (size_t i = option + 1; i < argc && argv[KEY_INDEX].len == 0; i++)
        visit(context, i, MOVED);
}

static bool is_secret(size_t argc, const struct slice *argv, size_t index)
{
    size_t option = FIRST_OPTION;
    while (option < LESSER(index, argc) && !slice_is(argv[option], "keys"))
        option += 1 + option_arguments(argv, option);
    return index > FIRST_OPTION && option > index;
}

static bool parse_options(struct call *call, struct migration_request *request)
{
    size_t keys_option = find_keys_option(call->argc, call->argv);
    for (size_t i = FIRST_OPTION; i < LESSER(keys_option, call->argc); i++) {
        size_t arguments = option_arguments(call->argv, i);
        if (slice_is(call->argv[i], "copy")) {
            request->copies = true;
        } else if (slice_is(call->argv[i], "replace")) {
            request->replaces = true;
        } else if (arguments > 0 && i + arguments < call->argc) {
            request->login = i + 1;
            request->login_words = arguments;
            i += arguments;
        } else {
            return call_fail(call, ERR_SYNTAX);
        }
    }
    bool has_list = keys_option < call->argc;
    if (has_list && call->argv[KEY_INDEX].len > 0)
        return call_fail(call, "ERR When using MIGRATE KEYS option, the key argument must be set to the empty string");
    request->first_key = has_list ? keys_option + 1 : KEY_INDEX;
    request->end_of_keys = has_list ? call->argc : KEY_INDEX + 1;
    return call_int(call, call->argv[5], &request->timeout_ms) && call_int(call, call->argv[4], &request->db);
}

static void migrate_command(struct call *call)
{
    struct migration_request request = { 0 };
    /* A script in a file that is being loaded has a client of its own. */
    if (call->client->flags & CLIENT_REPLAYS || exec_gate(call->exec, GATE_LOADING))
        call_fail(call, "ERR MIGRATE is never logged or replicated");
    else if (parse_options(call, &request))
        migration_start(call, &request);
}

// clang-format off
static const struct command migrate_commands[] = {
    { .name = "migrate", .run = migrate_command, .arity = -6, .flags = CMD_WRITE, .acl = ACL_KEYSPACE | ACL_DANGEROUS,
      .keys = { KEY_AT(KEY_INDEX, MOVED), KEY_AFTER("KEYS", -2, -1, 0, MOVED | KEY_INCOMPLETE) },
      .find_keys = find_keys, .is_secret = is_secret, .tips = "nondeterministic_output",
      .syntax = "host port:int key:key destination-db:int timeout:int [COPY] [REPLACE] "
                "[AUTH password|AUTH2 username password] [KEYS keys:key...]",
      .since = "2.6.0", .complexity = "O(N) for values of N bytes",
      .summary = "Moves keys to another server.",
      .differs = "Other clients are served meanwhile, except in MULTI and scripts. Writes to its keys, writes to no "
                 "one key, transactions and scripts wait for it. A hash with field deadlines goes in whichever "
                 "brand's format the target takes." },
};
// clang-format on
COMMAND_GROUP("generic", migrate_commands);
