/* Replaces Lua's hash of long strings, where the build can; see intern.c. */
#pragma once

#include <lua.h>

#include "base/slice.h"

/* Aborts unless this new interpreter is laid out as intern.c expects. */
void intern_check(lua_State *lua);
