#include "persist/child.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/huge.h"
#include "base/log.h"
#include "base/mem.h"
#include "base/self.h"
#include "base/worker.h"

#ifdef FERRY_COVERAGE
#include <gcov.h>
#endif

enum {
    REPORT_PERIOD_MS = 1000,
    /* Measuring walks all page tables, so it gets only this share of the child's time. */
    WORK_PER_MEASURING = 100,
    PROC_FILE_MAX = 64 * KIB,
};

/* In memory that the child shares with the server. */
struct report {
    _Atomic int64_t copied;
    _Atomic int64_t copied_peak;
    _Atomic int64_t measured_ms;
    _Atomic int64_t keys_done;
    _Atomic int64_t keys_total;
};

#define CHILD_STATS(X) \
    X(computed, current_cow_peak, .section = INFO_PERSISTENCE, .read = read_copied_peak, \
      .doc = "The most bytes that the living child has had to itself.") \
    X(computed, current_cow_size, .section = INFO_PERSISTENCE, .read = read_copied, \
      .doc = "Bytes copied on write for the living child.") \
    X(computed, current_cow_size_age, .section = INFO_PERSISTENCE, .read = read_copied_age, \
      .doc = "Seconds since that was measured.") \
    X(decimal, current_fork_perc, .section = INFO_PERSISTENCE, .measure = measure_percentage, \
      .doc = "How much of its work the living child has done.") \
    X(computed, current_save_keys_processed, .section = INFO_PERSISTENCE, .read = read_keys_done, \
      .doc = "Keys that the living child has written.") \
    X(computed, current_save_keys_total, .section = INFO_PERSISTENCE, .read = read_keys_total, \
      .doc = "Keys that the living child has to write.") \
    X(gauge, latest_fork_usec, .section = INFO_STATS, .doc = "Microseconds for which the last fork held the server.") \
    X(counter, total_forks, .section = INFO_STATS, .doc = "Children started.")

struct child_stats {
    CHILD_STATS(STAT_FIELD)
};

struct child {
    struct dict_env *dicts;
    void (*forked)(void *owner, int64_t microseconds);
    void *owner;
    struct task *watch;
    struct worker *reaper; /* waits for cancelled children */
    struct report *report;
    struct child_stats stats;
    int64_t last_copied[CHILD_SYNC + 1];

    struct child_job job; /* its purpose is CHILD_NONE while none lives */
    pid_t pid;
    int lifeline; /* a pipe that ends when the child does */
    int64_t started_ms;
    int64_t next_measuring_ms; /* in the child */
};

static const struct report *report_of(const void *owner)
{
    return ((const struct child *)owner)->report;
}

static int64_t read_copied_peak(void *owner)
{
    return report_of(owner)->copied_peak;
}

static int64_t read_copied(void *owner)
{
    return report_of(owner)->copied;
}

static int64_t read_copied_age(void *owner)
{
    int64_t measured_ms = report_of(owner)->measured_ms;
    return measured_ms ? (clock_steady_ms() - measured_ms) / 1000 : 0;
}

static int64_t read_keys_done(void *owner)
{
    return report_of(owner)->keys_done;
}

static int64_t read_keys_total(void *owner)
{
    return report_of(owner)->keys_total;
}

static double measure_percentage(void *owner)
{
    int64_t total = read_keys_total(owner);
    return total ? 100.0 * (double)read_keys_done(owner) / (double)total : 0.0;
}

#define CHILD_STAT(...) STAT_ROW(struct child_stats, __VA_ARGS__)
static const struct stat_spec stat_table[] = { CHILD_STATS(CHILD_STAT) };

/* A page that either process has written since the fork is no longer shared. */
static void measure_copied(struct report *report)
{
    static const char label[] = "Private_Dirty:";
    struct buf text = { 0 };
    const char *line =
        file_read_all("/proc/self/smaps_rollup", PROC_FILE_MAX, &text) ? strstr(buf_text(&text), label) : NULL;
    report->copied = line ? strtoll(line + strlen(label), NULL, 10) * (int64_t)KIB : 0;
    report->copied_peak = GREATER(report->copied_peak, report->copied);
    report->measured_ms = clock_steady_ms();
    buf_free(&text);
}

