/*
 * Runs a long function in steps, although it was written to run straight through. It has a thread only for the sake of
 * a stack: the caller waits while it runs, so it may use all that the caller may.
 */
#pragma once

#include "base/macros.h"

struct coroutine;

/* Nothing runs yet. */
struct coroutine *coroutine_new(void (*run)(void *argument), void *argument);
/* Runs it until it pauses or returns. Returns whether it has more to do. The deadline is of clock_steady_us(). */
bool coroutine_resume(struct coroutine *coroutine, int64_t deadline_us);
/* From within: pauses if the deadline has passed. */
void coroutine_pause_if_late(struct coroutine *coroutine);
/* Lets it run to its end first, if it has begun. Accepts NULL. */
void coroutine_free(struct coroutine *coroutine);
