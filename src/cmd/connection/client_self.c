/* CLIENT, and its subcommands about the caller's own connection. */
#include "cmd/admin/rows.h"
#include "cmd/connection/label.h"
#include "cmd/services.h"
#include "control/admin.h"
#include "exec/describe.h"

static void id_command(struct call *call)
{
    reply_int(call->reply, (int64_t)call->client->id);
}

static void info_command(struct call *call)
{
    struct buf line = { 0 };
    client_describe(call->client, &line);
    buf_append_byte(&line, '\n');
    reply_verbatim(call->reply, buf_slice(&line));
    buf_free(&line);
}

static void getname_command(struct call *call)
{
    if (call->client->name)
        reply_text(call->reply, call->client->name);
    else
        reply_null(call->reply);
}

static void setname_command(struct call *call)
{
    if (!call_check_client_name(call, call->argv[2]))
        return;
    label_set(&call->client->name, call->argv[2]);
    reply_ok(call->reply);
}

static void setinfo_command(struct call *call)
{
    struct slice attribute = call->argv[2];
    bool is_name = slice_is(attribute, "lib-name");
    if (!is_name && !slice_is(attribute, "lib-ver")) {
        call_failf(call, "ERR Unrecognized option '%.*s'", QUOTED_ARG(attribute));
    } else if (call_check_label(call, attribute, call->argv[3])) {
        label_set(is_name ? &call->client->library_name : &call->client->library_version, call->argv[3]);
        reply_ok(call->reply);
    }
}

static void reply_command(struct call *call)
{
    struct client *client = call->client;
    if (slice_is(call->argv[2], "on")) {
        client->flags &= ~(uint32_t)(CLIENT_REPLY_OFF | CLIENT_REPLY_SKIP);
        reply_ok(call->reply);
    } else if (slice_is(call->argv[2], "off")) {
        client->flags |= CLIENT_REPLY_OFF;
    } else if (!slice_is(call->argv[2], "skip")) {
        call_fail(call, ERR_SYNTAX);
    } else if (!(client->flags & CLIENT_REPLY_OFF)) {
        client->flags |= CLIENT_REPLY_SKIP_NEXT;
    }
}

static void switch_flag(struct call *call, uint32_t flag)
{
    bool on = slice_is(call->argv[2], "on");
    if (!on && !slice_is(call->argv[2], "off")) {
        call_fail(call, ERR_SYNTAX);
        return;
    }
    call->client->flags = on ? call->client->flags | flag : call->client->flags & ~flag;
    reply_ok(call->reply);
}

static void no_evict_command(struct call *call)
{
    switch_flag(call, CLIENT_NO_EVICT);
}

/* A capability that is not known is ignored, so that a client can name those of later servers. */
static void capa_command(struct call *call)
{
    for (size_t i = 2; i < call->argc; i++) {
        if (slice_is(call->argv[i], "redirect"))
            call->client->flags |= CLIENT_FOLLOWS_REDIRECTS;
    }
    reply_ok(call->reply);
}

static void import_source_command(struct call *call)
{
    bool is_on = slice_is(call->argv[2], "on"), is_off = slice_is(call->argv[2], "off");
    if (!is_off && !*admin_import_mode(call->services->admin)) {
        call_fail(call, "ERR Server is not in import mode");
    } else if (is_on || is_off) {
        exec_set_import_source(call->exec, call->client, is_on);
        reply_ok(call->reply);
    } else {
        call_fail(call, ERR_SYNTAX);
    }
}

static void no_touch_command(struct call *call)
{
    switch_flag(call, CLIENT_NO_TOUCH);
}

#define OWN_CONNECTION \
    .parent = "client", .flags = CMD_NOSCRIPT | CMD_ANY_TIME, .acl = ACL_CONNECTION, .complexity = "O(1)"

static const struct command client_commands[] = {
    { .name = "client",
      .arity = -2,
      .since = "2.4.0",
      .complexity = "That of the subcommand",
      .summary = "Describes and steers connections." },
    { .name = "id",
      .run = id_command,
      .arity = 2,
      OWN_CONNECTION,
      .since = "5.0.0",
      .summary = "Gives the connection's number, which is never reused." },
    { .name = "info",
      .run = info_command,
      .arity = 2,
      OWN_CONNECTION,
      .tips = TIP_VARIES,
      .since = "6.2.0",
      .summary = "Gives the connection's line of CLIENT LIST." },
    { .name = "getname",
      .run = getname_command,
      .arity = 2,
      OWN_CONNECTION,
      .since = "2.6.9",
      .summary = "Gives the connection's name." },
    { .name = "setname",
      .run = setname_command,
      .arity = 3,
      OWN_CONNECTION,
      .tips = TIP_ALL_NODES,
      .syntax = "connection-name",
      .since = "2.6.9",
      .summary = "Names the connection." },
    { .name = "setinfo",
      .run = setinfo_command,
      .arity = 4,
      OWN_CONNECTION,
      .tips = TIP_ALL_NODES,
      .syntax = "LIB-NAME libname|LIB-VER libver",
      .since = "7.2.0",
      .summary = "Records the client library's name or version." },
    { .name = "reply",
      .run = reply_command,
      .arity = 3,
      OWN_CONNECTION,
      .syntax = "ON|OFF|SKIP",
      .since = "3.2.0",
      .summary = "Turns replies on or off, or skips the next one." },
    { .name = "capa",
      .run = capa_command,
      .arity = -3,
      OWN_CONNECTION,
      .syntax = "capability...",
      .since = "8.0.0",
      .summary = "Says what the client can do. With redirect, a replica sends it to the primary.",
      .differs = "CLIENT LIST has no capa field. Outside a cluster, READONLY and READWRITE work only after CLIENT CAPA "
                 "redirect." },
    { .name = "import-source",
      .run = import_source_command,
      .arity = 3,
      OWN_CONNECTION,
      .syntax = "ON|OFF",
      .since = "8.1.0",
      .summary = "Marks the connection that copies data in under import-mode, so that it sees the keys that are due." },
    { .name = "no-touch",
      .run = no_touch_command,
      .arity = 3,
      OWN_CONNECTION,
      .syntax = "ON|OFF",
      .since = "7.2.0",
      .summary = "Keeps the connection's reads from counting as use of a key." },
    { .parent = "client",
      .name = "no-evict",
      .run = no_evict_command,
      .arity = 3,
      .flags = CMD_OPERATOR,
      .acl = ACL_CONNECTION,
      .syntax = "ON|OFF",
      .since = "7.0.0",
      .complexity = "O(1)",
      .summary = "Exempts the connection from maxmemory-clients." },
    HELP_ROW("client", "5.0.0", ACL_CONNECTION),
};
COMMAND_GROUP("connection", client_commands);
