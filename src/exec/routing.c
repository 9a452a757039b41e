#include "exec/routing.h"

#include "base/number.h"
#include "exec/internal.h"
#include "exec/transaction.h"

/* One pass over the keys of a command, or of all the commands in a transaction. */
struct survey {
    struct exec *exec;
    const struct admission *asked;
    key_visitor *visit;
    const struct slice *argv;
    int slot;
    bool crosses;
    struct slice first;
    bool has_several;
    size_t present;
    size_t missing;
};

void exec_set_routes(struct exec *exec, const struct routes *routes)
{
    exec->routes = routes;
}

bool exec_is_clustered(const struct exec *exec)
{
    return exec->routes != NULL;
}

const struct slot_set *exec_held_slots(const struct exec *exec)
{
    return exec->is_replica ? &exec->routes->copied : &exec->routes->owned;
}

bool exec_owns_slots(const struct exec *exec)
{
    return exec->routes && slot_set_next(&exec->routes->owned, NULL, 0) < SLOT_COUNT;
}

int exec_running_slot(const struct exec *exec)
{
    return exec->routes ? exec->running.slot : -1;
}

bool call_outside_cluster(struct call *call, const char *name)
{
    return !exec_is_clustered(call->exec) || call_failf(call, "ERR %s is not allowed in cluster mode", name);
}

bool call_still_has_slot(struct call *call, struct slice key)
{
    const struct routes *routes = call->exec->routes;
    if (!routes)
        return true;
    unsigned slot = slot_of_key(key);
    bool stays = slot_set_has(&routes->owned, slot) && !slot_set_has(&routes->migrating, slot);
    return stays || slot_set_has(&routes->importing, slot) || call_fail(call, "TRYAGAIN The slot has begun to move");
}

static void note_slot(void *context, size_t index, unsigned flags UNUSED)
{
    struct survey *survey = context;
    int slot = (int)slot_of_key(survey->argv[index]);
    survey->crosses |= survey->slot >= 0 && slot != survey->slot;
    survey->slot = slot;
}

/* A script was admitted with the keys that it declared. If one is missing now, the script deleted it. */
static bool is_declared(const struct survey *survey, struct slice key)
{
    const struct running_command *running = &survey->exec->running;
    for (size_t i = 0; survey->asked->point == ADMIT_IN_SCRIPT && i < running->script_key_count; i++) {
        if (slice_equal(running->script_keys[i], key))
            return true;
    }
    return false;
}

static void note_presence(void *context, size_t index, unsigned flags)
{
    struct survey *survey = context;
    struct slice key = survey->argv[index];
    if (flags & KEY_NOT_KEY)
        return;
    if (survey->present + survey->missing == 0)
        survey->first = key;
    survey->has_several |= !slice_equal(survey->first, key);
    const struct db *db = keyspace_db(survey->exec->parts.keyspace, 0);
    const struct entry *entry = db_peek(db, key);
    if ((entry && !db_is_gone(db, entry)) || is_declared(survey, key))
        survey->present++;
    else
        survey->missing++;
}

static void survey_command(void *context, const struct command_slot *command, size_t argc, const struct slice *argv)
{
    struct survey *survey = context;
    survey->argv = argv;
    command_each_key(command->row, argc, argv, survey->visit, survey);
}

static void survey_keys(struct survey *survey, key_visitor *visit)
{
    const struct admission *asked = survey->asked;
    const uint32_t is_exec = CMD_RUNS_OTHERS | CMD_NOT_QUEUED;
    survey->visit = visit;
    if ((asked->command->flags & is_exec) == is_exec)
        transaction_each(asked->client, survey_command, survey);
    else
        survey_command(survey, asked->command, asked->argc, asked->argv);
}

static enum route_kind route_moving_slot(struct survey *survey, bool is_leaving)
{
    survey_keys(survey, note_presence);
    if (survey->missing == 0)
        return ROUTE_HERE;
    if (is_leaving)
        return survey->present > 0 ? ROUTE_TRY_AGAIN : ROUTE_ASK;
    return survey->has_several ? ROUTE_TRY_AGAIN : ROUTE_HERE;
}

static NOINLINE enum route_kind route_unusual_slot(struct survey *survey)
{
    const struct routes *routes = survey->exec->routes;
    const struct admission *asked = survey->asked;
    unsigned slot = (unsigned)survey->slot;
    bool is_channel = asked->command->flags & CMD_PUBSUB;
    bool writes = asked->flags & CMD_WRITE;
    if (routes->endpoint_of[slot] == NO_ROUTE)
        return ROUTE_UNSERVED;
    if (!routes->is_up && !(is_channel ? routes->shard_channels_when_down : routes->reads_when_down))
        return ROUTE_DOWN;
    if (!routes->is_up && writes)
        return ROUTE_DOWN_FOR_WRITES;

    bool is_leaving = slot_set_has(&routes->migrating, slot);
    bool is_arriving = slot_set_has(&routes->importing, slot);
    /* MIGRATE must work on whichever keys are here, or a move could not be finished or undone. */
    if ((is_leaving || is_arriving) && strcmp(asked->command->full_name, "migrate") == 0)
        return ROUTE_HERE;
    const struct client *caller = asked->point == ADMIT_IN_SCRIPT ? survey->exec->running.client : asked->client;
    bool has_asked = (caller->cluster_flags & CLIENT_ASKED) || (asked->command->flags & CMD_ASKING);
    if (is_leaving || (is_arriving && has_asked))
        return route_moving_slot(survey, is_leaving);
    bool reads_copy = is_channel || (!writes && routes->has_copy && (caller->cluster_flags & CLIENT_READS_REPLICA));
    return slot_set_has(&routes->owned, slot) || (reads_copy && slot_set_has(&routes->copied, slot)) ? ROUTE_HERE
                                                                                                     : ROUTE_MOVED;
}

