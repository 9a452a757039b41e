/* The scheduler on a real loop, with jobs that count their steps. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/mem.h"
#include "net/scheduler.h"

enum {
    WORKERS = 3,
    ENDLESS = 1000 * 1000
};

struct worker {
    struct job *job;
    int steps_wanted;
    int steps;
    bool uses_its_time;
    void (*during_step)(struct worker *worker);
};

struct fixture {
    struct loop *loop;
    struct scheduler *scheduler;
    unsigned obstacles;
    struct worker workers[WORKERS];
};

static unsigned obstacles(void *owner)
{
    return ((struct fixture *)owner)->obstacles;
}

static int set_up(void **state)
{
    struct fixture *fixture = MEM_NEW(struct fixture);
    fixture->loop = loop_new();
    fixture->scheduler = scheduler_new(fixture->loop, obstacles, fixture);
    *state = fixture;
    return 0;
}

static int tear_down(void **state)
{
    struct fixture *fixture = *state;
    for (int i = 0; i < WORKERS; i++)
        job_free(fixture->workers[i].job);
    scheduler_free(fixture->scheduler);
    loop_free(fixture->loop);
    mem_free(fixture);
    return 0;
}

static bool step(void *owner, int64_t deadline)
{
    struct worker *worker = owner;
    while (worker->uses_its_time && !job_time_is_up(deadline))
        continue;
    worker->steps++;
    if (worker->during_step)
        worker->during_step(worker);
    return worker->steps < worker->steps_wanted;
}

static struct worker *start(struct fixture *fixture, int index, enum job_priority priority, unsigned waits_out,
                            int steps)
{
    struct worker *worker = &fixture->workers[index];
    worker->job = job_new(fixture->scheduler, &(struct job_type){ step, priority, waits_out }, worker);
    worker->steps_wanted = steps;
    job_wake(worker->job);
    return worker;
}

static void turn(const struct fixture *fixture, int times)
{
    for (; times > 0; times--) {
        loop_stay_awake(fixture->loop);
        loop_turn(fixture->loop);
    }
}

static void a_job_takes_one_step_a_turn_until_it_is_done(void **state)
{
    const struct worker *worker = start(*state, 0, JOB_NORMAL, 0, 5);
    turn(*state, 3);
    assert_int_equal(worker->steps, 3);
    turn(*state, 10);
    assert_int_equal(worker->steps, 5);
    assert_false(job_is_awake(worker->job));
}

static void busy_jobs_share_one_budget_and_take_turns(void **state)
{
    struct fixture *fixture = *state;
    for (int i = 0; i < WORKERS; i++)
        start(fixture, i, JOB_NORMAL, 0, ENDLESS)->uses_its_time = true;
    turn(fixture, 4 * WORKERS);
    for (int i = 0; i < WORKERS; i++)
        assert_int_equal(fixture->workers[i].steps, 4);
}

static void urgent_work_starves_no_other(void **state)
{
    start(*state, 0, JOB_URGENT, 0, ENDLESS)->uses_its_time = true;
    const struct worker *normal = start(*state, 1, JOB_NORMAL, 0, ENDLESS);
    turn(*state, 5);
    assert_int_equal(normal->steps, 5);
}

static void an_obstacle_holds_only_the_jobs_that_mind_it(void **state)
{
    struct fixture *fixture = *state;
    fixture->obstacles = JOB_PAUSED_WRITES;
    const struct worker *writer = start(fixture, 0, JOB_NORMAL, JOB_PAUSED_WRITES, 1);
    const struct worker *mover = start(fixture, 1, JOB_NORMAL, JOB_FORKED_CHILD, 2);
    turn(fixture, 5);
    assert_int_equal(writer->steps, 0);
    assert_int_equal(mover->steps, 2);
    fixture->obstacles = 0;
    while (job_is_awake(writer->job))
        loop_turn(fixture->loop);
    assert_int_equal(writer->steps, 1);
}

static void an_idle_job_sleeps_once_clients_are_served(void **state)
{
    const struct fixture *fixture = *state;
    const struct worker *worker = start(*state, 0, JOB_IDLE, 0, ENDLESS);
    turn(fixture, 20);
    assert_int_equal(worker->steps, 20);
    for (int i = 0; i < 3; i++) {
        loop_note_activity(fixture->loop);
        turn(fixture, 1);
    }
    assert_false(job_is_awake(worker->job));
}

static void wake_on_first_step(struct worker *worker)
{
    if (worker->steps == 1)
        job_wake(worker->job);
}

static void cancel_self(struct worker *worker)
{
    job_cancel(worker->job);
}

static void free_self(struct worker *worker)
{
    job_free(worker->job);
    worker->job = NULL;
}

static void what_a_step_does_to_its_job_outranks_its_result(void **state)
{
    struct fixture *fixture = *state;
    start(fixture, 0, JOB_NORMAL, 0, 1)->during_step = wake_on_first_step;
    start(fixture, 1, JOB_NORMAL, 0, ENDLESS)->during_step = cancel_self;
    start(fixture, 2, JOB_NORMAL, 0, ENDLESS)->during_step = free_self;
    turn(fixture, 10);
    assert_int_equal(fixture->workers[0].steps, 2);
    assert_int_equal(fixture->workers[1].steps, 1);
    assert_int_equal(fixture->workers[2].steps, 1);
}

static void no_step_runs_in_a_nested_turn(void **state)
{
    const struct fixture *fixture = *state;
    const struct worker *worker = start(*state, 0, JOB_URGENT, 0, 1);
    loop_turn_nested(fixture->loop);
    assert_int_equal(worker->steps, 0);
    turn(fixture, 2);
    assert_int_equal(worker->steps, 1);
}

#define TEST(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_job_takes_one_step_a_turn_until_it_is_done),
        TEST(busy_jobs_share_one_budget_and_take_turns),
        TEST(urgent_work_starves_no_other),
        TEST(an_obstacle_holds_only_the_jobs_that_mind_it),
        TEST(an_idle_job_sleeps_once_clients_are_served),
        TEST(what_a_step_does_to_its_job_outranks_its_result),
        TEST(no_step_runs_in_a_nested_turn),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
