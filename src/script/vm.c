#include "script/vm.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/mem.h"
#include "script/intern.h"

enum {
    STEPS_PER_POLL_MAX = 1000,
    BYTES_READ_PER_POLL = 256 * MIB, /* at worst */
    SOURCE_PIECE = 4 * KIB,
    SCRATCH_KEPT = 64 * KIB,
    GARBAGE_KEPT = 4 * MIB,
    MESSAGE_MAX = 512,
    /* The collector's pause and speed, in percent. */
    COLLECTOR_PAUSE = 200,
    COLLECTOR_SPEED = 200,
};

#define NO_MEMORY "not enough memory"

static void on_instructions(lua_State *lua, lua_Debug *where UNUSED)
{
    int steps = vm_of(lua)->steps_per_poll;
    if (UNLIKELY(lua_gethookcount(lua) > steps))
        lua_sethook(lua, on_instructions, LUA_MASKCOUNT, steps);
    vm_poll(lua);
}

/* Lua allows its hook to be set at any moment, even inside the allocator. */
static void set_largest_block(struct vm *vm, size_t size)
{
    vm->largest_block = GREATER(size, BYTES_READ_PER_POLL / STEPS_PER_POLL_MAX);
    vm->steps_per_poll = vm->stop ? 1 : (int)GREATER(BYTES_READ_PER_POLL / vm->largest_block, 1);
    if (vm->lua)
        lua_sethook(vm->lua, on_instructions, LUA_MASKCOUNT, vm->steps_per_poll);
}

/* Not through base/mem.h: garbage that waits for the collector must not evict keys. */
static void *allocate(void *owner, void *block, size_t old_size, size_t size)
{
    struct vm *vm = owner;
    if (size == 0) {
        vm->used -= old_size;
        free(block);
        return NULL;
    }
    if (UNLIKELY(vm->used - old_size + size > vm->ceiling) && size > old_size)
        return NULL;
    if (UNLIKELY(size > vm->largest_block))
        set_largest_block(vm, size);
    void *moved = block ? realloc(block, size) : malloc(size);
    if (LIKELY(moved))
        vm->used += size - old_size;
    return moved;
}

static int on_unprotected_error(lua_State *lua)
{
    panic("Lua failed outside a script: %s", lua_tostring(lua, -1));
}

void vm_poll(lua_State *lua)
{
    struct vm *vm = vm_of(lua);
    vm->work = 0;
    if (!vm->stop)
        vm->stop = vm->watch(vm->context);
    if (LIKELY(!vm->stop))
        return;
    /* From now on every instruction fails, so that no pcall() can carry on. */
    lua_sethook(lua, on_instructions, LUA_MASKCOUNT, 1);
    lua_sethook(vm->lua, on_instructions, LUA_MASKCOUNT, 1);
    vm_raise_reply(lua, vm->stop);
}

/* Runs where the error was raised, while the stack still shows the place. */
static int note_origin(lua_State *lua)
{
    lua_Debug frame;
    for (int level = 1; level <= 2 && lua_getstack(lua, level, &frame); level++) {
        lua_getinfo(lua, "Sl", &frame);
        if (frame.currentline > 0) {
            struct buf *origin = &vm_of(lua)->origin;
            origin->len = 0;
            buf_printf(origin, "%.*s:%d", MESSAGE_MAX, frame.source, frame.currentline);
            break;
        }
    }
    return 1;
}

/* The handler of errors stays at the bottom of the stack. */
enum {
    HANDLER_INDEX = 1
};

struct vm *vm_new(const int64_t *limit)
{
    struct vm *vm = MEM_NEW(struct vm);
    vm->ceiling = SIZE_MAX;
    vm->limit = limit;
    vm->lua = lua_newstate(allocate, vm);
    if (!vm->lua)
        panic("out of memory while starting Lua");
    lua_atpanic(vm->lua, on_unprotected_error);
    intern_check(vm->lua);
    set_largest_block(vm, 0);
    lua_pushcfunction(vm->lua, note_origin);
    return vm;
}

void vm_free(struct vm *vm)
{
    lua_close(vm->lua);
    buf_free(&vm->scratch);
    buf_free(&vm->origin);
    mem_free(vm);
}

/* Some constructs take quadratic time to compile, so a script that compiles must be open to being killed. */
static const char *read_source(lua_State *lua, void *context, size_t *size)
{
    struct slice *rest = context;
    if (vm_of(lua)->context)
        vm_poll(lua);
    struct slice piece = slice_head(*rest, SOURCE_PIECE);
    *rest = slice_skip(*rest, piece.len);
    *size = piece.len;
    return piece.ptr;
}

bool vm_load(lua_State *lua, struct slice source, const char *chunk_name)
{
    if (source.len > VM_SOURCE_MAX) {
        lua_pushliteral(lua, "the source is larger than 64 MB");
        return false;
    }
    if (source.len > 0 && source.ptr[0] == LUA_SIGNATURE[0]) {
        lua_pushliteral(lua, "bytecode cannot be loaded");
        return false;
    }
    /* The parser does not keep the chunk's name from the collector (CVE-2025-49844), so the stack does. */
    lua_pushstring(lua, chunk_name);
    bool loaded = lua_load(lua, read_source, &source, chunk_name) == 0;
    lua_remove(lua, -2);
    return loaded;
}

static size_t ceiling_of(const struct vm *vm)
{
    return *vm->limit > 0 ? (size_t)*vm->limit : SIZE_MAX;
}

struct compilation {
    struct slice source;
    const char *chunk_name;
};

