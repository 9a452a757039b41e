/*
 * The forked child. There is at most one at a time, whatever its purpose.
 *
 * While it lives the dicts follow the fork rule. It inherits no file or socket but those that its job names, takes the
 * default action on signals, and dies with the server.
 */
#pragma once

#include "base/buf.h"
#include "ds/dict_env.h"
#include "net/loop.h"
#include "spec/registry.h"

enum child_purpose {
    CHILD_NONE,
    CHILD_SAVE,
    CHILD_REWRITE,
    CHILD_SYNC /* a snapshot for replicas */
};

enum child_outcome {
    CHILD_SUCCEEDED,
    CHILD_FAILED,
    CHILD_CANCELLED
};

struct child_job {
    enum child_purpose purpose;
    /* In the child, which exits afterwards. It must use no worker thread and no loop. */
    bool (*run)(void *owner);
    /* In the server, once, when the child has ended or been cancelled. It may start another. */
    void (*done)(void *owner, enum child_outcome outcome);
    void *owner;
    const int *kept_fds; /* stay open in the child */
    size_t kept_count;
    /* The file that the child makes, or NULL. A cancelled child dies in the background, so the name is used once. */
    const char *draft;
};

struct child;

/* `forked` hears how long each fork held the server. */
struct child *child_new(struct registry *registry, struct loop *loop, struct dict_env *dicts,
                        void (*forked)(void *owner, int64_t microseconds), void *owner);
void child_free(struct child *child);

/* None may be alive. False, with errno set and without a call to `done`, if the fork fails. */
bool child_start(struct child *child, const struct child_job *job);
/* What the living one is for, or CHILD_NONE. */
enum child_purpose child_purpose(const struct child *child);
/* Kills the child if it has this purpose, without waiting for its exit. Its `done` has run when this returns. */
void child_cancel(struct child *child, enum child_purpose purpose);
/* Cancels any child, and waits until all are gone. */
void child_stop(struct child *child);
/* Whole seconds since it started, or -1 unless it has this purpose. */
int64_t child_age(const struct child *child, enum child_purpose purpose);
/* The copy-on-write bytes of the last child with this purpose. */
int64_t child_last_copied(const struct child *child, enum child_purpose purpose);

/* In the child: tells the server, for INFO, how far the work has come. It is cheap. */
void child_report(struct child *child, size_t keys_done, size_t keys_total);
