/* What a slot leaves behind when another node takes it: keys, and subscriptions to shard channels. */
#include "cluster/state.h"

enum {
    KEYS_AT_ONCE = 64
};

/* True if the slot has more. */
static bool drop_from_slot(struct cluster *cluster, unsigned slot)
{
    struct db *db = keyspace_db(cluster->parts.keyspace, 0);
    exec_begin_work(cluster->parts.exec);
    bool has_more = db_drop_from_slot(db, slot, KEYS_AT_ONCE);
    exec_end_work(cluster->parts.exec);
    slot_set_put(&cluster->dropping, slot, has_more);
    return has_more;
}

static bool drop_some_keys(void *owner, int64_t deadline)
{
    struct cluster *cluster = owner;
    cluster_finish_returned_drops(cluster);
    SLOTS_EACH(slot, &cluster->dropping, NULL) {
        for (bool has_more = true; has_more;) {
            has_more = drop_from_slot(cluster, slot);
            if (job_time_is_up(deadline))
                return true;
        }
    }
    return false;
}

const struct job_type cluster_dropping_job = { drop_some_keys, JOB_NORMAL, JOB_PAUSED_WRITES };

void cluster_finish_returned_drops(struct cluster *cluster)
{
    const struct routes *routes = cluster->routes;
    SLOTS_EACH(slot, &cluster->dropping, NULL) {
        /* A replica's keys are its primary's business. */
        if (cluster->standing.is_replica)
            slot_set_put(&cluster->dropping, slot, false);
        else if (slot_set_has(&routes->owned, slot) || slot_set_has(&routes->importing, slot))
            while (drop_from_slot(cluster, slot)) {
            }
    }
}

void cluster_drop_slots(struct cluster *cluster, const struct slot_set *slots)
{
    SLOTS_EACH(slot, slots, NULL)
        slot_set_put(&cluster->dropping, slot, true);
    job_wake(cluster->dropper);
}

struct strays {
    const struct routes *routes;
    ARRAY_OF(struct slice *) names;
};

static void note_stray(void *context, enum topic_kind kind, struct slice name)
{
    struct strays *strays = context;
    const struct routes *routes = strays->routes;
    unsigned slot = slot_of_key(name);
    if (kind == TOPIC_SHARD && !slot_set_has(&routes->owned, slot) && !slot_set_has(&routes->copied, slot) &&
        !slot_set_has(&routes->importing, slot))
        ARRAY_PUSH(&strays->names, mem_slices(&name, 1));
}

static void unsubscribe(struct cluster *cluster, struct client *client, struct slice name)
{
    struct buf bytes = { 0 };
    struct reply frame = { .out = &bytes, .protocol = client->reply.protocol };
    pubsub_unsubscribe(cluster->parts.pubsub, client, TOPIC_SHARD, name);
    reply_push(&frame, 3);
    reply_text(&frame, "sunsubscribe");
    reply_bulk(&frame, name);
    reply_int(&frame, (int64_t)pubsub_subscription_count(client, TOPIC_SHARD));
    client_push(client, buf_slice(&bytes));
    buf_free(&bytes);
}

void cluster_end_foreign_subscriptions(struct cluster *cluster)
{
    if (pubsub_topic_count(cluster->parts.pubsub, TOPIC_SHARD) == 0)
        return;
    struct strays strays = { cluster->routes };
    RING_EACH(node, clients_all(cluster->parts.clients)) {
        struct client *client = CONTAINER_OF(node, struct client, link);
        if (pubsub_subscription_count(client, TOPIC_SHARD) > 0)
            pubsub_each_subscription(client, note_stray, &strays);
        while (strays.names.count > 0) {
            struct slice *name = ARRAY_POP(&strays.names);
            unsubscribe(cluster, client, *name);
            mem_free(name);
        }
    }
    ARRAY_FREE(&strays.names);
}
