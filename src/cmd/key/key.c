/* The commands that find, count and delete keys of any type. */
#include "base/slot.h"
#include "cmd/key/prefetch.h"
#include "cmd/scan.h"

static void del_command(struct call *call)
{
    struct key_run keys = key_run_from(call, 1, 1);
    int64_t deleted = 0;
    for (size_t i = 0; i < keys.count; i++) {
        struct slice key = *key_run_at(call, keys, i);
        if (db_delete(call->db, key)) {
            call_changed(call, key, EVENT_DEL, 1);
            deleted++;
        }
    }
    reply_int(call->reply, deleted);
}

static void count_present(struct call *call, unsigned lookup_flags)
{
    struct key_run keys = key_run_from(call, 1, 1);
    int64_t present = 0;
    for (size_t i = 0; i < keys.count; i++)
        present += db_find(call->db, *key_run_at(call, keys, i), lookup_flags) != NULL;
    reply_int(call->reply, present);
}

static void exists_command(struct call *call)
{
    count_present(call, LOOKUP_COUNT);
}

static void touch_command(struct call *call)
{
    count_present(call, LOOKUP_READ);
}

static const char *type_name(const struct entry *entry)
{
    return value_kind(entry_type(entry))->name;
}

static void type_command(struct call *call)
{
    struct entry *entry = db_find(call->db, call->argv[1], LOOKUP_COUNT);
    reply_status(call->reply, entry ? type_name(entry) : "none");
}

static void randomkey_command(struct call *call)
{
    struct entry *entry = db_random(call->db);
    if (entry)
        reply_bulk(call->reply, entry_key(entry));
    else
        reply_null(call->reply);
}

static uint64_t scan_keys(struct scan *scan, void *db, uint64_t cursor)
{
    int slot = keyspace_has_slots(scan->call->keyspace) && scan->pattern.ptr ? slot_of_pattern(scan->pattern) : -1;
    if (slot < 0)
        return db_scan(db, cursor, scan_offer_key, scan);
    /* Only that slot can hold a match, and a cursor has its slot in its low bits. */
    cursor = db_scan(db, cursor % SLOT_COUNT == (unsigned)slot ? cursor : (unsigned)slot, scan_offer_key, scan);
    return cursor % SLOT_COUNT == (unsigned)slot ? cursor : 0;
}

static void scan_command(struct call *call)
{
    scan_database(call, scan_keys);
}

static const struct command key_commands[] = {
    { .name = "del",
      .run = del_command,
      .arity = -2,
      .flags = CMD_WRITE,
      .acl = ACL_KEYSPACE,
      .keys = { KEY_RANGE(1, -1, 1, KEY_RM | KEY_DELETE) },
      .syntax = "key:key...",
      .since = "1.0.0",
      .complexity = "O(N) for N keys",
      .summary = "Deletes keys. Big values are freed in the background.",
      .tips = "request_policy:multi_shard response_policy:agg_sum" },
    { .name = "unlink",
      .run = del_command,
      .arity = -2,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_KEYSPACE,
      .keys = { KEY_RANGE(1, -1, 1, KEY_RM | KEY_DELETE) },
      .syntax = "key:key...",
      .since = "4.0.0",
      .complexity = "O(N) for N keys",
      .summary = "Deletes keys, just as DEL does.",
      .tips = "request_policy:multi_shard response_policy:agg_sum" },
    { .name = "exists",
      .run = exists_command,
      .arity = -2,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_KEYSPACE,
      .keys = { KEY_RANGE(1, -1, 1, KEY_RO) },
      .syntax = "key:key...",
      .since = "1.0.0",
      .complexity = "O(N) for N keys",
      .summary = "Counts how many of the keys exist.",
      .tips = "request_policy:multi_shard response_policy:agg_sum" },
    { .name = "touch",
      .run = touch_command,
      .arity = -2,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_KEYSPACE,
      .keys = { KEY_RANGE(1, -1, 1, KEY_RO) },
      .syntax = "key:key...",
      .since = "3.2.1",
      .complexity = "O(N) for N keys",
      .summary = "Marks keys as used, and counts those that exist.",
      .tips = "request_policy:multi_shard response_policy:agg_sum" },
    { .name = "type",
      .run = type_command,
      .arity = 2,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_KEYSPACE,
      .keys = { KEY_AT(1, KEY_RO) },
      .syntax = "key:key",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Names the type of a key's value." },
    { .name = "randomkey",
      .run = randomkey_command,
      .arity = 1,
      .flags = CMD_READONLY,
      .acl = ACL_KEYSPACE,
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Picks a key by chance.",
      .tips = "request_policy:all_shards response_policy:special nondeterministic_output" },
    { .name = "scan",
      .run = scan_command,
      .arity = -2,
      .flags = CMD_READONLY,
      .acl = ACL_KEYSPACE,
      .syntax = "cursor:int [MATCH pattern:pattern] [COUNT count:int] [TYPE type]",
      .since = "2.8.0",
      .complexity = "O(N) for a COUNT of N",
      .summary = "Returns some keys and the cursor for the next ones.",
      .tips = "nondeterministic_output request_policy:special response_policy:special" },
};
COMMAND_GROUP("generic", key_commands);
