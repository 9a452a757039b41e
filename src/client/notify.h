/* Keyspace notifications: publishes the changes that the option notify-keyspace-events asks for. */
#pragma once

#include "client/pubsub.h"
#include "keyspace/listener.h"

struct notify;

struct notify *notify_new(struct registry *registry, struct pubsub *pubsub, struct keyspace *keyspace);
void notify_free(struct notify *notify);
