/* Clients that wait, in WAIT or WAITAOF, for their last write to reach replicas or disks. */
#include "base/mem.h"
#include "repl/primary/state.h"

struct waiter {
    struct link link;
    struct primary *primary;
    struct client *client;
    struct wait_request request;
    int64_t offset;
};

static int64_t replicas_reached(const struct waiter *waiter)
{
    int64_t count = 0;
    RING_EACH(node, &waiter->primary->replicas) {
        const struct replica *replica = REPLICA_OF(node);
        int64_t reached = waiter->request.for_log ? replica->synced : GREATER(replica->acked, 0);
        count += replica->state == REPLICA_ONLINE && reached >= waiter->offset;
    }
    return count;
}

static bool log_reached(const struct waiter *waiter)
{
    return persistence_synced_offset(waiter->primary->parts->persistence) >= waiter->offset;
}

static bool is_satisfied(const struct waiter *waiter)
{
    return replicas_reached(waiter) >= waiter->request.replicas && (!waiter->request.local || log_reached(waiter));
}

static bool lacks_log(const struct waiter *waiter)
{
    return waiter->request.local && !persistence_has_log(waiter->primary->parts->persistence);
}

static void answer(void *owner, struct client *client)
{
    const struct waiter *waiter = owner;
    if (lacks_log(waiter)) {
        reply_error(&client->reply, "ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.");
        return;
    }
    if (waiter->request.for_log) {
        reply_array(&client->reply, 2);
        reply_int(&client->reply, log_reached(waiter));
    }
    reply_int(&client->reply, replicas_reached(waiter));
}

static void forget(void *owner, struct client *client UNUSED)
{
    struct waiter *waiter = owner;
    link_remove(&waiter->link);
    mem_free(waiter);
}

void primary_wait(struct primary *primary, struct call *call, const struct wait_request *request)
{
    /* A write from before a full sync may have a higher offset than the stream has now. */
    int64_t offset = LESSER(call->client->write_offset, history_offset(primary->history));
    struct waiter draft = { .primary = primary, .client = call->client, .request = *request, .offset = offset };
    if (lacks_log(&draft) || is_satisfied(&draft) || !call_may_wait(call)) {
        answer(&draft, call->client);
        return;
    }
    struct waiter *waiter = MEM_NEW(struct waiter);
    *waiter = draft;
    ring_append(&primary->waiters, &waiter->link);
    call_suspend(call, &(struct suspension){ request->timeout_ms, answer, forget, waiter });
    if (request->replicas > 0)
        primary_request_acks(primary);
    if (request->local)
        persistence_sync_soon(primary->parts->persistence);
}

void primary_serve_waiters(struct primary *primary)
{
    RING_EACH(node, &primary->waiters) {
        struct waiter *waiter = CONTAINER_OF(node, struct waiter, link);
        if (lacks_log(waiter) || is_satisfied(waiter)) {
            answer(waiter, waiter->client);
            blocking_finish(primary->parts->blocking, waiter->client);
        }
    }
}
