/* The server as the system sees it: daemon, pid file and supervisor. */
#pragma once

#include "cmd/services.h"

struct process;

/* Opens /dev/null for any that is closed. Otherwise a data file or socket would get its number, and then the log. */
void process_open_standard_streams(void);

struct process *process_new(struct registry *registry);
/* Before any thread starts. For a daemon, only the child returns; its parent exits once it knows the outcome. */
bool process_start(struct process *process, struct services *services, struct buf *error);
/* The sockets are open. Writes the pid file, and lets a daemon's parent go. */
void process_listening(struct process *process);
/* The data is loaded. */
void process_ready(struct process *process);
/* Before the loop is freed. */
void process_stop(struct process *process);
/* Removes the pid file. It may outlive the registry. */
void process_free(struct process *process);
