/* SAVE, BGSAVE, LASTSAVE and BGREWRITEAOF. */
#include "cmd/services.h"
#include "persist/aof/aof.h"
#include "persist/saver.h"

#define ERR_SAVING "ERR Background save already in progress"

static enum child_purpose running_child(const struct call *call)
{
    return child_purpose(persistence_child(call->services->persistence));
}

static struct saver *saver_of(const struct call *call)
{
    return persistence_saver(call->services->persistence);
}

static void reply_outcome(struct call *call, bool succeeded, const char *status, struct buf *error)
{
    if (succeeded)
        reply_status(call->reply, status);
    else
        call_failf(call, "ERR %s", buf_text(error));
    buf_free(error);
}

static void save_command(struct call *call)
{
    struct buf error = { 0 };
    if (running_child(call) == CHILD_SAVE)
        call_fail(call, ERR_SAVING);
    else
        reply_outcome(call, saver_save(saver_of(call), &error), "OK", &error);
}

static void cancel_save(struct call *call)
{
    if (running_child(call) == CHILD_SAVE) {
        child_cancel(persistence_child(call->services->persistence), CHILD_SAVE);
        reply_status(call->reply, "Background saving cancelled");
    } else if (saver_unschedule(saver_of(call))) {
        reply_status(call->reply, "Scheduled background saving cancelled");
    } else {
        call_fail(call, "ERR Background saving is currently not in progress or scheduled");
    }
}

static void bgsave_command(struct call *call)
{
    struct buf error = { 0 };
    enum child_purpose child = running_child(call);
    /* A child must not see half a transaction. */
    bool waits = call->flags & CALL_NESTED || (child != CHILD_NONE && call->argc == 2);
    if (call->argc == 2 && slice_is(call->argv[1], "cancel")) {
        cancel_save(call);
    } else if (call->argc > 2 || (call->argc == 2 && !slice_is(call->argv[1], "schedule"))) {
        call_fail(call, ERR_SYNTAX);
    } else if (child == CHILD_SAVE || (child == CHILD_SYNC && !waits)) {
        call_fail(call, ERR_SAVING);
    } else if (waits) {
        saver_schedule(saver_of(call));
        reply_status(call->reply, "Background saving scheduled");
    } else if (child == CHILD_REWRITE) {
        call_fail(call,
                  "ERR Another child process is active (AOF?): can't BGSAVE right now. Use BGSAVE SCHEDULE in order "
                  "to schedule a BGSAVE whenever possible.");
    } else {
        reply_outcome(call, saver_start_child(saver_of(call), &error), "Background saving started", &error);
    }
}

static void bgrewriteaof_command(struct call *call)
{
    struct aof *aof = persistence_aof(call->services->persistence);
    struct buf error = { 0 };
    if (running_child(call) == CHILD_REWRITE) {
        call_fail(call, "ERR Background append only file rewriting already in progress");
    } else if (running_child(call) != CHILD_NONE || call->flags & CALL_NESTED) {
        aof_schedule_rewrite(aof);
        reply_status(call->reply, "Background append only file rewriting scheduled");
    } else {
        reply_outcome(call, aof_start_rewrite(aof, &error), "Background append only file rewriting started", &error);
    }
}

static void lastsave_command(struct call *call)
{
    reply_int(call->reply, saver_last_save_time(saver_of(call)));
}

enum {
    SAVING = CMD_ADMIN | CMD_NOSCRIPT | CMD_NO_ASYNC_LOADING
};

// clang-format off
static const struct command save_commands[] = {
    { .name = "save", .run = save_command, .arity = 1, .flags = SAVING | CMD_NO_MULTI,
      .syntax = "", .since = "1.0.0", .complexity = "O(N) for all the data",
      .summary = "Writes the snapshot file while every client waits.",
      .differs = "An error names its cause." },
    { .name = "bgsave", .run = bgsave_command, .arity = -1, .flags = SAVING | CMD_FORKS,
      .syntax = "[SCHEDULE|CANCEL]", .since = "1.0.0", .complexity = "O(1), and O(N) in a child",
      .summary = "Writes the snapshot file in a forked child.",
      .differs = "CANCEL is Valkey's. Just after another child, its caller may wait for a quick fork." },
    { .name = "bgrewriteaof", .run = bgrewriteaof_command, .arity = 1, .flags = SAVING | CMD_FORKS,
      .syntax = "", .since = "1.0.0", .complexity = "O(1), and O(N) in a child",
      .summary = "Replaces the append-only log by a short one, in a forked child.",
      .differs = "Just after another child, its caller may wait for a quick fork." },
    { .name = "lastsave", .run = lastsave_command, .arity = 1, .flags = CMD_LOADING | CMD_STALE | CMD_FAST,
      .acl = ACL_ADMIN | ACL_DANGEROUS, .tips = "nondeterministic_output",
      .syntax = "", .since = "1.0.0", .complexity = "O(1)",
      .summary = "Gives the Unix time of the last save that succeeded." },
};
// clang-format on
COMMAND_GROUP("server", save_commands);
