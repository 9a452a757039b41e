#include "script/api.h"

#include <stdlib.h>

#include "acl/user.h"
#include "base/log.h"
#include "base/number.h"
#include "base/version.h"
#include "exec/propagation.h"
#include "script/convert.h"
#include "script/run.h"
#include "script/seal.h"
#include "script/sha1.h"

enum {
    ARGUMENTS_ON_STACK = 32,
    COMMANDS_PER_POLL = 8,
};

static struct run *run_of(lua_State *lua)
{
    return vm_of(lua)->context;
}

/* Room for the arguments of one command. Those of a long one go to the scratch buffer instead. */
struct argument_room {
    struct slice argv[ARGUMENTS_ON_STACK];
    char digits[ARGUMENTS_ON_STACK][DOUBLE_TEXT_MAX];
};

/* With all its digits, unlike tostring(), and a whole number without an exponent. */
static struct slice format_argument(char digits[DOUBLE_TEXT_MAX], double number)
{
    int64_t whole = vm_truncate(number);
    return (double)whole == number ? format_int(digits, whole) : format_double(digits, number);
}

/* Takes the whole stack as a command. NULL, after pushing an error table, if it is none. */
static const struct slice *read_command(lua_State *lua, size_t argc, struct argument_room *room)
{
    if (argc == 0) {
        vm_push_tagged(lua, "err", SLICE("ERR Please specify at least one argument for this redis lib call"));
        return NULL;
    }
    struct slice *argv = room->argv;
    char *digits = (char *)room->digits;
    if (argc > ARGUMENTS_ON_STACK) {
        argv = (struct slice *)(void *)buf_reserve(vm_scratch(lua), argc * (sizeof *argv + DOUBLE_TEXT_MAX));
        digits = (char *)(argv + argc);
    }
    for (int i = 0; i < (int)argc; i++) {
        int type = lua_type(lua, i + 1);
        if (LIKELY(type == LUA_TSTRING)) {
            argv[i] = vm_slice(lua, i + 1);
        } else if (type == LUA_TNUMBER) {
            argv[i] = format_argument(digits + i * DOUBLE_TEXT_MAX, lua_tonumber(lua, i + 1));
        } else {
            vm_push_tagged(lua, "err", SLICE("ERR Lua redis lib command arguments must be strings or integers"));
            return NULL;
        }
    }
    return argv;
}

/* Pushes the reply, and returns whether it is anything but an error. */
static bool call_command(lua_State *lua)
{
    struct vm *vm = vm_of(lua);
    /* A chain of C functions can get here without a Lua instruction, which would have failed. */
    if (UNLIKELY(vm->stop))
        vm_poll(lua);
    struct argument_room room;
    size_t argc = (size_t)lua_gettop(lua);
    const struct slice *argv = read_command(lua, argc, &room);
    if (!argv)
        return false;
    struct slice reply = run_command(vm->context, argc, argv);
    lua_settop(lua, 0);
    if (UNLIKELY(reply.len == 0))
        vm_check_room(lua, SIZE_MAX);
    /* One command may take as long as any number of instructions. */
    vm_count_work(vm, lua, VM_WORK_PER_POLL / COMMANDS_PER_POLL);
    convert_push_reply(lua, reply);
    return reply.ptr[0] != '-';
}

static int api_call(lua_State *lua)
{
    if (!call_command(lua))
        vm_raise(lua);
    return 1;
}

static int api_pcall(lua_State *lua)
{
    call_command(lua);
    return 1;
}

static int api_acl_check_cmd(lua_State *lua)
{
    struct argument_room room;
    size_t argc = (size_t)lua_gettop(lua);
    const struct slice *argv = read_command(lua, argc, &room);
    if (!argv)
        vm_raise(lua);
    const struct runner *runner = run_of(lua)->runner;
    const struct command_slot *command = command_table_resolve(runner->parts.commands, argc, argv);
    if (!command)
        vm_raise_reply(lua, "ERR Invalid command passed to redis.acl_check_cmd()");
    const struct acl_user *user = runner->client->user;
    bool is_free = !user || acl_user_is_unrestricted(user);
    if (!is_free && !command_accepts_count(command->row, argc))
        vm_raise_reply(lua, "ERR Wrong number of args for redis.acl_check_cmd()");
    struct acl_denial denial;
    lua_pushboolean(lua, is_free || acl_check_in(user, runner->client->db, command, argc, argv, &denial));
    return 1;
}

static bool has_one_string(lua_State *lua)
{
    if (lua_gettop(lua) == 1 && lua_type(lua, 1) == LUA_TSTRING)
        return true;
    vm_push_tagged(lua, "err", SLICE("ERR wrong number or type of arguments"));
    return false;
}

static int api_status_reply(lua_State *lua)
{
    if (has_one_string(lua))
        vm_push_tagged(lua, "ok", vm_slice(lua, 1));
    return 1;
}

/* The first word is the code, unless it is the only one. */
static int api_error_reply(lua_State *lua)
{
    if (!has_one_string(lua))
        return 1;
    const char *text = lua_tostring(lua, 1);
    text += text[0] == '-';
    struct buf *error = vm_scratch(lua);
    buf_printf(error, "%s%s", strchr(text, ' ') ? "" : "ERR ", text);
    while (error->data[error->len - 1] == '\r' || error->data[error->len - 1] == '\n')
        error->len--;
    vm_push_tagged(lua, "err", buf_slice(error));
    return 1;
}

