/* The commands that look at the fields of a hash. */
#include "cmd/collection.h"
#include "cmd/hash/fields.h"
#include "cmd/scan.h"
#include "exec/big_reply.h"

enum field_part {
    PART_NAME = 1 << 0,
    PART_VALUE = 1 << 1,
    PART_BOTH = PART_NAME | PART_VALUE,
};

static void hget_command(struct call *call)
{
    struct value *hash;
    struct hash_field field;
    if (call_find_for_read(call, call->argv[1], VALUE_HASH, &hash))
        reply_field_value(call, hash, call->argv[2], &field);
}

static void hmget_command(struct call *call)
{
    struct value *hash;
    if (!call_find_for_read(call, call->argv[1], VALUE_HASH, &hash))
        return;
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++) {
        struct hash_field field;
        reply_field_value(call, hash, call->argv[i], &field);
    }
}

static void hexists_command(struct call *call)
{
    struct value *hash;
    struct hash_field field;
    if (call_find_for_read(call, call->argv[1], VALUE_HASH, &hash))
        reply_int(call->reply, hash && hash_get(call->values, hash, call->argv[2], &field));
}

static void hstrlen_command(struct call *call)
{
    struct value *hash;
    struct hash_field field;
    if (call_find_for_read(call, call->argv[1], VALUE_HASH, &hash))
        reply_int(call->reply, hash && hash_get(call->values, hash, call->argv[2], &field) ? field.value.len : 0);
}

static void hlen_command(struct call *call)
{
    struct value *hash;
    if (call_find_for_read(call, call->argv[1], VALUE_HASH, &hash))
        reply_int(call->reply, hash ? (int64_t)hash_count(hash) : 0);
}

static void reply_parts(struct reply *reply, const struct hash_field *field, enum field_part parts)
{
    if (parts & PART_NAME)
        reply_bulk(reply, field->name);
    if (parts & PART_VALUE)
        reply_bulk(reply, field->value);
}

struct field_walk {
    struct hash_iter iter;
    enum field_part parts;
};

static bool write_field(void *iterator, struct reply *reply)
{
    struct field_walk *walk = iterator;
    struct hash_field field;
    if (!hash_next(&walk->iter, &field))
        return false;
    reply_parts(reply, &field, walk->parts);
    return true;
}

static void reply_all_fields(struct call *call, enum field_part parts)
{
    struct value *hash;
    if (!call_find_for_read(call, call->argv[1], VALUE_HASH, &hash))
        return;
    if (!hash) {
        (parts == PART_BOTH ? reply_map : reply_array)(call->reply, 0);
        return;
    }
    struct field_walk walk = { .parts = parts };
    hash_iter_start(&walk.iter, hash, call->values->gone_until);
    if (hash_earliest(hash) > call->values->gone_until) {
        (parts == PART_BOTH ? reply_map : reply_array)(call->reply, hash_count(hash));
        call_reply_elements(call, ELEMENT_SOURCE(hash, write_field, &walk));
        return;
    }
    /* Some fields are hidden, so the count is unknown. Expiry is about to change this hash anyway. */
    size_t begun = reply_begin(call->reply);
    size_t count = 0;
    while (write_field(&walk, call->reply))
        count++;
    (parts == PART_BOTH ? reply_map_end : reply_array_end)(call->reply, begun, count);
}

static void hgetall_command(struct call *call)
{
    reply_all_fields(call, PART_BOTH);
}

static void hkeys_command(struct call *call)
{
    reply_all_fields(call, PART_NAME);
}

static void hvals_command(struct call *call)
{
    reply_all_fields(call, PART_VALUE);
}

static void write_pick(void *context, const struct hash_field *field)
{
    struct picks *picks = context;
    if (picks_admit(picks))
        reply_parts(picks->call->reply, field, picks->pairs ? PART_BOTH : PART_NAME);
}

static void pick_fields(struct picks *picks, size_t count)
{
    hash_sample(picks->call->values, picks->source, count, picks->distinct, write_pick, picks);
}

