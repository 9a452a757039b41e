/* SCRIPT: the cache of scripts. */
#include "cmd/script/manage.h"
#include "script/cache.h"
#include "script/run.h"

static struct script_cache *cache_of(const struct call *call)
{
    return scripting_cache(call->services->scripting);
}

static void script_load_command(struct call *call)
{
    struct buf error = { 0 };
    const struct program *program = script_cache_add(cache_of(call), call->argv[2], true, &error);
    if (program)
        reply_text(call->reply, program->name);
    else
        call_fail(call, buf_text(&error));
    buf_free(&error);
}

static void script_exists_command(struct call *call)
{
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++)
        reply_int(call->reply, script_cache_find(cache_of(call), call->argv[i]) != NULL);
}

static void script_show_command(struct call *call)
{
    const struct program *program = script_cache_find(cache_of(call), call->argv[2]);
    if (program)
        reply_bulk(call->reply, script_cache_source(program));
    else
        call_fail(call, "NOSCRIPT No matching script.");
}

static void script_flush_command(struct call *call)
{
    if (call->argc > 3 || (call->argc == 3 && !is_flush_mode(call->argv[2]))) {
        call_fail(call, "ERR SCRIPT FLUSH only support SYNC|ASYNC option");
        return;
    }
    script_cache_flush(cache_of(call));
    reply_ok(call->reply);
}

void script_kill(struct call *call, bool as_function)
{
    const char *refusal = run_kill(scripting_runner(call->services->scripting)->run, as_function);
    if (refusal)
        call_fail(call, refusal);
    else
        reply_ok(call->reply);
}

static void script_kill_command(struct call *call)
{
    script_kill(call, false);
}

static void script_debug_command(struct call *call)
{
    if (slice_is(call->argv[2], "no"))
        reply_ok(call->reply);
    else if (slice_is(call->argv[2], "yes") || slice_is(call->argv[2], "sync"))
        call_fail(call, "ERR Ferry has no Lua debugger");
    else
        call_fail(call, "ERR Use SCRIPT DEBUG YES/SYNC/NO");
}

#define SCRIPT(word, handler, count) \
    .name = (word), .run = (handler), .arity = (count), .parent = "script", .acl = ACL_SCRIPTING
#define TIPS_ALL_NODES "request_policy:all_nodes response_policy:all_succeeded"

// clang-format off
static const struct command script_commands[] = {
    { .name = "script", .arity = -2, .since = "2.6.0", .complexity = "That of the subcommand",
      .summary = "Manages the cache of Lua scripts." },
    { SCRIPT("load", script_load_command, 3), .flags = CMD_NOSCRIPT | CMD_STALE, .tips = TIPS_ALL_NODES,
      .syntax = "script", .since = "2.6.0", .complexity = "O(N) for N bytes of source",
      .summary = "Caches a script until SCRIPT FLUSH, and gives its digest." },
    { SCRIPT("show", script_show_command, 3), .flags = CMD_NOSCRIPT | CMD_STALE,
      .syntax = "sha1", .since = "8.0.0", .complexity = "O(1)",
      .summary = "Gives the text of a cached script." },
    { SCRIPT("exists", script_exists_command, -3), .flags = CMD_NOSCRIPT,
      .tips = "request_policy:all_shards response_policy:agg_logical_and",
      .syntax = "sha1...", .since = "2.6.0", .complexity = "O(N) for N digests",
      .summary = "Tells which of the scripts are cached." },
    { SCRIPT("flush", script_flush_command, -2), .flags = CMD_NOSCRIPT, .tips = TIPS_ALL_NODES,
      .syntax = "[ASYNC|SYNC]", .since = "2.6.0", .complexity = "O(N) for N cached scripts",
      .summary = "Empties the cache.", .differs = "ASYNC frees the scripts at once, like SYNC." },
    { SCRIPT("kill", script_kill_command, 2), .flags = CMD_NOSCRIPT | CMD_ALLOW_BUSY, .tips = TIPS_KILL,
      .since = "2.6.0", .complexity = "O(1)", .summary = "Stops the running script, unless it has written." },
    { SCRIPT("debug", script_debug_command, 3), .flags = CMD_NOSCRIPT,
      .syntax = "YES|SYNC|NO", .since = "3.2.0", .complexity = "O(1)", .summary = "Accepts only NO.",
      .differs = "There is no Lua debugger, so YES and SYNC get an error." },
    { SCRIPT("help", help_command, 2), .flags = CMD_LOADING | CMD_STALE,
      .since = "5.0.0", .complexity = "O(1)", .summary = "Lists the subcommands." },
};
// clang-format on
COMMAND_GROUP("scripting", script_commands);