void child_report(struct child *child, size_t keys_done, size_t keys_total)
{
    if (child->pid != 0)
        return; /* the server is doing the work itself */
    child->report->keys_done = (int64_t)keys_done;
    child->report->keys_total = (int64_t)keys_total;
    int64_t now_ms = clock_steady_ms();
    if (now_ms < child->next_measuring_ms)
        return;
    measure_copied(child->report);
    int64_t rest_ms = (child->report->measured_ms - now_ms) * WORK_PER_MEASURING;
    child->next_measuring_ms = now_ms + GREATER(rest_ms, REPORT_PERIOD_MS);
}

static void close_between(int first, int last)
{
    if (first > last || close_range((unsigned)first, (unsigned)last, 0) == 0)
        return;
    int limit = getdtablesize();
    for (int fd = first; fd <= last && fd < limit; fd++)
        close(fd);
}

static void close_inherited(const struct child_job *job, int lifeline)
{
    for (int first = STDERR_FILENO + 1;;) {
        int kept = lifeline >= first ? lifeline : INT32_MAX;
        for (size_t i = 0; i < job->kept_count; i++) {
            if (job->kept_fds[i] >= first)
                kept = LESSER(kept, job->kept_fds[i]);
        }
        close_between(first, kept - 1);
        if (kept == INT32_MAX)
            return;
        first = kept + 1;
    }
}

static _Noreturn void live_as_child(struct child *child, const struct child_job *job, int lifeline, pid_t server,
                                    const sigset_t *usual_mask)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != server)
        _exit(EXIT_FAILURE);
    close_inherited(job, lifeline);
    static const int handled[] = { SIGTERM, SIGINT, SIGHUP, SIGUSR1, SIGUSR2 };
    for (size_t i = 0; i < ARRAY_LEN(handled); i++) {
        if (signal(handled[i], SIG_DFL) == SIG_IGN)
            signal(handled[i], SIG_IGN);
    }
    pthread_sigmask(SIG_SETMASK, usual_mask, NULL);
    log_set_role('C');
    self_become_child(job->purpose == CHILD_REWRITE ? "ferry-aof-rewrite" : "ferry-rdb-bgsave");

    bool succeeded = job->run(job->owner);
    measure_copied(child->report);
#ifdef FERRY_COVERAGE
    __gcov_dump();
#endif
    _exit(succeeded ? EXIT_SUCCESS : EXIT_FAILURE);
}

static pid_t fork_child(struct child *child, const struct child_job *job, int lifeline)
{
    /* Until the child has dropped the server's handlers, a signal to it would reach the server's loop. */
    sigset_t all;
    sigset_t usual;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &usual);
    pid_t server = getpid();
    child->pid = fork();
    if (child->pid == 0)
        live_as_child(child, job, lifeline, server, &usual);
    pthread_sigmask(SIG_SETMASK, &usual, NULL);
    return child->pid;
}

static void spare_shared_pages(struct child *child, bool alive)
{
    dict_env_set_child(child->dicts, alive);
    huge_set_child(alive);
}

bool child_start(struct child *child, const struct child_job *job)
{
    ASSERT(child->job.purpose == CHILD_NONE);
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return false;
    spare_shared_pages(child, true);
    child->started_ms = clock_steady_ms();
    child->next_measuring_ms = child->started_ms + REPORT_PERIOD_MS;
    int64_t before_us = clock_steady_us();
    pid_t pid = fork_child(child, job, ends[1]);
    file_close(ends[1]);
    if (pid < 0) {
        int cause = errno;
        close(ends[0]);
        spare_shared_pages(child, false);
        errno = cause;
        return false;
    }
    child->stats.latest_fork_usec = clock_steady_us() - before_us;
    child->stats.total_forks++;
    child->job = *job;
    child->lifeline = ends[0];
    task_on_readable(child->watch, child->lifeline);
    child->forked(child->owner, child->stats.latest_fork_usec);
    log_notice("Started child process %d", (int)pid);
    return true;
}

