/*
 * Runs commands: checks whether one may run, calls its handler, counts it, and sets off what follows from its writes.
 * Higher layers push their facts down through the setters here; exec never asks them.
 */
#pragma once

#include "exec/call.h"
#include "net/scheduler.h"

/* What exec works with. It owns none of them. */
struct exec_parts {
    struct registry *registry;
    struct loop *loop;
    struct scheduler *scheduler;
    struct command_table *commands;
    struct keyspace *keyspace;
    struct eviction *eviction;
    struct clients *clients;
    struct blocking *blocking;
    struct acl *acl;
    struct watch *watch;
    struct tracking *tracking;
    struct slowlog *slowlog;
    struct latency *latency;
    struct monitors *monitors;
    struct services *services;
};

struct exec *exec_new(const struct exec_parts *parts);
void exec_free(struct exec *exec);

/* What belongs to the outermost running command. A nested turn sets it aside while it runs another. */
struct running_command {
    struct client *client; /* NULL for work that no client asked for */
    unsigned targets;
    bool out_of_memory;
    /* The rest is kept only in cluster mode. */
    int slot;
    const struct slice *script_keys;
    size_t script_key_count;
};

/* What a turn inside a long job must put back. */
struct interruption {
    bool happened;
    struct running_command running;
    int64_t now_ms;
    enum expiry_mode mode;
};

/* Bracket a run of one client's requests. In a nested turn they set the long job's state aside, and put it back. */
struct interruption exec_begin_requests(struct exec *exec, struct client *client);
void exec_end_requests(struct exec *exec, const struct interruption *interruption);
/* Admits and runs one. False if it is postponed: the client then waits, and must send it again when it is resumed. */
bool exec_dispatch(struct exec *exec, struct client *client, const struct request *request);
/* Is a command, a script or a load in the middle of its work? */
bool exec_is_interrupted(const struct exec *exec);
bool exec_needs_login(const struct exec *exec, const struct client *client);
/* clock_ticks() as of the last command that was timed. */
uint64_t exec_last_ticks(const struct exec *exec);
/* The time since then is not the next command's. */
void exec_restart_timing(struct exec *exec);

/* Runs a request for an internal client, as if it had come from a connection. `command` is NULL if it is unknown. */
void exec_request(struct exec *exec, struct client *client, struct command_slot *command, size_t argc,
                  const struct slice *argv);
/* Runs a command inside the running one, for EXEC and scripts. It must have been admitted; see exec/admit.h. */
void exec_nested(struct exec *exec, struct client *client, struct command_slot *command, size_t argc,
                 const struct slice *argv);
/* Counts an error reply that did not come from a handler, and, if `command` is not NULL, a rejected call. */
void exec_count_rejection(struct exec *exec, struct command_slot *command, struct slice error);
/* Puts the client back as it was when it connected, for RESET. */
void exec_reset_client(struct exec *exec, struct client *client);

/* States in which some commands are refused. */
enum gate {
    GATE_SAVE_FAILED,   /* writes, and PING */
    GATE_LOG_FAILED,    /* writes, and PING */
    GATE_FEW_REPLICAS,  /* writes */
    GATE_READ_ONLY,     /* writes */
    GATE_STALE,         /* all without CMD_STALE */
    GATE_LOADING,       /* all without CMD_LOADING */
    GATE_LOADING_ASIDE, /* writes, and all with CMD_NO_ASYNC_LOADING */
    GATE_BUSY,          /* all without CMD_ALLOW_BUSY */
    GATE_COUNT
};
/* Closes the gate with an error, which is copied, or opens it with NULL. */
void exec_set_gate(struct exec *exec, enum gate gate, const char *error);
/* The error, or NULL if the gate is open. */
const char *exec_gate(const struct exec *exec, enum gate gate);

#define ERR_OOM "OOM command not allowed when used memory > 'maxmemory'."
/* A replica leaves expiry and eviction to its primary. */
void exec_set_replica(struct exec *exec, bool is_replica);
/* Where clients that follow redirections are sent. NULL on a primary. */
void exec_set_primary_address(struct exec *exec, const char *host, int port);
/* While the flag is set, nothing expires or is evicted, and an import's source sees the keys that are due. */
void exec_follow_import_mode(struct exec *exec, const bool *imports);
/* For the running client. */
void exec_set_import_source(struct exec *exec, struct client *client, bool is_source);
bool exec_is_replica(const struct exec *exec);
/* Has this one listener hear of changes whenever the server is a replica. */
void exec_listen_as_replica(struct exec *exec, struct keyspace_listener *listener);
/* The outermost client whose command is running, or NULL. */
struct client *exec_running_client(const struct exec *exec);
/* Enforces maxmemory when no command comes to do so. */
void exec_check_memory(struct exec *exec);
/* Where the commands from now on are propagated to, as TO_LOG and TO_REPLICAS. Expiries always go to both. */
void exec_set_targets(struct exec *exec, unsigned targets);
/* Commands run since start-up or CONFIG RESETSTAT. */
uint64_t exec_command_count(const struct exec *exec);
/* Writes since start-up, as the `save` rules count them. It never goes down. */
uint64_t exec_dirty(const struct exec *exec);

/* A pause holds clients' commands back, and expiry and eviction with them. The strictest reason wins. */
enum pause_reason {
    PAUSE_BY_COMMAND,
    PAUSE_FOR_FAILOVER,
    PAUSE_FOR_SHUTDOWN,
    PAUSE_FOR_LOG,
    PAUSE_REASON_COUNT
};
enum pause_level {
    PAUSE_NONE,
    PAUSE_WRITES,
    PAUSE_ALL
};
void exec_set_pause(struct exec *exec, enum pause_reason reason, enum pause_level level);
enum pause_level exec_pause_level(const struct exec *exec);
/* Of the strictest pause; PAUSE_REASON_COUNT if there is none. */
enum pause_reason exec_pause_reason(const struct exec *exec);

/*
 * Brackets changes to keys that are made outside any command, such as one slice of a long job. Beginning sets the time;
 * ending propagates, sends invalidations and serves blocked clients.
 */
void exec_begin_work(struct exec *exec);
void exec_end_work(struct exec *exec);

struct propagation *exec_propagation(const struct exec *exec);
struct scheduler *exec_scheduler(const struct exec *exec);
