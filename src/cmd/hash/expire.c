/* The commands that set, remove and report the deadlines of fields. */
#include "cmd/hash/fields.h"

/* What the reply says about each field. */
enum outcome {
    NO_SUCH_FIELD = -2,
    HAS_NO_DEADLINE = -1,
    CONDITION_FAILED = 0,
    DEADLINE_CHANGED = 1,
    FIELD_REMOVED = 2,
};

enum {
    FIRST_CONDITION = 3,
    MS_PER_SECOND = 1000
};

static enum outcome edit_field(struct field_edit *edit, struct slice name, unsigned conditions)
{
    struct hash_field field;
    if (!edit->hash || !hash_get(edit->call->values, edit->hash, name, &field))
        return NO_SUCH_FIELD;
    if (edit->deadline == NO_DEADLINE && field.deadline == NO_DEADLINE)
        return HAS_NO_DEADLINE;
    if (!deadline_conditions_allow(conditions, field.deadline, edit->deadline))
        return CONDITION_FAILED;
    field_edit_apply(edit, name);
    return edit->removes ? FIELD_REMOVED : DEADLINE_CHANGED;
}

static void edit_fields(struct call *call, struct value *hash, struct field_list fields, int64_t deadline,
                        unsigned conditions)
{
    struct field_edit edit = field_edit_deadline(call, hash, deadline, fields.count);
    reply_array(call->reply, fields.count);
    for (size_t i = 0; i < fields.count; i++)
        reply_int(call->reply, edit_field(&edit, fields.items[i], conditions));
    field_edit_end(&edit);
}

/* Moves past the condition keywords at `index`, and combines their flags. */
static size_t take_conditions(const struct call *call, size_t index, unsigned *conditions)
{
    for (unsigned one; index < call->argc && (one = deadline_condition_from_keyword(call->argv[index])); index++)
        *conditions |= one;
    return index;
}

/* The forms of Redis 8 and Valkey: any number of conditions, which may also follow the fields. Sends nothing. */
static bool parse_newer_form(const struct call *call, unsigned *conditions, struct field_list *fields)
{
    size_t keyword = take_conditions(call, FIRST_CONDITION, conditions);
    size_t first = keyword + 2;
    int64_t count;
    if (first >= call->argc || !slice_is(call->argv[keyword], "fields") || !parse_int(call->argv[first - 1], &count) ||
        count < 1 || (size_t)count > call->argc - first)
        return false;
    *fields = (struct field_list){ call->argv + first, (size_t)count };
    return take_conditions(call, first + fields->count, conditions) == call->argc;
}

static bool parse_conditions_and_fields(struct call *call, unsigned *conditions, struct field_list *fields)
{
    if (parse_newer_form(call, conditions, fields)) {
        bool conflict = ((*conditions & DEADLINE_NX) && *conditions != DEADLINE_NX) ||
                        ((*conditions & DEADLINE_GT) && (*conditions & DEADLINE_LT));
        if (!conflict)
            return true;
    }
    *conditions = deadline_condition_from_keyword(call->argv[FIRST_CONDITION]);
    return call_field_list(call, FIRST_CONDITION + (*conditions != 0),
                           "ERR Parameter `numFields` should be greater than 0", fields);
}

static void expire_fields(struct call *call, enum time_form form)
{
    unsigned conditions = 0;
    struct value *hash;
    int64_t deadline;
    struct field_list fields;
    if (call_find_for_write(call, call->argv[1], VALUE_HASH, &hash) &&
        call_field_deadline(call, call->argv[2], form, &deadline) &&
        parse_conditions_and_fields(call, &conditions, &fields))
        edit_fields(call, hash, fields, deadline, conditions);
}

static void hexpire_command(struct call *call)
{
    expire_fields(call, TIME_SECONDS);
}

static void hpexpire_command(struct call *call)
{
    expire_fields(call, TIME_MS);
}

static void hexpireat_command(struct call *call)
{
    expire_fields(call, TIME_AT_SECONDS);
}

static void hpexpireat_command(struct call *call)
{
    expire_fields(call, TIME_AT_MS);
}

static void hpersist_command(struct call *call)
{
    struct value *hash;
    struct field_list fields;
    if (call_find_for_write(call, call->argv[1], VALUE_HASH, &hash) &&
        call_field_list(call, 2, ERR_FIELD_COUNT_NOT_POSITIVE, &fields))
        edit_fields(call, hash, fields, NO_DEADLINE, 0);
}

