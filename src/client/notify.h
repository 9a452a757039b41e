/* Keyspace notifications: publishes the changes that the option notify-keyspace-events asks for. */
#pragma once

#include "client/pubsub.h"
#include "keyspace/db.h"
#include "keyspace/listener.h"

struct notify;

struct notify *notify_new(struct registry *registry, struct pubsub *pubsub, struct keyspace *keyspace);
void notify_free(struct notify *notify);

/* Names a field that the next change of a hash concerns, for the subkey channels. */
void notify_field(struct notify *notify, struct slice name);

/* For a command that replaces a whole value: the key's type, or VALUE_TYPE_COUNT if it is missing or nobody asks. */
enum value_type notify_former_type(const struct notify *notify, const struct db *db, struct slice key);
/* Publishes `overwritten`, and `type_changed` if the types differ. Does nothing if `former` is VALUE_TYPE_COUNT. */
void notify_overwritten(struct notify *notify, const struct db *db, struct slice key, enum value_type former,
                        enum value_type type);
/* Both at once, just before the value is replaced. */
void notify_overwriting(struct notify *notify, const struct db *db, struct slice key, enum value_type type);
