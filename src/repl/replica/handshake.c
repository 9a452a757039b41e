/* What a replica says to its primary before the stream begins. Each request waits for the answer to the last. */
#include "base/log.h"
#include "base/number.h"
#include "repl/replica/state.h"

/* Valkey sends its own snapshot format, which field deadlines need, only to a replica that claims to be this new. */
#define VALKEY_VERSION_CLAIMED "9.0.0"

#define SEND(upstream, ...) \
    conn_send_command(upstream->conn, ARRAY_LEN(((struct slice[]){ __VA_ARGS__ })), (struct slice[]){ __VA_ARGS__ })

static bool starts_with(struct slice line, const char *prefix)
{
    return slice_is(slice_head(line, strlen(prefix)), prefix);
}

static bool send_login(struct upstream *upstream)
{
    const struct repl_options *options = upstream->options;
    if (!options->password[0])
        return false;
    if (options->user[0])
        SEND(upstream, SLICE("AUTH"), slice_of(options->user), slice_of(options->password));
    else
        SEND(upstream, SLICE("AUTH"), slice_of(options->password));
    return true;
}

static bool send_port(struct upstream *upstream)
{
    int64_t port = upstream->options->announce_port;
    if (port == 0 && tls_for_replication(upstream->parts->tls))
        port = tls_port(upstream->parts->tls);
    if (port == 0)
        port = listeners_port(upstream->parts->listeners);
    char digits[INT_TEXT_MAX];
    SEND(upstream, SLICE("REPLCONF"), SLICE("listening-port"), format_int(digits, port));
    return true;
}

static bool send_host(struct upstream *upstream)
{
    if (!upstream->options->announce_host[0])
        return false;
    SEND(upstream, SLICE("REPLCONF"), SLICE("ip-address"), slice_of(upstream->options->announce_host));
    return true;
}

static bool send_abilities(struct upstream *upstream)
{
    SEND(upstream, SLICE("REPLCONF"), SLICE("capa"), SLICE("eof"), SLICE("capa"), SLICE("psync2"));
    return true;
}

static bool send_version(struct upstream *upstream)
{
    SEND(upstream, SLICE("REPLCONF"), SLICE("version"), SLICE(VALKEY_VERSION_CLAIMED));
    return true;
}

static bool send_psync(struct upstream *upstream)
{
    char digits[INT_TEXT_MAX];
    struct slice request[] = { SLICE("PSYNC"), SLICE("?"), SLICE("-1"), SLICE("FAILOVER") };
    if (history_backlog(upstream->history)) {
        request[1] = slice_of(history_id(upstream->history));
        request[2] = format_int(digits, history_offset(upstream->history) + 1);
    }
    bool hands_over = upstream->handed_over != NULL;
    conn_send_command(upstream->conn, ARRAY_LEN(request) - !hands_over, request);
    return true;
}

static const struct step {
    const char *name;
    bool (*send)(struct upstream *upstream); /* false if there is nothing to say */
    bool may_fail;
} steps[] = {
    { "AUTH", send_login, false },        { "REPLCONF", send_port, true },    { "REPLCONF", send_host, true },
    { "REPLCONF", send_abilities, true }, { "REPLCONF", send_version, true }, { "PSYNC", send_psync, false },
};

static void send_from(struct upstream *upstream, size_t step)
{
    while (!steps[step].send(upstream))
        step++;
    upstream->handshake_step = step;
}

void handshake_begin(struct upstream *upstream)
{
    upstream->state = LINK_HANDSHAKE;
    send_from(upstream, 0);
}

/* Takes " id" off the front of `rest`. */
static bool take_id(struct slice *rest, char id[ORIGIN_ID_LENGTH + 1])
{
    if (rest->len <= ORIGIN_ID_LENGTH || rest->ptr[0] != ' ')
        return false;
    memcpy(id, rest->ptr + 1, ORIGIN_ID_LENGTH);
    id[ORIGIN_ID_LENGTH] = '\0';
    *rest = slice_skip(*rest, ORIGIN_ID_LENGTH + 1);
    return strspn(id, "0123456789abcdefABCDEF") == ORIGIN_ID_LENGTH;
}

static bool accept_full_sync(struct upstream *upstream, struct slice rest)
{
    struct origin *offered = &upstream->offered;
    if (!take_id(&rest, offered->id) || !starts_with(rest, " ") || !parse_int(slice_skip(rest, 1), &offered->offset) ||
        offered->offset < 0 || offered->offset > OFFSET_MAX)
        return false;
    log_notice("Full sync from primary %s:%d", upstream->host, upstream->port);
    upstream->state = LINK_DOWNLOADING;
    return true;
}

static bool accept_resumption(struct upstream *upstream, struct slice rest)
{
    char id[ORIGIN_ID_LENGTH + 1];
    bool is_named = rest.len > 0;
    if (!history_backlog(upstream->history) || (is_named && !take_id(&rest, id)))
        return false;
    if (is_named && strcmp(id, history_id(upstream->history)) != 0)
        history_rename(upstream->history, id);
    log_notice("Primary %s:%d resumes its stream", upstream->host, upstream->port);
    follow_begin(upstream);
    return true;
}

static bool accept_sync(struct upstream *upstream, struct slice line)
{
    static const char full[] = "+FULLRESYNC";
    static const char partial[] = "+CONTINUE";
    if (starts_with(line, full))
        return accept_full_sync(upstream, slice_skip(line, strlen(full)));
    return starts_with(line, partial) && accept_resumption(upstream, slice_skip(line, strlen(partial)));
}

void handshake_reply(struct upstream *upstream, struct slice line)
{
    const struct step *step = &steps[upstream->handshake_step];
    bool is_last = step->send == send_psync;
    if (is_last && accept_sync(upstream, line))
        upstream_end_handover(upstream, true);
    else if (!is_last && (line.ptr[0] == '+' || (line.ptr[0] == '-' && step->may_fail)))
        send_from(upstream, upstream->handshake_step + 1);
    else
        upstream_fail(upstream, "it answered %s with '%.*s'", step->name, SLICE_ARG(line));
}
