/* The functions of `string` that replace Lua's own: those that search, and `rep`. */
#include <math.h>

#include "script/lib/lib.h"
#include "script/lib/pattern.h"

static void begin_match(struct pattern_match *match, lua_State *lua, struct slice subject, const char *pattern)
{
    match->lua = lua;
    match->vm = vm_of(lua);
    match->subject = subject;
    match->pattern = pattern;
}

static bool take_anchor(struct pattern_match *match)
{
    bool is_anchored = *match->pattern == '^';
    match->pattern += is_anchored;
    return is_anchored;
}

/* The first match at or after `offset`. Its `ptr` is NULL if there is none. */
static struct slice search(struct pattern_match *match, size_t offset, bool is_anchored)
{
    for (size_t last = is_anchored ? offset : match->subject.len; offset <= last; offset++) {
        const char *start = match->subject.ptr + offset;
        const char *end = pattern_match_at(match, start);
        if (end)
            return (struct slice){ start, (size_t)(end - start) };
    }
    return (struct slice){ NULL, 0 };
}

static size_t offset_of(const struct pattern_match *match, const char *at)
{
    return (size_t)(at - match->subject.ptr);
}

/* A pattern without captures has the whole match as its first. */
static void push_capture(const struct pattern_match *match, int index, struct slice whole)
{
    if (index > 0 && index >= match->capture_count)
        vm_fail(match->lua, "invalid capture index");
    if (match->open_captures >> index & 1)
        vm_fail(match->lua, "unfinished capture");
    const struct pattern_capture *capture = &match->captures[index];
    if (match->capture_count == 0)
        vm_push_slice(match->lua, whole);
    else if (capture->end)
        lua_pushlstring(match->lua, capture->start, (size_t)(capture->end - capture->start));
    else
        lua_pushnumber(match->lua, (double)offset_of(match, capture->start) + 1);
}

static int push_captures(const struct pattern_match *match, struct slice whole, int at_least)
{
    int count = GREATER(match->capture_count, at_least);
    luaL_checkstack(match->lua, count, "too many captures");
    for (int i = 0; i < count; i++)
        push_capture(match, i, whole);
    return count;
}

/* Reads the arguments of `find` and `match`, and returns the offset at which to start. */
static size_t begin_search(lua_State *lua, struct pattern_match *match)
{
    struct slice subject = vm_check_slice(lua, 1);
    begin_match(match, lua, subject, luaL_checkstring(lua, 2));
    lua_Integer position = luaL_optinteger(lua, 3, 1);
    if (position < 0)
        position += (lua_Integer)subject.len + 1;
    return position < 1 ? 0 : LESSER((size_t)position - 1, subject.len);
}

static int string_find(lua_State *lua)
{
    struct pattern_match match;
    size_t offset = begin_search(lua, &match);
    struct slice found;
    if (lua_toboolean(lua, 4) || !strpbrk(match.pattern, "%([.*+-?^$")) {
        struct slice needle = vm_slice(lua, 2);
        found = (struct slice){ memmem(match.subject.ptr + offset, match.subject.len - offset, needle.ptr, needle.len),
                                needle.len };
        match.capture_count = 0;
    } else {
        found = search(&match, offset, take_anchor(&match));
    }
    if (!found.ptr) {
        lua_pushnil(lua);
        return 1;
    }
    lua_pushnumber(lua, (double)offset_of(&match, found.ptr) + 1);
    lua_pushnumber(lua, (double)offset_of(&match, found.ptr + found.len));
    return 2 + push_captures(&match, found, 0);
}

static int string_match(lua_State *lua)
{
    struct pattern_match match;
    size_t offset = begin_search(lua, &match);
    struct slice found = search(&match, offset, take_anchor(&match));
    if (found.ptr)
        return push_captures(&match, found, 1);
    lua_pushnil(lua);
    return 1;
}

/* Where to look for the match after this one. */
static size_t offset_after(const struct pattern_match *match, struct slice found)
{
    return offset_of(match, found.ptr) + GREATER(found.len, 1);
}

/* Its upvalues are the subject, the pattern and the offset. */
static int next_match(lua_State *lua)
{
    struct pattern_match match;
    begin_match(&match, lua, vm_slice(lua, lua_upvalueindex(1)), lua_tostring(lua, lua_upvalueindex(2)));
    struct slice found = search(&match, (size_t)lua_tointeger(lua, lua_upvalueindex(3)), false);
    if (!found.ptr)
        return 0;
    lua_pushnumber(lua, (double)offset_after(&match, found));
    lua_replace(lua, lua_upvalueindex(3));
    return push_captures(&match, found, 1);
}

