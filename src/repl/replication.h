/*
 * Replication in both roles, over Redis's protocol. A server is a primary unless it follows another, and may feed
 * replicas either way. This is the face that the other layers see; behind it, repl/primary and repl/replica are the two
 * sides.
 */
#pragma once

#include "exec/exec.h"
#include "net/tls.h"
#include "persist/persistence.h"
#include "serve/serving.h"

/* What replication works with. It owns none of them. */
struct replication_parts {
    struct registry *registry;
    struct loop *loop;
    struct net *net;
    struct listeners *listeners;
    struct tls *tls;
    struct dict_env *dicts;
    struct keyspace *keyspace;
    struct eviction *eviction;
    struct clients *clients;
    struct blocking *blocking;
    struct exec *exec;
    struct serving *serving;
    struct persistence *persistence;
};

struct replication;

/* The steps of server/part.h. */
struct replication *replication_new(const struct replication_parts *parts);
void replication_start(struct replication *repl);
void replication_tick(struct replication *repl);
void replication_stop(struct replication *repl);
void replication_free(struct replication *repl);

bool replication_is_replica(const struct replication *repl);
/* False if it follows that primary already. */
bool replication_follow(struct replication *repl, struct slice host, int port);
/* Makes a replica a primary. */
void replication_promote(struct replication *repl);
/* For tests: no server can resume from this one's present history. */
void replication_change_id(struct replication *repl);
/* Is the text fit to name a host in an INFO line or a config file? */
bool replication_is_host(struct slice text);
struct replication_status {
    int64_t offset;
    bool link_is_up;    /* to the primary */
    bool lacks_data;    /* it was dropped for a full sync that has not ended well */
    int64_t silence_ms; /* on that link */
    int64_t ping_period_ms;
};
struct replication_status replication_status(const struct replication *repl);
/* Keeps pings out of the stream, so that its offset stands still while writes are paused. */
void replication_hold_pings(struct replication *repl, bool hold);
/* The answer to ROLE. */
void replication_reply_role(const struct replication *repl, struct reply *reply);

/* Is any replica a Redis, rather than a Ferry or a Valkey? */
bool replication_feeds_redis(const struct replication *repl);

/* For a shutdown that lets replicas catch up: pause writes, ask, and poll until none is behind or time is up. */
size_t replication_replicas_behind(const struct replication *repl);
void replication_request_acks(struct replication *repl);
/* Logs one line for each replica that is behind. */
void replication_log_replicas_behind(const struct replication *repl);

/* What a client has said of itself before asking for the stream. */
struct replica_traits {
    char *host; /* NULL: the address that it connects from */
    int port;
    bool reads_end_mark; /* takes a snapshot whose length is not known beforehand */
    bool learns_new_id;  /* takes the stream's name in +CONTINUE */
    bool is_valkey;
    bool is_redis_8;
    bool snapshot_only;
    enum snapshot_content content;
};
struct replica_traits *replication_traits(struct replication *repl, struct client *client);

struct sync_request {
    bool is_psync;
    struct slice id;
    int64_t next_byte; /* counted from 1 */
    bool takes_over;   /* our primary is failing over to us */
};
/* Makes the client a replica and answers it, or returns the error to answer with. */
const char *replication_serve(struct replication *repl, struct client *client, const struct sync_request *request);
/* The primary has asked how far we are. */
void replication_send_ack(struct replication *repl);

struct wait_request {
    bool for_log; /* WAITAOF rather than WAIT */
    bool local;
    int64_t replicas;
    int64_t timeout_ms;
};
/* Answers the call, now or later. */
void replication_wait(struct replication *repl, struct call *call, const struct wait_request *request);

struct failover_request {
    struct slice host; /* ptr is NULL for any replica */
    int64_t port;
    int64_t timeout_ms; /* 0: none */
    bool force;
};
/* Returns an error, or NULL once the failover has begun. */
const char *replication_failover(struct replication *repl, const struct failover_request *request);
bool replication_is_failing_over(const struct replication *repl);
void replication_abort_failover(struct replication *repl, const char *cause);
