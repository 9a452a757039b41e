/* The commands that set, increment and remove the fields of a hash. */
#include <math.h>

#include "client/notify.h"
#include "cmd/hash/fields.h"
#include "cmd/services.h"

/* Sets one field of a hash that may not exist yet. */
static void store_field(struct call *call, struct value *hash, struct slice value, enum event event)
{
    if (!hash)
        hash = call_store(call, call->argv[1], hash_new(call->values, 1));
    hash_set(call->values, hash, call->argv[2], value, HASH_KEEP_DEADLINE);
    notify_field(call->services->notify, call->argv[2]);
    call_changed(call, call->argv[1], event, 1);
}

static bool set_fields(struct call *call, int64_t *added)
{
    struct slice key = call->argv[1];
    size_t count = call->argc / 2 - 1;
    struct value *hash;
    *added = 0;
    if (call->argc % 2 != 0)
        return call_fail_arity(call);
    if (!call_find_for_write(call, key, VALUE_HASH, &hash))
        return false;
    if (!hash)
        hash = call_store(call, key, hash_new(call->values, count));
    for (size_t i = 2; i < call->argc; i += 2) {
        *added += hash_set(call->values, hash, call->argv[i], call->argv[i + 1], NO_DEADLINE);
        notify_field(call->services->notify, call->argv[i]);
    }
    call_changed(call, key, EVENT_HSET, (int64_t)count);
    return true;
}

static void hset_command(struct call *call)
{
    int64_t added;
    if (set_fields(call, &added))
        reply_int(call->reply, added);
}

static void hmset_command(struct call *call)
{
    int64_t added;
    if (set_fields(call, &added))
        reply_ok(call->reply);
}

static void hsetnx_command(struct call *call)
{
    struct value *hash;
    if (!call_find_for_write(call, call->argv[1], VALUE_HASH, &hash))
        return;
    struct hash_field field;
    bool taken = hash && hash_get(call->values, hash, call->argv[2], &field);
    if (!taken)
        store_field(call, hash, call->argv[3], EVENT_HSET);
    reply_int(call->reply, !taken);
}

static void hdel_command(struct call *call)
{
    struct value *hash;
    if (!call_find_for_write(call, call->argv[1], VALUE_HASH, &hash))
        return;
    int64_t removed = 0;
    for (size_t i = 2; hash && i < call->argc; i++) {
        if (!hash_remove(hash, call->argv[i]))
            continue;
        notify_field(call->services->notify, call->argv[i]);
        removed++;
    }
    if (removed > 0)
        call_changed(call, call->argv[1], EVENT_HDEL, removed);
    reply_int(call->reply, removed);
}

/* Looks up the hash and the field to be increased, which reads as 0 if it is missing. */
static bool find_counter(struct call *call, struct value **hash, struct hash_field *field)
{
    if (!call_find_for_write(call, call->argv[1], VALUE_HASH, hash))
        return false;
    if (!*hash || !hash_get(call->values, *hash, call->argv[2], field)) {
        field->value = SLICE("0");
        field->deadline = NO_DEADLINE;
    }
    return true;
}

static void hincrby_command(struct call *call)
{
    int64_t increment;
    int64_t number;
    struct value *hash;
    struct hash_field field;
    if (!call_int(call, call->argv[3], &increment) || !find_counter(call, &hash, &field) ||
        !call_int_or(call, field.value, "ERR hash value is not an integer", &number))
        return;
    if (__builtin_add_overflow(number, increment, &number)) {
        call_fail(call, "ERR increment or decrement would overflow");
        return;
    }
    char digits[INT_TEXT_MAX];
    store_field(call, hash, format_int(digits, number), EVENT_HINCRBY);
    reply_int(call->reply, number);
}

static bool parse_increment(struct call *call, long double *increment)
{
    if (!parse_long_double(call->argv[3], increment))
        return call_fail(call, ERR_NOT_FLOAT);
    return isfinite(*increment) || call_fail(call, "ERR value is NaN or Infinity");
}

static void hincrbyfloat_command(struct call *call)
{
    long double increment;
    long double number;
    struct value *hash;
    struct hash_field field;
    if (!parse_increment(call, &increment) || !find_counter(call, &hash, &field))
        return;
    if (!parse_long_double(field.value, &number)) {
        call_fail(call, "ERR hash value is not a float");
        return;
    }
    if (!isfinite(number + increment)) {
        call_fail(call, "ERR increment would produce NaN or Infinity");
        return;
    }
    char digits[LONG_DOUBLE_TEXT_MAX];
    struct slice sum = format_long_double(digits, number + increment);
    store_field(call, hash, sum, EVENT_HINCRBYFLOAT);
    CALL_PROPAGATE(call, SLICE("HSET"), call->argv[1], call->argv[2], sum);
    propagate_kept_deadline(call, call->argv[2], field.deadline);
    reply_bulk(call->reply, sum);
}

static const struct command hash_write_commands[] = {
    { .name = "hset",
      .run = hset_command,
      .arity = -4,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key (field value)...",
      .since = "2.0.0",
      .complexity = "O(N) for N fields given",
      .summary = "Sets fields, drops their deadlines, and tells how many are new." },
    { .name = "hmset",
      .run = hmset_command,
      .arity = -4,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key (field value)...",
      .since = "2.0.0",
      .complexity = "O(N) for N fields given",
      .summary = "Sets fields and drops their deadlines.",
      .replaced_by = "HSET" },
    { .name = "hsetnx",
      .run = hsetnx_command,
      .arity = 4,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RW | KEY_INSERT) },
      .syntax = "key:key field value",
      .since = "2.0.0",
      .complexity = "O(1)",
      .summary = "Sets a field unless it exists." },
    { .name = "hdel",
      .run = hdel_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RW | KEY_DELETE) },
      .syntax = "key:key field...",
      .since = "2.0.0",
      .complexity = "O(N) for N fields given",
      .summary = "Removes fields from a hash, and the key once it is empty." },
    { .name = "hincrby",
      .run = hincrby_command,
      .arity = 4,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE) },
      .syntax = "key:key field increment:int",
      .since = "2.0.0",
      .complexity = "O(1)",
      .summary = "Adds to the integer in a field, which starts out as 0." },
    { .name = "hincrbyfloat",
      .run = hincrbyfloat_command,
      .arity = 4,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE) },
      .syntax = "key:key field increment:double",
      .since = "2.6.0",
      .complexity = "O(1)",
      .summary = "Adds to the floating-point number in a field, which starts out as 0." },
};
COMMAND_GROUP("hash", hash_write_commands);
