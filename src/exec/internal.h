/* What the files that implement exec/exec.h and exec/call.h share. Nothing outside the folder includes this. */
#pragma once

#include "exec/admit.h"
#include "exec/exec.h"
#include "exec/propagation.h"

struct exec_counts {
    uint64_t total_commands_processed;
    uint64_t total_error_replies;
};

struct exec {
    struct exec_parts parts;
    struct keyspace_listener listener;
    struct propagation *propagation;
    const struct value_env *values;
    struct running_command running;
    unsigned depth; /* commands and brackets of work that are open */
    int64_t now_ms;
    uint64_t clock_age_ns; /* what commands have taken since that was read */
    uint64_t last_ticks;   /* the end of the last command, which is the start of the next */
    uint64_t dirty;
    uint64_t dirty_passed_on; /* its value when the log and the replicas were last written to */
    uint64_t errors_counted;
    struct exec_counts counts;

    const struct routes *routes; /* NULL outside cluster mode */
    struct link reservations;
    unsigned closed_gates; /* a bit for each */
    char *gates[GATE_COUNT];
    enum pause_level pauses[PAUSE_REASON_COUNT];
    enum pause_level pause_level;
    bool has_postponed;
    struct task *retrier;
    bool is_replica;
    struct buf redirection; /* on a replica, the error that names its primary */
    const bool *imports;    /* the option import-mode; NULL during start-up */
    struct keyspace_listener *replica_listener;

    size_t memory_ceiling; /* while eviction works off an excess: the most that commands may bring it back up to */
    struct job *evictor;

    struct map *error_counts;
    struct link surveys; /* those that are open */
    struct survey *survey;
};

/* exec.c */
void exec_retry_postponed_soon(struct exec *exec);

/* admit.c */
enum request_fate {
    REQUEST_RUNS,
    REQUEST_ANSWERED, /* refused, or queued in a transaction */
    REQUEST_POSTPONED
};
/* These ask exec_admit() for a client, and send and count a refusal. */
enum request_fate exec_admit_request(struct exec *exec, struct client *client, const struct request *request);
bool exec_admit_retry(struct exec *exec, struct client *client, const struct request *request);
bool exec_admit_queued(struct exec *exec, struct client *client, const struct request *request);

/* refusal.c */
void exec_send_refusal(struct exec *exec, struct client *client, const struct request *request, enum admit_point point,
                       enum verdict verdict, const struct refusal *refusal);

/* run.c */
void exec_read_clock(struct exec *exec);
/* A command that waited is one entry in the slow log and the latency histogram, when it ends. */
waited_command_ended exec_record_waited;
/* Sets the keyspace's time and its way with deadlines, for this client's commands or, with NULL, for upkeep. */
void exec_set_expiry_mode(struct exec *exec, const struct client *client);

/* Of what the handler, or this step of a job, has replied. Not valid once that output has been sent. */
static inline size_t call_reply_size(const struct call *call)
{
    size_t end = call->reply->out->len + call->bytes_sent;
    return end - LESSER(call->reply_start, end);
}

static inline bool exec_is_importing(const struct exec *exec)
{
    return exec->imports && *exec->imports;
}

/* effects.c */
struct keyspace_listener exec_listener(struct exec *exec);

/* memory_limit.c: evicts what it must before a command. False if memory is over the limit for good. */
bool exec_make_room(struct exec *exec);
bool exec_eviction_step(void *owner, int64_t deadline);

/* hot_keys.c */
void exec_prepare_surveys(struct exec *exec);
void exec_survey_command(struct exec *exec, const struct call *call, uint64_t nanoseconds, size_t reply_bytes);

/* call.c: the size of the request in RESP. */
size_t call_request_bytes(const struct call *call);

/* long_string.c */
void exec_note_writes_passed_on(void *owner);

/* errors.c */
void exec_register_counts(struct exec *exec);
void exec_count_error(struct exec *exec, struct slice error);