/* Scripts of every kind take their keys as "EVAL script count key ...". The count has been checked. */
static void note_script(struct running_command *running, const struct admission *asked)
{
    int64_t count = 0;
    parse_int(asked->argv[2], &count);
    running->script_keys = asked->argv + 3;
    running->script_key_count = (size_t)count;
    running->slot = count > 0 ? (int)slot_of_key(asked->argv[3]) : -1;
}

FLATTEN struct route exec_route(struct exec *exec, const struct admission *admission)
{
    struct running_command *running = &exec->running;
    if (UNLIKELY(admission->point == ADMIT_SCRIPT_START)) {
        note_script(running, admission);
        return (struct route){ ROUTE_HERE, running->slot };
    }
    struct survey survey = { exec, admission, .slot = -1 };
    survey_keys(&survey, note_slot);
    struct route route = { survey.crosses ? ROUTE_CROSS_SLOT : ROUTE_HERE, survey.slot };
    if (route.slot >= 0 && !survey.crosses && UNLIKELY(!slot_set_has(&exec->routes->simple, (unsigned)route.slot)))
        route.kind = route_unusual_slot(&survey);
    if (admission->point != ADMIT_IN_SCRIPT || running->slot < 0)
        running->slot = route.slot;
    else if (route.kind == ROUTE_HERE && admission->one_slot_script && route.slot >= 0 && route.slot != running->slot)
        route.kind = ROUTE_SCRIPT_CROSS_SLOT;
    return route;
}

static void describe_in_script(const struct admission *admission, enum route_kind kind, struct buf *error)
{
    if (kind == ROUTE_CROSS_SLOT)
        buf_printf(error, "ERR Command '%s' in script attempted to access keys that don't hash to the same slot",
                   admission->command->full_name);
    else if (kind == ROUTE_SCRIPT_CROSS_SLOT)
        buf_printf(error, "ERR Script attempted to access keys that do not hash to the same slot");
    else if (kind == ROUTE_DOWN)
        buf_printf(error, "ERR Script attempted to access a key while the cluster is down");
    else if (kind == ROUTE_DOWN_FOR_WRITES)
        buf_printf(error, "ERR Script attempted to execute a write command while the cluster is down and readonly");
    else
        buf_printf(error, "ERR Script attempted to access a non local key in a cluster node");
}

void exec_describe_route(const struct exec *exec, const struct admission *admission, struct route route,
                         struct buf *error)
{
    static const char *const texts[] = {
        [ROUTE_CROSS_SLOT] = "CROSSSLOT Keys in request don't hash to the same slot",
        [ROUTE_UNSERVED] = "CLUSTERDOWN Hash slot not served",
        [ROUTE_DOWN] = "CLUSTERDOWN The cluster is down",
        [ROUTE_DOWN_FOR_WRITES] = "CLUSTERDOWN The cluster is down and only accepts read commands",
        [ROUTE_MOVED] = "MOVED",
        [ROUTE_ASK] = "ASK",
        [ROUTE_TRY_AGAIN] = "TRYAGAIN Multiple keys request during rehashing of slot",
    };
    if (admission->point == ADMIT_IN_SCRIPT) {
        describe_in_script(admission, route.kind, error);
        return;
    }
    buf_printf(error, "%s", texts[route.kind]);
    if (route.kind != ROUTE_MOVED && route.kind != ROUTE_ASK)
        return;
    const struct route_endpoint *endpoint = &exec->routes->endpoints.items[exec->routes->endpoint_of[route.slot]];
    bool speaks_tls = admission->client->conn && conn_has_transport(admission->client->conn);
    buf_printf(error, " %d %s:%u", route.slot, endpoint->host, speaks_tls ? endpoint->tls_port : endpoint->port);
}

void exec_count_slot_usage(struct exec *exec, const struct call *call, uint64_t nanoseconds, size_t reply_bytes)
{
    if (exec->running.slot < 0 || (call->client->flags & (CLIENT_REPLAYS | CLIENT_SCRIPT)))
        return;
    struct slot_usage *usage = &exec->routes->usage[exec->running.slot];
    /* The time and the reply of a queued command are part of EXEC's. */
    if (!(call->flags & CALL_NESTED)) {
        usage->nanoseconds += nanoseconds;
        usage->bytes_out += reply_bytes;
    }
    if (!(call->flags & CALL_RETRY))
        usage->bytes_in += call_request_bytes(call);
}

void exec_redirect_waiters(struct exec *exec)
{
    RING_EACH(node, clients_all(exec->parts.clients)) {
        struct client *client = CONTAINER_OF(node, struct client, link);
        struct request request;
        if (!blocking_waiting_request(client, &request))
            continue;
        struct admission admission = { ADMIT_RETRY,  client,       request.command,
                                       request.argc, request.argv, request.command->flags };
        struct route route = exec_route(exec, &admission);
        /* While its slot is leaving, a client waits on for a missing key. It is sent on when the move ends. */
        if (route.kind == ROUTE_HERE || route.kind == ROUTE_ASK || route.kind == ROUTE_TRY_AGAIN)
            continue;
        struct buf error = { 0 };
        exec_describe_route(exec, &admission, route, &error);
        blocking_interrupt(exec->parts.blocking, client, buf_text(&error));
        buf_free(&error);
    }
}
