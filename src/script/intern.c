/*
 * Hashes every byte of a long Lua string.
 *
 * Lua 5.1 keeps one copy of each string, in a hash table, and hashes at most 32 of its bytes. Keys that share a long
 * prefix and suffix then fall into one chain, and reading n of them takes n^2 time. Lua has no setting for this, so the
 * build links Lua's archive and has the linker send its calls of luaS_newlstr() here (--wrap). The structs below give
 * the layout of the few fields that this needs. Lua 5.1 has not changed since 2012, and intern_check() tests them.
 */
#include "script/intern.h"

#include <xxhash.h>

enum {
    FULLY_HASHED_MAX = 31, /* by Lua itself. Such strings keep its hash, and so tables keep their order. */
    WHITE_BITS = 3,        /* the collector's two marks for "not reached", which it uses in turns */
};

struct interned {
    struct interned *next;
    uint8_t type;
    uint8_t marks;
    uint8_t keyword;
    uint32_t hash;
    size_t size;
    char bytes[];
};

struct shared_state {
    struct interned **buckets;
    uint32_t string_count;
    int bucket_count;
    lua_Alloc allocate;
    void *allocator_owner;
    uint8_t white;
};

struct thread_state {
    void *others[4];
    struct shared_state *shared;
};

/* These are NULL in a build that has only the shared library, where nothing calls intern(). */
struct interned *lua_own_intern(lua_State *lua, const char *bytes, size_t size) __asm__("__real_luaS_newlstr")
    __attribute__((weak));
struct interned *intern(lua_State *lua, const char *bytes, size_t size) __asm__("__wrap_luaS_newlstr");
void *lua_own_allocate(lua_State *lua, void *block, size_t old_size, size_t size) __asm__("luaM_realloc_")
    __attribute__((weak));
void lua_own_resize(lua_State *lua, int bucket_count) __asm__("luaS_resize") __attribute__((weak));

static struct shared_state *shared_of(lua_State *lua)
{
    return ((struct thread_state *)(void *)lua)->shared;
}

__attribute__((used)) struct interned *intern(lua_State *lua, const char *bytes, size_t size)
{
    if (size <= FULLY_HASHED_MAX)
        return lua_own_intern(lua, bytes, size);
    struct shared_state *shared = shared_of(lua);
    uint32_t hash = (uint32_t)XXH3_64bits(bytes, size);
    struct interned **bucket = &shared->buckets[hash & (uint32_t)(shared->bucket_count - 1)];
    uint8_t white = shared->white & WHITE_BITS;
    for (struct interned *known = *bucket; known; known = known->next) {
        if (known->hash != hash || known->size != size || memcmp(known->bytes, bytes, size) != 0)
            continue;
        /* With the previous white it is garbage that has not been swept yet, and must now be kept. */
        if (known->marks & (white ^ WHITE_BITS))
            known->marks ^= WHITE_BITS;
        return known;
    }
    struct interned *added = lua_own_allocate(lua, NULL, 0, sizeof *added + size + 1);
    *added = (struct interned){ .next = *bucket, .type = LUA_TSTRING, .marks = white, .hash = hash, .size = size };
    *(char *)mempcpy(added->bytes, bytes, size) = '\0';
    *bucket = added;
    if (++shared->string_count > (uint32_t)shared->bucket_count && shared->bucket_count <= INT32_MAX / 4)
        lua_own_resize(lua, 2 * shared->bucket_count);
    return added;
}

void intern_check(lua_State *lua)
{
    if (!lua_own_intern)
        return;
    const struct shared_state *shared = shared_of(lua);
    void *owner;
    ASSERT(shared->allocate == lua_getallocf(lua, &owner) && shared->allocator_owner == owner);
    uint32_t count_before = shared->string_count;
    const struct interned *probe = lua_own_intern(lua, "a probe", strlen("a probe"));
    ASSERT(probe->type == LUA_TSTRING && probe->size == strlen("a probe") && strcmp(probe->bytes, "a probe") == 0);
    ASSERT(probe->marks == (shared->white & WHITE_BITS) && shared->string_count == count_before + 1);
}
