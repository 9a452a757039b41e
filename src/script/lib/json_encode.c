#include <math.h>

#include "base/decimal.h"
#include "base/json_print.h"
#include "base/number.h"
#include "script/lib/json.h"

enum {
    SLOTS_PER_LEVEL = 3,
    STRING_PIECE = 64 * KIB
};

struct encoder {
    lua_State *lua;
    const struct json_settings *settings;
    struct buf *out;
    size_t checked;
};

static _Noreturn void refuse(const struct encoder *encoder, int index, const char *reason)
{
    vm_fail(encoder->lua, "Cannot serialise %s: %s", luaL_typename(encoder->lua, index), reason);
}

/* In pieces, since escapes may make it six times as long as the memory limit allows. */
static void encode_string(struct encoder *encoder, struct slice text)
{
    buf_append_byte(encoder->out, '"');
    for (size_t at = 0; at < text.len; at += STRING_PIECE) {
        json_append_escaped(encoder->out, slice_head(slice_skip(text, at), STRING_PIECE), JSON_QUOTE_CJSON);
        lib_check_progress(encoder->lua, encoder->out, &encoder->checked);
    }
    buf_append_byte(encoder->out, '"');
}

static void encode_number(const struct encoder *encoder, int index)
{
    double number = lua_tonumber(encoder->lua, index);
    const struct json_settings *settings = encoder->settings;
    char digits[INT_TEXT_MAX];
    if (number != 0 && fabs(number) < (double)powers_of_ten[settings->precision] && (double)(int64_t)number == number)
        buf_append(encoder->out, format_int(digits, (int64_t)number));
    else if (isfinite(number) || settings->encodes_invalid_numbers == JSON_ON)
        buf_printf(encoder->out, "%.*g", settings->precision, isnan(number) ? NAN : number);
    else if (settings->encodes_invalid_numbers == JSON_AS_NULL)
        buf_append(encoder->out, SLICE("null"));
    else
        refuse(encoder, index, "must not be NaN or Inf");
}

/* The highest key if the table is to be an array, or else 0. */
static int64_t array_length(const struct encoder *encoder)
{
    lua_State *lua = encoder->lua;
    const struct json_settings *settings = encoder->settings;
    int64_t count = 0;
    int64_t last = 0;
    for (lua_pushnil(lua); lua_next(lua, -2); lua_pop(lua, 1), count++) {
        int64_t position = lib_position(lua, -2);
        if (position == 0) {
            lua_pop(lua, 2);
            return 0;
        }
        last = GREATER(last, position);
    }
    if (settings->sparse_ratio == 0 || last <= count * settings->sparse_ratio || last <= settings->sparse_safe)
        return last;
    if (!settings->sparse_as_object)
        refuse(encoder, -1, "excessively sparse array");
    return 0;
}

static void encode_value(struct encoder *encoder, int depth);

static void encode_array(struct encoder *encoder, int64_t length, int depth)
{
    for (int64_t i = 1; i <= length; i++) {
        buf_append_byte(encoder->out, i == 1 ? '[' : ',');
        lua_rawgeti(encoder->lua, -1, (int)i);
        encode_value(encoder, depth);
        lua_pop(encoder->lua, 1);
    }
    buf_append_byte(encoder->out, ']');
}

static void encode_key(struct encoder *encoder, int index)
{
    int type = lua_type(encoder->lua, index);
    if (type == LUA_TSTRING) {
        encode_string(encoder, vm_slice(encoder->lua, index));
    } else if (type == LUA_TNUMBER) {
        buf_append_byte(encoder->out, '"');
        encode_number(encoder, index);
        buf_append_byte(encoder->out, '"');
    } else {
        refuse(encoder, index, "table key must be a number or string");
    }
}

static void encode_object(struct encoder *encoder, int depth)
{
    lua_State *lua = encoder->lua;
    buf_append_byte(encoder->out, '{');
    size_t start = encoder->out->len;
    for (lua_pushnil(lua); lua_next(lua, -2); lua_pop(lua, 1)) {
        if (encoder->out->len > start)
            buf_append_byte(encoder->out, ',');
        encode_key(encoder, -2);
        buf_append_byte(encoder->out, ':');
        encode_value(encoder, depth);
    }
    buf_append_byte(encoder->out, '}');
}

/* Whatever the setting says, Lua's bound on the stack of a C function ends the recursion. */
static void encode_table(struct encoder *encoder, int depth)
{
    if (depth > encoder->settings->encode_depth || !lua_checkstack(encoder->lua, SLOTS_PER_LEVEL))
        vm_fail(encoder->lua, "Cannot serialise, excessive nesting (%d)", depth);
    int64_t length = array_length(encoder);
    if (length > 0)
        encode_array(encoder, length, depth);
    else
        encode_object(encoder, depth);
}

static void encode_value(struct encoder *encoder, int depth)
{
    lua_State *lua = encoder->lua;
    int type = lua_type(lua, -1);
    if (type == LUA_TSTRING)
        encode_string(encoder, vm_slice(lua, -1));
    else if (type == LUA_TNUMBER)
        encode_number(encoder, -1);
    else if (type == LUA_TTABLE)
        encode_table(encoder, depth + 1);
    else if (type == LUA_TBOOLEAN)
        buf_append(encoder->out, lua_toboolean(lua, -1) ? SLICE("true") : SLICE("false"));
    else if (type == LUA_TNIL || type == LUA_TLIGHTUSERDATA)
        buf_append(encoder->out, SLICE("null"));
    else
        refuse(encoder, -1, "type not supported");
    lib_check_progress(lua, encoder->out, &encoder->checked);
}

void cjson_encode_value(lua_State *lua, const struct json_settings *settings)
{
    struct encoder encoder = { lua, settings, vm_scratch(lua), 0 };
    encode_value(&encoder, 0);
    vm_push_slice(lua, buf_slice(encoder.out));
}
