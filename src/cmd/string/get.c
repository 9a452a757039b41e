/* The commands that return whole strings. */
#include "cmd/deadline.h"
#include "cmd/key/expire.h"
#include "cmd/key/prefetch.h"
#include "cmd/string/access.h"

static FLATTEN void get_command(struct call *call)
{
    struct entry *entry;
    if (!call_read_string(call, call->argv[1], &entry))
        return;
    if (entry)
        call_reply_string(call, entry, entry_string(entry));
    else
        reply_null(call->reply);
}

static FLATTEN void mget_command(struct call *call)
{
    struct key_run keys = key_run_from(call, 1, 1);
    reply_array(call->reply, keys.count);
    for (size_t i = 0; i < keys.count; i++) {
        struct entry *entry = db_find(call->db, *key_run_at(call, keys, i), LOOKUP_READ);
        reply_string_or_null(call->reply, entry && entry_type(entry) == VALUE_STRING ? entry : NULL);
    }
}

static void getdel_command(struct call *call)
{
    struct slice key = call->argv[1];
    struct entry *entry;
    if (!call_find_entry(call, key, VALUE_STRING, LOOKUP_READ | LOOKUP_WRITE, &entry))
        return;
    reply_string_or_null(call->reply, entry);
    if (entry)
        call_delete_as_del(call, key);
}

static void getex_command(struct call *call)
{
    struct deadline_option option = { 0 };
    for (size_t i = 2; i < call->argc; i++) {
        if (!deadline_option_take(&option, DEADLINE_TIMED | DEADLINE_PERSIST, call, &i)) {
            call_fail(call, ERR_SYNTAX);
            return;
        }
    }
    struct slice key = call->argv[1];
    struct entry *entry;
    int64_t deadline = NO_DEADLINE;
    if (!call_find_entry(call, key, VALUE_STRING, LOOKUP_READ | LOOKUP_WRITE, &entry) ||
        (entry && !call_deadline_option(call, &option, &deadline)))
        return;

    reply_string_or_null(call->reply, entry);
    if (entry && option.choice == DEADLINE_TIMED)
        call_expire_key(call, key, entry, deadline);
    else if (entry && option.choice == DEADLINE_PERSIST && call_persist_key(call, key, entry))
        CALL_PROPAGATE(call, SLICE("PERSIST"), key);
}

static const struct command get_commands[] = {
    { .name = "get",
      .run = get_command,
      .arity = 2,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_STRING,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Returns the string under a key." },
    { .name = "mget",
      .run = mget_command,
      .arity = -2,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_STRING,
      .keys = { KEY_RANGE(1, -1, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key...",
      .since = "1.0.0",
      .complexity = "O(N) for N keys",
      .summary = "Returns the strings under several keys, with null for each key that holds none.",
      .tips = "request_policy:multi_shard" },
    { .name = "getdel",
      .run = getdel_command,
      .arity = 2,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_STRING,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE) },
      .syntax = "key:key",
      .since = "6.2.0",
      .complexity = "O(1)",
      .summary = "Returns a string and deletes its key." },
    { .name = "getex",
      .run = getex_command,
      .arity = -2,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_STRING,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE) },
      .syntax = "key:key [EX seconds:int|PX milliseconds:int|EXAT unix-seconds:time|PXAT "
                "unix-milliseconds:time|PERSIST]",
      .since = "6.2.0",
      .complexity = "O(1)",
      .summary = "Returns a string, and sets or removes its deadline." },
};
COMMAND_GROUP("string", get_commands);
