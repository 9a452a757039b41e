/*
 * Admission: whether a command may run now. exec_admit() is the only place that decides. It returns a verdict and sends
 * nothing, because a client, a transaction and a script each word the same refusal differently.
 */
#pragma once

#include "acl/acl.h"
#include "exec/exec.h"
#include "exec/routing.h"

/* Where the question is asked. Each point has its own list of checks. */
enum admit_point {
    ADMIT_REQUEST,      /* a client's request. Only this point evicts keys to make room, or says to wait. */
    ADMIT_RETRY,        /* a blocked command is about to run again */
    ADMIT_IN_EXEC,      /* a queued command is about to run; EXEC itself was admitted for all of them */
    ADMIT_SCRIPT_START, /* a script is about to start */
    ADMIT_IN_SCRIPT,    /* a script calls a command */
    ADMIT_JOB_STEP,     /* a command that runs in steps is about to take another */
};

struct admission {
    enum admit_point point;
    const struct client *client;
    const struct command_slot *command; /* NULL if unknown */
    size_t argc;                        /* the arguments are not needed for ADMIT_JOB_STEP */
    const struct slice *argv;
    uint32_t flags;        /* what this run of the command may do, as CMD_ flags */
    bool read_only_script; /* for the two points in scripts */
    bool one_slot_script;  /* for ADMIT_IN_SCRIPT: it has not declared that it may use several slots */
};

enum verdict {
    VERDICT_RUN,
    VERDICT_WAIT, /* ask again later: clients are paused, a key is reserved, or a fork would be slow now */
    VERDICT_UNKNOWN_COMMAND,
    VERDICT_WRONG_ARITY,
    VERDICT_NEEDS_LOGIN,
    VERDICT_NOT_IN_MULTI,
    VERDICT_NOT_IN_SCRIPT,
    VERDICT_ACL_DENIED,
    VERDICT_REDIRECT, /* a replica sends the client to its primary */
    VERDICT_READ_ONLY_SCRIPT,
    VERDICT_OUT_OF_MEMORY,
    VERDICT_NOT_WHILE_SUBSCRIBED,
    VERDICT_NOT_WHILE_MONITORING,
    VERDICT_GATE_CLOSED,
    VERDICT_NOT_HERE, /* in cluster mode */
};

/* The details that some verdicts have. */
struct refusal {
    struct acl_denial denial; /* VERDICT_ACL_DENIED */
    enum gate gate;           /* VERDICT_GATE_CLOSED */
    struct route route;       /* VERDICT_NOT_HERE */
};

enum verdict exec_admit(struct exec *exec, const struct admission *admission, struct refusal *refusal);

/* Appends the error that a client gets for a verdict other than RUN and WAIT. */
void exec_describe_refusal(const struct exec *exec, const struct admission *admission, enum verdict verdict,
                           const struct refusal *refusal, struct buf *error);
/* Adds an entry to ACL LOG. */
void exec_log_denial(struct exec *exec, struct client *client, const struct acl_denial *denial,
                     enum acl_context context);
