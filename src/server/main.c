/* The program's entry: runs one of the tools, or else configures, starts and stops the server. */
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/commit.h"
#include "base/log.h"
#include "base/mem.h"
#include "base/self.h"
#include "base/version.h"
#include "control/admin.h"
#include "control/shutdown.h"
#include "net/listen.h"
#include "net/tls.h"
#include "server/arguments.h"
#include "server/checker.h"
#include "server/dump.h"
#include "server/foreign_options.h"
#include "server/logging.h"
#include "server/process.h"
#include "server/server.h"
#include "server/system.h"
#include <limits.h>

#define VALKEY_VERSION "9.1.0"

static const char usage[] = "Usage: ferry-server [FILE.conf] [-] [--OPTION VALUE ...]\n"
                            "       ferry-server --check FILE [--fix] [FILE.conf] [--OPTION VALUE ...]\n"
                            "       ferry-server --dump-config | --dump-commands | --version | --help\n"
                            "\n"
                            "Runs a key-value server for Redis clients. Options have Redis's names and syntax.\n"
                            "They are read from FILE.conf, then from standard input if - is given, then from\n"
                            "the command line.\n"
                            "\n"
                            "  --check FILE     try a snapshot, an append-only file or its folder as start-up would\n"
                            "  --fix            cut a damaged append-only file at the damage, keeping a copy\n"
                            "  --dump-config    list every option, with its default and meaning, as JSON\n"
                            "  --dump-commands  list every command as JSON\n"
                            "\n"
                            "Examples:\n"
                            "  ferry-server --port 7000 --appendonly yes\n"
                            "  ferry-server /etc/ferry/ferry.conf --loglevel verbose\n";

struct program {
    struct server *server;
    struct services *services;
    struct logging *logging;
    struct process *process;
    struct system *system;
};

static struct program program_new(void)
{
    clock_calibrate();
    struct program program = { .server = server_new() };
    program.services = server_services(program.server);
    program.logging = logging_new(program.services->registry);
    program.process = process_new(program.services->registry);
    program.system = system_new(program.services);
    foreign_options_add(program.services->registry);
    return program;
}

static void program_end(struct program *program)
{
    process_stop(program->process);
    system_free(program->system);
    server_end(program->server);
    process_free(program->process);
    logging_free(program->logging);
}

/* Test fixtures wait for these lines, with the kind of listener at the end. */
static void log_ready(const struct services *services)
{
    if (listeners_port(services->listeners))
        log_notice("Ready to accept connections tcp");
    if (tls_port(services->tls))
        log_notice("Ready to accept connections tls");
    if (*listeners_unix_path(services->listeners))
        log_notice("Ready to accept connections unix");
}

static bool serve(struct program *program, struct buf *error)
{
    struct services *services = program->services;
    if (!process_start(program->process, services, error))
        return false;
    const char *config = admin_config_path(services->admin);
    log_notice("Ferry " FERRY_VERSION " (commit %s) is starting, %s%s", commit_id(),
               config ? "with " : "without a config file", config ? config : "");
    foreign_options_log(services->registry);
    if (!server_start(program->server, error) || !system_start(program->system, error))
        return false;
    process_listening(program->process);
    if (!server_load(program->server, error))
        return false;
    if (shutdown_state(services->shutdown) != SHUTDOWN_DONE) {
        log_ready(services);
        process_ready(program->process);
        loop_run(services->loop);
    }
    log_warning("Ferry has shut down");
    return true;
}

static int run_server(int count, char **words)
{
    struct program program = program_new();
    struct buf error = { 0 };
    bool has_log =
        arguments_configure(program.services, count, words, &error) && logging_start(program.logging, &error);
    bool ok = has_log && serve(&program, &error);
    if (!ok && has_log)
        log_warning("Cannot start: %s", buf_text(&error));
    if (!ok && !(has_log && logging_shows_warnings(program.logging)))
        fprintf(stderr, "ferry-server: %s\n", buf_text(&error));
    buf_free(&error);
    program_end(&program);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int run_check(const char *name, int count, char **words)
{
    struct program program = program_new();
    int status = checker_run(program.server, name, count, words);
    program_end(&program);
    return status;
}

static int print(struct slice text)
{
    return fwrite(text.ptr, 1, text.len, stdout) == text.len && fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* Tools that start a link named redis-server or valkey-server read the first version in this line. */
static int print_version(void)
{
    const char *name = basename(self_program());
    const char *first = "Ferry server v=" FERRY_VERSION " redis_version=" COMPATIBLE_REDIS_VERSION;
    if (strncmp(name, "redis", strlen("redis")) == 0)
        first = "Redis server v=" COMPATIBLE_REDIS_VERSION;
    else if (strncmp(name, "valkey", strlen("valkey")) == 0)
        first = "Valkey server v=" VALKEY_VERSION;
    struct buf line = { 0 };
    buf_printf(&line, "%s sha=%s:%d malloc=%s bits=%zu build=%s ferry_version=" FERRY_VERSION "\n", first, commit_id(),
               commit_is_modified(), mem_allocator_name(), sizeof(void *) * CHAR_BIT, commit_id());
    int status = print(buf_slice(&line));
    buf_free(&line);
    return status;
}

static int run_dump(void (*dump)(const struct services *services, struct buf *out))
{
    struct program program = program_new();
    struct buf text = { 0 };
    dump(program.services, &text);
    int status = print(buf_slice(&text));
    buf_free(&text);
    program_end(&program);
    return status;
}

int main(int argc, char **argv)
{
    process_open_standard_streams();
    self_take_arguments(argc, argv);
    struct slice first = slice_of(argc > 1 ? argv[1] : "");
    if (slice_is(first, "--help") || slice_is(first, "-h"))
        return print(slice_of(usage));
    if (slice_is(first, "--version") || slice_is(first, "-v"))
        return print_version();
    if (slice_is(first, "--check"))
        return run_check(argv[0], argc - 2, argv + 2);
    if (argc > 0 && checker_is_named(argv[0]))
        return run_check(argv[0], argc - 1, argv + 1);
    if (slice_is(first, "--dump-config"))
        return run_dump(dump_config);
    if (slice_is(first, "--dump-commands"))
        return run_dump(dump_commands);
    return run_server(argc - 1, argv + 1);
}
