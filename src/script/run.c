#include "script/run.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/log.h"
#include "client/clients.h"
#include "exec/admit.h"
#include "exec/propagation.h"
#include "net/loop.h"
#include "script/convert.h"
#include "script/flags.h"

enum {
    FIRST_KEY = 3,
    REPLIES_KEPT = 64 * KIB,
    NANOSECONDS_PER_MS = 1000 * 1000,
};

#define BUSY_ERROR(kind) "BUSY Redis is busy running a script. You can only call " kind " KILL or SHUTDOWN NOSAVE."

static bool is_replayed(const struct run *run)
{
    return run->call->client->flags & CLIENT_REPLAYS;
}

/* The script's flags were checked with the request, unless it was loaded after the call was queued. */
static bool admit_script(const struct run *run)
{
    struct call *call = run->call;
    unsigned declared = run->program->flags;
    if (UNLIKELY(declared & SCRIPT_NO_CLUSTER) && exec_is_clustered(call->exec) && !is_replayed(run))
        return call_fail(call, "ERR Can not run script on cluster, 'no-cluster' flag is set.");
    struct admission admission = { .point = ADMIT_SCRIPT_START,
                                   .client = call->client,
                                   .command = call->command,
                                   .argc = call->argc,
                                   .argv = call->argv,
                                   .flags = script_command_flags(declared, 0),
                                   .read_only_script = run->is_read_only };
    struct refusal refusal;
    enum verdict verdict = exec_admit(call->exec, &admission, &refusal);
    if (LIKELY(verdict == VERDICT_RUN))
        return true;
    if (verdict == VERDICT_READ_ONLY_SCRIPT)
        return call_fail(call, "ERR Can not execute a script with write flag using *_ro command.");
    if (verdict == VERDICT_OUT_OF_MEMORY)
        return call_fail(call,
                         "OOM allow-oom flag is not set on the script, can not run it when used memory > 'maxmemory'");
    struct buf error = { 0 };
    exec_describe_refusal(call->exec, &admission, verdict, &refusal, &error);
    call_fail(call, buf_text(&error));
    buf_free(&error);
    return false;
}

/* A script that has written may go on writing in any state: stopping it would leave half of its work done. */
static uint32_t flags_to_admit(const struct run *run, uint32_t flags)
{
    if (run->has_written || !(flags & CMD_WRITE))
        return flags & ~(uint32_t)(CMD_WRITE | CMD_DENYOOM);
    return run->program->flags & SCRIPT_ALLOW_OOM ? flags & ~(uint32_t)CMD_DENYOOM : flags;
}

static NOINLINE void refuse_command(const struct run *run, const struct admission *admission, enum verdict verdict,
                                    const struct refusal *refusal)
{
    struct exec *exec = run->call->exec;
    struct buf error = { 0 };
    if (verdict == VERDICT_UNKNOWN_COMMAND) {
        buf_printf(&error, "ERR Unknown Redis command called from script");
    } else if (verdict == VERDICT_WRONG_ARITY) {
        buf_printf(&error, "ERR Wrong number of args calling Redis command from script");
    } else if (verdict == VERDICT_GATE_CLOSED && refusal->gate == GATE_STALE) {
        buf_printf(&error, "ERR Can not execute the command on a stale replica");
    } else if (verdict == VERDICT_ACL_DENIED) {
        exec_log_denial(exec, run->call->client, &refusal->denial, ACL_CONTEXT_LUA);
        buf_printf(&error, "ERR ACL failure in script: ");
        acl_append_reason(&error, &refusal->denial, false);
    } else {
        exec_describe_refusal(exec, admission, verdict, refusal, &error);
    }
    reply_error(&run->runner->client->reply, buf_text(&error));
    buf_free(&error);
}

struct slice run_command(struct run *run, size_t argc, const struct slice *argv)
{
    struct runner *runner = run->runner;
    struct exec *exec = runner->parts.exec;
    struct command_slot *command = command_table_resolve(runner->parts.commands, argc, argv);
    struct admission admission = { .point = ADMIT_IN_SCRIPT,
                                   .client = runner->client,
                                   .command = command,
                                   .argc = argc,
                                   .argv = argv,
                                   .flags = command ? flags_to_admit(run, command->flags) : 0,
                                   .one_slot_script =
                                       !(run->program->flags & (SCRIPT_ALLOW_CROSS_SLOT | SCRIPT_UNDECLARED)),
                                   .read_only_script = run->is_read_only };
    struct refusal refusal;
    enum verdict verdict = exec_admit(exec, &admission, &refusal);
    runner->replies.len = 0;
    runner->client->reply.is_cut = false;
    if (LIKELY(verdict == VERDICT_RUN)) {
        run->has_written |= (admission.flags & CMD_WRITE) != 0;
        exec_nested(exec, runner->client, command, argc, argv);
    } else {
        refuse_command(run, &admission, verdict, &refusal);
        exec_count_rejection(exec, command, reply_last_error(&runner->client->reply));
    }
    return runner->client->reply.is_cut ? SLICE("") : buf_slice(&runner->replies);
}

int64_t run_duration_ms(const struct run *run)
{
    return (int64_t)(clock_ticks_to_ns(clock_ticks() - run->start_ticks) / NANOSECONDS_PER_MS);
}

