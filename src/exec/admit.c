#include "exec/admit.h"

#include "base/huge.h"
#include "exec/internal.h"
#include "exec/reservation.h"
#include "exec/transaction.h"

/* Sets of gates, a bit for each. */
enum {
    HEALTH_GATES = 1 << GATE_SAVE_FAILED | 1 << GATE_LOG_FAILED,
    WRITE_GATES = HEALTH_GATES | 1 << GATE_FEW_REPLICAS | 1 << GATE_READ_ONLY | 1 << GATE_LOADING_ASIDE,
    ALL_GATES = (1 << GATE_COUNT) - 1,
};

/* One question on its way through the checks. A check that fails sets the verdict and returns false. */
struct checks {
    struct exec *exec;
    struct admission asked;
    struct refusal *refusal;
    enum verdict verdict;
};

static inline bool fail_if(struct checks *checks, bool condition, enum verdict verdict)
{
    if (UNLIKELY(condition))
        checks->verdict = verdict;
    return !condition;
}

static inline bool is_well_formed(struct checks *checks)
{
    const struct command_slot *command = checks->asked.command;
    return fail_if(checks, !command, VERDICT_UNKNOWN_COMMAND) &&
           fail_if(checks, !command_accepts_count(command->row, checks->asked.argc) || !command->row->run,
                   VERDICT_WRONG_ARITY);
}

/* What a primary or the log sends has happened already, so no state of this server may refuse it. */
static inline bool is_replayed(const struct checks *checks)
{
    return UNLIKELY(checks->asked.client->flags & CLIENT_REPLAYS);
}

bool exec_needs_login(const struct exec *exec, const struct client *client)
{
    return UNLIKELY(!(client->flags & CLIENT_AUTHENTICATED)) && acl_login_required(exec->parts.acl);
}

static inline bool is_logged_in(struct checks *checks)
{
    return fail_if(checks, exec_needs_login(checks->exec, checks->asked.client) && !(checks->asked.flags & CMD_NO_AUTH),
                   VERDICT_NEEDS_LOGIN);
}

static inline bool suits_multi(struct checks *checks)
{
    return fail_if(checks, (checks->asked.flags & CMD_NO_MULTI) && (checks->asked.client->flags & CLIENT_IN_MULTI),
                   VERDICT_NOT_IN_MULTI);
}

static inline bool suits_scripts(struct checks *checks)
{
    return fail_if(checks, checks->asked.flags & CMD_NOSCRIPT, VERDICT_NOT_IN_SCRIPT);
}

static inline bool suits_read_only_script(struct checks *checks)
{
    return fail_if(checks, checks->asked.read_only_script && (checks->asked.flags & (CMD_WRITE | CMD_MAY_REPLICATE)),
                   VERDICT_READ_ONLY_SCRIPT);
}

/* A connection that receives messages or MONITOR's output is limited in what else it may do. */
static inline bool suits_connection(struct checks *checks)
{
    const struct client *client = checks->asked.client;
    uint32_t flags = checks->asked.flags;
    if (LIKELY(!(client->flags & (CLIENT_SUBSCRIBED | CLIENT_MONITOR))))
        return true;
    bool subscribed = (client->flags & CLIENT_SUBSCRIBED) && client->reply.protocol == 2;
    bool uses_keys = flags & (CMD_WRITE | CMD_READONLY | CMD_MAY_REPLICATE);
    return fail_if(checks, subscribed && !(flags & CMD_WHILE_SUBSCRIBED), VERDICT_NOT_WHILE_SUBSCRIBED) &&
           fail_if(checks, (client->flags & CLIENT_MONITOR) && uses_keys, VERDICT_NOT_WHILE_MONITORING);
}

static inline bool passes_acl(struct checks *checks)
{
    const struct admission *asked = &checks->asked;
    const struct acl_user *user = asked->client->user;
    if (!user || LIKELY(acl_user_is_unrestricted(user)))
        return true;
    int db = asked->point == ADMIT_REQUEST ? transaction_next_db(asked->client) : asked->client->db;
    return fail_if(checks, !acl_check_in(user, db, asked->command, asked->argc, asked->argv, &checks->refusal->denial),
                   VERDICT_ACL_DENIED);
}

static inline bool is_served_here(struct checks *checks)
{
    if (LIKELY(!checks->exec->routes))
        return true;
    /* The copy keeps the checks out of memory on the standalone path. */
    struct admission asked = checks->asked;
    checks->refusal->route = exec_route(checks->exec, &asked);
    return fail_if(checks, checks->refusal->route.kind != ROUTE_HERE, VERDICT_NOT_HERE);
}

