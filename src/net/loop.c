#include "net/loop.h"

#include <event2/event.h>
#include <event2/event_struct.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/huge.h"
#include "base/link.h"
#include "base/mem.h"
#include <stdatomic.h>

enum {
    HOOKS_PER_PHASE = 6
};

struct callback {
    struct link link;
    loop_callback *run;
    void *owner;
};

struct task {
    struct callback job; /* listed while it is ready */
    struct loop *loop;
    struct event event;
    bool has_event;
    bool safe_when_nested;
    int64_t due_us; /* of task_after() */
};

enum wakefulness {
    AWAKE,
    ASLEEP,
    WOKEN /* since the last poll, so the next must not wait */
};

struct loop {
    struct event_base *base;
    struct link ready;
    struct link ready_nested; /* those that a nested turn may run */
    struct callback hooks[LOOP_PHASE_COUNT][HOOKS_PER_PHASE + 1];
    unsigned depth;
    bool stopping;
    bool stay_awake;
    bool active;
    bool was_active;

    pthread_mutex_t mutex;
    struct link posted; /* under the mutex */
    atomic_bool has_posted;

    _Atomic enum wakefulness wakefulness;
    int wake_fd;
    struct event wake_event;

    _Atomic uint64_t turns;
    _Atomic uint64_t busy_ticks;
};

static struct callback *take_posted(struct loop *loop)
{
    pthread_mutex_lock(&loop->mutex);
    struct link *node = ring_take_first(&loop->posted);
    pthread_mutex_unlock(&loop->mutex);
    return node ? CONTAINER_OF(node, struct callback, link) : NULL;
}

static void run_posted(struct loop *loop)
{
    loop->has_posted = false;
    for (struct callback *job; (job = take_posted(loop)); mem_free(job))
        job->run(job->owner);
}

static void on_woken(evutil_socket_t fd UNUSED, short what UNUSED, void *argument UNUSED)
{
    /* Ending the poll is all that was wanted. */
}

void loop_wake(struct loop *loop)
{
    if (atomic_exchange(&loop->wakefulness, WOKEN) == ASLEEP)
        eventfd_write(loop->wake_fd, 1);
}

void loop_post(struct loop *loop, loop_callback *run, void *owner)
{
    struct callback *job = mem_alloc(sizeof *job);
    *job = (struct callback){ .run = run, .owner = owner };
    pthread_mutex_lock(&loop->mutex);
    ring_append(&loop->posted, &job->link);
    pthread_mutex_unlock(&loop->mutex);
    loop->has_posted = true;
    loop_wake(loop);
}

struct loop *loop_new(void)
{
    struct loop *loop = MEM_NEW(struct loop);
    loop->base = event_base_new();
    loop->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (!loop->base || loop->wake_fd < 0)
        panic("cannot make the event loop");
    ring_init(&loop->ready);
    ring_init(&loop->ready_nested);
    ring_init(&loop->posted);
    pthread_mutex_init(&loop->mutex, NULL);
    /* Edge-triggered, so that the counter never has to be read. */
    event_assign(&loop->wake_event, loop->base, loop->wake_fd, EV_READ | EV_ET | EV_PERSIST, on_woken, NULL);
    event_add(&loop->wake_event, NULL);
    return loop;
}

void loop_free(struct loop *loop)
{
    for (struct callback *job; (job = take_posted(loop));)
        mem_free(job);
    event_del(&loop->wake_event);
    close(loop->wake_fd);
    event_base_free(loop->base);
    pthread_mutex_destroy(&loop->mutex);
    mem_free(loop);
}

/* A task that becomes ready meanwhile waits for the next turn. */
static void run_tasks(struct link *ready)
{
    if (ring_is_empty(ready))
        return;
    struct link due;
    ring_move(ready, &due);
    for (struct link *node; (node = ring_take_first(&due));) {
        struct callback *job = CONTAINER_OF(node, struct callback, link);
        job->run(job->owner);
    }
}

/* Whatever a waker did before loop_wake() is visible afterwards. */
static void poll_events(struct loop *loop, bool may_wait)
{
    enum wakefulness awake = AWAKE;
    may_wait = may_wait && atomic_compare_exchange_strong(&loop->wakefulness, &awake, ASLEEP);
    event_base_loop(loop->base, EVLOOP_ONCE | (may_wait ? 0 : EVLOOP_NONBLOCK));
    atomic_exchange(&loop->wakefulness, AWAKE);
}

static void add_to(_Atomic uint64_t *count, uint64_t amount)
{
    atomic_store_explicit(count, atomic_load_explicit(count, memory_order_relaxed) + amount, memory_order_relaxed);
}

struct loop_counts loop_counts(const struct loop *loop)
{
    return (struct loop_counts){ loop->turns, clock_ticks_to_ns(loop->busy_ticks) };
}

