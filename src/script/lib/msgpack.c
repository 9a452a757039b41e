/* The `cmsgpack` library: the part of MessagePack that scripts know from Redis, which has no bin and no ext. */
#include "script/lib/lib.h"

/* First bytes. Where a family has several widths, the next byte stands for twice the width. */
enum {
    MP_SMALL_MAP = 0x80,
    MP_SMALL_ARRAY = 0x90,
    MP_SMALL_STRING = 0xA0,
    MP_NIL = 0xC0,
    MP_FALSE = 0xC2,
    MP_TRUE = 0xC3,
    MP_FLOAT = 0xCA,
    MP_DOUBLE = 0xCB,
    MP_UINT_8 = 0xCC,
    MP_INT_8 = 0xD0,
    MP_INT_64 = 0xD3,
    MP_STRING_8 = 0xD9,
    MP_ARRAY_16 = 0xDC,
    MP_MAP_16 = 0xDE,
    MP_SMALL_NEGATIVE = 0xE0,
};

enum {
    SMALL_COUNT_LIMIT = 16,
    SMALL_STRING_LIMIT = 32,
    PACK_DEPTH_MAX = 16, /* deeper tables become nil, which is how a cycle ends */
    PRESIZE_MAX = 256,
    SLOTS_PER_LEVEL = 4,
};

struct packer {
    lua_State *lua;
    struct buf *out;
    size_t checked;
};

static void put(struct buf *out, unsigned first, uint64_t bits, size_t size)
{
    buf_append_byte(out, (char)first);
    while (size-- > 0)
        buf_append_byte(out, (char)(bits >> 8 * size));
}

/* In the narrowest member of the family that starts with `first` at `size` bytes, and that holds `magnitude`. */
static void put_narrowest(struct buf *out, unsigned first, size_t size, uint64_t magnitude, uint64_t bits)
{
    for (; size < sizeof bits && magnitude >> 8 * size; size *= 2)
        first++;
    put(out, first, bits, size);
}

static void pack_number(struct buf *out, double number)
{
    int64_t whole = vm_truncate(number);
    if ((double)whole != number && (float)number == number)
        put(out, MP_FLOAT, (union lib_float){ .number = (float)number }.bits, sizeof(float));
    else if ((double)whole != number)
        put(out, MP_DOUBLE, (union lib_double){ .number = number }.bits, sizeof(double));
    else if (whole >= (int8_t)MP_SMALL_NEGATIVE && whole < MP_SMALL_MAP)
        buf_append_byte(out, (char)whole);
    else if (whole > 0)
        put_narrowest(out, MP_UINT_8, 1, (uint64_t)whole, (uint64_t)whole);
    else
        put_narrowest(out, MP_INT_8, 1, ~(uint64_t)whole << 1, (uint64_t)whole);
}

static void pack_string(struct buf *out, struct slice text)
{
    if (text.len < SMALL_STRING_LIMIT)
        buf_append_byte(out, (char)(MP_SMALL_STRING + text.len));
    else
        put_narrowest(out, MP_STRING_8, 1, text.len, text.len);
    buf_append(out, text);
}

static void pack_value(struct packer *packer, int depth);

/* It is an array if its keys are just 1 to n. */
static void pack_table(struct packer *packer, int depth)
{
    lua_State *lua = packer->lua;
    luaL_checkstack(lua, SLOTS_PER_LEVEL, "too many nested tables");
    int table = lua_gettop(lua);
    size_t count = 0;
    int64_t last = 0;
    for (lua_pushnil(lua); lua_next(lua, table); lua_pop(lua, 1), count++) {
        int64_t position = lib_position(lua, -2);
        last = position > 0 ? GREATER(last, position) : INT64_MAX;
    }
    bool is_array = last == (int64_t)count;
    if (count < SMALL_COUNT_LIMIT)
        buf_append_byte(packer->out, (char)((is_array ? MP_SMALL_ARRAY : MP_SMALL_MAP) + count));
    else
        put_narrowest(packer->out, is_array ? MP_ARRAY_16 : MP_MAP_16, 2, count, count);

    for (int i = 1; is_array && i <= last; i++) {
        lua_rawgeti(lua, table, i);
        pack_value(packer, depth + 1);
    }
    for (lua_pushnil(lua); !is_array && lua_next(lua, table);) {
        lua_pushvalue(lua, -2);
        pack_value(packer, depth + 1);
        pack_value(packer, depth + 1);
    }
    lua_settop(lua, table);
}

/* Pops the value. */
static void pack_value(struct packer *packer, int depth)
{
    lua_State *lua = packer->lua;
    int type = lua_type(lua, -1);
    if (type == LUA_TSTRING)
        pack_string(packer->out, vm_slice(lua, -1));
    else if (type == LUA_TNUMBER)
        pack_number(packer->out, lua_tonumber(lua, -1));
    else if (type == LUA_TBOOLEAN)
        buf_append_byte(packer->out, (char)(lua_toboolean(lua, -1) ? MP_TRUE : MP_FALSE));
    else if (type == LUA_TTABLE && depth < PACK_DEPTH_MAX)
        pack_table(packer, depth);
    else
        buf_append_byte(packer->out, (char)MP_NIL);
    lua_pop(lua, 1);
    lib_check_progress(lua, packer->out, &packer->checked);
}

static int cmsgpack_pack(lua_State *lua)
{
    int count = lua_gettop(lua);
    luaL_argcheck(lua, count > 0, 0, "MessagePack pack needs input.");
    struct packer packer = { lua, vm_scratch(lua), 0 };
    for (int i = 1; i <= count; i++) {
        lua_pushvalue(lua, i);
        pack_value(&packer, 0);
    }
    vm_push_slice(lua, buf_slice(packer.out));
    return 1;
}

