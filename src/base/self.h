/* What the process shows to the system: its title in `ps`, and its score for the kernel's out-of-memory killer. */
#pragma once

#include "base/slice.h"

/* First thing in main(). Points `argv` and the environment at copies, so that their memory can hold the title. */
void self_take_arguments(int argc, char **argv);
/* argv[0], or "" before self_take_arguments(). */
const char *self_program(void);
/* Overwrites, in what `ps` shows, the text that `secret` points to inside one of the arguments. */
void self_hide_argument(const char *secret);
/* It is cut to the room that the arguments and the environment had. */
void self_set_title(const char *title);

/* From -1000 to 1000; the process with the highest is killed first. False, with errno set, on failure. */
bool self_read_oom_score(int *score);
bool self_set_oom_score(int score);
/* The score that self_become_child() sets, if `is_set`. */
void self_plan_child_oom_score(bool is_set, int score);

/* In a forked child: takes the planned score, and the title if the parent had set one. */
void self_become_child(const char *title);