static int string_gmatch(lua_State *lua)
{
    for (int argument = 1; argument <= 2; argument++)
        luaL_checkstring(lua, argument);
    lua_settop(lua, 2);
    lua_pushnumber(lua, 0);
    lua_pushcclosure(lua, next_match, 3);
    return 1;
}

enum {
    REPLACEMENT = 3 /* the argument of gsub */
};

static void add_template(luaL_Buffer *out, const struct pattern_match *match, struct slice found)
{
    struct slice template = vm_slice(match->lua, REPLACEMENT);
    for (size_t i = 0; i < template.len; i++) {
        bool is_escaped = template.ptr[i] == '%';
        i += is_escaped;
        char byte = template.ptr[i];
        bool is_capture = is_escaped && byte >= '0' && byte <= '9';
        vm_count_work(match->vm, match->lua, is_capture ? 1 + found.len : 1);
        if (!is_capture) {
            luaL_addchar(out, byte);
        } else if (byte == '0') {
            luaL_addlstring(out, found.ptr, found.len);
        } else {
            push_capture(match, byte - '1', found);
            luaL_addvalue(out);
        }
    }
}

/* From a function or a table. Nil or false keeps the match as it is. */
static void add_computed(luaL_Buffer *out, const struct pattern_match *match, struct slice found)
{
    lua_State *lua = match->lua;
    if (lua_istable(lua, REPLACEMENT)) {
        push_capture(match, 0, found);
        lua_gettable(lua, REPLACEMENT);
    } else {
        lua_pushvalue(lua, REPLACEMENT);
        lua_call(lua, push_captures(match, found, 1), 1);
    }
    vm_count_step(match->vm, lua);
    if (lua_isstring(lua, -1)) {
        luaL_addvalue(out);
        return;
    }
    if (lua_toboolean(lua, -1))
        vm_fail(lua, "invalid replacement value (a %s)", luaL_typename(lua, -1));
    lua_pop(lua, 1);
    luaL_addlstring(out, found.ptr, found.len);
}

static int string_gsub(lua_State *lua)
{
    struct pattern_match match;
    struct slice subject = vm_check_slice(lua, 1);
    begin_match(&match, lua, subject, luaL_checkstring(lua, 2));
    bool is_anchored = take_anchor(&match);
    int64_t most = lua_isnoneornil(lua, 4) ? INT64_MAX : luaL_checkint(lua, 4);
    bool is_template = lua_isstring(lua, REPLACEMENT);
    luaL_argcheck(lua, is_template || lua_isfunction(lua, REPLACEMENT) || lua_istable(lua, REPLACEMENT), REPLACEMENT,
                  "string/function/table expected");
    luaL_Buffer out;
    luaL_buffinit(lua, &out);
    size_t copied = 0;
    int64_t count = 0;
    for (size_t offset = 0; count < most && !(is_anchored && count > 0); count++) {
        struct slice found = search(&match, offset, is_anchored);
        if (!found.ptr)
            break;
        luaL_addlstring(&out, subject.ptr + copied, offset_of(&match, found.ptr) - copied);
        (is_template ? add_template : add_computed)(&out, &match, found);
        copied = offset_of(&match, found.ptr + found.len);
        offset = offset_after(&match, found);
    }
    luaL_addlstring(&out, subject.ptr + copied, subject.len - copied);
    luaL_pushresult(&out);
    lua_pushnumber(lua, (double)count);
    return 2;
}

/* Lua's own finds out that the result is too large only by building it. */
static int string_rep(lua_State *lua)
{
    struct slice piece = vm_check_slice(lua, 1);
    double count = trunc(luaL_checknumber(lua, 2));
    double wanted = count >= 1 && piece.len > 0 ? count * (double)piece.len : 0;
    size_t size = wanted < 0x1p62 ? (size_t)wanted : SIZE_MAX;
    vm_check_room(lua, size);
    struct buf *out = vm_scratch(lua);
    buf_reserve(out, size);
    buf_append(out, slice_head(piece, size));
    while (out->len < size)
        buf_append(out, slice_head(buf_slice(out), size - out->len));
    vm_push_slice(lua, buf_slice(out));
    return 1;
}

void lib_extend_string(lua_State *lua)
{
    static const luaL_Reg functions[] = {
        { "find", string_find },
        { "match", string_match },
        { "gmatch", string_gmatch },
        { "gfind", string_gmatch },
        { "gsub", string_gsub },
        { "rep", string_rep },
        { NULL, NULL },
    };
    vm_set_functions(lua, functions);
}
