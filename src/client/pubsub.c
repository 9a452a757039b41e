#include "client/pubsub.h"

#include "base/glob.h"
#include "base/mem.h"
#include "client/prefix_index.h"
#include "client/topic_table.h"
#include "spec/registry.h"

/* A frame buffer that grew past this is freed after its message. */
#define FRAME_KEEP_MAX (64 * KIB)

static int64_t count_channels(void *owner);
static int64_t count_patterns(void *owner);
static int64_t count_shard_channels(void *owner);

#define PUBSUB_STATS(X) \
    X(gauge, pubsub_clients, .section = INFO_CLIENTS, .doc = "Clients with a subscription.") \
    X(computed, pubsub_channels, .section = INFO_STATS, .read = count_channels, .doc = "Channels with a subscriber.") \
    X(computed, pubsub_patterns, .section = INFO_STATS, .read = count_patterns, .doc = "Patterns with a subscriber.") \
    X(computed, pubsubshard_channels, .section = INFO_STATS, .read = count_shard_channels, \
      .doc = "Shard channels with a subscriber.")

struct pubsub_stats {
    PUBSUB_STATS(STAT_FIELD)
};
#define PUBSUB_STAT(...) STAT_ROW(struct pubsub_stats, __VA_ARGS__)
static const struct stat_spec pubsub_stat_table[] = { PUBSUB_STATS(PUBSUB_STAT) };

struct pubsub {
    struct topic_table *topics[TOPIC_KIND_COUNT];
    struct prefix_index *patterns; /* their topics, by literal start */
    struct buf frames[2];          /* the message being delivered, in RESP2 and in RESP3 */
    struct pubsub_stats stats;
};

struct subscriber {
    struct link members[TOPIC_KIND_COUNT];
    size_t counts[TOPIC_KIND_COUNT];
};

struct delivery {
    struct pubsub *pubsub;
    struct slice channel;
    struct slice message;
    size_t count;
};

static int64_t count_channels(void *owner)
{
    return (int64_t)pubsub_topic_count(owner, TOPIC_CHANNEL);
}

static int64_t count_patterns(void *owner)
{
    return (int64_t)pubsub_topic_count(owner, TOPIC_PATTERN);
}

static int64_t count_shard_channels(void *owner)
{
    return (int64_t)pubsub_topic_count(owner, TOPIC_SHARD);
}

/* The bytes that every channel matching the pattern starts with. */
static struct slice literal_start(struct slice pattern)
{
    size_t length = 0;
    while (length < pattern.len && !strchr("*?[\\", pattern.ptr[length]))
        length++;
    return slice_head(pattern, length);
}

static struct subscriber *become_subscriber(struct pubsub *pubsub, struct client *client)
{
    if (client->subscriber)
        return client->subscriber;
    client->subscriber = MEM_NEW(struct subscriber);
    for (int kind = 0; kind < TOPIC_KIND_COUNT; kind++)
        ring_init(&client->subscriber->members[kind]);
    client->flags |= CLIENT_SUBSCRIBED;
    pubsub->stats.pubsub_clients++;
    return client->subscriber;
}

void pubsub_subscribe(struct pubsub *pubsub, struct client *client, enum topic_kind kind, struct slice name)
{
    struct member *member = topic_table_join(pubsub->topics[kind], name, client);
    if (!member)
        return;
    if (kind == TOPIC_PATTERN && member->topic->count == 1)
        prefix_index_add(pubsub->patterns, literal_start(name), &member->topic->listed);
    struct subscriber *subscriber = become_subscriber(pubsub, client);
    ring_append(&subscriber->members[kind], &member->of_client);
    subscriber->counts[kind]++;
}

static void end_subscription(struct pubsub *pubsub, enum topic_kind kind, struct member *member)
{
    struct client *client = member->client;
    if (kind == TOPIC_PATTERN && member->topic->count == 1)
        prefix_index_remove(pubsub->patterns, literal_start(member->topic->name), &member->topic->listed);
    topic_table_leave(member);

    size_t *counts = client->subscriber->counts;
    counts[kind]--;
    if (counts[TOPIC_CHANNEL] + counts[TOPIC_PATTERN] + counts[TOPIC_SHARD] > 0)
        return;
    mem_free(client->subscriber);
    client->subscriber = NULL;
    client->flags &= ~(uint32_t)CLIENT_SUBSCRIBED;
    pubsub->stats.pubsub_clients--;
}

void pubsub_unsubscribe(struct pubsub *pubsub, struct client *client, enum topic_kind kind, struct slice name)
{
    struct member *member = topic_table_member(pubsub->topics[kind], name, client);
    if (member)
        end_subscription(pubsub, kind, member);
}

static void end_all_subscriptions(void *owner, struct client *client)
{
    for (enum topic_kind kind = 0; kind < TOPIC_KIND_COUNT; kind++) {
        while (pubsub_subscription_count(client, kind) > 0)
            end_subscription(owner, kind, MEMBER_OF_CLIENT(client->subscriber->members[kind].next));
    }
}