static int compile(lua_State *lua)
{
    const struct compilation *compilation = lua_touserdata(lua, 1);
    if (!vm_load(lua, compilation->source, compilation->chunk_name))
        vm_raise(lua);
    return 1;
}

bool vm_compile(struct vm *vm, struct slice source, const char *chunk_name, struct buf *error)
{
    /* The line's end stays, so that line numbers are right. */
    const char *line_end =
        slice_equal(slice_head(source, 2), SLICE("#!")) ? memchr(source.ptr, '\n', source.len) : NULL;
    struct compilation compilation = { line_end ? slice_skip(source, (size_t)(line_end - source.ptr)) : source,
                                       chunk_name };
    lua_pushcfunction(vm->lua, compile);
    lua_pushlightuserdata(vm->lua, &compilation);
    vm->ceiling = ceiling_of(vm);
    bool compiled = lua_pcall(vm->lua, 1, 1, 0) == 0;
    vm->ceiling = SIZE_MAX;
    if (!compiled) {
        buf_append(error, vm_slice(vm->lua, -1));
        vm_tidy(vm);
    }
    return compiled;
}

static void describe_error(const struct vm *vm, struct buf *error)
{
    lua_State *lua = vm->lua;
    int type = lua_type(lua, -1);
    if (vm->stop) {
        buf_append(error, slice_of(vm->stop));
    } else if (type == LUA_TTABLE) {
        bool has_text = vm_push_field(lua, lua_gettop(lua), "err") == LUA_TSTRING;
        buf_append(error, has_text ? vm_slice(lua, -1) : SLICE("ERR unknown error"));
    } else if (type == LUA_TBOOLEAN) {
        buf_printf(error, "ERR %s", lua_toboolean(lua, -1) ? "true" : "false");
    } else if (!lua_isstring(lua, -1)) {
        buf_printf(error, "ERR %s", lua_typename(lua, type));
    } else if (slice_equal(vm_slice(lua, -1), SLICE(NO_MEMORY))) {
        buf_printf(error, "ERR " NO_MEMORY ": Lua has reached script-memory-limit");
    } else {
        buf_printf(error, "ERR %s", lua_tostring(lua, -1));
    }
}

bool vm_call(struct vm *vm, int argument_count, vm_watcher *watch, void *context, struct buf *error)
{
    vm->calls++;
    vm->watch = watch;
    vm->context = context;
    vm->origin.len = 0;
    vm->ceiling = ceiling_of(vm);
    bool succeeded = lua_pcall(vm->lua, argument_count, 1, HANDLER_INDEX) == 0 && !vm->stop;
    vm->ceiling = SIZE_MAX;
    vm->context = NULL;
    if (LIKELY(succeeded))
        return true;
    describe_error(vm, error);
    vm->stop = NULL;
    set_largest_block(vm, vm->largest_block);
    return false;
}

/* Lua collects neither while it is idle nor when an allocation fails, so one script's garbage could starve the next. */
bool vm_has_grown(const struct vm *vm)
{
    size_t room = ceiling_of(vm) - LESSER(vm->settled, ceiling_of(vm));
    size_t garbage_max = GARBAGE_KEPT + 2 * vm->settled;
    return vm->used > vm->settled + LESSER(garbage_max, room / 4);
}

void vm_tidy(struct vm *vm)
{
    lua_settop(vm->lua, HANDLER_INDEX);
    if (UNLIKELY(vm->scratch.cap > SCRATCH_KEPT))
        buf_free(&vm->scratch);
    if (UNLIKELY(vm->collector_tuned)) {
        vm->collector_tuned = false;
        lua_gc(vm->lua, LUA_GCSETPAUSE, COLLECTOR_PAUSE);
        lua_gc(vm->lua, LUA_GCSETSTEPMUL, COLLECTOR_SPEED);
        lua_gc(vm->lua, LUA_GCRESTART, 0);
    }
    if (UNLIKELY(vm_has_grown(vm))) {
        lua_gc(vm->lua, LUA_GCCOLLECT, 0);
        vm->settled = vm->used;
        set_largest_block(vm, LESSER(vm->largest_block, vm->used));
    }
    vm->settled = LESSER(vm->settled, vm->used);
}

struct buf *vm_scratch(lua_State *lua)
{
    struct buf *scratch = &vm_of(lua)->scratch;
    scratch->len = 0;
    return scratch;
}

size_t vm_room(const struct vm *vm)
{
    return vm->ceiling - LESSER(vm->used, vm->ceiling);
}

void vm_check_room(lua_State *lua, size_t size)
{
    if (size > vm_room(vm_of(lua)) || size > INT32_MAX) {
        lua_pushliteral(lua, NO_MEMORY);
        vm_raise(lua);
    }
}

void vm_raise(lua_State *lua)
{
    lua_error(lua);
    __builtin_unreachable();
}

void vm_fail(lua_State *lua, const char *format, ...)
{
    char message[MESSAGE_MAX];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    luaL_error(lua, "%s", message);
    __builtin_unreachable();
}

void vm_push_tagged(lua_State *lua, const char *field, struct slice text)
{
    lua_createtable(lua, 0, 1);
    vm_push_slice(lua, text);
    lua_setfield(lua, -2, field);
}

void vm_raise_reply(lua_State *lua, const char *text)
{
    vm_push_tagged(lua, "err", slice_of(text));
    vm_raise(lua);
}

int vm_push_field(lua_State *lua, int table, const char *field)
{
    lua_pushstring(lua, field);
    lua_rawget(lua, table);
    return lua_type(lua, -1);
}

void vm_set_functions(lua_State *lua, const luaL_Reg *functions)
{
    luaL_register(lua, NULL, functions);
}
