#include "server/signals.h"

#include <signal.h>

#include "base/mem.h"
#include "control/shutdown.h"

struct watcher {
    struct signals *signals;
    int number;
    struct task *task;
};

struct signals {
    struct shutdown *shutdown;
    loop_callback *stopping;
    void *owner;
    struct watcher watchers[2];
};

void signals_prepare(void)
{
    /* With SIGPIPE and SIGXFSZ ignored, the call that caused them fails with an error instead. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGHUP, SIG_IGN);
    /* If it stayed ignored, the kernel would discard the exit status of a saving child. */
    signal(SIGCHLD, SIG_DFL);
    sigset_t none;
    sigemptyset(&none);
    pthread_sigmask(SIG_SETMASK, &none, NULL);
}

static void on_signal(void *owner)
{
    const struct watcher *watcher = owner;
    watcher->signals->stopping(watcher->signals->owner);
    shutdown_on_signal(watcher->signals->shutdown, watcher->number);
}

struct signals *signals_new(struct services *services, loop_callback *stopping, void *owner)
{
    struct signals *signals = MEM_NEW(struct signals);
    *signals = (struct signals){ services->shutdown, stopping, owner, { { signals, SIGTERM }, { signals, SIGINT } } };
    for (size_t i = 0; i < ARRAY_LEN(signals->watchers); i++) {
        struct watcher *watcher = &signals->watchers[i];
        watcher->task = task_new(services->loop, on_signal, watcher);
        task_allow_nested(watcher->task);
        task_on_signal(watcher->task, watcher->number);
    }
    return signals;
}

void signals_free(struct signals *signals)
{
    for (size_t i = 0; signals && i < ARRAY_LEN(signals->watchers); i++) {
        task_free(signals->watchers[i].task);
        signal(signals->watchers[i].number, SIG_IGN);
    }
    mem_free(signals);
}
