#include "control/timed_pause.h"

#include "base/clock.h"
#include "base/mem.h"

struct timed_pause {
    struct exec *exec;
    struct task *timer;
    enum pause_level level;
    int64_t end_ms; /* steady clock */
};

static void on_timer(void *owner)
{
    timed_pause_end(owner);
}

struct timed_pause *timed_pause_new(struct loop *loop, struct exec *exec)
{
    struct timed_pause *pause = MEM_NEW(struct timed_pause);
    pause->exec = exec;
    pause->timer = task_new(loop, on_timer, pause);
    return pause;
}

void timed_pause_free(struct timed_pause *pause)
{
    if (pause)
        task_free(pause->timer);
    mem_free(pause);
}

void timed_pause_begin(struct timed_pause *pause, enum pause_level level, int64_t duration_ms)
{
    int64_t now = clock_steady_ms();
    pause->level = GREATER(pause->level, level);
    pause->end_ms = GREATER(pause->end_ms, now + duration_ms);
    task_after(pause->timer, pause->end_ms - now);
    exec_set_pause(pause->exec, PAUSE_BY_COMMAND, pause->level);
}

void timed_pause_end(struct timed_pause *pause)
{
    pause->level = PAUSE_NONE;
    pause->end_ms = 0;
    task_cancel(pause->timer);
    exec_set_pause(pause->exec, PAUSE_BY_COMMAND, PAUSE_NONE);
}

int64_t timed_pause_left_ms(const struct timed_pause *pause)
{
    int64_t left_ms = pause->end_ms - clock_steady_ms();
    return GREATER(left_ms, 0);
}
