/* The side that follows a primary: the link to it, full syncs, and the applying of its stream. */
#pragma once

#include "repl/context.h"

struct upstream;

struct upstream *upstream_new(struct repl_context context);
void upstream_free(struct upstream *upstream);

/* Ends any link, and connects to the host unless its `ptr` is NULL. */
void upstream_set(struct upstream *upstream, struct slice host, int port);
/* NULL while there is no primary. */
const char *upstream_host(const struct upstream *upstream);
int upstream_port(const struct upstream *upstream);
bool upstream_is_up(const struct upstream *upstream);
void upstream_fill_status(const struct upstream *upstream, struct replication_status *status);
/* Ends a pause between attempts. */
void upstream_retry_now(struct upstream *upstream);

/* After upstream_set(): the next attempt asks the other server to become the primary. `done` gets its answer. */
void upstream_hand_over(struct upstream *upstream, void (*done)(void *owner, bool accepted), void *owner);

/* Once per loop turn, before replies leave: reports the offset if that is due. */
void upstream_report(struct upstream *upstream);
void upstream_request_report(struct upstream *upstream);
void upstream_tick(struct upstream *upstream);
/* Once a second. */
void upstream_beat(struct upstream *upstream, int64_t now_ms);
void upstream_update_gate(struct upstream *upstream);
/* The data has been dropped or replaced, and the history forgotten. */
void upstream_note_data_replaced(struct upstream *upstream);

/* For INFO and ROLE, while there is a primary. */
void upstream_report_link(const struct upstream *upstream, struct stat_sink *sink);
void upstream_reply_role(const struct upstream *upstream, struct reply *reply);
