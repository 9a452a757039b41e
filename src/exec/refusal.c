/* The errors that clients get for the verdicts of exec_admit(), and what a refusal does to a transaction. */
#include "client/watch.h"
#include "exec/describe.h"
#include "exec/internal.h"
#include "exec/transaction.h"

enum {
    QUOTED_MAX = 128
};

static void describe_unknown_command(const struct admission *asked, struct buf *error)
{
    buf_printf(error, "ERR unknown command '%.*s', with args beginning with: ",
               SLICE_ARG(slice_head(asked->argv[0], QUOTED_MAX)));
    size_t start = error->len;
    for (size_t i = 1; i < asked->argc && error->len - start < QUOTED_MAX; i++)
        buf_printf(error, "'%.*s' ", SLICE_ARG(slice_head(asked->argv[i], QUOTED_MAX - (error->len - start))));
}

static void describe_unknown_subcommand(const struct admission *asked, struct buf *error)
{
    buf_printf(error, "ERR unknown subcommand '%.*s'. Try ", SLICE_ARG(slice_head(asked->argv[1], QUOTED_MAX)));
    buf_append_upper(error, asked->argv[0]);
    buf_printf(error, " HELP.");
}

static void describe_denial_in_exec(const struct acl_denial *denial, struct buf *error)
{
    static const char *const reasons[ACL_REASON_COUNT] = {
        [ACL_DENIED_COMMAND] = "no permission to execute the command or subcommand",
        [ACL_DENIED_KEY] = "no permission to touch the specified keys",
        [ACL_DENIED_DATABASE] = "no permission to access the database",
        [ACL_DENIED_AUTH] = "no permission",
        [ACL_DENIED_CHANNEL] = "no permission to access one of the channels used as arguments",
    };
    buf_printf(error,
               "NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. "
               "This command is no longer allowed for the following reason: %s",
               reasons[denial->reason]);
}

void exec_describe_refusal(const struct exec *exec, const struct admission *admission, enum verdict verdict,
                           const struct refusal *refusal, struct buf *error)
{
    switch (verdict) {
    case VERDICT_RUN:
    case VERDICT_WAIT:
        panic("the verdict is not a refusal");
    case VERDICT_UNKNOWN_COMMAND:
        if (command_table_find(exec->parts.commands, admission->argv[0]))
            describe_unknown_subcommand(admission, error);
        else
            describe_unknown_command(admission, error);
        break;
    case VERDICT_WRONG_ARITY:
        buf_printf(error, "ERR wrong number of arguments for '%s' command", admission->command->full_name);
        break;
    case VERDICT_NEEDS_LOGIN:
        buf_printf(error, "NOAUTH Authentication required.");
        break;
    case VERDICT_NOT_IN_MULTI:
        buf_printf(error, "ERR Command not allowed inside a transaction");
        break;
    case VERDICT_NOT_IN_SCRIPT:
        buf_printf(error, "ERR This Redis command is not allowed from script");
        break;
    case VERDICT_ACL_DENIED:
        if (admission->point == ADMIT_IN_EXEC)
            describe_denial_in_exec(&refusal->denial, error);
        else
            acl_append_error(error, &refusal->denial);
        break;
    case VERDICT_READ_ONLY_SCRIPT:
        buf_printf(error, "ERR Write commands are not allowed from read-only scripts.");
        break;
    case VERDICT_OUT_OF_MEMORY:
        buf_printf(error, ERR_OOM);
        break;
    case VERDICT_NOT_WHILE_SUBSCRIBED:
        buf_printf(error,
                   "ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed "
                   "in this context",
                   admission->command->full_name);
        break;
    case VERDICT_NOT_WHILE_MONITORING:
        buf_printf(error, "ERR Replica can't interact with the keyspace");
        break;
    case VERDICT_REDIRECT:
        buf_append(error, buf_slice(&exec->redirection));
        break;
    case VERDICT_NOT_HERE:
        exec_describe_route(exec, admission, refusal->route, error);
        break;
    case VERDICT_GATE_CLOSED:
        buf_append(error, slice_of(exec_gate(exec, refusal->gate)));
        break;
    }
}

void exec_log_denial(struct exec *exec, struct client *client, const struct acl_denial *denial,
                     enum acl_context context)
{
    struct buf description = { 0 };
    client_describe(client, &description);
    acl_log_denial(exec->parts.acl, denial, context, buf_slice(&description));
    buf_free(&description);
}

static void abort_transaction(struct exec *exec, struct client *client, const char *error, enum verdict verdict)
{
    transaction_end(client);
    watch_forget(exec->parts.watch, client);
    const char *cause = strncmp(error, "ERR ", 4) == 0 ? error + 4 : error;
    /* A cluster client must be able to follow the redirection. */
    if (verdict == VERDICT_NOT_HERE || verdict == VERDICT_REDIRECT)
        reply_error(&client->reply, error);
    else
        reply_errorf(&client->reply, "EXECABORT Transaction discarded because of: %s", cause);
}

NOINLINE void exec_send_refusal(struct exec *exec, struct client *client, const struct request *request,
                                enum admit_point point, enum verdict verdict, const struct refusal *refusal)
{
    bool in_multi = client->flags & CLIENT_IN_MULTI;
    if (verdict == VERDICT_ACL_DENIED)
        exec_log_denial(exec, client, &refusal->denial, in_multi ? ACL_CONTEXT_MULTI : ACL_CONTEXT_TOPLEVEL);

    struct admission admission = { point, client, request->command, request->argc, request->argv };
    struct buf error = { 0 };
    exec_describe_refusal(exec, &admission, verdict, refusal, &error);
    if (request->command && strcmp(request->command->full_name, "exec") == 0) {
        abort_transaction(exec, client, buf_text(&error), verdict);
    } else {
        /* The primary has run its transaction, so a command that is unknown here must not take the others along. */
        if (in_multi && point == ADMIT_REQUEST && !(client->flags & CLIENT_PRIMARY))
            client->flags |= CLIENT_MULTI_FAILED;
        reply_error(&client->reply, buf_text(&error));
    }
    buf_free(&error);
    exec_count_rejection(exec, request->command, reply_last_error(&client->reply));
}
