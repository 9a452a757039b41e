/*
 * Lua 5.1's patterns. Lua's own matcher recurses without a limit and cannot be interrupted. This one keeps its choices
 * in a bounded array, and lets the script be killed while it backtracks.
 */
#pragma once

#include "script/vm.h"

struct pattern_capture {
    const char *start;
    const char *end; /* NULL for "()", which captures a position */
};

struct pattern_match {
    lua_State *lua;
    struct vm *vm;
    struct slice subject; /* a Lua string, so a zero byte follows it */
    const char *pattern;  /* ends at its first zero byte */
    int capture_count;
    uint32_t open_captures; /* a bit for each that has not been closed */
    struct pattern_capture captures[LUA_MAXCAPTURES];
};

/* Where the match that starts at `at` ends, or NULL. A malformed pattern raises an error. Uses the scratch buffer. */
const char *pattern_match_at(struct pattern_match *match, const char *at);
