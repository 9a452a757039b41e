#include "script/cache.h"

#include "base/link.h"
#include "base/mem.h"
#include "ds/map.h"
#include "script/flags.h"
#include "script/sandbox.h"
#include "script/sha1.h"

enum {
    EVICTABLE_MAX = 500,
    EVICTABLE_BYTES_MAX = 32 * MIB
};

struct script {
    struct program program;
    struct link link;    /* listed if it may be evicted */
    struct slice source; /* by_source's copy */
    char digest[SHA1_DIGITS + 1];
};

struct script_cache {
    struct dict_env *dicts;
    const struct script_settings *settings;
    struct vm *vm; /* made for the first script, like the maps */
    int globals;
    struct map *by_digest; /* owns the scripts */
    struct map *by_source; /* spares EVAL the digest */
    struct script *latest; /* found by digest: admitting a call and running it both ask */
    struct link evictable; /* the least recently used first */
    size_t evictable_count;
    size_t evictable_bytes;
    size_t source_bytes;
    uint64_t evictions;
};

struct script_cache *script_cache_new(struct dict_env *dicts, const struct script_settings *settings)
{
    struct script_cache *cache = MEM_NEW(struct script_cache);
    cache->dicts = dicts;
    cache->settings = settings;
    return cache;
}

static void open_cache(struct script_cache *cache)
{
    cache->vm = vm_new(cache->settings->memory_limit);
    cache->globals = sandbox_install(cache->vm, cache->settings->redis_version);
    cache->by_digest = map_new(cache->dicts, mem_free);
    cache->by_source = map_new(cache->dicts, NULL);
    ring_init(&cache->evictable);
}

void script_cache_flush(struct script_cache *cache)
{
    if (!cache->vm)
        return;
    map_free(cache->by_source);
    map_free(cache->by_digest);
    vm_free(cache->vm);
    *cache = (struct script_cache){ .dicts = cache->dicts, .settings = cache->settings, .evictions = cache->evictions };
}

void script_cache_free(struct script_cache *cache)
{
    script_cache_flush(cache);
    mem_free(cache);
}

static const struct program *use(struct script_cache *cache, struct script *script)
{
    if (link_is_listed(&script->link)) {
        link_remove(&script->link);
        ring_append(&cache->evictable, &script->link);
    }
    return &script->program;
}

const struct program *script_cache_find(struct script_cache *cache, struct slice digest)
{
    if (digest.len != SHA1_DIGITS || !cache->vm)
        return NULL;
    if (!cache->latest || memcmp(cache->latest->digest, digest.ptr, SHA1_DIGITS) != 0) {
        char lower[SHA1_DIGITS];
        for (size_t i = 0; i < SHA1_DIGITS; i++)
            lower[i] = ascii_lower(digest.ptr[i]);
        cache->latest = map_get(cache->by_digest, (struct slice){ lower, SHA1_DIGITS });
    }
    return cache->latest ? use(cache, cache->latest) : NULL;
}

static void pin(struct script_cache *cache, struct script *script)
{
    if (!link_is_listed(&script->link))
        return;
    link_remove(&script->link);
    cache->evictable_count--;
    cache->evictable_bytes -= script->source.len;
}

static void evict_oldest(struct script_cache *cache)
{
    struct script *script = CONTAINER_OF(cache->evictable.next, struct script, link);
    pin(cache, script);
    cache->source_bytes -= script->source.len;
    cache->evictions++;
    cache->latest = NULL;
    luaL_unref(cache->vm->lua, LUA_REGISTRYINDEX, script->program.function);
    map_delete(cache->by_source, script->source);
    mem_free(map_take(cache->by_digest, (struct slice){ script->digest, SHA1_DIGITS }));
}

static void make_evictable(struct script_cache *cache, struct script *script)
{
    while (cache->evictable_count >= EVICTABLE_MAX ||
           (cache->evictable_count > 0 && cache->evictable_bytes + script->source.len > EVICTABLE_BYTES_MAX))
        evict_oldest(cache);
    ring_append(&cache->evictable, &script->link);
    cache->evictable_count++;
    cache->evictable_bytes += script->source.len;
}

static struct script *compile(struct script_cache *cache, struct slice source, struct buf *error)
{
    unsigned flags;
    if (!shebang_read_flags(source, &flags, error))
        return NULL;
    size_t start = error->len;
    if (!vm_compile(cache->vm, source, "@user_script", error)) {
        buf_insert(error, start, SLICE("ERR Error compiling script (new function): "));
        return NULL;
    }
    struct script *script = MEM_NEW(struct script);
    sha1_hex(script->digest, source);
    struct slice digest = { script->digest, SHA1_DIGITS };
    if (map_get(cache->by_digest, digest)) {
        buf_printf(error, "ERR Another script has the same SHA-1 digest");
        vm_tidy(cache->vm);
        mem_free(script);
        return NULL;
    }
    script->program = (struct program){ .vm = cache->vm,
                                        .function = luaL_ref(cache->vm->lua, LUA_REGISTRYINDEX),
                                        .globals = cache->globals,
                                        .flags = flags,
                                        .name = script->digest };
    script->source = map_set(cache->by_source, source, script);
    map_set(cache->by_digest, digest, script);
    cache->source_bytes += source.len;
    return script;
}

const struct program *script_cache_add(struct script_cache *cache, struct slice source, bool keep, struct buf *error)
{
    if (!cache->vm)
        open_cache(cache);
    struct script *script = map_get(cache->by_source, source);
    if (!script) {
        script = compile(cache, source, error);
        if (!script)
            return NULL;
        if (!keep)
            make_evictable(cache, script);
    }
    if (keep)
        pin(cache, script);
    return use(cache, script);
}

struct script_cache_usage script_cache_usage(const struct script_cache *cache)
{
    return (struct script_cache_usage){ cache->vm ? map_count(cache->by_digest) : 0, cache->source_bytes,
                                        cache->vm ? cache->vm->used : 0, cache->evictions };
}

struct slice script_cache_source(const struct program *program)
{
    return CONTAINER_OF(program, struct script, program)->source;
}