static const char *watch(void *context)
{
    struct run *run = context;
    const struct runner *runner = run->runner;
    int64_t duration_ms = run_duration_ms(run);
    if (LIKELY(duration_ms == run->served_at_ms))
        return NULL;
    if (!run->is_busy) {
        if (*runner->busy_after_ms == 0 || duration_ms < *runner->busy_after_ms)
            return NULL;
        run->is_busy = true;
        log_warning("The script %s has run for %" PRId64 " ms. Other clients get -BUSY until it ends or is killed.",
                    run->program->name, duration_ms);
        exec_set_gate(runner->parts.exec, GATE_BUSY,
                      run->program->is_function ? BUSY_ERROR("FUNCTION") : BUSY_ERROR("SCRIPT"));
    }
    run->served_at_ms = duration_ms;
    loop_turn_nested(runner->parts.loop);
    return run->stop;
}

const char *run_kill(struct run *run, bool as_function)
{
    if (!run)
        return "NOTBUSY No scripts in execution right now.";
    if (is_replayed(run))
        return "UNKILLABLE The busy script was sent by a master instance in the context of replication and cannot be "
               "killed.";
    if (run->has_written)
        return "UNKILLABLE Sorry the script already executed write commands against the dataset. You can either wait "
               "the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command.";
    if (as_function != run->program->is_function)
        return as_function ? BUSY_ERROR("SCRIPT") : BUSY_ERROR("FUNCTION");
    run->stop = "ERR Script killed by user with SCRIPT KILL...";
    return NULL;
}

static void push_list(lua_State *lua, const struct slice *items, size_t count)
{
    lua_createtable(lua, (int)count, 0);
    for (size_t i = 0; i < count; i++) {
        vm_push_slice(lua, items[i]);
        lua_rawseti(lua, -2, (int)i + 1);
    }
}

/* Returns how many arguments follow the function. */
static int push_call(const struct program *program, const struct call *call, size_t key_count)
{
    lua_State *lua = program->vm->lua;
    lua_rawgeti(lua, LUA_REGISTRYINDEX, program->function);
    if (!program->is_function)
        lua_rawgeti(lua, LUA_REGISTRYINDEX, program->globals);
    push_list(lua, call->argv + FIRST_KEY, key_count);
    push_list(lua, call->argv + FIRST_KEY + key_count, call->argc - FIRST_KEY - key_count);
    if (program->is_function)
        return 2;
    lua_setfield(lua, -3, "ARGV");
    lua_setfield(lua, -2, "KEYS");
    lua_pop(lua, 1);
    return 0;
}

static NOINLINE void forget_arguments(const struct program *program)
{
    lua_State *lua = program->vm->lua;
    lua_rawgeti(lua, LUA_REGISTRYINDEX, program->globals);
    lua_pushnil(lua);
    lua_setfield(lua, -2, "KEYS");
    lua_pushnil(lua);
    lua_setfield(lua, -2, "ARGV");
}

/* A reply that Lua could not hold is not built. */
static bool reply_may_grow(void *owner, size_t bytes)
{
    const struct runner *runner = owner;
    return runner->replies.len + bytes <= vm_room(runner->run->program->vm);
}

static void begin(struct runner *runner, struct run *run)
{
    if (UNLIKELY(!runner->client)) {
        runner->client = clients_add_internal(runner->parts.clients, CLIENT_SCRIPT, &runner->replies);
        runner->client->reply.may_grow = reply_may_grow;
        runner->client->reply.owner = runner;
    }
    const struct client *caller = run->call->client;
    struct client *client = runner->client;
    client->flags = CLIENT_SCRIPT | (caller->flags & CLIENT_REPLAYS);
    client->db = caller->db;
    client->user = caller->user;
    client->reply.protocol = 2;
    run->is_read_only |= (run->program->flags & SCRIPT_NO_WRITES) != 0;
    run->targets = caller->flags & CLIENT_LOG ? 0 : TO_ALL;
    run->start_ticks = clock_ticks();
    runner->run = run;
}

static void end(struct runner *runner, const struct run *run)
{
    runner->run = NULL;
    runner->client->user = NULL;
    exec_set_targets(runner->parts.exec, run->targets);
    if (UNLIKELY(runner->replies.cap > REPLIES_KEPT))
        buf_free(&runner->replies);
    if (UNLIKELY(run->is_busy)) {
        exec_set_gate(runner->parts.exec, GATE_BUSY, NULL);
        log_notice("The script %s has ended after %" PRId64 " ms.", run->program->name, run_duration_ms(run));
    }
    if (UNLIKELY(vm_has_grown(run->program->vm)) && !run->program->is_function)
        forget_arguments(run->program);
    vm_tidy(run->program->vm);
}

static NOINLINE void send_failure(struct call *call, const struct program *program, struct buf *error)
{
    if (program->vm->origin.len > 0)
        reply_errorf(call->reply, "%s script: %s, on %s.", buf_text(error), program->name,
                     buf_text(&program->vm->origin));
    else
        reply_error(call->reply, buf_text(error));
    buf_free(error);
}

void runner_run(struct runner *runner, struct call *call, const struct program *program, size_t key_count)
{
    struct run run = {
        .runner = runner, .program = program, .call = call, .is_read_only = call->command->flags & CMD_READONLY
    };
    if (UNLIKELY(!admit_script(&run)))
        return;
    begin(runner, &run);
    struct vm *vm = program->vm;
    struct buf error = { 0 };
    if (vm_call(vm, push_call(program, call, key_count), watch, &run, &error)) {
        size_t room = client_reply_room(call->client);
        if (*vm->limit > 0)
            room = LESSER(room, (size_t)*vm->limit);
        convert_write_reply(vm->lua, runner->client->reply.protocol, room, call->reply);
    } else {
        send_failure(call, program, &error);
    }
    end(runner, &run);
}

void runner_close(struct runner *runner)
{
    if (runner->client)
        clients_remove(runner->client);
    buf_free(&runner->replies);
}
