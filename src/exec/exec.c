/* The facts that other layers push down to exec. */
#include "acl/acl.h"
#include "base/mem.h"
#include "client/tracking.h"
#include "ds/map.h"
#include "exec/hot_keys.h"
#include "exec/internal.h"
#include "exec/transaction.h"

static void forget_transaction(void *owner UNUSED, struct client *client)
{
    transaction_end(client);
}

static void release_postponed(void *owner)
{
    struct exec *exec = owner;
    exec->has_postponed = false;
    RING_EACH(node, clients_all(exec->parts.clients)) {
        struct client *client = CONTAINER_OF(node, struct client, link);
        if (client->flags & CLIENT_POSTPONED)
            blocking_finish(exec->parts.blocking, client);
    }
}

struct exec *exec_new(const struct exec_parts *parts)
{
    struct exec *exec = MEM_NEW(struct exec);
    exec->parts = *parts;
    exec->propagation = propagation_new();
    exec->values = keyspace_values(parts->keyspace);
    exec->running.targets = TO_ALL;
    exec->evictor = job_new(parts->scheduler, &(struct job_type){ exec_eviction_step, JOB_URGENT }, exec);
    ring_init(&exec->reservations);
    exec->retrier = task_new(parts->loop, release_postponed, exec);
    exec->error_counts = map_new(exec->values->dicts, mem_free);
    exec_register_counts(exec);
    exec_prepare_surveys(exec);
    blocking_on_command_end(parts->blocking, exec_record_waited, exec);
    loop_add_hook(parts->loop, LOOP_SETTLED, exec_note_writes_passed_on, exec);
    exec->listener = exec_listener(exec);
    keyspace_listen(parts->keyspace, &exec->listener);
    tracking_set_writer_source(parts->tracking, &exec->running.client);
    clients_on_reset(parts->clients, forget_transaction, NULL);
    exec_read_clock(exec);
    exec_set_expiry_mode(exec, NULL);
    return exec;
}

void exec_free(struct exec *exec)
{
    keyspace_unlisten(&exec->listener);
    for (enum gate gate = 0; gate < GATE_COUNT; gate++)
        mem_free(exec->gates[gate]);
    map_free(exec->error_counts);
    survey_free(exec->survey);
    job_free(exec->evictor);
    task_free(exec->retrier);
    buf_free(&exec->redirection);
    propagation_free(exec->propagation);
    mem_free(exec);
}

void exec_reset_client(struct exec *exec, struct client *client)
{
    clients_run_reset_hooks(client);
    client->flags &= ~(uint32_t)(CLIENT_AUTHENTICATED | CLIENT_REPLY_OFF | CLIENT_REPLY_SKIP | CLIENT_REPLY_SKIP_NEXT |
                                 CLIENT_NO_EVICT | CLIENT_NO_TOUCH);
    if (!acl_login_required(exec->parts.acl))
        client->flags |= CLIENT_AUTHENTICATED;
    client->user = acl_default_user(exec->parts.acl);
    client->db = 0;
    client->cluster_flags = 0;
    client->reply.protocol = 2;
    mem_free(client->name);
    client->name = NULL;
}

void exec_set_gate(struct exec *exec, enum gate gate, const char *error)
{
    char *former = exec->gates[gate];
    exec->gates[gate] = error ? mem_text(slice_of(error)) : NULL;
    exec->closed_gates = error ? exec->closed_gates | 1U << gate : exec->closed_gates & ~(1U << gate);
    mem_free(former);
}

const char *exec_gate(const struct exec *exec, enum gate gate)
{
    return exec->gates[gate];
}

void exec_retry_postponed_soon(struct exec *exec)
{
    enum {
        RETRY_MS = 10
    };
    task_after(exec->retrier, RETRY_MS);
}

/* The rest of a running batch goes by the new state. */
static void update_expiry_mode(struct exec *exec)
{
    if (exec->depth > 0 && !loop_is_nested(exec->parts.loop))
        exec_set_expiry_mode(exec, exec->running.client);
}

void exec_set_pause(struct exec *exec, enum pause_reason reason, enum pause_level level)
{
    enum pause_level former = exec->pause_level;
    exec->pauses[reason] = level;
    exec->pause_level = PAUSE_NONE;
    for (size_t i = 0; i < PAUSE_REASON_COUNT; i++)
        exec->pause_level = GREATER(exec->pause_level, exec->pauses[i]);
    if (exec->pause_level < former && exec->has_postponed)
        release_postponed(exec);
    update_expiry_mode(exec);
}

enum pause_reason exec_pause_reason(const struct exec *exec)
{
    for (unsigned reason = 0; exec->pause_level != PAUSE_NONE && reason < PAUSE_REASON_COUNT; reason++) {
        if (exec->pauses[reason] == exec->pause_level)
            return reason;
    }
    return PAUSE_REASON_COUNT;
}

enum pause_level exec_pause_level(const struct exec *exec)
{
    return exec->pause_level;
}

void exec_set_replica(struct exec *exec, bool is_replica)
{
    exec->is_replica = is_replica;
    if (exec->replica_listener)
        keyspace_listen_if(exec->parts.keyspace, exec->replica_listener, is_replica);
    update_expiry_mode(exec);
}

void exec_listen_as_replica(struct exec *exec, struct keyspace_listener *listener)
{
    exec->replica_listener = listener;
    keyspace_listen_if(exec->parts.keyspace, listener, exec->is_replica);
}

void exec_set_primary_address(struct exec *exec, const char *host, int port)
{
    exec->redirection.len = 0;
    if (host)
        buf_printf(&exec->redirection, "REDIRECT %s:%d", host, port);
}

void exec_follow_import_mode(struct exec *exec, const bool *imports)
{
    exec->imports = imports;
}

void exec_set_import_source(struct exec *exec, struct client *client, bool is_source)
{
    client->flags = (client->flags & ~(uint32_t)CLIENT_IMPORT_SOURCE) | (is_source ? CLIENT_IMPORT_SOURCE : 0);
    exec_set_expiry_mode(exec, client);
}

bool exec_is_replica(const struct exec *exec)
{
    return exec->is_replica;
}

struct client *exec_running_client(const struct exec *exec)
{
    return exec->running.client;
}

void exec_set_targets(struct exec *exec, unsigned targets)
{
    exec->running.targets = targets;
}

uint64_t exec_command_count(const struct exec *exec)
{
    return exec->counts.total_commands_processed;
}

uint64_t exec_dirty(const struct exec *exec)
{
    return exec->dirty;
}

struct propagation *exec_propagation(const struct exec *exec)
{
    return exec->propagation;
}

struct scheduler *exec_scheduler(const struct exec *exec)
{
    return exec->parts.scheduler;
}
