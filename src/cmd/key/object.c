/* OBJECT: how a key is stored and used. Asking does not count as a use, a hit or a miss. */
#include "exec/call.h"
#include "keyspace/usage.h"

#define POLICY_NOTE \
    " Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust."

/* Returns NULL after replying with a null. */
static struct entry *find_subject(struct call *call)
{
    struct entry *entry = db_find(call->db, call->argv[2], 0);
    if (!entry)
        reply_null(call->reply);
    return entry;
}

static void encoding_command(struct call *call)
{
    struct entry *entry = find_subject(call);
    if (entry)
        reply_text(call->reply, entry_encoding(entry));
}

static void refcount_command(struct call *call)
{
    if (find_subject(call))
        reply_int(call->reply, 1);
}

static void idletime_command(struct call *call)
{
    struct entry *entry = find_subject(call);
    if (entry && usage_kind(call->keyspace) == USAGE_FREQUENCY)
        call_fail(call, "ERR An LFU maxmemory policy is selected, idle time not tracked." POLICY_NOTE);
    else if (entry)
        reply_int(call->reply, usage_idle_seconds(call->keyspace, entry));
}

static void freq_command(struct call *call)
{
    struct entry *entry = find_subject(call);
    if (entry && usage_kind(call->keyspace) != USAGE_FREQUENCY)
        call_fail(call, "ERR An LFU maxmemory policy is not selected, access frequency not tracked." POLICY_NOTE);
    else if (entry)
        reply_int(call->reply, usage_frequency(call->keyspace, entry));
}

static const struct command object_commands[] = {
    { .name = "object",
      .arity = -2,
      .since = "2.2.3",
      .complexity = "Depends on the subcommand",
      .summary = "Tells how a key is stored and used." },
    { .name = "encoding",
      .parent = "object",
      .run = encoding_command,
      .arity = 3,
      .flags = CMD_READONLY,
      .acl = ACL_KEYSPACE,
      .keys = { KEY_AT(2, KEY_RO) },
      .syntax = "key:key",
      .since = "2.2.3",
      .complexity = "O(1)",
      .summary = "Names the form in which a value is stored.",
      .tips = "nondeterministic_output",
      .differs = "A string that is stored with its key is int or embstr by its contents, whichever command wrote it. "
                 "A collection that fits its small form keeps it where Redis converts in advance, as for a SADD with "
                 "many repeats, a LINSERT without its pivot, or SORT." },
    { .name = "refcount",
      .parent = "object",
      .run = refcount_command,
      .arity = 3,
      .flags = CMD_READONLY,
      .acl = ACL_KEYSPACE,
      .keys = { KEY_AT(2, KEY_RO) },
      .syntax = "key:key",
      .since = "2.2.3",
      .complexity = "O(1)",
      .summary = "Counts the keys that share a value.",
      .tips = "nondeterministic_output",
      .differs = "It is always 1, since values are never shared." },
    { .name = "idletime",
      .parent = "object",
      .run = idletime_command,
      .arity = 3,
      .flags = CMD_READONLY,
      .acl = ACL_KEYSPACE,
      .keys = { KEY_AT(2, KEY_RO) },
      .syntax = "key:key",
      .since = "2.2.3",
      .complexity = "O(1)",
      .summary = "Returns the seconds since a key was last used.",
      .tips = "nondeterministic_output" },
    { .name = "freq",
      .parent = "object",
      .run = freq_command,
      .arity = 3,
      .flags = CMD_READONLY,
      .acl = ACL_KEYSPACE,
      .keys = { KEY_AT(2, KEY_RO) },
      .syntax = "key:key",
      .since = "4.0.0",
      .complexity = "O(1)",
      .summary = "Returns the logarithmic count of a key's uses, under an LFU policy.",
      .tips = "nondeterministic_output" },
    { .name = "help",
      .parent = "object",
      .run = help_command,
      .arity = 2,
      .flags = CMD_LOADING | CMD_STALE,
      .acl = ACL_KEYSPACE,
      .since = "6.2.0",
      .complexity = "O(1)",
      .summary = "Lists the subcommands." },
};
COMMAND_GROUP("generic", object_commands);