static void hrandfield_command(struct call *call)
{
    if (call->argc > 2) {
        reply_random_picks(call, VALUE_HASH, "withvalues", pick_fields);
        return;
    }
    struct picks picks = { .call = call, .byte_limit = SIZE_MAX };
    if (!call_find_for_read(call, call->argv[1], VALUE_HASH, &picks.source))
        return;
    if (picks.source)
        pick_fields(&picks, 1);
    if (picks.written == 0)
        reply_null(call->reply);
}

static void offer_field(void *context, const struct hash_field *field)
{
    struct scan *scan = context;
    if (scan_offer(scan, field->name) && !scan->no_values)
        scan_add(scan, field->value);
}

static uint64_t scan_fields(struct scan *scan, void *hash, uint64_t cursor)
{
    return hash_scan(scan->call->values, hash, cursor, offer_field, scan);
}

static void hscan_command(struct call *call)
{
    scan_collection(call, VALUE_HASH, SCAN_NOVALUES, scan_fields);
}

static const struct command hash_read_commands[] = {
    { .name = "hget",
      .run = hget_command,
      .arity = 3,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key field",
      .since = "2.0.0",
      .complexity = "O(1)",
      .summary = "Gives the value of a field." },
    { .name = "hmget",
      .run = hmget_command,
      .arity = -3,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key field...",
      .since = "2.0.0",
      .complexity = "O(N) for N fields given",
      .summary = "Gives the values of several fields." },
    { .name = "hexists",
      .run = hexists_command,
      .arity = 3,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RO) },
      .syntax = "key:key field",
      .since = "2.0.0",
      .complexity = "O(1)",
      .summary = "Tells whether a hash has a field." },
    { .name = "hstrlen",
      .run = hstrlen_command,
      .arity = 3,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RO) },
      .syntax = "key:key field",
      .since = "3.2.0",
      .complexity = "O(1)",
      .summary = "Tells how many bytes the value of a field has." },
    { .name = "hlen",
      .run = hlen_command,
      .arity = 2,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RO) },
      .syntax = "key:key",
      .since = "2.0.0",
      .complexity = "O(1)",
      .summary = "Tells how many fields a hash has." },
    { .name = "hgetall",
      .run = hgetall_command,
      .arity = 2,
      .flags = CMD_READONLY,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key",
      .since = "2.0.0",
      .complexity = "O(N) for N fields",
      .summary = "Gives all the fields of a hash with their values.",
      .tips = "nondeterministic_output_order" },
    { .name = "hkeys",
      .run = hkeys_command,
      .arity = 2,
      .flags = CMD_READONLY,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key",
      .since = "2.0.0",
      .complexity = "O(N) for N fields",
      .summary = "Gives the names of all the fields of a hash.",
      .tips = "nondeterministic_output_order" },
    { .name = "hvals",
      .run = hvals_command,
      .arity = 2,
      .flags = CMD_READONLY,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key",
      .since = "2.0.0",
      .complexity = "O(N) for N fields",
      .summary = "Gives the values of all the fields of a hash.",
      .tips = "nondeterministic_output_order" },
    { .name = "hrandfield",
      .run = hrandfield_command,
      .arity = -2,
      .flags = CMD_READONLY,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key [count:int [WITHVALUES]]",
      .since = "6.2.0",
      .complexity = "O(N) for N fields given back",
      .summary = "Gives random fields of a hash, with repeats if the count is negative.",
      .tips = "nondeterministic_output",
      .differs = "A negative count whose reply would pass the client's output limit gets an error." },
    { .name = "hscan",
      .run = hscan_command,
      .arity = -3,
      .flags = CMD_READONLY,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key cursor:int [MATCH pattern:pattern] [COUNT count:int] [NOVALUES]",
      .since = "2.8.0",
      .complexity = "O(N) for a COUNT of N",
      .summary = "Gives the next few fields of a hash, and a cursor for the rest.",
      .tips = "nondeterministic_output" },
};
COMMAND_GROUP("hash", hash_read_commands);
