/* The commands that read or write a part of a string. */
#include "cmd/string/access.h"
#include "value/string/string.h"

static void strlen_command(struct call *call)
{
    struct entry *entry;
    if (call_read_string(call, call->argv[1], &entry))
        reply_int(call->reply, (int64_t)string_or_empty(entry).len);
}

static void getrange_command(struct call *call)
{
    struct index_range range;
    struct entry *entry;
    if (!call_int(call, call->argv[2], &range.first) || !call_int(call, call->argv[3], &range.last) ||
        !call_read_string(call, call->argv[1], &entry))
        return;
    struct slice text = string_or_empty(entry);
    if (index_range_is_backwards(range) || !index_range_clamp(&range, (int64_t)text.len))
        reply_bulk(call->reply, SLICE(""));
    else
        call_reply_string(call, entry, slice_skip(slice_head(text, (size_t)range.last + 1), (size_t)range.first));
}

static void append_command(struct call *call)
{
    struct slice key = call->argv[1];
    struct slice tail = call->argv[2];
    struct entry *entry;
    if (!call_write_string(call, key, &entry))
        return;
    size_t length = string_or_empty(entry).len;
    if (!entry)
        db_set_string(call->db, key, tail, NO_DEADLINE);
    else if (call_string_fits(call, length + tail.len))
        string_write(db_open_string(call->db, entry), length, tail);
    else
        return;
    call_changed(call, key, EVENT_APPEND, 1);
    reply_int(call->reply, (int64_t)(length + tail.len));
}

static void setrange_command(struct call *call)
{
    struct slice key = call->argv[1];
    struct slice patch = call->argv[3];
    int64_t offset;
    struct entry *entry;
    if (!call_int(call, call->argv[2], &offset) || (offset < 0 && !call_fail(call, "ERR offset is out of range")) ||
        !call_write_string(call, key, &entry))
        return;

    size_t length = string_or_empty(entry).len;
    if (patch.len > 0) {
        size_t end = (size_t)offset + patch.len;
        if (!call_string_fits(call, end))
            return;
        string_write(call_open_string(call, key, entry, end), (size_t)offset, patch);
        call_changed(call, key, EVENT_SETRANGE, 1);
        length = GREATER(length, end);
    }
    reply_int(call->reply, (int64_t)length);
}

static const struct command range_commands[] = {
    { .name = "strlen",
      .run = strlen_command,
      .arity = 2,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_STRING,
      .keys = { KEY_AT(1, KEY_RO) },
      .syntax = "key:key",
      .since = "2.2.0",
      .complexity = "O(1)",
      .summary = "Counts the bytes of a string." },
    { .name = "getrange",
      .run = getrange_command,
      .arity = 4,
      .flags = CMD_READONLY,
      .acl = ACL_STRING,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key start:int end:int",
      .since = "2.4.0",
      .complexity = "O(N) for N bytes returned",
      .summary = "Returns the bytes between two offsets, both included." },
    { .name = "substr",
      .run = getrange_command,
      .arity = 4,
      .flags = CMD_READONLY,
      .acl = ACL_STRING,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key start:int end:int",
      .since = "1.0.0",
      .complexity = "O(N) for N bytes returned",
      .summary = "Returns the bytes between two offsets, both included.",
      .replaced_by = "GETRANGE" },
    { .name = "append",
      .run = append_command,
      .arity = 3,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_STRING,
      .keys = { KEY_AT(1, KEY_RW | KEY_INSERT) },
      .syntax = "key:key value",
      .since = "2.0.0",
      .complexity = "O(N) amortized, for N bytes added",
      .summary = "Adds bytes to the end of a string, which starts out empty." },
    { .name = "setrange",
      .run = setrange_command,
      .arity = 4,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_STRING,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key offset:int value",
      .since = "2.2.0",
      .complexity = "O(N) for N bytes written, padding included",
      .summary = "Overwrites bytes from an offset on, padding the string with zeros to reach it." },
};
COMMAND_GROUP("string", range_commands);
