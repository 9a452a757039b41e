/* What differs from Lua's own in `coroutine`, `math` and `os`. */
#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "base/random.h"
#include "script/lib/lib.h"

enum {
    COROUTINE_STEPS_PER_POLL = 32
};

/*
 * Each coroutine counts its own instructions, so a tree of short ones would never be interrupted. It also takes over
 * its maker's interval between polls, and does not learn when that shortens, so it gets a short one.
 */
static int guard_new_coroutine(lua_State *lua)
{
    vm_poll(lua);
    int usual = lua_gethookcount(lua);
    lua_sethook(lua, lua_gethook(lua), LUA_MASKCOUNT, LESSER(usual, COROUTINE_STEPS_PER_POLL));
    int count = lib_call_guarded(lua);
    lua_sethook(lua, lua_gethook(lua), LUA_MASKCOUNT, LESSER(usual, vm_of(lua)->steps_per_poll));
    return count;
}

void lib_extend_coroutine(lua_State *lua)
{
    lib_guard(lua, "create", guard_new_coroutine);
    lib_guard(lua, "wrap", guard_new_coroutine);
}

/* POSIX's 48-bit generator, which gives the numbers that Redis does for a seed. A seed lasts for one script. */
struct generator {
    unsigned short state[3];
    uint64_t call;
};

static struct generator *generator_of(lua_State *lua)
{
    struct generator *generator = lua_touserdata(lua, lua_upvalueindex(1));
    if (generator->call != vm_of(lua)->calls) {
        uint64_t seed = random_next();
        memcpy(generator->state, &seed, sizeof generator->state);
        generator->call = vm_of(lua)->calls;
    }
    return generator;
}

static int math_randomseed(lua_State *lua)
{
    enum {
        SEED_LOW_BITS = 0x330E
    };
    uint32_t seed = (uint32_t)luaL_checkint(lua, 1);
    unsigned short *state = generator_of(lua)->state;
    state[0] = SEED_LOW_BITS;
    state[1] = (unsigned short)seed;
    state[2] = (unsigned short)(seed >> 16);
    return 0;
}

static int math_random(lua_State *lua)
{
    double unit = (double)(nrand48(generator_of(lua)->state) % INT32_MAX) / INT32_MAX;
    int count = lua_gettop(lua);
    if (count > 2)
        vm_fail(lua, "wrong number of arguments");
    if (count == 0) {
        lua_pushnumber(lua, unit);
        return 1;
    }
    double low = count == 2 ? luaL_checkint(lua, 1) : 1;
    double high = luaL_checkint(lua, count);
    luaL_argcheck(lua, low <= high, count, "interval is empty");
    lua_pushnumber(lua, low + floor(unit * (high - low + 1)));
    return 1;
}

void lib_extend_math(lua_State *lua)
{
    *(struct generator *)lua_newuserdata(lua, sizeof(struct generator)) = (struct generator){ 0 };
    lua_pushvalue(lua, -1);
    lua_pushcclosure(lua, math_random, 1);
    lua_setfield(lua, -3, "random");
    lua_pushcclosure(lua, math_randomseed, 1);
    lua_setfield(lua, -2, "randomseed");
}

static int os_clock(lua_State *lua)
{
    lua_pushnumber(lua, (double)clock() / CLOCKS_PER_SEC);
    return 1;
}

void lib_extend_os(lua_State *lua)
{
    lua_pushcfunction(lua, os_clock);
    lua_setfield(lua, -2, "clock");
}
