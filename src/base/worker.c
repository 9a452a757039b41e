#include "base/worker.h"

#include <pthread.h>
#include <signal.h>

#include "base/link.h"
#include "base/mem.h"

struct job {
    struct link link;
    void (*run)(void *argument);
    void *argument;
};

struct worker {
    const char *name;
    pthread_t thread;
    bool started;
    pthread_mutex_t mutex; /* guards the other fields */
    pthread_cond_t changed;
    struct link jobs;
    size_t pending;
    bool ending;
};

struct worker *worker_new(const char *name)
{
    struct worker *worker = MEM_NEW(struct worker);
    worker->name = name;
    pthread_mutex_init(&worker->mutex, NULL);
    pthread_cond_init(&worker->changed, NULL);
    ring_init(&worker->jobs);
    return worker;
}

static void *work(void *argument)
{
    struct worker *worker = argument;
    pthread_setname_np(pthread_self(), worker->name);
    /* Under SCHED_BATCH, waking this thread does not preempt the event loop. */
    pthread_setschedparam(pthread_self(), SCHED_BATCH, &(struct sched_param){ 0 });
    pthread_mutex_lock(&worker->mutex);
    while (worker->pending > 0 || !worker->ending) {
        struct link *node = ring_take_first(&worker->jobs);
        if (!node) {
            pthread_cond_wait(&worker->changed, &worker->mutex);
            continue;
        }
        pthread_mutex_unlock(&worker->mutex);
        struct job *job = CONTAINER_OF(node, struct job, link);
        job->run(job->argument);
        mem_free(job);
        pthread_mutex_lock(&worker->mutex);
        if (--worker->pending == 0)
            pthread_cond_broadcast(&worker->changed);
    }
    pthread_mutex_unlock(&worker->mutex);
    return NULL;
}

bool worker_start(struct worker *worker)
{
    static const int faults[] = { SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT };
    sigset_t blocked;
    sigset_t former;
    sigfillset(&blocked);
    for (size_t i = 0; i < ARRAY_LEN(faults); i++)
        sigdelset(&blocked, faults[i]);
    pthread_sigmask(SIG_SETMASK, &blocked, &former);
    worker->started = pthread_create(&worker->thread, NULL, work, worker) == 0;
    pthread_sigmask(SIG_SETMASK, &former, NULL);
    return worker->started;
}

void worker_submit(struct worker *worker, void (*job)(void *argument), void *argument)
{
    /* If no thread can be started, the job runs on the caller's thread. */
    if (!worker->started && !worker_start(worker)) {
        job(argument);
        return;
    }
    struct job *queued = mem_alloc(sizeof *queued);
    *queued = (struct job){ .run = job, .argument = argument };
    pthread_mutex_lock(&worker->mutex);
    ring_append(&worker->jobs, &queued->link);
    worker->pending++;
    pthread_mutex_unlock(&worker->mutex);
    pthread_cond_broadcast(&worker->changed);
}

size_t worker_pending(struct worker *worker)
{
    pthread_mutex_lock(&worker->mutex);
    size_t pending = worker->pending;
    pthread_mutex_unlock(&worker->mutex);
    return pending;
}

void worker_drain(struct worker *worker)
{
    pthread_mutex_lock(&worker->mutex);
    while (worker->pending > 0)
        pthread_cond_wait(&worker->changed, &worker->mutex);
    pthread_mutex_unlock(&worker->mutex);
}

void worker_free(struct worker *worker)
{
    if (!worker)
        return;
    pthread_mutex_lock(&worker->mutex);
    worker->ending = true;
    pthread_cond_broadcast(&worker->changed);
    pthread_mutex_unlock(&worker->mutex);
    if (worker->started)
        pthread_join(worker->thread, NULL);
    pthread_cond_destroy(&worker->changed);
    pthread_mutex_destroy(&worker->mutex);
    mem_free(worker);
}
