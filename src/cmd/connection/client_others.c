/* The subcommands of CLIENT that list, end, wake and pause other connections. */
#include "acl/acl.h"
#include "cmd/admin/rows.h"
#include "cmd/services.h"
#include "control/timed_pause.h"
#include "exec/describe.h"

/* All zeros matches every client. */
struct filter {
    int64_t id;
    int64_t min_age_seconds;
    bool has_class;
    enum client_class class;
    const struct acl_user *user;
    const struct slice *address;
    const struct slice *local_address;
    const struct client *spared;
};

static bool parse_class(struct call *call, struct slice name, struct filter *filter)
{
    static const struct {
        const char *name;
        enum client_class class;
    } classes[] = {
        { "normal", CLIENT_CLASS_NORMAL }, { "replica", CLIENT_CLASS_REPLICA }, { "slave", CLIENT_CLASS_REPLICA },
        { "pubsub", CLIENT_CLASS_PUBSUB }, { "master", CLIENT_CLASS_PRIMARY },  { "primary", CLIENT_CLASS_PRIMARY },
    };
    for (size_t i = 0; i < ARRAY_LEN(classes); i++) {
        if (slice_is(name, classes[i].name)) {
            filter->has_class = true;
            filter->class = classes[i].class;
            return true;
        }
    }
    return call_failf(call, "ERR Unknown client type '%.*s'", QUOTED_ARG(name));
}

static bool parse_condition(struct call *call, struct slice name, const struct slice *value, struct filter *filter)
{
    if (slice_is(name, "id"))
        return call_int_between(call, *value, 1, INT64_MAX, "ERR client-id should be greater than 0", &filter->id);
    if (slice_is(name, "type"))
        return parse_class(call, *value, filter);
    if (slice_is(name, "maxage"))
        return call_int_or(call, *value, "ERR maxage is not an integer or out of range", &filter->min_age_seconds) &&
               (filter->min_age_seconds > 0 || call_fail(call, "ERR maxage should be greater than 0"));
    if (slice_is(name, "user")) {
        filter->user = acl_find_user(call->services->acl, *value);
        return filter->user || call_failf(call, "ERR No such user '%.*s'", QUOTED_ARG(*value));
    }
    if (slice_is(name, "addr"))
        filter->address = value;
    else if (slice_is(name, "laddr"))
        filter->local_address = value;
    else if (slice_is(name, "skipme") && (slice_is(*value, "yes") || slice_is(*value, "no")))
        filter->spared = slice_is(*value, "yes") ? call->client : NULL;
    else
        return call_fail(call, ERR_SYNTAX);
    return true;
}

static bool has_address(const struct client *client, void (*append)(const struct client *client, struct buf *out),
                        const struct slice *wanted)
{
    if (!wanted)
        return true;
    struct buf address = { 0 };
    append(client, &address);
    bool same = slice_equal(buf_slice(&address), *wanted);
    buf_free(&address);
    return same;
}

static bool matches(const struct filter *filter, const struct client *client, int64_t now_ms)
{
    return client != filter->spared && !client_is_closing(client) &&
           (!filter->id || client->id == (uint64_t)filter->id) &&
           (!filter->min_age_seconds || (now_ms - client->created_ms) / 1000 >= filter->min_age_seconds) &&
           (!filter->has_class || client_class(client) == filter->class) &&
           (!filter->user || client->user == filter->user) &&
           has_address(client, client_append_address, filter->address) &&
           has_address(client, client_append_local_address, filter->local_address);
}

static int64_t kill_matching(struct call *call, const struct filter *filter)
{
    int64_t killed = 0;
    RING_EACH(node, clients_all(call->services->clients)) {
        struct client *client = CONTAINER_OF(node, struct client, link);
        if (matches(filter, client, call->now_ms)) {
            client_close(client);
            killed++;
        }
    }
    return killed;
}

static void kill_command(struct call *call)
{
    if (call->argc == 3) {
        if (kill_matching(call, &(struct filter){ .address = &call->argv[2] }) > 0)
            reply_ok(call->reply);
        else
            call_fail(call, "ERR No such client");
        return;
    }
    struct filter filter = { .spared = call->client };
    for (size_t i = 2; i < call->argc; i += 2) {
        if (i + 1 == call->argc) {
            call_fail(call, ERR_SYNTAX);
            return;
        }
        if (!parse_condition(call, call->argv[i], &call->argv[i + 1], &filter))
            return;
    }
    reply_int(call->reply, kill_matching(call, &filter));
}

static void append_line(struct buf *text, const struct client *client)
{
    client_describe(client, text);
    buf_append_byte(text, '\n');
}

