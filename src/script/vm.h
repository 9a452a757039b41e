/*
 * One Lua interpreter, with a limit on its memory and a way to stop it.
 *
 * Lua reports errors with longjmp, so a function that Lua calls may own nothing but what is on the Lua stack and in
 * the scratch buffer. The limit applies only inside vm_compile() and vm_call(), so nothing else raises an error.
 */
#pragma once

#include <lauxlib.h>
#include <lua.h>

#include "base/buf.h"

enum {
    VM_DEPTH_MAX = 1000, /* nesting that an encoded value may have */
    VM_WORK_PER_POLL = 16 * 1000,
};
/* Also keeps the lexer's counters, which are ints, from overflowing (CVE-2025-46819). */
#define VM_SOURCE_MAX (64 * MIB)

/* Asked every few microseconds while Lua runs. Returns NULL, or the error with which the code must end. */
typedef const char *vm_watcher(void *context);

struct vm {
    lua_State *lua;
    size_t used;
    size_t settled;       /* the least that was used after a call, since the last full collection */
    size_t ceiling;       /* SIZE_MAX between calls */
    const int64_t *limit; /* the ceiling during one; 0 for none */
    uint64_t calls;       /* a library that keeps a setting notes this, and forgets the setting when it has moved on */
    bool collector_tuned; /* by the running code */
    struct buf scratch;   /* for one C function at a time, which calls no Lua code while it uses it */

    size_t largest_block; /* that may still be in use */
    int steps_per_poll;   /* instructions; the fewer, the larger that block is, since one instruction may read all of it
                           */
    size_t work;          /* done in C since the last poll */

    vm_watcher *watch;
    void *context;     /* of the running code: the watcher's, and the `redis` table's */
    const char *stop;  /* what the watcher said */
    struct buf origin; /* "@chunk:line" of the last error that vm_call() caught; may be empty */
};

struct vm *vm_new(const int64_t *limit);
void vm_free(struct vm *vm);

/* Pushes the compiled text, or else a message. It refuses bytecode. Also for functions that Lua calls. */
bool vm_load(lua_State *lua, struct slice source, const char *chunk_name);
/* The same from outside Lua. Skips a shebang line, and appends the message to `error` instead of pushing it. */
bool vm_compile(struct vm *vm, struct slice source, const char *chunk_name, struct buf *error);
/* Calls the function below the arguments and leaves one result, or else appends an error reply's text to `error`. */
bool vm_call(struct vm *vm, int argument_count, vm_watcher *watch, void *context, struct buf *error);
/* Has so much memory been taken lately that vm_tidy() will collect? */
bool vm_has_grown(const struct vm *vm);
/* The bytes that the running code may still allocate. */
size_t vm_room(const struct vm *vm);
/* Empties the stack, and undoes what the last call left behind. */
void vm_tidy(struct vm *vm);

/* The rest is for functions that Lua calls. */

static inline struct vm *vm_of(lua_State *lua)
{
    void *vm;
    lua_getallocf(lua, &vm);
    return vm;
}

/* Asks the watcher, as a long loop in C must now and then. */
void vm_poll(lua_State *lua);
/* For such a loop. A unit of work takes a few nanoseconds, as looking at one byte does. */
static inline void vm_count_work(struct vm *vm, lua_State *lua, size_t work)
{
    vm->work += work;
    if (UNLIKELY(vm->work >= VM_WORK_PER_POLL))
        vm_poll(lua);
}

/* The same for something that may cost as much as any instruction, such as a call or a comparison. */
static inline void vm_count_step(struct vm *vm, lua_State *lua)
{
    vm_count_work(vm, lua, (size_t)(VM_WORK_PER_POLL / vm->steps_per_poll));
}

/* The scratch buffer, emptied. */
struct buf *vm_scratch(lua_State *lua);
/* Raises the error for exhausted memory unless a string of this size could be made. */
void vm_check_room(lua_State *lua, size_t size);

/* Like luaL_error(), with all of printf's formats. */
_Noreturn void vm_fail(lua_State *lua, const char *format, ...) PRINTF_LIKE(2, 3);
/* Raises the value on top of the stack. */
_Noreturn void vm_raise(lua_State *lua);
/* Pushes a table with one field, such as {err = text}. */
void vm_push_tagged(lua_State *lua, const char *field, struct slice text);
/* Raises {err = text}. The text starts with its code. */
_Noreturn void vm_raise_reply(lua_State *lua, const char *text);
/* Pushes a field of the table, which must be at a positive index, ignoring metatables. Returns its type. */
int vm_push_field(lua_State *lua, int table, const char *field);
/* Sets functions, up to a row of NULLs, in the table on top of the stack. */
void vm_set_functions(lua_State *lua, const luaL_Reg *functions);

static inline void vm_push_slice(lua_State *lua, struct slice text)
{
    lua_pushlstring(lua, text.ptr, text.len);
}

/* The value must be a string, or a number, which becomes one. */
static inline struct slice vm_slice(lua_State *lua, int index)
{
    struct slice text;
    text.ptr = lua_tolstring(lua, index, &text.len);
    return text;
}

static inline struct slice vm_check_slice(lua_State *lua, int index)
{
    struct slice text;
    text.ptr = luaL_checklstring(lua, index, &text.len);
    return text;
}

/* Drops the fraction. What is out of range gives INT64_MIN. */
static inline int64_t vm_truncate(double number)
{
    return number >= -0x1p63 && number < 0x1p63 ? (int64_t)number : INT64_MIN;
}
