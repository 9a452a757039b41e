#include "base/coroutine.h"

#include <semaphore.h>

#include "base/clock.h"
#include "base/mem.h"
#include "base/worker.h"

struct coroutine {
    void (*run)(void *argument);
    void *argument;
    struct worker *thread; /* NULL until it begins, and if it never had to pause */
    sem_t its_turn;
    sem_t callers_turn;
    int64_t deadline_us;
    bool has_returned;
};

static void await_turn(sem_t *turn)
{
    while (sem_wait(turn) != 0) /* a signal */
        continue;
}

static void run_on_thread(void *argument)
{
    struct coroutine *coroutine = argument;
    coroutine->run(coroutine->argument);
    coroutine->has_returned = true;
    sem_post(&coroutine->callers_turn);
}

struct coroutine *coroutine_new(void (*run)(void *argument), void *argument)
{
    struct coroutine *coroutine = MEM_NEW(struct coroutine);
    coroutine->run = run;
    coroutine->argument = argument;
    sem_init(&coroutine->its_turn, 0, 0);
    sem_init(&coroutine->callers_turn, 0, 0);
    return coroutine;
}

bool coroutine_resume(struct coroutine *coroutine, int64_t deadline_us)
{
    coroutine->deadline_us = deadline_us;
    if (coroutine->has_returned)
        return false;
    if (coroutine->thread) {
        sem_post(&coroutine->its_turn);
    } else if (deadline_us == INT64_MAX) {
        coroutine->run(coroutine->argument);
        coroutine->has_returned = true;
        return false;
    } else {
        coroutine->thread = worker_new("coroutine");
        worker_submit(coroutine->thread, run_on_thread, coroutine);
    }
    await_turn(&coroutine->callers_turn);
    return !coroutine->has_returned;
}

void coroutine_pause_if_late(struct coroutine *coroutine)
{
    if (clock_steady_us() < coroutine->deadline_us)
        return;
    sem_post(&coroutine->callers_turn);
    await_turn(&coroutine->its_turn);
}

void coroutine_free(struct coroutine *coroutine)
{
    if (!coroutine)
        return;
    if (coroutine->thread) {
        coroutine_resume(coroutine, INT64_MAX);
        worker_free(coroutine->thread);
    }
    sem_destroy(&coroutine->its_turn);
    sem_destroy(&coroutine->callers_turn);
    mem_free(coroutine);
}