/* A client that follows redirections writes on the primary, and reads there too unless it has said READONLY. */
static inline bool needs_no_redirection(struct checks *checks)
{
    const struct client *client = checks->asked.client;
    if (LIKELY(!(client->flags & CLIENT_FOLLOWS_REDIRECTS)) || checks->exec->routes ||
        checks->exec->redirection.len == 0)
        return true;
    uint32_t redirected = CMD_WRITE | (client->cluster_flags & CLIENT_READS_REPLICA ? 0 : CMD_READONLY);
    return fail_if(checks, checks->asked.flags & redirected, VERDICT_REDIRECT);
}

/* Memory is measured once, before the outermost command. The commands inside it go by that result. */
static inline bool has_memory(struct checks *checks)
{
    struct exec *exec = checks->exec;
    if (checks->asked.point == ADMIT_REQUEST)
        exec->running.out_of_memory = !exec_make_room(exec);
    return fail_if(checks, exec->running.out_of_memory && (checks->asked.flags & CMD_DENYOOM), VERDICT_OUT_OF_MEMORY);
}

/* Of the closed gates in a set, the first in the order of their enum gives the verdict. */
static inline bool passes_gates(struct checks *checks, unsigned gates)
{
    unsigned closed = checks->exec->closed_gates & gates;
    if (LIKELY(!closed))
        return true;
    uint32_t flags = checks->asked.flags;
    unsigned applying = (flags & CMD_WRITE ? WRITE_GATES : 0) | (flags & CMD_STALE ? 0 : 1 << GATE_STALE) |
                        (flags & CMD_NO_ASYNC_LOADING ? 1 << GATE_LOADING_ASIDE : 0) |
                        (flags & CMD_LOADING ? 0 : 1 << GATE_LOADING) | (flags & CMD_ALLOW_BUSY ? 0 : 1 << GATE_BUSY);
    /* Health checks use PING, so it fails while the disk does. */
    if ((closed & HEALTH_GATES) && checks->asked.point == ADMIT_REQUEST &&
        strcmp(checks->asked.command->full_name, "ping") == 0)
        applying |= HEALTH_GATES;
    if (closed & applying)
        checks->refusal->gate = (enum gate)__builtin_ctz(closed & applying);
    return fail_if(checks, closed & applying, VERDICT_GATE_CLOSED);
}

static inline bool passes_write_gates_in_script(struct checks *checks)
{
    return passes_gates(checks, 1 << GATE_READ_ONLY) && passes_gates(checks, WRITE_GATES);
}

static inline bool is_not_paused(struct checks *checks)
{
    enum pause_level level = checks->exec->pause_level;
    bool writes = checks->asked.flags & (CMD_WRITE | CMD_MAY_REPLICATE);
    return fail_if(checks, level != PAUSE_NONE && checks->asked.client->conn && (level == PAUSE_ALL || writes),
                   VERDICT_WAIT);
}

static inline bool is_not_reserved(struct checks *checks)
{
    if (LIKELY(ring_is_empty(&checks->exec->reservations)))
        return true;
    struct admission asked = checks->asked;
    return fail_if(checks, exec_meets_reservation(checks->exec, &asked), VERDICT_WAIT);
}

/* A fork stops every client, and takes longer while huge pages are split. Waiting costs only the client that asks. */
static inline bool may_fork_now(struct checks *checks)
{
    const struct client *client = checks->asked.client;
    bool waits = UNLIKELY(checks->asked.flags & CMD_FORKS) && client->conn &&
                 !(client->flags & (CLIENT_IN_MULTI | CLIENT_REPLAYS)) && huge_pages_merging();
    if (waits)
        exec_retry_postponed_soon(checks->exec);
    return fail_if(checks, waits, VERDICT_WAIT);
}

/* Each list is in the order that gives the same error as Redis when several checks would fail. */
static inline bool passes_all(struct checks *checks)
{
    switch (checks->asked.point) {
    case ADMIT_REQUEST:
        return is_well_formed(checks) &&
               (is_replayed(checks) || (is_logged_in(checks) && suits_multi(checks) && passes_acl(checks) &&
                                        is_served_here(checks) && needs_no_redirection(checks) && has_memory(checks) &&
                                        suits_connection(checks) && passes_gates(checks, ALL_GATES))) &&
               is_not_paused(checks) && is_not_reserved(checks) && may_fork_now(checks);
    case ADMIT_RETRY:
        return is_logged_in(checks) && passes_acl(checks) && is_served_here(checks);
    case ADMIT_IN_EXEC:
        return passes_acl(checks);
    case ADMIT_SCRIPT_START:
        return is_replayed(checks) ||
               (passes_gates(checks, 1 << GATE_STALE) && suits_read_only_script(checks) && has_memory(checks) &&
                passes_write_gates_in_script(checks) && is_served_here(checks));
    case ADMIT_IN_SCRIPT:
        return is_well_formed(checks) && suits_scripts(checks) && passes_acl(checks) &&
               suits_read_only_script(checks) &&
               (is_replayed(checks) || (passes_gates(checks, 1 << GATE_STALE) && passes_write_gates_in_script(checks) &&
                                        has_memory(checks) && is_served_here(checks)));
    case ADMIT_JOB_STEP:
        return passes_gates(checks, WRITE_GATES);
    }
    __builtin_unreachable();
}