/* Replies with each deadline in units of `unit_ms` after `since_ms`, rounded up. */
static void reply_deadlines(struct call *call, int64_t since_ms, int64_t unit_ms)
{
    struct value *hash;
    struct field_list fields;
    if (!call_find_for_read(call, call->argv[1], VALUE_HASH, &hash) ||
        !call_field_list(call, 2, ERR_FIELD_COUNT_NOT_POSITIVE, &fields))
        return;
    reply_array(call->reply, fields.count);
    for (size_t i = 0; i < fields.count; i++) {
        struct hash_field field;
        if (!hash || !hash_get(call->values, hash, fields.items[i], &field))
            reply_int(call->reply, NO_SUCH_FIELD);
        else if (field.deadline == NO_DEADLINE)
            reply_int(call->reply, HAS_NO_DEADLINE);
        else
            reply_int(call->reply, field.deadline > since_ms ? (field.deadline - since_ms - 1) / unit_ms + 1 : 0);
    }
}

static void httl_command(struct call *call)
{
    reply_deadlines(call, call->now_ms, MS_PER_SECOND);
}

static void hpttl_command(struct call *call)
{
    reply_deadlines(call, call->now_ms, 1);
}

static void hexpiretime_command(struct call *call)
{
    reply_deadlines(call, 0, MS_PER_SECOND);
}

static void hpexpiretime_command(struct call *call)
{
    reply_deadlines(call, 0, 1);
}

static const struct command hash_expire_commands[] = {
    { .name = "hexpire",
      .run = hexpire_command,
      .arity = -6,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key seconds:int [NX|XX|GT|LT] FIELDS numfields:int field...",
      .since = "7.4.0",
      .complexity = "O(N) for N fields given",
      .summary = "Makes fields expire in so many seconds.",
      .differs = "Here and in its three siblings, conditions may follow the fields as in Redis 8, and XX may go with "
                 "GT or LT as in Valkey." },
    { .name = "hpexpire",
      .run = hpexpire_command,
      .arity = -6,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key milliseconds:int [NX|XX|GT|LT] FIELDS numfields:int field...",
      .since = "7.4.0",
      .complexity = "O(N) for N fields given",
      .summary = "Makes fields expire in so many milliseconds." },
    { .name = "hexpireat",
      .run = hexpireat_command,
      .arity = -6,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key unix-time-seconds:time [NX|XX|GT|LT] FIELDS numfields:int field...",
      .since = "7.4.0",
      .complexity = "O(N) for N fields given",
      .summary = "Makes fields expire at a Unix time in seconds." },
    { .name = "hpexpireat",
      .run = hpexpireat_command,
      .arity = -6,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key unix-time-milliseconds:time [NX|XX|GT|LT] FIELDS numfields:int field...",
      .since = "7.4.0",
      .complexity = "O(N) for N fields given",
      .summary = "Makes fields expire at a Unix time in milliseconds." },
    { .name = "hpersist",
      .run = hpersist_command,
      .arity = -5,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key FIELDS numfields:int field...",
      .since = "7.4.0",
      .complexity = "O(N) for N fields given",
      .summary = "Removes the deadlines of fields." },
    { .name = "httl",
      .run = httl_command,
      .arity = -5,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key FIELDS numfields:int field...",
      .since = "7.4.0",
      .complexity = "O(N) for N fields given",
      .summary = "Tells how many seconds fields have left." },
    { .name = "hpttl",
      .run = hpttl_command,
      .arity = -5,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key FIELDS numfields:int field...",
      .since = "7.4.0",
      .complexity = "O(N) for N fields given",
      .summary = "Tells how many milliseconds fields have left." },
    { .name = "hexpiretime",
      .run = hexpiretime_command,
      .arity = -5,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key FIELDS numfields:int field...",
      .since = "7.4.0",
      .complexity = "O(N) for N fields given",
      .summary = "Tells when fields expire, as a Unix time in seconds." },
    { .name = "hpexpiretime",
      .run = hpexpiretime_command,
      .arity = -5,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key FIELDS numfields:int field...",
      .since = "7.4.0",
      .complexity = "O(N) for N fields given",
      .summary = "Tells when fields expire, as a Unix time in milliseconds." },
};
COMMAND_GROUP("hash", hash_expire_commands);
