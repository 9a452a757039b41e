/* The commands that a client has queued since MULTI. */
#pragma once

#include "exec/call.h"

void transaction_begin(struct client *client);
void transaction_queue(struct client *client, struct command_slot *command, uint32_t flags, size_t argc,
                       const struct slice *argv);
/* Runs them and replies with their array, then ends the transaction. */
void transaction_run(struct call *call);
/* Drops them and leaves MULTI. Watched keys are not its business. */
void transaction_end(struct client *client);

/* The database in which the client's next request will run, after any SELECT that it has queued. */
int transaction_next_db(const struct client *client);

typedef void queued_visitor(void *context, const struct command_slot *command, size_t argc, const struct slice *argv);
void transaction_each(const struct client *client, queued_visitor *visit, void *context);

/* These give 0 outside MULTI. */
size_t transaction_count(const struct client *client);
size_t transaction_memory(const struct client *client);
/* The flags that any of them has, and those that any of them lacks. */
uint32_t transaction_flags(const struct client *client);
uint32_t transaction_missing_flags(const struct client *client);
