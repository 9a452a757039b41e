/*
 * What differs from Lua's own in `table`. A table with the keys 1, 2, 4, 8 and so on may have a length of billions, and
 * a function written in C runs no instruction, so these loops must ask by themselves whether the script is to end.
 */
#include "script/lib/lib.h"
#include "script/seal.h"

enum {
    INSERT_POSITION_MIN = -1000 * 1000,
    STEPS_PER_SORTED_ELEMENT = 4, /* a sort that is short by this measure need not count its comparisons */
};

static int length_of(lua_State *lua)
{
    luaL_checktype(lua, 1, LUA_TTABLE);
    size_t length = lua_objlen(lua, 1);
    luaL_argcheck(lua, length < INT32_MAX, 1, "array too big");
    return (int)length;
}

/* Fills each position from `first` up to `last`, exclusive, with its neighbour in the direction of `step`. */
static void shift(lua_State *lua, int first, int last, int step)
{
    struct vm *vm = vm_of(lua);
    for (int at = first; step > 0 ? at < last : at > last; at += step) {
        lua_rawgeti(lua, 1, at + step);
        lua_rawseti(lua, 1, at);
        vm_count_work(vm, lua, 1);
    }
}

static int table_insert(lua_State *lua)
{
    seal_check_writable(lua, 1);
    int end = length_of(lua) + 1;
    if (lua_gettop(lua) != 2 && lua_gettop(lua) != 3)
        vm_fail(lua, "wrong number of arguments to 'insert'");
    int position = lua_gettop(lua) == 3 ? luaL_checkint(lua, 2) : end;
    luaL_argcheck(lua, position >= INSERT_POSITION_MIN, 2, "position out of bounds");
    shift(lua, end, position, -1);
    lua_rawseti(lua, 1, position);
    return 0;
}

static int table_remove(lua_State *lua)
{
    int last = length_of(lua);
    int position = luaL_optint(lua, 2, last);
    if (position < 1 || position > last)
        return 0;
    lua_rawgeti(lua, 1, position);
    shift(lua, position, last, 1);
    lua_pushnil(lua);
    lua_rawseti(lua, 1, last);
    return 1;
}

/* Calls its upvalue, or compares with "<" if that is nil, and counts as an instruction. */
static int counted_callback(lua_State *lua)
{
    vm_count_step(vm_of(lua), lua);
    if (lua_isnil(lua, lua_upvalueindex(1))) {
        lua_pushboolean(lua, lua_lessthan(lua, 1, 2));
        return 1;
    }
    lua_pushvalue(lua, lua_upvalueindex(1));
    lua_insert(lua, 1);
    lua_call(lua, lua_gettop(lua) - 1, 1);
    return 1;
}

static void count_callbacks(lua_State *lua)
{
    lua_settop(lua, 2);
    lua_pushcclosure(lua, counted_callback, 1);
}

static int guard_each(lua_State *lua)
{
    if (lua_iscfunction(lua, 2))
        count_callbacks(lua);
    return lib_call_guarded(lua);
}

/* Lua's own sort stays, since the order in which it leaves equal elements shows in scripts' results. */
static int guard_sort(lua_State *lua)
{
    bool is_long = length_of(lua) > vm_of(lua)->steps_per_poll / STEPS_PER_SORTED_ELEMENT;
    if (lua_iscfunction(lua, 2) || (is_long && lua_isnoneornil(lua, 2)))
        count_callbacks(lua);
    return lib_call_guarded(lua);
}

void lib_extend_table(lua_State *lua)
{
    static const luaL_Reg functions[] = { { "insert", table_insert }, { "remove", table_remove }, { NULL, NULL } };
    vm_set_functions(lua, functions);
    lib_guard(lua, "sort", guard_sort);
    lib_guard(lua, "foreach", guard_each);
    lib_guard(lua, "foreachi", guard_each);
}
