/*
 * The keys that clients WATCH. A change to one sets CLIENT_WATCH_BROKEN on its watchers. A key that was already due
 * when it was watched counts as missing, so its removal is no change. RESET and a disconnect end a client's watches.
 */
#pragma once

#include "client/clients.h"
#include "keyspace/keyspace.h"

struct watch;

struct watch *watch_new(struct registry *registry, struct dict_env *dicts, struct clients *clients,
                        struct keyspace *keyspace);
/* Call after all watching clients have left. */
void watch_free(struct watch *watch);

/* In the client's current database. */
void watch_add(struct watch *watch, struct client *client, struct slice key);
/* Ends all its watches and clears CLIENT_WATCH_BROKEN. */
void watch_forget(struct watch *watch, struct client *client);
/* Has one of the client's watched keys changed or expired? */
bool watch_is_broken(const struct watch *watch, const struct client *client);
size_t watch_count(const struct client *client);
