/*
 * Client-side caching: tells clients when keys that they may have cached change. A client either has its reads
 * remembered, in a table that tracking-table-max-keys bounds, or hears of all keys with the prefixes that it names.
 * Keys are known by name alone, whatever their database.
 *
 * A client has CLIENT_TRACKING exactly while it has a tracker. RESET and a disconnect end it.
 */
#pragma once

#include "client/clients.h"
#include "ds/tree.h"
#include "keyspace/listener.h"

enum tracking_flag {
    TRACKING_BROADCAST = 1 << 0,
    TRACKING_OPT_IN = 1 << 1,
    TRACKING_OPT_OUT = 1 << 2,
    TRACKING_NO_LOOP = 1 << 3,         /* not for its own writes */
    TRACKING_EXCEPTION = 1 << 4,       /* CLIENT CACHING: the next command opts in, or out */
    TRACKING_BROKEN_REDIRECT = 1 << 5, /* the client that should get its messages has gone */
};

struct tracking;

struct tracking *tracking_new(struct registry *registry, struct dict_env *dicts, struct clients *clients,
                              struct keyspace *keyspace);
/* Call after all tracking clients have left. */
void tracking_free(struct tracking *tracking);

/* Starts tracking, or replaces the flags and the redirect (a client's id, or 0). TRACKING_BROADCAST cannot change. */
void tracking_enable(struct tracking *tracking, struct client *client, unsigned flags, uint64_t redirect);
void tracking_disable(struct tracking *tracking, struct client *client);
/* These two need a client that tracks. */
void tracking_add_prefix(struct tracking *tracking, struct client *client, struct slice prefix);
void tracking_make_exception(struct client *client);

/* Returns 0 if the client does not track. */
unsigned tracking_flags(const struct client *client);
/* As CLIENT GETREDIR says: -1 if it does not track, 0 if it gets its own messages. */
int64_t tracking_redirect(const struct client *client);
/* Its prefixes in order, as struct slice. */
const struct tree *tracking_prefixes(const struct client *client);
/* One of the client's prefixes that starts with `prefix`, or that `prefix` starts with; or NULL. */
const struct slice *tracking_overlapping_prefix(const struct client *client, struct slice prefix);

/* For NOLOOP: where to find the outermost client whose command is running. Needed before any key changes. */
void tracking_set_writer_source(struct tracking *tracking, struct client *const *running);
/* Sends what is queued, when the outermost command ends. */
void tracking_flush(struct tracking *tracking);

/* Call after each read-only command, nested ones too, when the outermost client has CLIENT_TRACKING. */
void tracking_note_read(struct tracking *tracking, struct client *client, const struct command *row, size_t argc,
                        const struct slice *argv);
/* Call after each command of such a client that is not nested. */
void tracking_command_done(struct tracking *tracking, struct client *client, const struct command_slot *command);
/* Evicts some keys if the table is over its limit, as after that was lowered. */
void tracking_tick(struct tracking *tracking);
