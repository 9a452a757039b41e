#include "sandbox.h"

#include <errno.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/file.h"
#include "base/mem.h"
#include "base/text.h"
#include "script/scripting.h"
#include "serve/serving.h"
#include "server/server.h"
#include "spec/config_reader.h"

/* The limits keep one short input from asking for gigabytes or minutes. */
static const char base_config[] = "port 0\nsave \"\"\nproto-max-bulk-len 1mb\n"
                                  "client-output-buffer-limit normal 1mb 0 0\n"
                                  "script-memory-limit 16mb\nbusy-reply-threshold 10\n";

enum {
    STEPS_BESIDE_SCRIPT = 3
};

static const char *const absent_commands[] = {
    "migrate", "replicaof", "slaveof", "failover",     "shutdown", "sync",
    "psync",   "save",      "bgsave",  "bgrewriteaof", "debug",    "pfselftest",
};

/* The far end of the newest connection that the server opened, or -1. */
static int outgoing_end = -1;

struct sandbox {
    struct server *server;
    struct option_spec *fixed_options;
    struct task *stepper;
    struct task *watchdog;
    int steps_beside_script;
    bool (*step)(void *owner);
    void *owner;
};

static bool may_change(const struct option_spec *option)
{
    if (option->kind == OPTION_text || option->kind == OPTION_custom)
        return strcmp(option->name, "notify-keyspace-events") == 0 || strcmp(option->name, "requirepass") == 0 ||
               strncmp(option->name, "maxmemory", strlen("maxmemory")) == 0;
    static const char *const fixed[] = { "propagation", "port", "tls",    "append",  "maxclients", "proto-max",
                                         "oom-score",   "log-", "syslog", "script-", "busy-" };
    for (size_t i = 0; i < ARRAY_LEN(fixed); i++) {
        if (strstr(option->name, fixed[i]))
            return false;
    }
    return true;
}

static void confine(struct sandbox *sandbox)
{
    const struct services *services = sandbox_services(sandbox);
    for (size_t i = 0; i < ARRAY_LEN(absent_commands); i++)
        ASSERT(command_table_rename(services->commands, slice_of(absent_commands[i]), SLICE("")));

    size_t count = registry_setting_count(services->registry);
    sandbox->fixed_options = mem_alloc(count * sizeof(struct option_spec));
    for (size_t i = 0; i < count; i++) {
        struct setting *setting = registry_setting_at(services->registry, i);
        sandbox->fixed_options[i] = *setting->spec;
        sandbox->fixed_options[i].flags |= may_change(setting->spec) ? 0 : OPTION_AT_START;
        setting->spec = &sandbox->fixed_options[i];
    }
}

static void read_config(struct config_reader *reader, struct slice text)
{
    struct buf error = { 0 };
    for (struct slice line; text_next_line(&text, &line);) {
        if (!config_read_line(reader, line, &error))
            panic("%s", buf_text(&error));
    }
    buf_free(&error);
}

struct sandbox *sandbox_new(const char *config)
{
    signal(SIGPIPE, SIG_IGN);
    struct sandbox *sandbox = MEM_NEW(struct sandbox);
    sandbox->server = server_new();
    struct config_reader *reader = config_reader_new(sandbox_services(sandbox)->registry);
    read_config(reader, slice_of(base_config));
    read_config(reader, slice_of(config));
    config_reader_free(reader);
    confine(sandbox);

    /* Every part has started by the time that the server objects to having no listener. */
    struct buf error = { 0 };
    if (!server_start(sandbox->server, &error) && !strstr(buf_text(&error), "nothing to listen on"))
        panic("%s", buf_text(&error));
    buf_free(&error);
    return sandbox;
}

void sandbox_free(struct sandbox *sandbox)
{
    task_free(sandbox->stepper);
    task_free(sandbox->watchdog);
    server_end(sandbox->server);
    file_close(outgoing_end);
    outgoing_end = -1;
    mem_free(sandbox->fixed_options);
    mem_free(sandbox);
}

struct services *sandbox_services(const struct sandbox *sandbox)
{
    return server_services(sandbox->server);
}

static struct conn *connect_within(struct net *net, int *far_end)
{
    int ends[2];
    ASSERT(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    *far_end = ends[1];
    return conn_new(net, ends[0]);
}

int sandbox_connect(struct sandbox *sandbox)
{
    const struct services *services = sandbox_services(sandbox);
    int far_end;
    serving_accept(services->serving, connect_within(services->net, &far_end));
    return far_end;
}

/* The linker sends every call of conn_connect() here. */
struct conn *__wrap_conn_connect(struct net *net, const struct destination *destination);
struct conn *__wrap_conn_connect(struct net *net, UNUSED const struct destination *destination)
{
    file_close(outgoing_end);
    return connect_within(net, &outgoing_end);
}

int sandbox_outgoing_end(void)
{
    return outgoing_end;
}

bool sandbox_exchange(int far_end, struct slice bytes)
{
    static char discarded[64 * KIB];
    ssize_t count;
    while ((count = read(far_end, discarded, sizeof discarded)) > 0) {
    }
    if (count == 0 || errno != EAGAIN)
        return false;
    return bytes.len == 0 || write(far_end, bytes.ptr, bytes.len) >= 0 || errno == EAGAIN;
}

static void take_step(void *owner)
{
    struct sandbox *sandbox = owner;
    if (sandbox->step(sandbox->owner))
        task_soon(sandbox->stepper);
    else
        loop_stop(sandbox_services(sandbox)->loop);
}

/* A script that runs long sees a few steps go by, and is then stopped. */
static void watch_script(void *owner)
{
    struct sandbox *sandbox = owner;
    struct scripting *scripting = sandbox_services(sandbox)->scripting;
    if (!scripting_is_busy(scripting))
        sandbox->steps_beside_script = 0;
    else if (sandbox->steps_beside_script++ < STEPS_BESIDE_SCRIPT)
        sandbox->step(sandbox->owner);
    else
        scripting_abort(scripting);
}

void sandbox_run(struct sandbox *sandbox, bool (*step)(void *owner), void *owner)
{
    struct loop *loop = sandbox_services(sandbox)->loop;
    sandbox->step = step;
    sandbox->owner = owner;
    sandbox->stepper = task_new(loop, take_step, sandbox);
    sandbox->watchdog = task_new(loop, watch_script, sandbox);
    task_allow_nested(sandbox->watchdog);
    task_every(sandbox->watchdog, 1);
    task_soon(sandbox->stepper);
    loop_run(loop);
}