struct unpacker {
    lua_State *lua;
    struct slice rest;
};

static void expect_bytes(const struct unpacker *unpacker, uint64_t count)
{
    if (count > unpacker->rest.len)
        vm_fail(unpacker->lua, "Missing bytes in input.");
}

static struct slice take(struct unpacker *unpacker, uint64_t count)
{
    expect_bytes(unpacker, count);
    struct slice bytes = slice_head(unpacker->rest, count);
    unpacker->rest = slice_skip(unpacker->rest, count);
    return bytes;
}

static uint64_t take_bits(struct unpacker *unpacker, size_t size)
{
    struct slice bytes = take(unpacker, size);
    uint64_t bits = 0;
    for (size_t i = 0; i < size; i++)
        bits = bits << 8 | (uint8_t)bytes.ptr[i];
    return bits;
}

static void unpack_value(struct unpacker *unpacker, int depth);

static void unpack_table(struct unpacker *unpacker, uint64_t count, bool is_array, int depth)
{
    lua_State *lua = unpacker->lua;
    if (depth == VM_DEPTH_MAX)
        vm_fail(lua, "stack overflow (the input nests deeper than %d)", VM_DEPTH_MAX);
    luaL_checkstack(lua, SLOTS_PER_LEVEL, "too many nested tables");
    /* Each level may claim all the bytes that are left, so the count is believed only up to a point. */
    int presize = (int)LESSER(count, PRESIZE_MAX);
    lua_createtable(lua, is_array ? presize : 0, 0);
    for (uint64_t i = 1; i <= count; i++) {
        vm_count_step(vm_of(lua), lua);
        unpack_value(unpacker, depth + 1);
        if (is_array) {
            lua_rawseti(lua, -2, (int)i);
        } else {
            unpack_value(unpacker, depth + 1);
            lua_rawset(lua, -3);
        }
    }
}

static double take_number(struct unpacker *unpacker, unsigned first)
{
    if (first == MP_FLOAT)
        return (union lib_float){ .bits = (uint32_t)take_bits(unpacker, sizeof(float)) }.number;
    if (first == MP_DOUBLE)
        return (union lib_double){ .bits = take_bits(unpacker, sizeof(double)) }.number;
    if (first < MP_INT_8)
        return (double)take_bits(unpacker, 1U << (first - MP_UINT_8));
    size_t size = 1U << (first - MP_INT_8);
    return (double)lib_sign_extend(take_bits(unpacker, size), size);
}

static void unpack_value(struct unpacker *unpacker, int depth)
{
    lua_State *lua = unpacker->lua;
    unsigned first = (unsigned)take_bits(unpacker, 1);
    if (first < MP_SMALL_MAP || first >= MP_SMALL_NEGATIVE)
        lua_pushnumber(lua, (int8_t)first);
    else if (first < MP_SMALL_STRING)
        unpack_table(unpacker, first % SMALL_COUNT_LIMIT, first >= MP_SMALL_ARRAY, depth);
    else if (first < MP_NIL)
        vm_push_slice(lua, take(unpacker, first - MP_SMALL_STRING));
    else if (first == MP_NIL)
        lua_pushnil(lua);
    else if (first == MP_FALSE || first == MP_TRUE)
        lua_pushboolean(lua, first == MP_TRUE);
    else if (first >= MP_FLOAT && first <= MP_INT_64)
        lua_pushnumber(lua, take_number(unpacker, first));
    else if (first >= MP_ARRAY_16)
        unpack_table(unpacker, take_bits(unpacker, 2U << first % 2), first < MP_MAP_16, depth);
    else if (first >= MP_STRING_8)
        vm_push_slice(lua, take(unpacker, take_bits(unpacker, 1U << (first - MP_STRING_8))));
    else
        vm_fail(lua, "Bad data format in input.");
}

/* Gives the offset at which to go on, or -1 at the end, and then the values. With no limit and no offset, just all. */
static int unpack_values(lua_State *lua, int limit, int offset)
{
    struct slice input = vm_check_slice(lua, 1);
    if (offset < 0 || limit < 0)
        vm_fail(lua, "Invalid request to unpack with offset of %d and limit of %d.", offset, limit);
    if ((size_t)offset > input.len)
        vm_fail(lua, "Start offset %d greater than input length %zu.", offset, input.len);
    bool takes_all = limit == 0 && offset == 0;
    struct unpacker unpacker = { lua, slice_skip(input, (size_t)offset) };
    int count = 0;
    for (; unpacker.rest.len > 0 && (takes_all || count < limit); count++) {
        luaL_checkstack(lua, 2, "too many return values at once; use unpack_one or unpack_limit instead.");
        unpack_value(&unpacker, 0);
    }
    if (takes_all)
        return count;
    lua_pushnumber(lua, unpacker.rest.len > 0 ? (double)(input.len - unpacker.rest.len) : -1);
    lua_insert(lua, -count - 1);
    return count + 1;
}

static int cmsgpack_unpack(lua_State *lua)
{
    return unpack_values(lua, 0, 0);
}

static int cmsgpack_unpack_one(lua_State *lua)
{
    return unpack_values(lua, 1, luaL_optint(lua, 2, 0));
}

static int cmsgpack_unpack_limit(lua_State *lua)
{
    int limit = luaL_checkint(lua, 2);
    return unpack_values(lua, limit, luaL_optint(lua, 3, 0));
}

void lib_extend_cmsgpack(lua_State *lua)
{
    static const luaL_Reg functions[] = {
        { "pack", cmsgpack_pack },
        { "unpack", cmsgpack_unpack },
        { "unpack_one", cmsgpack_unpack_one },
        { "unpack_limit", cmsgpack_unpack_limit },
        { NULL, NULL },
    };
    vm_set_functions(lua, functions);
}
