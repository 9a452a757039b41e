/*
 * Ends the server, for SHUTDOWN, SIGTERM and SIGINT: pauses writes until the replicas have caught up, saves, and stops
 * the loop. If the save fails the server goes on. After the save no further write is accepted.
 */
#pragma once

#include "control/shutdown_flags.h"
#include "exec/exec.h"

#define ERR_SHUTDOWN "ERR Errors trying to SHUTDOWN. Check logs."

struct shutdown;

struct shutdown_parts {
    struct loop *loop;
    struct exec *exec;
    struct blocking *blocking;
    struct scripting *scripting;
    struct persistence *persistence;
    struct replication *replication;
};

struct shutdown *shutdown_new(struct registry *registry);
void shutdown_start(struct shutdown *shutdown, const struct shutdown_parts *parts);
void shutdown_free(struct shutdown *shutdown);

enum shutdown_state {
    SHUTDOWN_IDLE,    /* none was asked for, or it failed */
    SHUTDOWN_WAITING, /* for replicas or a script */
    SHUTDOWN_DONE,    /* the loop has been told to stop */
};
enum shutdown_state shutdown_state(const struct shutdown *shutdown);

void shutdown_begin(struct shutdown *shutdown, unsigned flags);
/* The same for SIGTERM or SIGINT, with the flags of that signal's option. */
void shutdown_on_signal(struct shutdown *shutdown, int signal_number);
void shutdown_cancel(struct shutdown *shutdown);
/* Holds the caller until the connection closes, or until the shutdown is cancelled, which it learns by an error. */
void shutdown_suspend(struct shutdown *shutdown, struct call *call);
bool shutdown_waits_for_script(const struct shutdown *shutdown, unsigned flags);

/* Does SHUTDOWN_SAFE forbid it? */
bool shutdown_is_unsafe(const struct shutdown *shutdown, unsigned flags);
