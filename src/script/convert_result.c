/* A script's result as a reply. Tables are read raw, so no Lua code runs here. */
#include "script/convert.h"

enum {
    SLOTS_PER_LEVEL = 4,
    TOO_DEEP_MAX = 1000,
    VERBATIM_FORMAT_SIZE = 3
};

struct writer {
    lua_State *lua;
    struct reply *reply;
    int protocol;
    size_t end_max;  /* for the length of the output */
    size_t too_deep; /* values that were replaced by an error */
    const char *failure;
};

static void write_value(struct writer *writer);

static void write_big_number(struct writer *writer, struct slice digits)
{
    struct buf *out = writer->reply->out;
    bool is_typed = writer->reply->protocol == 3;
    if (is_typed)
        buf_printf(out, "(");
    else
        buf_printf(out, "$%zu\r\n", digits.len);
    for (size_t i = 0; i < digits.len; i++)
        buf_append_byte(out, digits.ptr[i] == '\r' || digits.ptr[i] == '\n' ? ' ' : digits.ptr[i]);
    buf_append(out, SLICE("\r\n"));
}

static bool write_verbatim(struct writer *writer, int table)
{
    lua_State *lua = writer->lua;
    if (vm_push_field(lua, table, "format") != LUA_TSTRING || vm_push_field(lua, table, "string") != LUA_TSTRING)
        return false;
    struct slice text = vm_slice(lua, -1);
    if (writer->reply->protocol == 2) {
        reply_bulk(writer->reply, text);
        return true;
    }
    struct buf *out = writer->reply->out;
    buf_printf(out, "=%zu\r\n%-3.3s:", VERBATIM_FORMAT_SIZE + 1 + text.len, lua_tostring(lua, -2));
    buf_append(out, text);
    buf_append(out, SLICE("\r\n"));
    return true;
}

static void write_keyed(struct writer *writer, int table, bool is_map)
{
    lua_State *lua = writer->lua;
    size_t count = 0;
    for (lua_pushnil(lua); lua_next(lua, table); lua_pop(lua, 1))
        count++;
    (is_map ? reply_map : reply_set)(writer->reply, count);
    for (lua_pushnil(lua); !writer->failure && lua_next(lua, table); lua_pop(lua, 1)) {
        lua_pushvalue(lua, -2);
        write_value(writer);
        lua_pop(lua, 1);
        if (is_map)
            write_value(writer);
    }
}

/* The fields that make a table something other than an array. The first that has the right type wins. */
enum tag {
    TAG_ERROR,
    TAG_STATUS,
    TAG_DOUBLE,
    TAG_BIG_NUMBER,
    TAG_VERBATIM,
    TAG_MAP,
    TAG_SET,
    TAG_COUNT
};
static const struct {
    const char *field;
    int type;
} tags[TAG_COUNT] = {
    { "err", LUA_TSTRING },
    { "ok", LUA_TSTRING },
    { "double", LUA_TNUMBER },
    { "big_number", LUA_TSTRING },
    { "verbatim_string", LUA_TTABLE },
    { "map", LUA_TTABLE },
    { "set", LUA_TTABLE },
};

/* The field's value is on top of the stack. */
static bool write_tagged(struct writer *writer, enum tag tag)
{
    lua_State *lua = writer->lua;
    if (tag == TAG_VERBATIM)
        return write_verbatim(writer, lua_gettop(lua));
    if (tag == TAG_ERROR)
        reply_error(writer->reply, lua_tostring(lua, -1));
    else if (tag == TAG_STATUS)
        reply_status(writer->reply, lua_tostring(lua, -1));
    else if (tag == TAG_DOUBLE)
        reply_double(writer->reply, lua_tonumber(lua, -1));
    else if (tag == TAG_BIG_NUMBER)
        write_big_number(writer, vm_slice(lua, -1));
    else
        write_keyed(writer, lua_gettop(lua), tag == TAG_MAP);
    return true;
}

/* The length of a table that has just the keys 1 to n, and so no tags. It may give -1 for such a table too. */
static int plain_length(lua_State *lua, int table)
{
    int length = 0;
    for (lua_pushnil(lua); lua_next(lua, table); lua_pop(lua, 1)) {
        if (lua_type(lua, -2) != LUA_TNUMBER || lua_tonumber(lua, -2) != ++length) {
            lua_pop(lua, 2);
            return -1;
        }
    }
    return length;
}

static int length_before_nil(lua_State *lua, int table)
{
    for (int length = 0;; length++) {
        lua_rawgeti(lua, table, length + 1);
        bool is_nil = lua_isnil(lua, -1);
        lua_pop(lua, 1);
        if (is_nil)
            return length;
    }
}

static bool write_if_tagged(struct writer *writer, int table)
{
    bool written = false;
    for (enum tag tag = 0; tag < TAG_COUNT && !written; tag++) {
        written = vm_push_field(writer->lua, table, tags[tag].field) == tags[tag].type && write_tagged(writer, tag);
        lua_settop(writer->lua, table);
    }
    return written;
}

static void write_table(struct writer *writer)
{
    lua_State *lua = writer->lua;
    int table = lua_gettop(lua);
    int length = plain_length(lua, table);
    if (length < 0) {
        if (write_if_tagged(writer, table))
            return;
        length = length_before_nil(lua, table);
    }
    reply_array(writer->reply, (size_t)length);
    for (int i = 1; i <= length && !writer->failure; i++) {
        lua_rawgeti(lua, table, i);
        write_value(writer);
        lua_pop(lua, 1);
    }
}

/*
 * Lua's bound on its stack ends the recursion, and the error takes the value's place, as in Redis. A table that holds
 * itself twice would have no end of such places, so after many the error takes the place of the whole reply.
 */
static void write_too_deep(struct writer *writer)
{
    const char *error = "ERR reached lua stack limit";
    reply_error(writer->reply, error);
    if (++writer->too_deep > TOO_DEEP_MAX)
        writer->failure = error;
}

/* The value on top of the stack, which stays there. */
static void write_value(struct writer *writer)
{
    lua_State *lua = writer->lua;
    int type = lua_type(lua, -1);
    if (UNLIKELY(!lua_checkstack(lua, SLOTS_PER_LEVEL)))
        write_too_deep(writer);
    else if (type == LUA_TSTRING)
        reply_bulk(writer->reply, vm_slice(lua, -1));
    else if (type == LUA_TNUMBER)
        reply_int(writer->reply, vm_truncate(lua_tonumber(lua, -1)));
    else if (type == LUA_TTABLE)
        write_table(writer);
    else if (type == LUA_TBOOLEAN && writer->protocol == 3)
        reply_bool(writer->reply, lua_toboolean(lua, -1));
    else if (type == LUA_TBOOLEAN && lua_toboolean(lua, -1))
        reply_int(writer->reply, 1);
    else
        reply_null(writer->reply);
    /* A few tables that hold each other many times over make a reply of any size. */
    if (UNLIKELY(writer->reply->out->len > writer->end_max))
        writer->failure = "ERR The script's reply is too large";
}

void convert_write_reply(lua_State *lua, int protocol, size_t room, struct reply *reply)
{
    size_t start = reply->out->len;
    struct writer writer = { lua, reply, protocol, start + room, 0, NULL };
    write_value(&writer);
    if (UNLIKELY(writer.failure)) {
        reply->out->len = start;
        reply_error(reply, writer.failure);
    }
}
