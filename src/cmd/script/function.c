/* FUNCTION: the libraries of functions. */
#include "base/array.h"
#include "base/glob.h"
#include "base/mem.h"
#include "cmd/script/manage.h"
#include "persist/payload.h"
#include "script/flags.h"
#include "script/library.h"
#include "script/run.h"

static struct libraries *libraries_of(const struct call *call)
{
    return scripting_libraries(call->services->scripting);
}

static bool add_libraries(struct call *call, struct libraries *libraries, const struct slice *codes, size_t count,
                          unsigned options)
{
    if (call->client->flags & CLIENT_REPLAYS)
        options |= LIBRARY_WAS_ACCEPTED;
    struct buf error = { 0 };
    bool added = libraries_add(libraries, codes, count, options, &error);
    if (added)
        call_dirty(call, 1);
    else
        call_fail(call, buf_text(&error));
    buf_free(&error);
    return added;
}

static void function_load_command(struct call *call)
{
    for (size_t i = 2; i < call->argc - 1; i++) {
        if (!slice_is(call->argv[i], "replace")) {
            call_failf(call, "ERR Unknown option given: %.*s", SLICE_ARG(call->argv[i]));
            return;
        }
    }
    struct libraries *libraries = libraries_of(call);
    if (add_libraries(call, libraries, &call->argv[call->argc - 1], 1, call->argc > 3 ? LIBRARY_REPLACES : 0))
        reply_text(call->reply, CONTAINER_OF(libraries_all(libraries)->prev, struct library, link)->name);
}

static void function_delete_command(struct call *call)
{
    if (!libraries_delete(libraries_of(call), call->argv[2])) {
        call_fail(call, "ERR Library not found");
        return;
    }
    call_dirty(call, 1);
    reply_ok(call->reply);
}

static void function_flush_command(struct call *call)
{
    if (call->argc > 3) {
        call_fail_subcommand(call);
    } else if (call->argc == 3 && !is_flush_mode(call->argv[2])) {
        call_fail(call, "ERR FUNCTION FLUSH only supports SYNC|ASYNC option");
    } else {
        scripting_flush_libraries(call->services->scripting);
        call_dirty(call, 1);
        reply_ok(call->reply);
    }
}

static void dump_library(void *payload, struct slice code)
{
    payload_add_library(payload, code);
}

static void function_dump_command(struct call *call)
{
    struct buf payload = { 0 };
    libraries_each_code(libraries_of(call), dump_library, &payload);
    payload_seal_libraries(&payload);
    reply_bulk(call->reply, buf_slice(&payload));
    buf_free(&payload);
}

typedef ARRAY_OF(struct slice) code_array; /* each is a copy */

static void keep_code(void *context, struct slice code)
{
    code_array *codes = context;
    ARRAY_PUSH(codes, (struct slice){ mem_text(code), code.len });
}

static void restore(struct call *call, const code_array *codes, struct slice policy)
{
    struct scripting *scripting = call->services->scripting;
    struct libraries *staged = slice_is(policy, "flush") ? scripting_stage_libraries(scripting) : NULL;
    bool added = add_libraries(call, staged ? staged : libraries_of(call), codes->items, codes->count,
                               LIBRARY_RESTORED | (slice_is(policy, "replace") ? LIBRARY_REPLACES : 0));
    if (staged && added)
        scripting_commit_libraries(scripting, staged);
    else if (staged)
        libraries_free(staged);
    if (added)
        reply_ok(call->reply);
}

static void function_restore_command(struct call *call)
{
    if (call->argc > 4) {
        call_fail_subcommand(call);
        return;
    }
    struct slice policy = call->argc == 4 ? call->argv[3] : SLICE("append");
    if (!slice_is(policy, "append") && !slice_is(policy, "replace") && !slice_is(policy, "flush")) {
        call_fail(call, "ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.");
        return;
    }
    code_array codes = { 0 };
    const char *refusal = payload_each_library(call->argv[2], keep_code, &codes);
    if (refusal)
        call_fail(call, refusal);
    else
        restore(call, &codes, policy);
    for (size_t i = 0; i < codes.count; i++)
        mem_free((void *)codes.items[i].ptr);
    mem_free(codes.items);
}

static void reply_function(struct reply *reply, const struct function *function)
{
    reply_map(reply, 3);
    reply_text(reply, "name");
    reply_text(reply, function->program.name);
    reply_text(reply, "description");
    if (function->description)
        reply_text(reply, function->description);
    else
        reply_null(reply);
    reply_text(reply, "flags");
    reply_set(reply, (size_t)__builtin_popcount(function->program.flags));
    for (unsigned bit = 0; bit < SCRIPT_NAMED_FLAGS; bit++) {
        if (function->program.flags & 1U << bit)
            reply_status(reply, script_flag_name(bit));
    }
}

static void reply_library(struct reply *reply, const struct library *library, bool with_code)
{
    reply_map(reply, with_code ? 4 : 3);
    reply_text(reply, "library_name");
    reply_text(reply, library->name);
    reply_text(reply, "engine");
    reply_text(reply, "LUA");
    reply_text(reply, "functions");
    reply_array(reply, library->function_count);
    RING_EACH(node, &library->functions)
        reply_function(reply, CONTAINER_OF(node, struct function, link));
    if (with_code) {
        reply_text(reply, "library_code");
        reply_bulk(reply, library->code);
    }
}