static void encode_message(struct reply *frame, enum topic_kind kind, struct slice topic,
                           const struct delivery *delivery)
{
    if (kind == TOPIC_PATTERN) {
        reply_push(frame, 4);
        reply_bulk(frame, SLICE("pmessage"));
        reply_bulk(frame, topic);
    } else {
        reply_push(frame, 3);
        reply_bulk(frame, kind == TOPIC_SHARD ? SLICE("smessage") : SLICE("message"));
    }
    reply_bulk(frame, delivery->channel);
    reply_bulk(frame, delivery->message);
}

static void deliver(struct delivery *delivery, enum topic_kind kind, struct topic *topic)
{
    struct buf *frames = delivery->pubsub->frames;
    RING_EACH(node, &topic->members) {
        struct client *client = MEMBER_IN_TOPIC(node)->client;
        struct buf *frame = &frames[client->reply.protocol == 3];
        if (frame->len == 0)
            encode_message(&(struct reply){ frame, client->reply.protocol }, kind, topic->name, delivery);
        client_push(client, buf_slice(frame));
    }
    delivery->count += topic->count;
    for (size_t i = 0; i < ARRAY_LEN(delivery->pubsub->frames); i++) {
        frames[i].len = 0;
        if (frames[i].cap > FRAME_KEEP_MAX)
            buf_free(&frames[i]);
    }
}

static void deliver_if_matching(void *context, struct link *item)
{
    struct delivery *delivery = context;
    struct topic *pattern = CONTAINER_OF(item, struct topic, listed);
    if (glob_match(pattern->name, delivery->channel))
        deliver(delivery, TOPIC_PATTERN, pattern);
}

size_t pubsub_publish(struct pubsub *pubsub, enum topic_kind kind, struct slice channel, struct slice message)
{
    struct delivery delivery = { pubsub, channel, message, 0 };
    struct topic *topic = topic_table_find(pubsub->topics[kind], channel);
    if (topic)
        deliver(&delivery, kind, topic);
    if (kind == TOPIC_CHANNEL)
        prefix_index_each_candidate(pubsub->patterns, channel, deliver_if_matching, &delivery);
    return delivery.count;
}

bool pubsub_has_subscribers(const struct pubsub *pubsub)
{
    return pubsub->stats.pubsub_clients > 0;
}

size_t pubsub_topic_count(const struct pubsub *pubsub, enum topic_kind kind)
{
    return topic_table_count(pubsub->topics[kind]);
}

struct topic_walk {
    topic_visitor *visit;
    void *context;
    enum topic_kind kind;
};

static void visit_topic(void *context, struct topic *topic)
{
    const struct topic_walk *walk = context;
    walk->visit(walk->context, walk->kind, topic->name);
}

void pubsub_each_topic(const struct pubsub *pubsub, enum topic_kind kind, topic_visitor *visit, void *context)
{
    topic_table_each(pubsub->topics[kind], visit_topic, &(struct topic_walk){ visit, context, kind });
}

size_t pubsub_subscriber_count(const struct pubsub *pubsub, enum topic_kind kind, struct slice name)
{
    const struct topic *topic = topic_table_find(pubsub->topics[kind], name);
    return topic ? topic->count : 0;
}

size_t pubsub_subscription_count(const struct client *client, enum topic_kind kind)
{
    return client->subscriber ? client->subscriber->counts[kind] : 0;
}

void pubsub_each_subscription(const struct client *client, topic_visitor *visit, void *context)
{
    for (enum topic_kind kind = 0; client->subscriber && kind < TOPIC_KIND_COUNT; kind++) {
        RING_EACH(node, &client->subscriber->members[kind])
            visit(context, kind, MEMBER_OF_CLIENT(node)->topic->name);
    }
}

struct slice pubsub_oldest_subscription(const struct client *client, enum topic_kind kind)
{
    return MEMBER_OF_CLIENT(client->subscriber->members[kind].next)->topic->name;
}

struct pubsub *pubsub_new(struct registry *registry, struct dict_env *dicts, struct clients *clients)
{
    struct pubsub *pubsub = MEM_NEW(struct pubsub);
    for (int kind = 0; kind < TOPIC_KIND_COUNT; kind++)
        pubsub->topics[kind] = topic_table_new(dicts, kind);
    pubsub->patterns = prefix_index_new(dicts);
    registry_add_stats(registry, pubsub_stat_table, ARRAY_LEN(pubsub_stat_table), &pubsub->stats, pubsub);
    clients_on_reset(clients, end_all_subscriptions, pubsub);
    return pubsub;
}

void pubsub_free(struct pubsub *pubsub)
{
    for (int kind = 0; kind < TOPIC_KIND_COUNT; kind++)
        topic_table_free(pubsub->topics[kind]);
    prefix_index_free(pubsub->patterns);
    buf_free(&pubsub->frames[0]);
    buf_free(&pubsub->frames[1]);
    mem_free(pubsub);
}
