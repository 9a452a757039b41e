/*
 * The numbered databases, with the time by which their deadlines are judged and the listeners that hear of changes.
 * One database's keys are reached through keyspace/db.h.
 */
#pragma once

#include "keyspace/listener.h"
#include "value/env.h"

struct keyspace;
struct db;

struct keyspace *keyspace_new(struct registry *registry, struct dict_env *dicts);
/* For cluster mode, before the start: there is one database, whose keys can be found by hash slot. */
void keyspace_use_slots(struct keyspace *keyspace);
bool keyspace_has_slots(const struct keyspace *keyspace);
/* Makes the databases, once the options are read. */
void keyspace_start(struct keyspace *keyspace);
void keyspace_free(struct keyspace *keyspace);

int keyspace_db_count(const struct keyspace *keyspace);
struct db *keyspace_db(const struct keyspace *keyspace, int index);
const struct value_env *keyspace_values(const struct keyspace *keyspace);
size_t keyspace_key_count(const struct keyspace *keyspace);
/* The option keys-yield. */
bool keyspace_walks_yield(const struct keyspace *keyspace);

/* What a lookup does with a key whose deadline has passed. */
enum expiry_mode {
    EXPIRY_REMOVE, /* removes it */
    EXPIRY_HIDE,   /* hides it from reads: on a replica, and while writes are paused */
    EXPIRY_IGNORE, /* finds it: for commands from a primary or a log */
};
void keyspace_set_time(struct keyspace *keyspace, int64_t now_ms, enum expiry_mode mode);
int64_t keyspace_time(const struct keyspace *keyspace);
enum expiry_mode keyspace_expiry_mode(const struct keyspace *keyspace);
/* Should a command that sets this deadline delete instead? Never so for commands from a primary or a log. */
bool keyspace_deadline_is_past(const struct keyspace *keyspace, int64_t deadline);

/* Removes a bounded number of keys and hash fields that are due. True if more are. */
bool keyspace_expire_some(struct keyspace *keyspace);
void keyspace_set_active_expiry(struct keyspace *keyspace, bool enabled);

/* Starts the resizes that are owed. */
void keyspace_check_sizes(struct keyspace *keyspace);
/* Moves a bounded number of entries out of sparse slab pages, if there are enough of those. True if more is to do. */
bool keyspace_compact_some(struct keyspace *keyspace);
/* Do holes in those pages take the process past its memory limit? */
bool keyspace_memory_is_tight(const struct keyspace *keyspace);
/* For commands near that limit: does a bounded share of the work that keeps holes few. True if more is owed. */
bool keyspace_keep_within_bound(struct keyspace *keyspace);

/* Empties a database at once and frees its keys in the background. Returns how many there were. */
size_t keyspace_flush(struct keyspace *keyspace, int index);
size_t keyspace_flush_all(struct keyspace *keyspace);
/* Waits until the background thread has freed all that it was given. */
void keyspace_await_frees(struct keyspace *keyspace);
void keyspace_swap(struct keyspace *keyspace, int a, int b);

/*
 * A stage is a second set of databases that nobody sees or hears of, for loading data that may turn out to be bad.
 * Committing exchanges it for the live data; both ways of ending it free the loser in the background.
 */
struct stage;
struct stage *keyspace_stage(struct keyspace *keyspace);
struct db *stage_db(const struct stage *stage, int index);
void stage_commit(struct stage *stage);
void stage_discard(struct stage *stage);
