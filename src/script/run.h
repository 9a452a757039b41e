/* One run of a script: what it may do, the commands that it calls, and what happens when it takes long. */
#pragma once

#include "script/program.h"
#include "script/scripting.h"

/* What lasts from one run to the next. */
struct runner {
    struct scripting_parts parts;
    const int64_t *busy_after_ms; /* 0: never */
    struct client *client;        /* runs the commands; made on first use */
    struct buf replies;           /* to that client */
    struct run *run;              /* NULL between scripts */
};

struct run {
    struct runner *runner;
    const struct program *program;
    struct call *call;
    uint64_t start_ticks;
    int64_t served_at_ms; /* when other clients last got a turn, counted from the start */
    unsigned targets;     /* where the caller's writes go */
    bool is_read_only;
    bool has_written;
    bool is_busy;
    const char *stop; /* the error with which it must end */
};

void runner_close(struct runner *runner);
/* Runs the program and answers the call, whose arguments from the fourth on are the keys and then the others. */
void runner_run(struct runner *runner, struct call *call, const struct program *program, size_t key_count);

int64_t run_duration_ms(const struct run *run);
/* Returns the command's reply, or a refusal in the same form. It lasts until the next command. It is empty if it would
 * not fit in the memory that Lua has left. */
struct slice run_command(struct run *run, size_t argc, const struct slice *argv);
/* For SCRIPT KILL and FUNCTION KILL. Returns NULL, or the error reply. */
const char *run_kill(struct run *run, bool as_function);
