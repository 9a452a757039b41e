/* The commands that open, configure and close a connection. */
#include "acl/acl.h"
#include "base/number.h"
#include "cmd/admin/modules.h"
#include "cmd/admin/rows.h"
#include "cmd/connection/label.h"
#include "cmd/connection/login.h"
#include "cmd/services.h"
#include "control/admin.h"
#include "exec/routing.h"

enum {
    HELLO_FIELDS = 7,
};

struct greeting {
    int64_t protocol;
    const struct slice *credentials; /* user and password, or NULL */
    const struct slice *name;
};

static bool parse_greeting(struct call *call, struct greeting *greeting)
{
    if (call->argc > 1 && !parse_int(call->argv[1], &greeting->protocol))
        return call_fail(call, "ERR Protocol version is not an integer or out of range");
    if (greeting->protocol != 2 && greeting->protocol != 3)
        return call_fail(call, "NOPROTO unsupported protocol version");
    for (size_t i = 2; i < call->argc; i++) {
        if (slice_is(call->argv[i], "auth") && i + 2 < call->argc) {
            greeting->credentials = &call->argv[i + 1];
            i += 2;
        } else if (slice_is(call->argv[i], "setname") && i + 1 < call->argc) {
            greeting->name = &call->argv[++i];
            if (!call_check_client_name(call, *greeting->name))
                return false;
        } else {
            return call_failf(call, "ERR Syntax error in HELLO option '%.*s'", QUOTED_ARG(call->argv[i]));
        }
    }
    return true;
}

static void reply_greeting(struct call *call)
{
    struct reply *reply = call->reply;
    const char *zone = admin_availability_zone(call->services->admin);
    reply_map(reply, HELLO_FIELDS + (*zone != '\0'));
    reply_text(reply, "server");
    reply_text(reply, "redis");
    reply_text(reply, "version");
    reply_text(reply, admin_redis_version(call->services->admin));
    reply_text(reply, "proto");
    reply_int(reply, reply->protocol);
    reply_text(reply, "id");
    reply_int(reply, (int64_t)call->client->id);
    reply_text(reply, "mode");
    reply_text(reply, exec_is_clustered(call->exec) ? "cluster" : "standalone");
    reply_text(reply, "role");
    reply_text(reply, exec_is_replica(call->exec) ? "replica" : "master");
    reply_text(reply, "modules");
    modules_reply_list(reply);
    if (*zone) {
        reply_text(reply, "availability_zone");
        reply_text(reply, zone);
    }
}

static void hello_command(struct call *call)
{
    struct client *client = call->client;
    struct greeting greeting = { .protocol = call->reply->protocol };
    if (!parse_greeting(call, &greeting))
        return;
    if (greeting.credentials && !call_login(call, greeting.credentials[0], greeting.credentials[1]))
        return;
    if (!(client->flags & CLIENT_AUTHENTICATED) && acl_login_required(call->services->acl)) {
        call_fail(call,
                  "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> "
                  "AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol "
                  "version at the same time");
        return;
    }
    if (greeting.name)
        label_set(&client->name, *greeting.name);
    client->reply.protocol = (uint8_t)greeting.protocol;
    reply_greeting(call);
}

static bool follows_auth(UNUSED size_t argc, const struct slice *argv, size_t index)
{
    return (index > 1 && slice_is(argv[index - 1], "auth")) || (index > 2 && slice_is(argv[index - 2], "auth"));
}

static void ping_command(struct call *call)
{
    if (call->argc > 2) {
        call_fail_arity(call);
    } else if ((call->client->flags & CLIENT_SUBSCRIBED) && call->reply->protocol == 2) {
        reply_array(call->reply, 2);
        reply_text(call->reply, "pong");
        reply_bulk(call->reply, call->argc == 2 ? call->argv[1] : SLICE(""));
    } else if (call->argc == 2) {
        reply_bulk(call->reply, call->argv[1]);
    } else {
        reply_raw(call->reply, SLICE("+PONG\r\n"));
    }
}

static void echo_command(struct call *call)
{
    reply_bulk(call->reply, call->argv[1]);
}

static void select_command(struct call *call)
{
    int64_t index;
    if (!call_int_between(call, call->argv[1], INT32_MIN, INT32_MAX, NULL, &index))
        return;
    if (index != 0 && !call_outside_cluster(call, "SELECT"))
        return;
    if (index < 0 || index >= keyspace_db_count(call->keyspace)) {
        call_fail(call, "ERR DB index is out of range");
        return;
    }
    call->client->db = (int)index;
    reply_ok(call->reply);
}

static void reset_command(struct call *call)
{
    if (call->client->flags & (CLIENT_REPLICA | CLIENT_PRIMARY)) {
        call_fail(call, "ERR can only reset normal client connections");
        return;
    }
    exec_reset_client(call->exec, call->client);
    reply_status(call->reply, "RESET");
}

static void quit_command(struct call *call)
{
    call->client->flags |= CLIENT_CLOSE_AFTER_REPLY;
    reply_ok(call->reply);
}

#define CMD_WAY_OUT (CMD_HANDSHAKE | CMD_WHILE_SUBSCRIBED | CMD_NOT_QUEUED)

static const struct command session_commands[] = {
    { .name = "hello",
      .run = hello_command,
      .arity = -1,
      .flags = CMD_HANDSHAKE,
      .acl = ACL_CONNECTION,
      .is_secret = follows_auth,
      .syntax = "[protover:int [AUTH username password] [SETNAME clientname]]",
      .since = "6.0.0",
      .complexity = "O(1)",
      .summary = "Chooses the protocol, logs in and describes the server." },
    { .name = "ping",
      .run = ping_command,
      .arity = -1,
      .flags = CMD_FAST | CMD_WHILE_SUBSCRIBED,
      .acl = ACL_CONNECTION,
      .tips = "request_policy:all_shards response_policy:all_succeeded",
      .syntax = "[message]",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Answers PONG, or with the message." },
    { .name = "echo",
      .run = echo_command,
      .arity = 2,
      .flags = CMD_ANY_TIME | CMD_FAST,
      .acl = ACL_CONNECTION,
      .syntax = "message",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Answers with the message." },
    { .name = "select",
      .run = select_command,
      .arity = 2,
      .flags = CMD_ANY_TIME | CMD_FAST,
      .acl = ACL_CONNECTION,
      .databases = DATABASES_SELECTED,
      .syntax = "index:int",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Switches to another database." },
    { .name = "reset",
      .run = reset_command,
      .arity = 1,
      .flags = CMD_WAY_OUT,
      .acl = ACL_CONNECTION,
      .since = "6.2.0",
      .complexity = "O(1)",
      .summary = "Puts the connection back as it was when it opened." },
    { .name = "quit",
      .run = quit_command,
      .arity = -1,
      .flags = CMD_WAY_OUT,
      .acl = ACL_CONNECTION,
      .since = "1.0.0",
      .replaced_by = "closing the connection",
      .complexity = "O(1)",
      .summary = "Closes the connection after the reply." },
};
COMMAND_GROUP("connection", session_commands);
