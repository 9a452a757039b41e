#include "net/scheduler.h"

#include "base/link.h"
#include "base/mem.h"

enum {
    /* The time that the jobs of one priority get in a turn. */
    BUDGET_US = 250,
    /* Urgent jobs get half of the time that has passed since their last step, up to this. */
    URGENT_BUDGET_MAX_US = 10 * 1000,
    /* Idle jobs run in a few turns of every tick, so their steps make up the tail of latency. */
    IDLE_BUDGET_US = 50,
    IDLE_STEPS_PER_WAKE = 20,
    OBSTACLE_POLL_MS = 10,
};

struct job {
    struct link link; /* in a queue while it is awake */
    struct scheduler *scheduler;
    struct job_type type;
    void *owner;
    int idle_steps_left;
    uint64_t last_round; /* the last round that looked at it */
};

struct scheduler {
    struct loop *loop;
    struct task *task;
    unsigned (*obstacles)(void *owner);
    void *owner;
    struct link queues[JOB_PRIORITY_COUNT]; /* the next job to run is first */
    uint64_t round;                         /* counts the turns in which the scheduler ran */
    int64_t urgent_behind_since_us;         /* the end of the last urgent step, if that left work; else 0 */
    /* The job whose step is running. It becomes NULL if that step wakes, cancels or frees the job. */
    struct job *running;
};

static bool is_obstructed(const struct job *job)
{
    const struct scheduler *scheduler = job->scheduler;
    return job->type.waits_out && (job->type.waits_out & scheduler->obstacles(scheduler->owner));
}

static bool gives_way_to_clients(const struct job *job)
{
    return job->type.priority == JOB_IDLE && job->idle_steps_left == 0 && loop_was_active(job->scheduler->loop);
}

static void run_step(struct scheduler *scheduler, struct job *job, int64_t deadline)
{
    job->idle_steps_left -= job->idle_steps_left > 0;
    scheduler->running = job;
    bool more = job->type.step(job->owner, deadline);
    if (!more && scheduler->running)
        link_remove(&job->link);
    scheduler->running = NULL;
}

/* Gives each job of the queue at most one step, until the deadline. Returns whether any step ran. */
static bool run_queue(struct scheduler *scheduler, struct link *queue, int64_t deadline)
{
    bool ran = false;
    while (!ring_is_empty(queue) && !(ran && job_time_is_up(deadline))) {
        struct job *job = CONTAINER_OF(queue->next, struct job, link);
        if (job->last_round == scheduler->round)
            break;
        job->last_round = scheduler->round;
        link_remove(&job->link);
        if (gives_way_to_clients(job))
            continue;
        ring_append(queue, &job->link);
        if (is_obstructed(job))
            continue;
        run_step(scheduler, job, deadline);
        ran = true;
    }
    return ran;
}

static int64_t deadline_for(const struct scheduler *scheduler, enum job_priority priority)
{
    int64_t now = clock_steady_us();
    if (priority == JOB_IDLE)
        return now + IDLE_BUDGET_US;
    if (priority != JOB_URGENT || scheduler->urgent_behind_since_us == 0)
        return now + BUDGET_US;
    int64_t earned = (now - scheduler->urgent_behind_since_us) / 2;
    return now + GREATER(LESSER(earned, URGENT_BUDGET_MAX_US), BUDGET_US);
}

static void run_round(void *owner)
{
    struct scheduler *scheduler = owner;
    bool any_ran = false;
    scheduler->round++;
    for (enum job_priority priority = 0; priority < JOB_PRIORITY_COUNT; priority++) {
        struct link *queue = &scheduler->queues[priority];
        bool ran = !ring_is_empty(queue) && run_queue(scheduler, queue, deadline_for(scheduler, priority));
        if (priority == JOB_URGENT)
            scheduler->urgent_behind_since_us = ran && !ring_is_empty(queue) ? clock_steady_us() : 0;
        any_ran |= ran;
    }

    bool any_awake = false;
    for (enum job_priority priority = 0; priority < JOB_PRIORITY_COUNT; priority++)
        any_awake |= !ring_is_empty(&scheduler->queues[priority]);
    if (any_awake && any_ran)
        task_soon(scheduler->task);
    else if (any_awake)
        task_after(scheduler->task, OBSTACLE_POLL_MS);
}

struct scheduler *scheduler_new(struct loop *loop, unsigned (*obstacles)(void *owner), void *owner)
{
    struct scheduler *scheduler = mem_alloc(sizeof *scheduler);
    *scheduler = (struct scheduler){
        .loop = loop, .task = task_new(loop, run_round, scheduler), .obstacles = obstacles, .owner = owner
    };
    for (enum job_priority priority = 0; priority < JOB_PRIORITY_COUNT; priority++)
        ring_init(&scheduler->queues[priority]);
    return scheduler;
}

void scheduler_free(struct scheduler *scheduler)
{
    task_free(scheduler->task);
    mem_free(scheduler);
}

struct job *job_new(struct scheduler *scheduler, const struct job_type *type, void *owner)
{
    struct job *job = mem_alloc(sizeof *job);
    *job = (struct job){ .scheduler = scheduler, .type = *type, .owner = owner };
    return job;
}

void job_free(struct job *job)
{
    if (job)
        job_cancel(job);
    mem_free(job);
}

/* What the running step returns no longer decides whether the job is awake. */
static void overrule_step(struct job *job)
{
    if (job->scheduler->running == job)
        job->scheduler->running = NULL;
}

void job_wake(struct job *job)
{
    overrule_step(job);
    job->idle_steps_left = IDLE_STEPS_PER_WAKE;
    if (job_is_awake(job))
        return;
    ring_append(&job->scheduler->queues[job->type.priority], &job->link);
    task_soon(job->scheduler->task);
}

void job_cancel(struct job *job)
{
    overrule_step(job);
    link_remove(&job->link);
}

bool job_is_awake(const struct job *job)
{
    return link_is_listed(&job->link);
}

void job_set_priority(struct job *job, enum job_priority priority)
{
    if (job->type.priority == priority)
        return;
    job->type.priority = priority;
    if (job_is_awake(job)) {
        link_remove(&job->link);
        ring_append(&job->scheduler->queues[priority], &job->link);
    }
}
