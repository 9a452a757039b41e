/* The subcommands of CLIENT that list, end, wake and pause other connections. */
#include "base/number.h"
#include "cmd/admin/rows.h"
#include "cmd/connection/client_filter.h"
#include "cmd/services.h"
#include "control/timed_pause.h"
#include "exec/describe.h"

/* With `address`, only the client that has it. */
static int64_t kill_matching(struct call *call, const struct client_filter *filter, const struct slice *address)
{
    int64_t killed = 0;
    RING_EACH(node, clients_all(call->services->clients)) {
        struct client *client = CONTAINER_OF(node, struct client, link);
        if (client_filter_matches(filter, client, call->now_ms) && (!address || client_has_address(client, *address))) {
            client_close(client);
            killed++;
        }
    }
    return killed;
}

static void kill_command(struct call *call)
{
    struct client_filter filter = { .spared = call->argc == 3 ? NULL : call->client };
    if (call->argc == 3 && kill_matching(call, &filter, &call->argv[2]) > 0)
        reply_ok(call->reply);
    else if (call->argc == 3)
        call_fail(call, "ERR No such client");
    else if (client_filter_parse(call, 2, &filter))
        reply_int(call->reply, kill_matching(call, &filter, NULL));
    client_filter_free(&filter);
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

static bool list_by_filter(struct call *call, struct buf *text)
{
    struct client_filter filter = { 0 };
    bool valid = client_filter_parse(call, 2, &filter);
    RING_EACH(node, clients_all(call->services->clients)) {
        const struct client *client = CONTAINER_OF(node, struct client, link);
        if (valid && client_filter_matches(&filter, client, call->now_ms))
            append_line(text, client);
    }
    client_filter_free(&filter);
    return valid;
}

/* Redis's form lists the clients in the order of their ids as given. A further condition ends in a keyword and a value.
 */
static bool names_only_ids(const struct call *call)
{
    int64_t id;
    for (size_t i = 4; i + 1 < call->argc; i++) {
        if (!parse_int(call->argv[i], &id))
            return false;
    }
    return call->argc > 3 && slice_is(call->argv[2], "id");
}

static void list_command(struct call *call)
{
    struct buf text = { 0 };
    if (names_only_ids(call) ? list_by_id(call, &text) : list_by_filter(call, &text))
        reply_verbatim(call->reply, buf_slice(&text));
    buf_free(&text);
}

/* Parses the optional fourth argument, which must be `first` (the default) or `second`. */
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

#define CLASS_SYNTAX "(NORMAL|MASTER|PRIMARY|REPLICA|SLAVE|PUBSUB)"
#define CONDITION_SYNTAX \
    "ID client-id:int...|TYPE " CLASS_SYNTAX "|USER username|ADDR address|LADDR address|SKIPME (YES|NO)|" \
    "MAXAGE seconds:int|IDLE seconds:int|NAME name|FLAGS flags|LIB-NAME name|LIB-VER version|DB db:int|CAPA capa|IP " \
    "ip|" \
    "NOT-ID client-id:int...|NOT-TYPE " CLASS_SYNTAX "|NOT-USER username|NOT-ADDR address|NOT-LADDR address|" \
    "NOT-NAME name|NOT-FLAGS flags|NOT-LIB-NAME name|NOT-LIB-VER version|NOT-DB db:int|NOT-CAPA capa|NOT-IP ip"

static const struct command client_commands[] = {
    { .name = "list",
      .run = list_command,
      .arity = -2,
      OTHER_CONNECTIONS,
      .tips = TIP_VARIES,
      .syntax = "[" CONDITION_SYNTAX "]...",
      .since = "2.4.0",
      .complexity = "O(N) for N clients",
      .summary = "Describes connections, one on each line.",
      .differs =
          "qbuf-free, argv-mem, rbs, rbp and oll are 0: connections share one read buffer and keep no reply list." },
    { .name = "kill",
      .run = kill_command,
      .arity = -3,
      OTHER_CONNECTIONS,
      .syntax = "address|(" CONDITION_SYNTAX ")...",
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
