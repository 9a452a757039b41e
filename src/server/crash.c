#include "server/crash.h"

#include <dlfcn.h>
#include <execinfo.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/commit.h"
#include "base/log.h"
#include "base/version.h"

enum {
    FRAMES_MAX = 64,
    HANDLER_STACK_SIZE = 256 * 1024,
    REPORT_SECONDS_MAX = 5,
};

static const struct {
    int number;
    const char *name;
} fatal_signals[] = {
    { SIGABRT, "SIGABRT" },
#ifndef FERRY_SANITIZE /* a sanitizer's own report says more */
    { SIGSEGV, "SIGSEGV" }, { SIGBUS, "SIGBUS" }, { SIGFPE, "SIGFPE" }, { SIGILL, "SIGILL" },
#endif
};

static void log_frame(int depth, void *address)
{
    Dl_info place = { 0 };
    if (!dladdr(address, &place)) {
        log_warning("  #%d %p", depth, address);
        return;
    }
    log_warning("  #%d %s+0x%tx %s", depth, place.dli_fname, (char *)address - (char *)place.dli_fbase,
                place.dli_sname ? place.dli_sname : "");
}

static void report(int number, siginfo_t *cause, UNUSED void *context)
{
    /* The crash may have left a lock held that logging needs. */
    alarm(REPORT_SECONDS_MAX);
    log_set_level(LOG_LEVEL_WARNING);
    for (size_t i = 0; i < ARRAY_LEN(fatal_signals); i++) {
        if (fatal_signals[i].number == number)
            log_warning("Ferry " FERRY_VERSION " (commit %s) crashed with %s", commit_id(), fatal_signals[i].name);
    }
    if (cause->si_code > 0)
        log_warning("The faulting address is %p", cause->si_addr);
    else if (cause->si_pid != getpid())
        log_warning("The signal came from process %d", (int)cause->si_pid);

    log_warning("Stack trace (addr2line -fipe FILE OFFSET gives a frame's source line):");
    void *frames[FRAMES_MAX];
    int count = backtrace(frames, FRAMES_MAX);
    for (int depth = 1; depth < count; depth++)
        log_frame(depth, frames[depth]);
    raise(number);
}

static void provide_handler_stack(void)
{
    stack_t stack;
    if (sigaltstack(NULL, &stack) != 0 || !(stack.ss_flags & SS_DISABLE))
        return;
    stack = (stack_t){ .ss_size = HANDLER_STACK_SIZE };
    stack.ss_sp = mmap(NULL, stack.ss_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (stack.ss_sp != MAP_FAILED)
        sigaltstack(&stack, NULL);
}

void crash_report_enable(bool enabled)
{
    struct sigaction action = { .sa_handler = SIG_DFL };
    if (enabled) {
        /* The first call of backtrace() loads a library, which a signal handler must not do. */
        void *frame;
        backtrace(&frame, 1);
        provide_handler_stack();
        action = (struct sigaction){ .sa_sigaction = report, .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESETHAND };
    }
    for (size_t i = 0; i < ARRAY_LEN(fatal_signals); i++)
        sigaction(fatal_signals[i].number, &action, NULL);
}
