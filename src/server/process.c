#include "server/process.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "base/mem.h"
#include "server/datagram.h"
#include "server/signals.h"

enum {
    RESEND_MS = 50,
    /* The time that systemd is asked to allow for a stop: enough to save the data on a slow disk. */
    STOP_BASE_SECONDS = 90,
    STOP_BYTES_PER_SECOND = 2 * MIB,
};

enum supervisor {
    SUPERVISOR_UPSTART,
    SUPERVISOR_SYSTEMD,
    SUPERVISOR_AUTO,
    SUPERVISOR_NONE
};
static const char *const supervisors[] = { "upstart", "systemd", "auto", "no", NULL };

#define PROCESS_OPTIONS(X) \
    X(flag, daemonize, "daemonize", .initial = "no", .flags = OPTION_AT_START, \
      .doc = "Run in the background, unless supervised. Set logfile too.") \
    X(text, pid_file, "pidfile", .initial = "", .flags = OPTION_AT_START, \
      .doc = "A file that holds the process id while the server runs.") \
    X(choice, supervised, "supervised", .initial = "no", .choices = supervisors, .flags = OPTION_AT_START, \
      .doc = "Tell the service manager when the data is loaded. auto finds it by its environment variable.")

struct process_options {
    PROCESS_OPTIONS(OPTION_FIELD)
};

struct process {
    struct process_options options;
    enum supervisor supervisor;
    struct signals *signals;
    struct task *resend; /* sends `unsent` again while systemd's socket is full */
    struct buf unsent;
    int parent_pipe;        /* -1 unless a daemon's parent waits */
    char *written_pid_file; /* absolute, from malloc() */
};

static void write_supervisor(void *owner, struct buf *out)
{
    const struct process *process = owner;
    buf_append(out, slice_of(supervisors[process->supervisor]));
}

#define PROCESS_OPTION(...) OPTION_ROW(struct process_options, __VA_ARGS__)
static const struct option_spec option_table[] = { PROCESS_OPTIONS(PROCESS_OPTION) };
static const struct stat_spec stat_table[] = {
    { .name = "process_supervised",
      .kind = STAT_text,
      .section = INFO_SERVER,
      .write = write_supervisor,
      .doc = "The service manager in use." },
};

struct process *process_new(struct registry *registry)
{
    struct process *process = MEM_NEW(struct process);
    process->supervisor = SUPERVISOR_NONE;
    process->parent_pipe = -1;
    registry_add_options(registry, option_table, ARRAY_LEN(option_table), &process->options, process);
    registry_add_stats(registry, stat_table, ARRAY_LEN(stat_table), NULL, process);
    return process;
}

static enum supervisor find_supervisor(enum supervisor wanted)
{
    if ((wanted == SUPERVISOR_SYSTEMD || wanted == SUPERVISOR_AUTO) && getenv("NOTIFY_SOCKET"))
        return SUPERVISOR_SYSTEMD;
    if ((wanted == SUPERVISOR_UPSTART || wanted == SUPERVISOR_AUTO) && getenv("UPSTART_JOB"))
        return SUPERVISOR_UPSTART;
    if (wanted == SUPERVISOR_SYSTEMD || wanted == SUPERVISOR_UPSTART)
        log_warning("Running unsupervised: the environment shows no sign of %s", supervisors[wanted]);
    return SUPERVISOR_NONE;
}

static void send_unsent(void *owner)
{
    struct process *process = owner;
    bool is_sent = datagram_send(getenv("NOTIFY_SOCKET"), buf_slice(&process->unsent));
    if (!is_sent && errno == EAGAIN && process->resend) {
        task_after(process->resend, RESEND_MS);
        return;
    }
    if (!is_sent)
        log_warning("Cannot notify systemd: %s", strerror(errno));
    process->unsent.len = 0;
}

/* One message may hold many lines, so those that found no room go with the next. */
static void tell_systemd(struct process *process, const char *lines)
{
    if (process->supervisor != SUPERVISOR_SYSTEMD)
        return;
    if (process->resend)
        task_cancel(process->resend);
    buf_append(&process->unsent, slice_of(lines));
    send_unsent(process);
}

/* The unit has a time limit for stopping, so that a shutdown that is refused cannot hang `systemctl stop`. */
static void ask_for_time_to_save(void *owner)
{
    struct buf line = { 0 };
    buf_printf(&line, "EXTEND_TIMEOUT_USEC=%zu000000\n", STOP_BASE_SECONDS + mem_used() / STOP_BYTES_PER_SECOND);
    tell_systemd(owner, buf_text(&line));
    buf_free(&line);
}

/* The child sends a byte when it is listening. If it fails first, the pipe just closes. */
static _Noreturn void exit_with_outcome_of_child(int pipe_end)
{
    char byte;
    ssize_t count;
    do
        count = read(pipe_end, &byte, 1);
    while (count < 0 && errno == EINTR);
    _exit(count == 1 ? EXIT_SUCCESS : EXIT_FAILURE);
}

static bool become_daemon(struct process *process, struct buf *error)
{
    int ends[2];
    pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
    if (child < 0) {
        buf_printf(error, "cannot daemonize: %s", strerror(errno));
        return false;
    }
    close(ends[child ? 1 : 0]);
    if (child)
        exit_with_outcome_of_child(ends[0]);
    process->parent_pipe = ends[1];
    setsid();
    return true;
}

void process_open_standard_streams(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0)
            (void)open("/", O_PATH);
    }
}

bool process_start(struct process *process, struct services *services, struct buf *error)
{
    signals_prepare();
    process->supervisor = find_supervisor(process->options.supervised);
    if (process->options.daemonize && process->supervisor == SUPERVISOR_NONE && !become_daemon(process, error))
        return false;
    process->signals = signals_new(services, ask_for_time_to_save, process);
    process->resend = task_new(services->loop, send_unsent, process);
    return true;
}

static void write_pid_file(struct process *process)
{
    const char *path = process->options.pid_file;
    FILE *file = fopen(path, "we");
    bool is_written = file && fprintf(file, "%d\n", (int)getpid()) > 0;
    if (file && fclose(file) == 0 && is_written)
        process->written_pid_file = realpath(path, NULL);
    else
        log_warning("Cannot write the pidfile %s: %s", path, strerror(errno));
}

static void leave_terminal(struct process *process)
{
    int nowhere = open("/dev/null", O_RDWR);
    for (int fd = STDIN_FILENO; nowhere >= 0 && fd <= STDERR_FILENO; fd++)
        dup2(nowhere, fd);
    if (nowhere > STDERR_FILENO)
        close(nowhere);
    if (write(process->parent_pipe, "", 1) != 1)
        log_verbose("The process that started the daemon has gone");
    close(process->parent_pipe);
    process->parent_pipe = -1;
}

void process_listening(struct process *process)
{
    if (*process->options.pid_file)
        write_pid_file(process);
    if (process->parent_pipe >= 0)
        leave_terminal(process);
    tell_systemd(process, "STATUS=Loading the data\n");
}

void process_ready(struct process *process)
{
    tell_systemd(process, "READY=1\nSTATUS=Ready to accept connections\n");
    if (process->supervisor == SUPERVISOR_UPSTART)
        raise(SIGSTOP);
}

void process_stop(struct process *process)
{
    signals_free(process->signals);
    task_free(process->resend);
    process->resend = NULL;
    tell_systemd(process, "STOPPING=1\n");
}

void process_free(struct process *process)
{
    buf_free(&process->unsent);
    if (process->written_pid_file)
        unlink(process->written_pid_file);
    free(process->written_pid_file);
    mem_free(process);
}
