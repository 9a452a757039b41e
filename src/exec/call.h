/*
 * One run of a command, as its handler sees it. A handler parses, looks up, changes, reports and replies, in that
 * order; nothing changes until every argument has been checked. Each function here that returns false has sent the
 * error already.
 */
#pragma once

#include "client/blocking.h"
#include "keyspace/db.h"

struct exec;
struct services;

enum call_flag {
    CALL_NESTED = 1 << 0, /* inside EXEC or a script */
    CALL_RETRY = 1 << 1,  /* run again after waiting for keys, or a step of a job */
    CALL_WAITS = 1 << 2,
    CALL_OWN_PROPAGATION = 1 << 3,
};

struct call {
    size_t argc;
    const struct slice *argv; /* valid until the handler returns */
    struct reply *reply;
    struct db *db;
    int64_t now_ms; /* the same throughout a script or EXEC */
    const struct value_env *values;
    struct client *client;
    struct command_slot *command;
    unsigned flags;
    size_t reply_start; /* in the reply buffer */
    size_t bytes_sent;  /* added to the reply buffer's growth, it gives the size of a reply that has left in part */
    struct keyspace *keyspace;
    struct exec *exec;
    struct services *services; /* defined in cmd/services.h */
};

#define ERR_SYNTAX "ERR syntax error"
#define ERR_WRONG_TYPE "WRONGTYPE Operation against a key holding the wrong kind of value"
#define ERR_NOT_INTEGER "ERR value is not an integer or out of range"
#define ERR_NOT_FLOAT "ERR value is not a valid float"
#define ERR_NO_SUCH_KEY "ERR no such key"

/* Sends the error and returns false, so that a parser can end with `return call_fail(call, ERR_SYNTAX)`. */
bool call_fail(struct call *call, const char *error);
bool call_failf(struct call *call, const char *format, ...) PRINTF_LIKE(2, 3);
/* For "%.*s" in an error: the start of a client's argument. */
#define QUOTED_ARG(text) SLICE_ARG(slice_head(text, 128))
bool call_fail_arity(struct call *call);
/* "unknown subcommand or wrong number of arguments", for a subcommand that takes only certain counts. */
bool call_fail_subcommand(struct call *call);

/* Arguments. `error` may be NULL for the usual one. */
bool call_int(struct call *call, struct slice text, int64_t *value);
bool call_int_or(struct call *call, struct slice text, const char *error, int64_t *value);
bool call_int_between(struct call *call, struct slice text, int64_t min, int64_t max, const char *error,
                      int64_t *value);
/* Zero or more. */
bool call_count(struct call *call, struct slice text, const char *error, int64_t *value);
bool call_double(struct call *call, struct slice text, const char *error, double *value);
/* A blocking command's timeout in seconds with a fraction, or in whole milliseconds. Both give milliseconds. */
bool call_timeout_seconds(struct call *call, struct slice text, int64_t *timeout_ms);
bool call_timeout_ms(struct call *call, struct slice text, int64_t *timeout_ms);

/* A read-only command's whole reply: all or part of the entry's string. A long one goes to the socket at once, without
 * a copy, where that is safe. */
void call_reply_string(struct call *call, const struct entry *entry, struct slice bytes);
/* The same for a string that the handler has built. It takes the buffer. */
void call_reply_buf(struct call *call, struct buf *bytes);
/* As db_set_string(). A long argument keeps the buffer that it arrived in, and is not copied. */
void call_set_string(struct call *call, struct slice key, struct slice argument, int64_t deadline);

/* Lookups that insist on a type. A missing key gives true and NULL. */
bool call_find_for_read(struct call *call, struct slice key, enum value_type type, struct value **value);
bool call_find_for_write(struct call *call, struct slice key, enum value_type type, struct value **value);
/* The same for the whole entry, which strings need. */
bool call_find_entry(struct call *call, struct slice key, enum value_type type, unsigned lookup_flags,
                     struct entry **entry);
/* Stores a value under the key, without a deadline, in place of any other. Returns the stored handle. */
struct value *call_store(struct call *call, struct slice key, struct value value);

/*
 * Reports a change; see db_report(), which frees a collection that is now empty. A `count` above 0 makes the command a
 * write: it counts towards the next save and is propagated as it came, unless the handler says otherwise below.
 */
void call_changed(struct call *call, struct slice key, enum event event, int64_t count);
/* The same for a write to no one key, such as FLUSHALL or FUNCTION LOAD. */
void call_dirty(struct call *call, int64_t count);

/* Does a log or a replica listen? Only worth asking before building a costly replacement. */
bool call_is_propagated(const struct call *call);
/* Propagates this in place of the command. May be called several times, or with no arguments for nothing at all. */
void call_propagate_as(struct call *call, size_t argc, const struct slice *argv);
#define CALL_PROPAGATE(call, ...) \
    call_propagate_as(call, ARRAY_LEN(((struct slice[]){ __VA_ARGS__ })), (struct slice[]){ __VA_ARGS__ })
/* Sends the command to replicas but not to the log, as PUBLISH needs. */
void call_propagate_to_replicas(struct call *call);

/* False inside EXEC and scripts and for replayed commands: answer at once, as if the time were up. */
bool call_may_wait(const struct call *call);
/* Instead of a reply. The handler runs again when a key changes, and may call this again. A timeout is a null array. */
void call_wait_for_keys(struct call *call, const struct key_wait *request);
/* Instead of a reply. The caller later writes one to the client and calls blocking_finish(). */
void call_suspend(struct call *call, const struct suspension *suspension);

/* For a reply whose size the arguments choose: can `count` elements of at least `bytes_each` be sent? */
bool call_reply_fits(struct call *call, uint64_t count, size_t bytes_each);
/* proto-max-bulk-len; or, for a primary or a log, whose own setting may have been higher, the most that it can be. */
uint64_t call_string_max(const struct call *call);
/* May a string grow to this size? */
bool call_string_fits(struct call *call, uint64_t size);
/* Answers a HELP subcommand from the rows of its siblings. Use it as that row's `run`. */
void help_command(struct call *call);
