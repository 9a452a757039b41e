/*
 * In cluster mode, whether a command's keys are served here, and where the client should go if they are not. The
 * cluster layer fills in the routes, and exec_admit() asks. A standalone server has no routes.
 */
#pragma once

#include "base/array.h"
#include "base/slot.h"
#include "exec/exec.h"

struct admission;

enum {
    ROUTE_HOST_SIZE = 256,
    NO_ROUTE = UINT16_MAX,
};

struct route_endpoint {
    char host[ROUTE_HOST_SIZE];
    uint16_t port;
    uint16_t tls_port;
};

struct slot_usage {
    uint64_t nanoseconds;
    uint64_t bytes_in;
    uint64_t bytes_out;
};

struct routes {
    struct slot_set simple; /* owned, not moving, and the cluster is up: all that most commands look at */
    struct slot_set owned;
    struct slot_set copied; /* owned by this replica's primary */
    struct slot_set migrating;
    struct slot_set importing;
    bool has_copy; /* the replica's data is its shard's */
    bool is_up;
    bool reads_when_down;
    bool shard_channels_when_down;
    struct slot_usage *usage; /* one for each slot, or NULL while nothing is counted */
    ARRAY_OF(struct route_endpoint) endpoints;
    uint16_t endpoint_of[SLOT_COUNT]; /* the owner, or for a migrating slot its target; NO_ROUTE if none */
};

/* The routes stay the caller's, who may change them between commands. */
void exec_set_routes(struct exec *exec, const struct routes *routes);
/* Is this server in cluster mode? */
bool exec_is_clustered(const struct exec *exec);
/* In cluster mode: the slots that this node owns, or as a replica copies. */
const struct slot_set *exec_held_slots(const struct exec *exec);
/* Is it a primary with slots? */
bool exec_owns_slots(const struct exec *exec);
/* The slot of the running command's keys; -1 if it has none, or outside cluster mode. */
int exec_running_slot(const struct exec *exec);

/* For a command that has no meaning in cluster mode. False after sending the error. */
bool call_outside_cluster(struct call *call, const char *name);

/* For a job that is about to write: false, after sending the error, if the slot has left since it was admitted. */
bool call_still_has_slot(struct call *call, struct slice key);

enum route_kind {
    ROUTE_HERE,
    ROUTE_CROSS_SLOT,
    ROUTE_SCRIPT_CROSS_SLOT, /* the script has used another slot, and has not declared that it may */
    ROUTE_UNSERVED,
    ROUTE_DOWN,
    ROUTE_DOWN_FOR_WRITES,
    ROUTE_MOVED,
    ROUTE_ASK,
    ROUTE_TRY_AGAIN,
};

struct route {
    enum route_kind kind;
    int slot; /* -1 without keys */
};

/* For exec_admit(). */
struct route exec_route(struct exec *exec, const struct admission *admission);
void exec_describe_route(const struct exec *exec, const struct admission *admission, struct route route,
                         struct buf *error);
/* Adds a command that has just run to its slot's usage. */
void exec_count_slot_usage(struct exec *exec, const struct call *call, uint64_t nanoseconds, size_t reply_bytes);
/* Answers each blocked client whose keys are no longer served here. */
void exec_redirect_waiters(struct exec *exec);