static bool await_exit(pid_t pid, int *status)
{
    pid_t reaped;
    do
        reaped = waitpid(pid, status, 0);
    while (reaped < 0 && errno == EINTR);
    return reaped > 0;
}

static void end_job(struct child *child, enum child_outcome outcome)
{
    struct child_job job = child->job;
    task_cancel(child->watch);
    close(child->lifeline);
    *child->report = (struct report){ 0 };
    child->job.purpose = CHILD_NONE;
    child->pid = -1;
    spare_shared_pages(child, false);
    job.done(job.owner, outcome);
}

static void lifeline_ended(void *owner)
{
    struct child *child = owner;
    int status = 0;
    bool succeeded = await_exit(child->pid, &status) && WIFEXITED(status) && WEXITSTATUS(status) == EXIT_SUCCESS;
    if (WIFSIGNALED(status))
        log_warning("Child process %d was ended by signal %d", (int)child->pid, WTERMSIG(status));
    if (succeeded) {
        child->last_copied[child->job.purpose] = child->report->copied;
        log_notice("Child process %d is done; copy-on-write took %" PRId64 " MB", (int)child->pid,
                   child->report->copied / (int64_t)MIB);
    }
    end_job(child, succeeded ? CHILD_SUCCEEDED : CHILD_FAILED);
}

struct killed_child {
    pid_t pid;
    char *draft;
};

/* The child may have been creating its draft when the signal came, so the name is removed again. */
static void reap_killed(void *argument)
{
    struct killed_child *killed = argument;
    await_exit(killed->pid, NULL);
    if (killed->draft)
        file_remove(killed->draft);
    mem_free(killed->draft);
    mem_free(killed);
}

/* A large process takes long to exit, as its page tables are freed. */
void child_cancel(struct child *child, enum child_purpose purpose)
{
    if (purpose == CHILD_NONE || child->job.purpose != purpose)
        return;
    kill(child->pid, SIGKILL);
    struct killed_child *killed = MEM_NEW(struct killed_child);
    *killed = (struct killed_child){ child->pid, child->job.draft ? mem_text(slice_of(child->job.draft)) : NULL };
    worker_submit(child->reaper, reap_killed, killed);
    end_job(child, CHILD_CANCELLED);
}

void child_stop(struct child *child)
{
    child_cancel(child, child->job.purpose);
    worker_drain(child->reaper);
}

struct child *child_new(struct registry *registry, struct loop *loop, struct dict_env *dicts,
                        void (*forked)(void *owner, int64_t microseconds), void *owner)
{
    struct child *child = MEM_NEW(struct child);
    *child = (struct child){ .dicts = dicts, .forked = forked, .owner = owner, .pid = -1 };
    child->reaper = worker_new("ferry-reap");
    child->watch = task_new(loop, lifeline_ended, child);
    child->report = mmap(NULL, sizeof *child->report, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    ASSERT(child->report != MAP_FAILED);
    /* Whoever started the server may have had it ignored, and then no exit status would be kept. */
    signal(SIGCHLD, SIG_DFL);
    registry_add_stats(registry, stat_table, ARRAY_LEN(stat_table), &child->stats, child);
    return child;
}

void child_free(struct child *child)
{
    worker_free(child->reaper);
    task_free(child->watch);
    munmap(child->report, sizeof *child->report);
    mem_free(child);
}

enum child_purpose child_purpose(const struct child *child)
{
    return child->job.purpose;
}

int64_t child_age(const struct child *child, enum child_purpose purpose)
{
    return child->job.purpose == purpose ? (clock_steady_ms() - child->started_ms) / 1000 : -1;
}

int64_t child_last_copied(const struct child *child, enum child_purpose purpose)
{
    return child->last_copied[purpose];
}
