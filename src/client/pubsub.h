/*
 * Who subscribes to what, and the delivery of messages. A message is encoded once for each protocol in use, and is
 * matched only against the patterns whose literal start fits its channel.
 *
 * A client has CLIENT_SUBSCRIBED exactly while it has a subscription. RESET and a disconnect end them all.
 */
#pragma once

#include "client/clients.h"

/* Each kind has its own names: a shard channel hears nothing of a channel with the same name. */
enum topic_kind {
    TOPIC_CHANNEL,
    TOPIC_PATTERN,
    TOPIC_SHARD,
    TOPIC_KIND_COUNT
};

struct pubsub;

struct pubsub *pubsub_new(struct registry *registry, struct dict_env *dicts, struct clients *clients);
/* Call after all subscribers have left. */
void pubsub_free(struct pubsub *pubsub);

/* Both do nothing if the client is already in that state. */
void pubsub_subscribe(struct pubsub *pubsub, struct client *client, enum topic_kind kind, struct slice name);
void pubsub_unsubscribe(struct pubsub *pubsub, struct client *client, enum topic_kind kind, struct slice name);

/* To a channel and the patterns that match it, or to a shard channel. Returns the number of deliveries. */
size_t pubsub_publish(struct pubsub *pubsub, enum topic_kind kind, struct slice channel, struct slice message);

/* A visitor must not subscribe or unsubscribe. */
typedef void topic_visitor(void *context, enum topic_kind kind, struct slice name);

bool pubsub_has_subscribers(const struct pubsub *pubsub);
size_t pubsub_topic_count(const struct pubsub *pubsub, enum topic_kind kind);
void pubsub_each_topic(const struct pubsub *pubsub, enum topic_kind kind, topic_visitor *visit, void *context);
size_t pubsub_subscriber_count(const struct pubsub *pubsub, enum topic_kind kind, struct slice name);

/* One client's subscriptions. */
size_t pubsub_subscription_count(const struct client *client, enum topic_kind kind);
void pubsub_each_subscription(const struct client *client, topic_visitor *visit, void *context);
/* The name of the client's oldest subscription of that kind, which must exist. It lasts as long as the subscription. */
struct slice pubsub_oldest_subscription(const struct client *client, enum topic_kind kind);
