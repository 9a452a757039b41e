/*
 * Three logs of the newest commands that passed a threshold: of run time, of the request's size and of the reply's.
 * Entries are shortened copies, without credentials.
 */
#pragma once

#include "exec/call.h"

enum slowlog_kind {
    SLOWLOG_SLOW,
    SLOWLOG_LARGE_REQUEST,
    SLOWLOG_LARGE_REPLY,
    SLOWLOG_KIND_COUNT
};

struct slowlog_entry {
    struct link link;
    int64_t id;
    int64_t unix_seconds;
    int64_t amount; /* microseconds or bytes */
    size_t argc;
    struct slice *argv;
    char *address;
    char *client_name;
};

struct slowlog;

struct slowlog *slowlog_new(struct registry *registry);
void slowlog_free(struct slowlog *slowlog);

/* Both are for every command that ran, and honour CMD_SKIP_SLOWLOG. */
void slowlog_note(struct slowlog *slowlog, const struct client *client, const struct command *row, size_t argc,
                  const struct slice *argv, uint64_t nanoseconds);
void slowlog_note_sizes(struct slowlog *slowlog, const struct call *call, size_t reply_bytes);

size_t slowlog_count(const struct slowlog *slowlog, enum slowlog_kind kind);
/* The entry before this one in time, or the newest for NULL. NULL if there is none. */
const struct slowlog_entry *slowlog_older(const struct slowlog *slowlog, enum slowlog_kind kind,
                                          const struct slowlog_entry *entry);
void slowlog_clear(struct slowlog *slowlog, enum slowlog_kind kind);