static int api_sha1hex(lua_State *lua)
{
    if (lua_gettop(lua) != 1)
        vm_raise_reply(lua, "ERR wrong number of arguments");
    char digest[SHA1_DIGITS];
    sha1_hex(digest, lua_isstring(lua, 1) ? vm_slice(lua, 1) : SLICE(""));
    lua_pushlstring(lua, digest, sizeof digest);
    return 1;
}

static int api_setresp(lua_State *lua)
{
    if (lua_gettop(lua) != 1)
        vm_raise_reply(lua, "ERR redis.setresp() requires one argument.");
    int64_t protocol = vm_truncate(lua_tonumber(lua, 1));
    if (protocol != 2 && protocol != 3)
        vm_raise_reply(lua, "ERR RESP version must be 2 or 3.");
    run_of(lua)->runner->client->reply.protocol = (uint8_t)protocol;
    return 0;
}

static int api_set_repl(lua_State *lua)
{
    if (lua_gettop(lua) != 1)
        vm_raise_reply(lua, "ERR redis.set_repl() requires one argument.");
    int64_t targets = vm_truncate(lua_tonumber(lua, 1));
    if (targets < 0 || targets > TO_ALL)
        vm_raise_reply(lua, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.");
    const struct run *run = run_of(lua);
    exec_set_targets(run->call->exec, run->targets & (unsigned)targets);
    return 0;
}

static int api_log(lua_State *lua)
{
    int count = lua_gettop(lua);
    if (count < 2)
        vm_raise_reply(lua, "ERR redis.log() requires two arguments or more.");
    if (!lua_isnumber(lua, 1))
        vm_raise_reply(lua, "ERR First argument must be a number (log level).");
    int64_t level = vm_truncate(lua_tonumber(lua, 1));
    if (level < LOG_LEVEL_DEBUG || level > LOG_LEVEL_WARNING)
        vm_raise_reply(lua, "ERR Invalid log level.");
    const size_t line_max = 4 * KIB;
    struct buf *line = vm_scratch(lua);
    for (int i = 2; i <= count && line->len < line_max; i++) {
        if (lua_isstring(lua, i))
            buf_printf(line, "%s%.*s", i > 2 ? " " : "", SLICE_ARG(slice_head(vm_slice(lua, i), line_max)));
    }
    log_write((enum log_level)level, "%s", buf_text(line));
    return 0;
}

/* Scripts are always replicated by their effects. */
static int api_replicate_commands(lua_State *lua)
{
    lua_pushboolean(lua, true);
    return 1;
}

/* This and the next do what they do in Redis while no debugger is attached. */
static int api_breakpoint(lua_State *lua)
{
    lua_pushboolean(lua, false);
    return 1;
}

static int api_debug(lua_State *lua UNUSED)
{
    return 0;
}

static void set_number(lua_State *lua, const char *name, double value)
{
    lua_pushnumber(lua, value);
    lua_setfield(lua, -2, name);
}

static void set_text(lua_State *lua, const char *name, const char *text)
{
    lua_pushstring(lua, text);
    lua_setfield(lua, -2, name);
}

/* "7.4.0" is 0x070400. */
static uint32_t version_number(const char *version)
{
    uint32_t number = 0;
    for (int part = 0; part < 3; part++) {
        char *end;
        number = number << 8 | (uint8_t)strtoul(version, &end, 10);
        version = end + (*end == '.');
    }
    return number;
}

void api_push_common(lua_State *lua, const char *redis_version)
{
    lua_newtable(lua);
    lua_pushcfunction(lua, api_log);
    lua_setfield(lua, -2, "log");
    set_number(lua, "LOG_DEBUG", LOG_LEVEL_DEBUG);
    set_number(lua, "LOG_VERBOSE", LOG_LEVEL_VERBOSE);
    set_number(lua, "LOG_NOTICE", LOG_LEVEL_NOTICE);
    set_number(lua, "LOG_WARNING", LOG_LEVEL_WARNING);
    set_text(lua, "REDIS_VERSION", redis_version);
    set_number(lua, "REDIS_VERSION_NUM", version_number(redis_version));
    set_text(lua, "SERVER_NAME", "ferry");
    set_text(lua, "FERRY_VERSION", FERRY_VERSION);
}

void api_add_commands(lua_State *lua)
{
    static const luaL_Reg functions[] = {
        { "call", api_call },
        { "pcall", api_pcall },
        { "acl_check_cmd", api_acl_check_cmd },
        { "status_reply", api_status_reply },
        { "error_reply", api_error_reply },
        { "sha1hex", api_sha1hex },
        { "setresp", api_setresp },
        { "set_repl", api_set_repl },
        { "replicate_commands", api_replicate_commands },
        { "breakpoint", api_breakpoint },
        { "debug", api_debug },
        { NULL, NULL },
    };
    _Static_assert(TO_LOG == 1 && TO_REPLICAS == 2, "scripts know these as REPL_AOF and REPL_REPLICA");
    vm_set_functions(lua, functions);
    set_number(lua, "REPL_NONE", 0);
    set_number(lua, "REPL_AOF", TO_LOG);
    set_number(lua, "REPL_REPLICA", TO_REPLICAS);
    set_number(lua, "REPL_SLAVE", TO_REPLICAS);
    set_number(lua, "REPL_ALL", TO_ALL);
}

void api_publish(lua_State *lua, int globals)
{
    seal_table(lua);
    lua_pushvalue(lua, -1);
    lua_setfield(lua, globals, "redis");
    lua_setfield(lua, globals, "server");
}
