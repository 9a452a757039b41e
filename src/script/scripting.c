#include "script/scripting.h"

#include "base/mem.h"
#include "script/cache.h"
#include "script/library.h"
#include "script/run.h"
#include "spec/registry.h"

#define SCRIPT_OPTIONS(X) \
    X(number, busy_after_ms, "busy-reply-threshold", .alias = "lua-time-limit", .initial = "5000", \
      .doc = "Milliseconds after which a running script makes other clients get -BUSY, and can be killed. 0: never.") \
    X(bytes, memory_limit, "script-memory-limit", .initial = "1gb", \
      .doc = "The most memory that Lua may hold for scripts, and again for functions. A script that needs more gets " \
             "an error. 0: no limit.")
struct script_options {
    SCRIPT_OPTIONS(OPTION_FIELD)
};
#define SCRIPT_OPTION(...) OPTION_ROW(struct script_options, __VA_ARGS__)
static const struct option_spec script_option_table[] = { SCRIPT_OPTIONS(SCRIPT_OPTION) };

struct scripting {
    struct script_options options;
    struct script_settings settings;
    struct runner runner;
    struct script_cache *cache;
    struct libraries *libraries;
    uint64_t evictions_at_reset;
};

static struct script_cache_usage cache_usage(void *owner)
{
    return script_cache_usage(((struct scripting *)owner)->cache);
}

static struct libraries_usage library_usage(void *owner)
{
    return libraries_usage(((struct scripting *)owner)->libraries);
}

#define READER(name, value) \
    static int64_t read_##name(void *owner) \
    { \
        return (int64_t)(value); \
    }
READER(script_lua, cache_usage(owner).lua_bytes)
READER(script_source, cache_usage(owner).source_bytes)
READER(script_count, cache_usage(owner).count)
READER(function_lua, library_usage(owner).lua_bytes)
READER(function_source, library_usage(owner).source_bytes)
READER(function_count, library_usage(owner).functions)
READER(library_count, libraries_count(((struct scripting *)owner)->libraries))
READER(all_lua, read_script_lua(owner) + read_function_lua(owner))
READER(all_source, read_script_source(owner) + read_function_source(owner))
READER(evictions, cache_usage(owner).evictions - ((struct scripting *)owner)->evictions_at_reset)

static void reset_evictions(void *owner)
{
    ((struct scripting *)owner)->evictions_at_reset = cache_usage(owner).evictions;
}

#define MEMORY_STAT(name, reader, ...) \
    { \
        name, STAT_computed, .section = INFO_MEMORY, .read = read_##reader, .doc = __VA_ARGS__ \
    }
static const struct stat_spec script_stat_table[] = {
    MEMORY_STAT("used_memory_lua", script_lua, "The older name of used_memory_vm_eval."),
    MEMORY_STAT("used_memory_vm_eval", script_lua, "Bytes that Lua holds for scripts. Not part of used_memory."),
    MEMORY_STAT("used_memory_scripts_eval", script_source, "Bytes of the source of cached scripts.",
                .account = "lua.caches"),
    MEMORY_STAT("number_of_cached_scripts", script_count, "Scripts that EVALSHA can run."),
    MEMORY_STAT("number_of_functions", function_count, "Functions that FCALL can run."),
    MEMORY_STAT("number_of_libraries", library_count, "Function libraries."),
    MEMORY_STAT("used_memory_vm_functions", function_lua,
                "Bytes that Lua holds for functions. Not part of used_memory."),
    MEMORY_STAT("used_memory_vm_total", all_lua, "Bytes that Lua holds for scripts and functions."),
    MEMORY_STAT("used_memory_functions", function_source, "Bytes of the source of function libraries.",
                .account = "functions.caches"),
    MEMORY_STAT("used_memory_scripts", all_source, "Bytes of the source of scripts and function libraries."),
    { "evicted_scripts", STAT_computed, .section = INFO_STATS, .read = read_evictions, .reset = reset_evictions,
      .doc = "Scripts that left the cache to make room for others." },
};

struct scripting *scripting_new(const struct scripting_parts *parts)
{
    struct scripting *scripting = MEM_NEW(struct scripting);
    scripting->settings.memory_limit = &scripting->options.memory_limit;
    scripting->runner = (struct runner){ .parts = *parts, .busy_after_ms = &scripting->options.busy_after_ms };
    scripting->cache = script_cache_new(parts->dicts, &scripting->settings);
    scripting->libraries = scripting_stage_libraries(scripting);
    registry_add_options(parts->registry, script_option_table, ARRAY_LEN(script_option_table), &scripting->options,
                         scripting);
    registry_add_stats(parts->registry, script_stat_table, ARRAY_LEN(script_stat_table), NULL, scripting);
    return scripting;
}

void scripting_start(struct scripting *scripting, const char *redis_version)
{
    scripting->settings.redis_version = mem_text(slice_of(redis_version));
}

void scripting_stop(struct scripting *scripting)
{
    runner_close(&scripting->runner);
}

void scripting_free(struct scripting *scripting)
{
    script_cache_free(scripting->cache);
    libraries_free(scripting->libraries);
    mem_free((void *)scripting->settings.redis_version);
    mem_free(scripting);
}

struct runner *scripting_runner(struct scripting *scripting)
{
    return &scripting->runner;
}

struct script_cache *scripting_cache(const struct scripting *scripting)
{
    return scripting->cache;
}

bool scripting_is_busy(const struct scripting *scripting)
{
    return scripting->runner.run && scripting->runner.run->is_busy;
}

void scripting_abort(struct scripting *scripting)
{
    if (scripting->runner.run)
        scripting->runner.run->stop = "ERR The script was stopped because the server is shutting down";
}

struct libraries *scripting_libraries(const struct scripting *scripting)
{
    return scripting->libraries;
}

struct libraries *scripting_stage_libraries(struct scripting *scripting)
{
    return libraries_new(scripting->runner.parts.dicts, &scripting->settings);
}

void scripting_commit_libraries(struct scripting *scripting, struct libraries *staged)
{
    ASSERT(!scripting->runner.run);
    libraries_free(scripting->libraries);
    scripting->libraries = staged;
}

void scripting_flush_libraries(struct scripting *scripting)
{
    scripting_commit_libraries(scripting, scripting_stage_libraries(scripting));
}
