/* The commands that pick random members of a set. */
#include "cmd/collection.h"
#include "cmd/set/members.h"

enum {
    REMOVALS_PER_COMMAND = 256
};

/* Popped members on their way to the log and the replicas, as one SREM. */
struct removals {
    struct call *call;
    struct buf bytes;
    size_t argc;
    struct slice argv[2 + REMOVALS_PER_COMMAND]; /* holds only lengths until all members have been copied */
};

static void pop_one(void *context, struct slice member)
{
    struct call *call = context;
    reply_bulk(call->reply, member);
    CALL_PROPAGATE(call, SLICE("SREM"), call->argv[1], member);
}

static void pop_into_batch(void *context, struct slice member)
{
    struct removals *removals = context;
    reply_bulk(removals->call->reply, member);
    buf_append(&removals->bytes, member);
    removals->argv[removals->argc++].len = member.len;
}

static void pop_and_propagate(struct call *call, struct value *set, size_t count)
{
    struct removals removals = { .call = call, .argv = { SLICE("SREM"), call->argv[1] } };
    for (size_t batch; count > 0; count -= batch) {
        batch = LESSER(count, (size_t)REMOVALS_PER_COMMAND);
        removals.argc = 2;
        removals.bytes.len = 0;
        set_pop(set, batch, pop_into_batch, &removals);
        const char *next = buf_slice(&removals.bytes).ptr;
        for (size_t i = 2; i < removals.argc; i++) {
            removals.argv[i].ptr = next;
            next += removals.argv[i].len;
        }
        call_propagate_as(call, removals.argc, removals.argv);
    }
    buf_free(&removals.bytes);
}

static void pop_many(struct call *call, struct value *set, size_t count)
{
    struct slice key = call->argv[1];
    if (!set || count == 0) {
        reply_set(call->reply, 0);
    } else if (count >= set_count(set)) {
        reply_members(call->reply, set);
        call_remove_emptied(call, key, EVENT_SPOP, set_count(set));
        CALL_PROPAGATE(call, SLICE("DEL"), key);
    } else {
        reply_set(call->reply, count);
        if (call_is_propagated(call))
            pop_and_propagate(call, set, count);
        else
            set_pop(set, count, reply_member, call->reply);
        call_changed(call, key, EVENT_SPOP, (int64_t)count);
    }
}

static void spop_command(struct call *call)
{
    int64_t count = 1;
    struct value *set;
    if (call->argc > 3) {
        call_fail(call, ERR_SYNTAX);
        return;
    }
    if ((call->argc == 3 && !call_count(call, call->argv[2], ERR_NOT_POSITIVE, &count)) ||
        !call_find_for_write(call, call->argv[1], VALUE_SET, &set))
        return;
    if (call->argc == 3) {
        pop_many(call, set, count);
    } else if (set) {
        set_pop(set, 1, pop_one, call);
        call_changed(call, call->argv[1], EVENT_SPOP, 1);
    } else {
        reply_null(call->reply);
    }
}

static void write_pick(void *context, struct slice member)
{
    struct picks *picks = context;
    if (picks_admit(picks))
        reply_bulk(picks->call->reply, member);
}

static void pick_members(struct picks *picks, size_t count)
{
    set_sample(picks->source, count, picks->distinct, write_pick, picks);
}

static void srandmember_command(struct call *call)
{
    struct value *set;
    if (call->argc > 3) {
        call_fail(call, ERR_SYNTAX);
    } else if (call->argc == 3) {
        reply_random_picks(call, VALUE_SET, NULL, pick_members);
    } else if (call_find_for_read(call, call->argv[1], VALUE_SET, &set)) {
        if (set)
            set_sample(set, 1, false, reply_member, call->reply);
        else
            reply_null(call->reply);
    }
}

static const struct command set_random_commands[] = {
    { .name = "spop",
      .run = spop_command,
      .arity = -2,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_SET,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE) },
      .syntax = "key:key [count:int]",
      .since = "1.0.0",
      .complexity = "O(N) for N members taken",
      .summary = "Takes random members out of a set.",
      .tips = "nondeterministic_output" },
    { .name = "srandmember",
      .run = srandmember_command,
      .arity = -2,
      .flags = CMD_READONLY,
      .acl = ACL_SET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key [count:int]",
      .since = "1.0.0",
      .complexity = "O(N) for N members given back",
      .summary = "Gives random members of a set, with repeats if the count is negative.",
      .tips = "nondeterministic_output",
      .differs = "A negative count whose reply would pass the client's output limit gets an error." },
};
COMMAND_GROUP("set", set_random_commands);