static bool parse_list_options(struct call *call, const struct slice **pattern, bool *with_code)
{
    for (size_t i = 2; i < call->argc; i++) {
        if (!*with_code && slice_is(call->argv[i], "withcode"))
            *with_code = true;
        else if (*pattern || !slice_is(call->argv[i], "libraryname"))
            return call_failf(call, "ERR Unknown argument %.*s", SLICE_ARG(call->argv[i]));
        else if (++i < call->argc)
            *pattern = &call->argv[i];
        else
            return call_fail(call, "ERR library name argument was not given");
    }
    return true;
}

static void function_list_command(struct call *call)
{
    const struct slice *pattern = NULL;
    bool with_code = false;
    if (!parse_list_options(call, &pattern, &with_code))
        return;
    size_t begun = reply_begin(call->reply);
    size_t count = 0;
    RING_EACH(node, libraries_all(libraries_of(call))) {
        const struct library *library = CONTAINER_OF(node, struct library, link);
        if (!pattern || glob_match_any_case(*pattern, slice_of(library->name))) {
            reply_library(call->reply, library, with_code);
            count++;
        }
    }
    reply_array_end(call->reply, begun, count);
}

static void reply_run(struct reply *reply, const struct run *run)
{
    reply_map(reply, 3);
    reply_text(reply, "name");
    reply_text(reply, run->program->name);
    reply_text(reply, "command");
    reply_array(reply, run->call->argc);
    for (size_t i = 0; i < run->call->argc; i++)
        reply_bulk(reply, run->call->argv[i]);
    reply_text(reply, "duration_ms");
    reply_int(reply, run_duration_ms(run));
}

static void function_stats_command(struct call *call)
{
    struct reply *reply = call->reply;
    const struct run *run = scripting_runner(call->services->scripting)->run;
    if (run && !run->program->is_function) {
        call_fail(call, exec_gate(call->exec, GATE_BUSY));
        return;
    }
    reply_map(reply, 2);
    reply_text(reply, "running_script");
    if (run)
        reply_run(reply, run);
    else
        reply_null(reply);
    reply_text(reply, "engines");
    reply_map(reply, 1);
    reply_text(reply, "LUA");
    reply_map(reply, 2);
    reply_text(reply, "libraries_count");
    reply_int(reply, (int64_t)libraries_count(libraries_of(call)));
    reply_text(reply, "functions_count");
    reply_int(reply, (int64_t)libraries_usage(libraries_of(call)).functions);
}

static void function_kill_command(struct call *call)
{
    script_kill(call, true);
}

#define FUNCTION(word, handler, count) \
    .name = (word), .run = (handler), .arity = (count), .parent = "function", .acl = ACL_SCRIPTING, .since = "7.0.0"

// clang-format off
static const struct command function_commands[] = {
    { .name = "function", .arity = -2, .since = "7.0.0", .complexity = "That of the subcommand",
      .summary = "Manages the libraries of Lua functions." },
    { FUNCTION("load", function_load_command, -3), .flags = CMD_WRITE | CMD_DENYOOM | CMD_NOSCRIPT,
      .tips = TIPS_ALL_SHARDS, .syntax = "[REPLACE] function-code", .complexity = "O(N) for N bytes of source",
      .summary = "Adds a library, and gives its name." },
    { FUNCTION("delete", function_delete_command, 3), .flags = CMD_WRITE | CMD_NOSCRIPT, .tips = TIPS_ALL_SHARDS,
      .syntax = "library-name", .complexity = "O(N) for its N functions", .summary = "Removes a library." },
    { FUNCTION("flush", function_flush_command, -2), .flags = CMD_WRITE | CMD_NOSCRIPT, .tips = TIPS_ALL_SHARDS,
      .syntax = "[ASYNC|SYNC]", .complexity = "O(N) for N functions", .summary = "Removes all libraries.",
      .differs = "ASYNC frees the libraries at once, like SYNC." },
    { FUNCTION("dump", function_dump_command, 2), .flags = CMD_NOSCRIPT, .complexity = "O(N) for N bytes of source",
      .summary = "Gives all libraries as a payload for FUNCTION RESTORE." },
    { FUNCTION("restore", function_restore_command, -3), .flags = CMD_WRITE | CMD_DENYOOM | CMD_NOSCRIPT,
      .tips = TIPS_ALL_SHARDS, .syntax = "serialized-value [FLUSH|APPEND|REPLACE]",
      .complexity = "O(N) for N bytes of source", .summary = "Adds all the libraries of a payload, or none." },
    { FUNCTION("list", function_list_command, -2), .flags = CMD_NOSCRIPT, .tips = "nondeterministic_output_order",
      .syntax = "[LIBRARYNAME library-name-pattern] [WITHCODE]", .complexity = "O(N) for N functions",
      .summary = "Describes the libraries and their functions." },
    { FUNCTION("stats", function_stats_command, 2), .flags = CMD_NOSCRIPT | CMD_ALLOW_BUSY,
      .tips = "nondeterministic_output request_policy:all_shards response_policy:special", .complexity = "O(1)",
      .summary = "Shows the running function, and counts the libraries and functions." },
    { FUNCTION("kill", function_kill_command, 2), .flags = CMD_NOSCRIPT | CMD_ALLOW_BUSY, .tips = TIPS_KILL,
      .complexity = "O(1)", .summary = "Stops the running function, unless it has written." },
    { FUNCTION("help", help_command, 2), .flags = CMD_LOADING | CMD_STALE, .complexity = "O(1)",
      .summary = "Lists the subcommands." },
};
// clang-format on
COMMAND_GROUP("scripting", function_commands);