static bool list_by_id(struct call *call, struct buf *text)
{
    for (size_t i = 3; i < call->argc; i++) {
        int64_t id;
        if (!call_int_or(call, call->argv[i], "ERR Invalid client ID", &id))
            return false;
        const struct client *client = clients_find(call->services->clients, (uint64_t)id);
        if (client && !client_is_closing(client))
            append_line(text, client);
        if (!call_reply_fits(call, text->len, 1))
            return false;
    }
    return true;
}

static bool list_by_class(struct call *call, struct buf *text)
{
    struct filter filter = { 0 };
    if (call->argc > 2 && (call->argc != 4 || !slice_is(call->argv[2], "type")))
        return call_fail(call, ERR_SYNTAX);
    if (call->argc > 2 && !parse_class(call, call->argv[3], &filter))
        return false;
    RING_EACH(node, clients_all(call->services->clients)) {
        const struct client *client = CONTAINER_OF(node, struct client, link);
        if (matches(&filter, client, call->now_ms))
            append_line(text, client);
    }
    return true;
}

static void list_command(struct call *call)
{
    struct buf text = { 0 };
    if (call->argc > 3 && slice_is(call->argv[2], "id") ? list_by_id(call, &text) : list_by_class(call, &text))
        reply_verbatim(call->reply, buf_slice(&text));
    buf_free(&text);
}

/* For the optional fourth word, which picks between two. The first is the default. */
static bool parse_mode(struct call *call, const char *first, const char *second, const char *error, bool *is_second)
{
    if (call->argc > 4)
        return call_fail_subcommand(call);
    *is_second = call->argc == 4 && slice_is(call->argv[3], second);
    return call->argc == 3 || *is_second || slice_is(call->argv[3], first) || call_fail(call, error);
}

static void unblock_command(struct call *call)
{
    bool with_error = false;
    int64_t id;
    if (!parse_mode(call, "timeout", "error", "ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR", &with_error) ||
        !call_int(call, call->argv[2], &id))
        return;
    struct client *client = clients_find(call->services->clients, (uint64_t)id);
    const char *error = with_error ? "UNBLOCKED client unblocked via CLIENT UNBLOCK" : NULL;
    reply_int(call->reply, client && blocking_interrupt(call->services->blocking, client, error));
}

static void pause_command(struct call *call)
{
    bool only_writes = false;
    int64_t duration_ms;
    if (!parse_mode(call, "all", "write", "ERR CLIENT PAUSE mode must be WRITE or ALL", &only_writes) ||
        !call_timeout_ms(call, call->argv[2], &duration_ms))
        return;
    timed_pause_begin(call->services->timed_pause, only_writes ? PAUSE_WRITES : PAUSE_ALL, duration_ms);
    reply_ok(call->reply);
}

static void unpause_command(struct call *call)
{
    timed_pause_end(call->services->timed_pause);
    reply_ok(call->reply);
}

#define OTHER_CONNECTIONS .parent = "client", .flags = CMD_OPERATOR, .acl = ACL_CONNECTION

static const struct command client_commands[] = {
    { .name = "list",
      .run = list_command,
      .arity = -2,
      OTHER_CONNECTIONS,
      .tips = TIP_VARIES,
      .syntax = "[TYPE (NORMAL|MASTER|REPLICA|PUBSUB)] [ID client-id:int...]",
      .since = "2.4.0",
      .complexity = "O(N) for N clients",
      .summary = "Describes connections, one on each line.",
      .differs =
          "qbuf-free, argv-mem, rbs, rbp and oll are 0: connections share one read buffer and keep no reply list." },
    { .name = "kill",
      .run = kill_command,
      .arity = -3,
      OTHER_CONNECTIONS,
      .syntax =
          "address|(ID client-id:int|TYPE (NORMAL|MASTER|REPLICA|PUBSUB)|USER username|ADDR address|LADDR address|"
          "SKIPME (YES|NO)|MAXAGE seconds:int)...",
      .since = "2.4.0",
      .complexity = "O(N) for N clients",
      .summary = "Closes the connections that match." },
    { .name = "unblock",
      .run = unblock_command,
      .arity = -3,
      OTHER_CONNECTIONS,
      .syntax = "client-id:int [TIMEOUT|ERROR]",
      .since = "5.0.0",
      .complexity = "O(1)",
      .summary = "Ends a client's blocking command." },
    { .name = "pause",
      .run = pause_command,
      .arity = -3,
      OTHER_CONNECTIONS,
      .syntax = "timeout:int [WRITE|ALL]",
      .since = "3.0.0",
      .complexity = "O(1)",
      .summary = "Holds back all commands, or writes, for some milliseconds." },
    { .name = "unpause",
      .run = unpause_command,
      .arity = 2,
      OTHER_CONNECTIONS,
      .since = "6.2.0",
      .complexity = "O(N) for N held clients",
      .summary = "Ends CLIENT PAUSE early." },
};
COMMAND_GROUP("connection", client_commands);
