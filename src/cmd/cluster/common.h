/* What the CLUSTER subcommands share. Each function that returns false or NULL has sent the error. */
#pragma once

#include "cluster/cluster.h"
#include "cmd/admin/rows.h"
#include "cmd/services.h"

#define CHANGES_CLUSTER (CMD_ADMIN | CMD_STALE | CMD_NO_ASYNC_LOADING)
#define CLUSTER_ROW(subcommand, handler, count, version) \
    .parent = "cluster", .name = (subcommand), .run = (handler), .arity = (count), .since = (version)

bool call_needs_cluster(struct call *call);

/*
 * Runs a subcommand with the state machine locked. It returns a status, to be sent once its change is on disk, or NULL
 * if it has changed nothing and answered by itself.
 */
typedef const char *cluster_handler(struct call *call, struct gossip *gossip);
void call_with_cluster(struct call *call, cluster_handler *handler);
/* Defines NAME_command, which runs NAME in that way. */
#define CLUSTER_HANDLER(name) \
    static const char *name(struct call *call, struct gossip *gossip); \
    static void name##_command(struct call *call) \
    { \
        call_with_cluster(call, name); \
    } \
    static const char *name(struct call *call UNUSED, struct gossip *gossip)
/* For a cluster_handler to end with. */
const char *refuse(struct call *call, const char *format, ...) PRINTF_LIKE(2, 3);

bool call_slot(struct call *call, struct slice text, unsigned *slot);
/* Two arguments, from `index` on. */
bool call_slot_range(struct call *call, size_t index, unsigned *first, unsigned *last);
struct node *call_node(struct call *call, const struct gossip *gossip, struct slice id);