void loop_turn(struct loop *loop)
{
    bool is_nested = loop->depth > 0;
    bool may_wait =
        !is_nested && !loop->stay_awake && ring_is_empty(&loop->ready) && ring_is_empty(&loop->ready_nested);
    loop->stay_awake = is_nested;
    loop->was_active = loop->active;
    loop->active = false;
    poll_events(loop, may_wait);

    uint64_t start = clock_ticks();
    run_tasks(&loop->ready_nested);
    if (!is_nested && loop->has_posted)
        run_posted(loop);
    if (!is_nested)
        run_tasks(&loop->ready);
    for (enum loop_phase phase = 0; phase < (is_nested ? LOOP_SETTLED : LOOP_PHASE_COUNT); phase++) {
        for (const struct callback *hook = loop->hooks[phase]; hook->run; hook++)
            hook->run(hook->owner);
    }
    if (!is_nested) {
        add_to(&loop->turns, 1);
        add_to(&loop->busy_ticks, clock_ticks() - start);
    }
}

void loop_run(struct loop *loop)
{
    while (!loop->stopping)
        loop_turn(loop);
}

void loop_turn_nested(struct loop *loop)
{
    loop->depth++;
    loop_turn(loop);
    loop->depth--;
}

void loop_stop(struct loop *loop)
{
    loop->stopping = true;
}

bool loop_is_stopping(const struct loop *loop)
{
    return loop->stopping;
}

bool loop_is_nested(const struct loop *loop)
{
    return loop->depth > 0;
}

struct event_base *loop_base(const struct loop *loop)
{
    return loop->base;
}

void loop_add_hook(struct loop *loop, enum loop_phase phase, loop_callback *run, void *owner)
{
    size_t count = 0;
    while (loop->hooks[phase][count].run)
        count++;
    ASSERT(count < HOOKS_PER_PHASE);
    loop->hooks[phase][count] = (struct callback){ .run = run, .owner = owner };
}

void loop_stay_awake(struct loop *loop)
{
    loop->stay_awake = true;
}

void loop_note_activity(struct loop *loop)
{
    huge_note_activity();
    loop->active = true;
}

bool loop_was_active(const struct loop *loop)
{
    return loop->was_active;
}

struct task *task_new(struct loop *loop, loop_callback *run, void *owner)
{
    struct task *task = mem_alloc(sizeof *task);
    *task = (struct task){ .job = { .run = run, .owner = owner }, .loop = loop };
    return task;
}

void task_cancel(struct task *task)
{
    if (task->has_event)
        event_del(&task->event);
    task->has_event = false;
    task->due_us = 0;
    link_remove(&task->job.link);
}

void task_free(struct task *task)
{
    if (task)
        task_cancel(task);
    mem_free(task);
}

void task_allow_nested(struct task *task)
{
    task->safe_when_nested = true;
}

static void make_ready(struct task *task)
{
    if (!link_is_listed(&task->job.link))
        ring_append(task->safe_when_nested ? &task->loop->ready_nested : &task->loop->ready, &task->job.link);
}

static void start_timer(struct task *task, int64_t delay_us)
{
    event_add(&task->event, &(struct timeval){ delay_us / 1000000, delay_us % 1000000 });
}

static void on_event(evutil_socket_t fd UNUSED, short what UNUSED, void *argument)
{
    struct task *task = argument;
    /* libevent reads a coarse clock, so it can be a few milliseconds early. */
    int64_t early_us = task->due_us ? task->due_us - clock_steady_us() : 0;
    if (early_us > 0)
        start_timer(task, early_us);
    else
        make_ready(task);
}

static void assign_event(struct task *task, int fd, short what)
{
    task_cancel(task);
    event_assign(&task->event, task->loop->base, fd, what, on_event, task);
    task->has_event = true;
}

void task_soon(struct task *task)
{
    task_cancel(task);
    make_ready(task);
}

void task_after(struct task *task, int64_t delay_ms)
{
    const int64_t century_ms = 100LL * 365 * 24 * 3600 * 1000;
    int64_t delay_us = LESSER(GREATER(delay_ms, 0), century_ms) * 1000;
    assign_event(task, -1, 0);
    task->due_us = clock_steady_us() + delay_us;
    start_timer(task, delay_us);
}

void task_every(struct task *task, int64_t period_ms)
{
    assign_event(task, -1, EV_PERSIST);
    start_timer(task, period_ms * 1000);
}

void task_on_readable(struct task *task, int fd)
{
    assign_event(task, fd, EV_READ | EV_PERSIST);
    event_add(&task->event, NULL);
}

void task_on_writable(struct task *task, int fd)
{
    assign_event(task, fd, EV_WRITE | EV_PERSIST);
    event_add(&task->event, NULL);
}

void task_on_signal(struct task *task, int signal_number)
{
    assign_event(task, signal_number, EV_SIGNAL | EV_PERSIST);
    event_add(&task->event, NULL);
}

const char *loop_method(const struct loop *loop)
{
    return event_base_get_method(loop_base(loop));
}