enum verdict exec_admit(struct exec *exec, const struct admission *admission, struct refusal *refusal)
{
    struct checks checks = { .exec = exec, .asked = *admission, .refusal = refusal };
    return passes_all(&checks) ? VERDICT_RUN : checks.verdict;
}

static inline enum verdict admit_at(enum admit_point point, struct exec *exec, struct client *client,
                                    const struct request *request, uint32_t flags)
{
    struct admission admission = { point, client, request->command, request->argc, request->argv, flags };
    struct refusal refusal;
    enum verdict verdict = exec_admit(exec, &admission, &refusal);
    if (UNLIKELY(verdict != VERDICT_RUN) && verdict != VERDICT_WAIT)
        exec_send_refusal(exec, client, request, point, verdict, &refusal);
    return verdict;
}

/* What this request may do. EXEC may do all that its commands may, and has only the allowances that they all have. */
static inline uint32_t flags_of(const struct exec *exec, const struct client *client, const struct request *request)
{
    const struct command_slot *command = request->command;
    uint32_t flags = LIKELY(command) ? command->flags : 0;
    if (LIKELY(!(flags & CMD_RUNS_OTHERS)) || !command_accepts_count(command->row, request->argc))
        return flags;
    if (command->row->adjust_flags)
        return command->row->adjust_flags(exec->parts.services, request->argc, request->argv, flags);
    if (!(flags & CMD_NOT_QUEUED))
        return flags;
    flags |= transaction_flags(client) & (CMD_WRITE | CMD_DENYOOM | CMD_MAY_REPLICATE);
    return flags & ~(transaction_missing_flags(client) & (CMD_LOADING | CMD_STALE));
}

/* ASKING holds for one request, or for a whole transaction. */
static inline void use_up_asking(struct client *client)
{
    uint8_t flags = client->cluster_flags;
    bool has_asked = (flags & CLIENT_ASKING) || ((flags & CLIENT_ASKED) && (client->flags & CLIENT_IN_MULTI));
    client->cluster_flags = (uint8_t)((flags & CLIENT_READS_REPLICA) | (has_asked ? CLIENT_ASKED : 0));
}

/* With exec_admit() inlined the point is a constant, and only its own checks remain. */
FLATTEN enum request_fate exec_admit_request(struct exec *exec, struct client *client, const struct request *request)
{
    uint32_t flags = flags_of(exec, client, request);
    if (UNLIKELY(client->flags & CLIENT_REPLAYS))
        exec->running.out_of_memory = false;
    uint8_t cluster_flags = client->cluster_flags;
    if (UNLIKELY(cluster_flags))
        use_up_asking(client);
    enum verdict verdict = admit_at(ADMIT_REQUEST, exec, client, request, flags);
    if (UNLIKELY(verdict == VERDICT_WAIT))
        client->cluster_flags = cluster_flags;
    if (UNLIKELY(verdict != VERDICT_RUN))
        return verdict == VERDICT_WAIT ? REQUEST_POSTPONED : REQUEST_ANSWERED;
    if (UNLIKELY(client->flags & CLIENT_IN_MULTI) && !(flags & CMD_NOT_QUEUED)) {
        transaction_queue(client, request->command, flags, request->argc, request->argv);
        reply_raw(&client->reply, SLICE("+QUEUED\r\n"));
        return REQUEST_ANSWERED;
    }
    return REQUEST_RUNS;
}

bool exec_admit_retry(struct exec *exec, struct client *client, const struct request *request)
{
    return admit_at(ADMIT_RETRY, exec, client, request, request->command->flags) == VERDICT_RUN;
}

bool exec_admit_queued(struct exec *exec, struct client *client, const struct request *request)
{
    return admit_at(ADMIT_IN_EXEC, exec, client, request, request->command->flags) == VERDICT_RUN;
}
