/* The broadcast mode of tracking: which clients listen to which key prefixes, and the changed keys not yet sent. */
#pragma once

#include "client/topic_table.h"

struct broadcast;

struct broadcast *broadcast_new(struct dict_env *dicts);
/* Call after all listeners have left. */
void broadcast_free(struct broadcast *broadcast);
size_t broadcast_prefix_count(const struct broadcast *broadcast);

/*
 * `listens` is the client's own ring of members, whose groups are named by its prefixes. Returns the group's name, or
 * NULL if the client listens already.
 */
struct slice *broadcast_listen(struct broadcast *broadcast, struct client *client, struct link *listens,
                               struct slice prefix);
void broadcast_stop_listening(struct broadcast *broadcast, struct link *listens);

/* Returns whether anyone listens for the key, which is then copied. `writer` is a client's id, or 0. */
bool broadcast_note_change(struct broadcast *broadcast, struct slice key, uint64_t writer);

struct changed_key {
    struct slice name;
    uint64_t writer; /* the client that changed it; 0 if several did */
};
typedef void broadcast_sender(void *context, struct client *listener, const struct changed_key *keys, size_t count);
/* Hands each listener of each prefix the keys noted for it, sorted and without repeats, and forgets them. */
void broadcast_flush(struct broadcast *broadcast, broadcast_sender *send, void *context);
