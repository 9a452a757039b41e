/*
 * The event loop. One turn polls, runs the tasks that became ready, and then runs each phase's hooks.
 *
 * libevent only reports readiness; the work runs outside its callbacks. So a long job, such as a script or a load, can
 * call loop_turn_nested() to let clients be answered. A nested turn runs only what was declared safe for one.
 */
#pragma once

#include "base/macros.h"

struct loop;
struct event_base;
typedef void loop_callback(void *owner);

struct loop *loop_new(void);
/* Its tasks go first. */
void loop_free(struct loop *loop);
void loop_run(struct loop *loop);
/* One turn of loop_run(). It sleeps until something is ready. */
void loop_turn(struct loop *loop);
/* Ends loop_run() after this turn. */
void loop_stop(struct loop *loop);
bool loop_is_stopping(const struct loop *loop);
/* One turn that does not wait. */
void loop_turn_nested(struct loop *loop);
bool loop_is_nested(const struct loop *loop);
/* The system's way of polling, such as "epoll". */
const char *loop_method(const struct loop *loop);
/* For other files of net. */
struct event_base *loop_base(const struct loop *loop);

enum loop_phase {
    LOOP_INPUT,   /* requests are read and run */
    LOOP_PERSIST, /* what must be on disk or on its way to replicas before any reply leaves */
    LOOP_OUTPUT,  /* replies are sent */
    LOOP_SETTLED, /* no command is running: the one phase that a nested turn leaves out */
    LOOP_PHASE_COUNT
};
/* Hooks stay for the loop's life. */
void loop_add_hook(struct loop *loop, enum loop_phase phase, loop_callback *run, void *owner);
/* The next poll does not wait. */
void loop_stay_awake(struct loop *loop);
/* Says that clients were served in this turn, and asks whether they were in the last one. */
void loop_note_activity(struct loop *loop);
bool loop_was_active(const struct loop *loop);
/* Totals since the loop was made. Any thread may ask. */
struct loop_counts {
    uint64_t turns;
    uint64_t busy_ns; /* outside the poll */
};
struct loop_counts loop_counts(const struct loop *loop);

/* From any thread: causes another turn. That takes a system call only if the loop sleeps. */
void loop_wake(struct loop *loop);
/* From any thread: runs the callback once in a later turn that is not nested. */
void loop_post(struct loop *loop, loop_callback *run, void *owner);

/* A callback with one thing to wait for. Each way of waiting replaces the one before. */
struct task;
struct task *task_new(struct loop *loop, loop_callback *run, void *owner);
/* Accepts NULL, and may be called from the task's own callback. */
void task_free(struct task *task);
void task_allow_nested(struct task *task);
/* Once: in the next turn, or no sooner than after the delay. */
void task_soon(struct task *task);
void task_after(struct task *task, int64_t delay_ms);
/* Again and again. */
void task_every(struct task *task, int64_t period_ms);
void task_on_readable(struct task *task, int fd);
void task_on_writable(struct task *task, int fd);
void task_on_signal(struct task *task, int signal_number);
void task_cancel(struct task *task);
