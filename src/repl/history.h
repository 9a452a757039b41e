/*
 * The history names the stream of writes, says how far it has come, and keeps its recent part. A primary writes that
 * stream; a replica copies its primary's byte for byte. Whenever no command is running, the data is the result of the
 * stream up to the offset.
 */
#pragma once

#include "repl/backlog.h"
#include "repl/replication.h"

/* An offset from outside is refused above this, so that adding to it cannot overflow. */
#define OFFSET_MAX (INT64_MAX / 2)

struct history;

/* Runs before the stream is renamed or given up. Replicas learn of that only by connecting again. */
typedef void history_break(void *owner, const char *cause);

/* It borrows `parts` and `worker`. */
struct history *history_new(const struct replication_parts *parts, struct worker *worker, history_break *broken,
                            void *owner);
void history_free(struct history *history);

const char *history_id(const struct history *history);
/* The stream had this name up to history_former_end(), which is -1 if it had no other. */
const char *history_former_id(const struct history *history);
int64_t history_former_end(const struct history *history);
int64_t history_offset(const struct history *history);
/* NULL while there is nothing that anybody could resume. */
struct backlog *history_backlog(const struct history *history);
/* Does a stream of that name, at that offset, begin with all of ours? */
bool history_leads_to(const struct history *history, const struct origin *origin);
bool history_can_resume(const struct history *history, struct slice id, int64_t offset);

/* A replica's stream is copied; on a primary with a backlog, commands go into it. */
void history_set_copied(struct history *history, bool is_copied);
bool history_is_copied(const struct history *history);
void history_append(void *owner, struct slice bytes);
/* The database that a copied stream has selected. */
int history_stream_db(const struct history *history);
void history_set_stream_db(struct history *history, int db);

/* Starts a primary's backlog, if it has none. */
void history_begin(struct history *history);
/* Each of these three breaks the stream. */
void history_restart(struct history *history, const struct origin *origin);
void history_rename(struct history *history, const char *id); /* NULL: a random one */
void history_forget(struct history *history);

/* For persistence_hooks. */
void history_describe(const struct history *history, struct origin *origin);
void history_restored(struct history *history, const struct origin *origin);
