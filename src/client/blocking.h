/*
 * Clients that wait: either blocked on keys, first come first served, or suspended by a module for its own purpose. In
 * both cases a client's further input stays unread until the wait ends.
 */
#pragma once

#include "client/clients.h"
#include "keyspace/keyspace.h"
#include "value/value.h"

struct blocking;

struct key_wait {
    const struct slice *keys;
    size_t key_count;
    enum value_type type; /* the command runs again when one of the keys changes and has this type */
    /*
     * Set if the command reads for a consumer group. It then runs again on any change of a key, unless an earlier
     * waiter of that group has just got nothing.
     */
    const struct slice *group;
    int64_t timeout_ms; /* from now; 0: for ever */
    int64_t recheck_ms; /* unless 0, it also runs again this often, since time alone can give it an answer */
    /* The command to run again, if not the one that is running. */
    size_t argc;
    const struct slice *argv;
};

struct suspension {
    int64_t timeout_ms; /* from now; 0: for ever */
    /* Writes the reply when the time is up. If NULL, CLIENT UNBLOCK does not apply either. */
    void (*timed_out)(void *owner, struct client *client);
    /* Optional. Runs once however the wait ends, a disconnect included. */
    void (*ended)(void *owner, struct client *client);
    void *owner;
    /* Optional. The socket has taken all of the client's output. */
    void (*output_sent)(void *owner);
    /* It goes on when the server becomes a replica. */
    bool survives_demotion;
    /* It ends by itself, so it goes on when the client stops sending. */
    bool always_ends;
};

struct blocking *blocking_new(struct registry *registry, struct loop *loop, struct clients *clients,
                              struct keyspace *keyspace);
void blocking_free(struct blocking *blocking);

void blocking_suspend(struct blocking *blocking, struct client *client, const struct suspension *suspension);
/* Ends any wait. The caller has written the reply to `client->reply`. */
void blocking_finish(struct blocking *blocking, struct client *client);
/* For CLIENT UNBLOCK: ends the wait as if its time were up, or with `error` if that is not NULL. False if it cannot. */
bool blocking_interrupt(struct blocking *blocking, struct client *client, const char *error);
/* Does it wait for keys, or for anything else that a timeout or CLIENT UNBLOCK is needed to get out of? */
bool blocking_may_never_end(const struct client *client);
/* For a server that becomes a replica: interrupts every wait that does not survive that, and disconnects its client. */
void blocking_interrupt_all(struct blocking *blocking, const char *error);

/* For a waiting client whose output has all been sent. */
void blocking_output_sent(const struct client *client);

/* The functions below are for src/exec. */

/* A command that waited, with the time that it ran before and during the wait. */
struct waited_command {
    struct command_slot *command;
    size_t argc;
    struct slice *argv;
    uint64_t nanoseconds;
};
typedef void waited_command_ended(void *owner, const struct client *client, const struct waited_command *waited);
void blocking_on_command_end(struct blocking *blocking, waited_command_ended *ended, void *owner);
/* Adds to the time of the command for which the client waits. */
void blocking_add_time(struct client *client, struct command_slot *command, size_t argc, const struct slice *argv,
                       uint64_t nanoseconds);

void blocking_wait_for_keys(struct blocking *blocking, struct client *client, struct command_slot *command,
                            const struct key_wait *request);
/* Gives the command that the client would run again. False unless it waits for keys. */
bool blocking_waiting_request(const struct client *client, struct request *request);
bool blocking_has_changes(const struct blocking *blocking);
/* Runs the command again, and returns false if it must go on waiting. */
typedef bool blocking_retry(void *owner, struct client *client, struct command_slot *command, size_t argc,
                            const struct slice *argv);
/* Offers each changed key to its waiters. */
void blocking_serve(struct blocking *blocking, blocking_retry *retry, void *owner);
