/* The side that feeds replicas: full syncs, the stream, their reports, and clients that wait for those. */
#pragma once

#include "repl/context.h"

struct primary;

struct primary *primary_new(struct repl_context context);
/* Sends what is left of the stream, and drops the replicas. */
void primary_stop(struct primary *primary);
void primary_free(struct primary *primary);

/* Once per loop turn, before replies leave. */
void primary_feed(struct primary *primary);
/* `may_ping` is false while the offset must stand still. */
void primary_tick(struct primary *primary, int64_t now_ms, bool may_ping);
/* Once a second. */
void primary_beat(struct primary *primary, int64_t now_ms);
void primary_update_gate(struct primary *primary);
void primary_drop_replicas(struct primary *primary, const char *cause);
/* Answers those in WAIT and WAITAOF whose wait is over. */
void primary_serve_waiters(struct primary *primary);

/* These do the work of their namesakes in repl/replication.h. */
struct replica_traits *primary_traits(struct primary *primary, struct client *client);
void primary_serve(struct primary *primary, struct client *client, const struct sync_request *request);
void primary_wait(struct primary *primary, struct call *call, const struct wait_request *request);
void primary_request_acks(struct primary *primary);
bool primary_feeds_redis(const struct primary *primary);
size_t primary_replicas_behind(const struct primary *primary);
void primary_log_replicas_behind(const struct primary *primary);

enum replica_progress {
    PROGRESS_ANY,
    PROGRESS_ONLINE,
    PROGRESS_CAUGHT_UP
};

/* The first replica that has come so far and is at that address; at any, if the host's `ptr` is NULL. */
const struct replica_traits *primary_find_replica(const struct primary *primary, struct slice host, int64_t port,
                                                  enum replica_progress progress);
size_t primary_replica_count(const struct primary *primary);
void primary_report_replicas(const struct primary *primary, struct stat_sink *sink);
void primary_reply_role(const struct primary *primary, struct reply *reply);
