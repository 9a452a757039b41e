/* The `cjson` table and its settings. */
#include "script/lib/json.h"

enum {
    PRECISION_MAX = 14
};

static const struct json_settings usual_settings = {
    .sparse_ratio = 2,
    .sparse_safe = 10,
    .encode_depth = VM_DEPTH_MAX,
    .decode_depth = VM_DEPTH_MAX,
    .precision = PRECISION_MAX,
    .keeps_buffer = JSON_ON,
    .decodes_invalid_numbers = JSON_ON,
};

/* The upvalue of each function. */
struct instance {
    struct json_settings settings;
    bool is_shared; /* by all scripts, so what one sets must not reach the next */
    uint64_t call;
};

static struct json_settings *settings_of(lua_State *lua)
{
    struct instance *instance = lua_touserdata(lua, lua_upvalueindex(1));
    if (instance->is_shared && instance->call != vm_of(lua)->calls)
        *instance = (struct instance){ usual_settings, true, vm_of(lua)->calls };
    return &instance->settings;
}

static int cjson_encode(lua_State *lua)
{
    luaL_argcheck(lua, lua_gettop(lua) == 1, 1, "expected 1 argument");
    cjson_encode_value(lua, settings_of(lua));
    return 1;
}

static int cjson_decode(lua_State *lua)
{
    luaL_argcheck(lua, lua_gettop(lua) == 1, 1, "expected 1 argument");
    luaL_checkstring(lua, 1);
    cjson_decode_value(lua, settings_of(lua));
    return 1;
}

/* A function for settings takes a new value, or nil, for each of them, and gives the values that then hold. */
static struct json_settings *begin_settings(lua_State *lua, int count)
{
    luaL_argcheck(lua, lua_gettop(lua) <= count, count + 1, "found too many arguments");
    lua_settop(lua, count);
    return settings_of(lua);
}

static int exchange_number(lua_State *lua, int index, int *setting, int min, int max)
{
    if (!lua_isnil(lua, index)) {
        int64_t value = vm_truncate(luaL_checknumber(lua, index));
        if (value < min || value > max)
            luaL_argerror(lua, index, lua_pushfstring(lua, "expected integer between %d and %d", min, max));
        *setting = (int)value;
    }
    lua_pushnumber(lua, *setting);
    return 1;
}

static int exchange_switch(lua_State *lua, int *setting, bool may_be_null)
{
    const char *const words[] = { [JSON_OFF] = "off", [JSON_ON] = "on", may_be_null ? "null" : NULL, NULL };
    if (lua_isboolean(lua, 1))
        *setting = lua_toboolean(lua, 1);
    else if (!lua_isnil(lua, 1))
        *setting = luaL_checkoption(lua, 1, NULL, words);
    if (*setting == JSON_AS_NULL)
        lua_pushliteral(lua, "null");
    else
        lua_pushboolean(lua, *setting);
    return 1;
}

static int cjson_encode_sparse_array(lua_State *lua)
{
    struct json_settings *settings = begin_settings(lua, 3);
    exchange_switch(lua, &settings->sparse_as_object, false);
    exchange_number(lua, 2, &settings->sparse_ratio, 0, INT32_MAX);
    exchange_number(lua, 3, &settings->sparse_safe, 0, INT32_MAX);
    return 3;
}

static int cjson_encode_max_depth(lua_State *lua)
{
    return exchange_number(lua, 1, &begin_settings(lua, 1)->encode_depth, 1, INT32_MAX);
}

static int cjson_decode_max_depth(lua_State *lua)
{
    return exchange_number(lua, 1, &begin_settings(lua, 1)->decode_depth, 1, INT32_MAX);
}

static int cjson_encode_number_precision(lua_State *lua)
{
    return exchange_number(lua, 1, &begin_settings(lua, 1)->precision, 1, PRECISION_MAX);
}

static int cjson_encode_keep_buffer(lua_State *lua)
{
    return exchange_switch(lua, &begin_settings(lua, 1)->keeps_buffer, false);
}

static int cjson_encode_invalid_numbers(lua_State *lua)
{
    return exchange_switch(lua, &begin_settings(lua, 1)->encodes_invalid_numbers, true);
}

static int cjson_decode_invalid_numbers(lua_State *lua)
{
    return exchange_switch(lua, &begin_settings(lua, 1)->decodes_invalid_numbers, false);
}

static int cjson_new(lua_State *lua);

static void add_functions(lua_State *lua, bool is_shared)
{
    static const luaL_Reg functions[] = {
        { "encode", cjson_encode },
        { "decode", cjson_decode },
        { "encode_sparse_array", cjson_encode_sparse_array },
        { "encode_max_depth", cjson_encode_max_depth },
        { "decode_max_depth", cjson_decode_max_depth },
        { "encode_number_precision", cjson_encode_number_precision },
        { "encode_keep_buffer", cjson_encode_keep_buffer },
        { "encode_invalid_numbers", cjson_encode_invalid_numbers },
        { "decode_invalid_numbers", cjson_decode_invalid_numbers },
        { "new", cjson_new },
    };
    struct instance *instance = lua_newuserdata(lua, sizeof *instance);
    *instance = (struct instance){ usual_settings, is_shared, 0 };
    for (size_t i = 0; i < ARRAY_LEN(functions); i++) {
        lua_pushvalue(lua, -1);
        lua_pushcclosure(lua, functions[i].func, 1);
        lua_setfield(lua, -3, functions[i].name);
    }
    lua_pop(lua, 1);
    lua_pushlightuserdata(lua, NULL);
    lua_setfield(lua, -2, "null");
}

static int cjson_new(lua_State *lua)
{
    lua_newtable(lua);
    add_functions(lua, false);
    return 1;
}

void lib_extend_cjson(lua_State *lua)
{
    add_functions(lua, true);
}
