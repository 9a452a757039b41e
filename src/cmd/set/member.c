/* The commands that add, remove and look for the members of a set. */
#include "cmd/scan.h"
#include "cmd/set/members.h"
#include "exec/big_reply.h"

void reply_member(void *reply, struct slice member)
{
    reply_bulk(reply, member);
}

void reply_members(struct reply *reply, const struct value *set)
{
    reply_set(reply, set ? set_count(set) : 0);
    if (!set)
        return;
    struct set_iter iter;
    set_iter_start(&iter, set);
    for (struct slice member; set_next(&iter, &member);)
        reply_bulk(reply, member);
}

static void sadd_command(struct call *call)
{
    struct slice key = call->argv[1];
    struct value *set;
    if (!call_find_for_write(call, key, VALUE_SET, &set))
        return;
    if (!set)
        set = call_store(call, key, set_new(call->values, call->argc - 2));
    int64_t added = 0;
    for (size_t i = 2; i < call->argc; i++)
        added += set_add(call->values, set, call->argv[i]);
    if (added > 0)
        call_changed(call, key, EVENT_SADD, added);
    reply_int(call->reply, added);
}

static void srem_command(struct call *call)
{
    struct value *set;
    if (!call_find_for_write(call, call->argv[1], VALUE_SET, &set))
        return;
    int64_t removed = 0;
    for (size_t i = 2; set && i < call->argc; i++)
        removed += set_remove(set, call->argv[i]);
    if (removed > 0)
        call_changed(call, call->argv[1], EVENT_SREM, removed);
    reply_int(call->reply, removed);
}

static bool move_member(struct call *call, struct value *source, struct value *target)
{
    struct slice member = call->argv[3];
    if (source == target)
        return set_contains(source, member);
    if (!set_remove(source, member))
        return false;
    call_changed(call, call->argv[1], EVENT_SREM, 1);
    if (!target)
        target = call_store(call, call->argv[2], set_new(call->values, 1));
    if (set_add(call->values, target, member))
        call_changed(call, call->argv[2], EVENT_SADD, 1);
    return true;
}

static void smove_command(struct call *call)
{
    struct value *source;
    struct value *target = NULL;
    if (call_find_for_write(call, call->argv[1], VALUE_SET, &source) &&
        (!source || call_find_for_write(call, call->argv[2], VALUE_SET, &target)))
        reply_int(call->reply, source && move_member(call, source, target));
}

static void scard_command(struct call *call)
{
    struct value *set;
    if (call_find_for_read(call, call->argv[1], VALUE_SET, &set))
        reply_int(call->reply, set ? (int64_t)set_count(set) : 0);
}

static void sismember_command(struct call *call)
{
    struct value *set;
    if (call_find_for_read(call, call->argv[1], VALUE_SET, &set))
        reply_int(call->reply, set && set_contains(set, call->argv[2]));
}

static void smismember_command(struct call *call)
{
    struct value *set;
    if (!call_find_for_read(call, call->argv[1], VALUE_SET, &set))
        return;
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++)
        reply_int(call->reply, set && set_contains(set, call->argv[i]));
}

static bool write_member(void *iter, struct reply *reply)
{
    struct slice member;
    if (!set_next(iter, &member))
        return false;
    reply_bulk(reply, member);
    return true;
}

static void smembers_command(struct call *call)
{
    struct value *set;
    if (!call_find_for_read(call, call->argv[1], VALUE_SET, &set))
        return;
    reply_set(call->reply, set ? set_count(set) : 0);
    if (!set)
        return;
    struct set_iter iter;
    set_iter_start(&iter, set);
    call_reply_elements(call, ELEMENT_SOURCE(set, write_member, &iter));
}

static void offer_member(void *scan, struct slice member)
{
    scan_offer(scan, member);
}

static uint64_t scan_members(struct scan *scan, void *set, uint64_t cursor)
{
    return set_scan(set, cursor, offer_member, scan);
}

static void sscan_command(struct call *call)
{
    scan_collection(call, VALUE_SET, 0, scan_members);
}

static const struct command set_member_commands[] = {
    { .name = "sadd",
      .run = sadd_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_SET,
      .keys = { KEY_AT(1, KEY_RW | KEY_INSERT) },
      .syntax = "key:key member...",
      .since = "1.0.0",
      .complexity = "O(N) for N members given",
      .summary = "Adds members to a set, which it creates if need be." },
    { .name = "srem",
      .run = srem_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_SET,
      .keys = { KEY_AT(1, KEY_RW | KEY_DELETE) },
      .syntax = "key:key member...",
      .since = "1.0.0",
      .complexity = "O(N) for N members given",
      .summary = "Removes members from a set, and the key once it is empty." },
    { .name = "smove",
      .run = smove_command,
      .arity = 4,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_SET,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE), KEY_AT(2, KEY_RW | KEY_INSERT) },
      .syntax = "source:key destination:key member",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Takes a member out of the source set and adds it to the destination, in one step." },
    { .name = "scard",
      .run = scard_command,
      .arity = 2,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_SET,
      .keys = { KEY_AT(1, KEY_RO) },
      .syntax = "key:key",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Tells how many members a set has." },
    { .name = "sismember",
      .run = sismember_command,
      .arity = 3,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_SET,
      .keys = { KEY_AT(1, KEY_RO) },
      .syntax = "key:key member",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Tells whether a set has a member." },
    { .name = "smismember",
      .run = smismember_command,
      .arity = -3,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_SET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key member...",
      .since = "6.2.0",
      .complexity = "O(N) for N members given",
      .summary = "Tells for each member whether a set has it." },
    { .name = "smembers",
      .run = smembers_command,
      .arity = 2,
      .flags = CMD_READONLY,
      .acl = ACL_SET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key",
      .since = "1.0.0",
      .complexity = "O(N) for N members",
      .summary = "Gives all the members of a set.",
      .tips = "nondeterministic_output_order" },
    { .name = "sscan",
      .run = sscan_command,
      .arity = -3,
      .flags = CMD_READONLY,
      .acl = ACL_SET,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key cursor:int [MATCH pattern:pattern] [COUNT count:int]",
      .since = "2.8.0",
      .complexity = "O(N) for a COUNT of N",
      .summary = "Gives the next few members of a set, and a cursor for the rest.",
      .tips = "nondeterministic_output" },
};
COMMAND_GROUP("set", set_member_commands);
