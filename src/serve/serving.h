/* Serves connections: admits them as clients, and gives the requests that net has parsed to exec, a fair share at a
 * time. */
#pragma once

#include "exec/exec.h"

/* What serving works with. It owns none of them. */
struct serving_parts {
    struct loop *loop;
    struct net *net;
    struct command_table *commands;
    struct keyspace *keyspace;
    struct eviction *eviction;
    struct clients *clients;
    struct blocking *blocking;
    struct acl *acl;
    struct exec *exec;
};

struct serving *serving_new(const struct serving_parts *parts);
void serving_free(struct serving *serving);

/* Admits a new connection and serves it as a client. NULL if it was turned away (maxclients, protected mode). */
struct client *serving_accept(struct serving *serving, struct conn *conn);

/* Hears of each request from the primary after it ran or was queued. `error` is empty unless it failed. */
typedef void request_applied(void *owner, struct slice request_bytes, struct slice error);
/*
 * Serves a connection as the link to our primary: nothing is answered or refused, and malformed input closes it. Input
 * that the former handler left is served too. Closing the client in `applied` stops before the next request.
 */
struct client *serving_follow(struct serving *serving, struct conn *conn, request_applied *applied, void *owner);

/* How often a client has been given its share of a turn. Over the loop's turns, that is how many are busy at once. */
uint64_t serving_shares(const struct serving *serving);
/* How long their requests have run. */
uint64_t serving_run_ns(const struct serving *serving);
