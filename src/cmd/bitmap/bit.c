/* The commands that set, read, count and find single bits of a string. */
#include "cmd/bitmap/offset.h"
#include "cmd/string/access.h"
#include "ds/bits.h"
#include "value/string/string.h"

static void getbit_command(struct call *call)
{
    uint64_t offset;
    struct entry *entry;
    if (call_bit_offset(call, call->argv[2], 0, &offset) && call_read_string(call, call->argv[1], &entry))
        reply_int(call->reply, (int64_t)bits_read(string_or_empty(entry), offset, 1));
}

static void setbit_command(struct call *call)
{
    struct slice key = call->argv[1];
    uint64_t offset;
    int64_t bit;
    struct entry *entry;
    if (!call_bit_offset(call, call->argv[2], 0, &offset) ||
        !call_int_between(call, call->argv[3], 0, 1, "ERR bit is not an integer or out of range", &bit) ||
        !call_write_string(call, key, &entry))
        return;

    size_t needed = offset / 8 + 1;
    bool grows = string_or_empty(entry).len < needed;
    char *bytes = string_edit(call_open_string(call, key, entry, needed), needed);
    bool old = bit_at(bytes, offset);
    if (grows || old != bit) {
        bits_write(bytes, offset, 1, (uint64_t)bit);
        call_changed(call, key, EVENT_SETBIT, 1);
    }
    reply_int(call->reply, old);
}

/* Reads BYTE or BIT, if the command has an argument at `index`. */
static bool parse_unit(struct call *call, size_t index, bool *in_bits)
{
    *in_bits = index < call->argc && slice_is(call->argv[index], "bit");
    return index >= call->argc || *in_bits || slice_is(call->argv[index], "byte") || call_fail(call, ERR_SYNTAX);
}

/* Turns the range into one of bits inside the text. False if it is empty. */
static bool clamp_to_bits(struct index_range *range, bool in_bits, struct slice text)
{
    if (!index_range_clamp(range, (int64_t)text.len * (in_bits ? 8 : 1)))
        return false;
    if (!in_bits)
        *range = (struct index_range){ range->first * 8, range->last * 8 + 7 };
    return true;
}

static bool count_bits(struct call *call, struct slice text, uint64_t *count)
{
    struct index_range range = { 0, -1 };
    bool in_bits;
    if (call->argc > 5)
        return call_fail(call, ERR_SYNTAX);
    if ((call->argc > 2 && !call_int(call, call->argv[2], &range.first)) ||
        (call->argc > 3 && !call_int(call, call->argv[3], &range.last)))
        return false;
    if (index_range_is_backwards(range))
        return true;
    if (!parse_unit(call, 4, &in_bits))
        return false;
    if (clamp_to_bits(&range, in_bits, text))
        *count = bits_count(text.ptr, (uint64_t)range.first, (uint64_t)range.last);
    return true;
}

static void bitcount_command(struct call *call)
{
    struct entry *entry;
    uint64_t count = 0;
    if (call_read_string(call, call->argv[1], &entry) && (!entry || count_bits(call, entry_string(entry), &count)))
        reply_int(call->reply, (int64_t)count);
}

static bool find_bit(struct call *call, struct slice text, bool bit, int64_t *position)
{
    struct index_range range = { 0, -1 };
    bool has_end = call->argc > 4;
    bool in_bits;
    if (call->argc > 6)
        return call_fail(call, ERR_SYNTAX);
    if ((call->argc > 3 && !call_int(call, call->argv[3], &range.first)) || !parse_unit(call, 5, &in_bits) ||
        (has_end && !call_int(call, call->argv[4], &range.last)))
        return false;

    *position = -1;
    if (!clamp_to_bits(&range, in_bits, text))
        return true;
    *position = bits_find(text.ptr, (uint64_t)range.first, (uint64_t)range.last, bit);
    if (*position < 0 && !bit && !has_end)
        *position = range.last + 1; /* the string counts as padded with zeros */
    return true;
}

static void bitpos_command(struct call *call)
{
    int64_t bit;
    struct entry *entry;
    if (!call_int(call, call->argv[2], &bit) ||
        (bit != 0 && bit != 1 && !call_fail(call, "ERR The bit argument must be 1 or 0.")) ||
        !call_read_string(call, call->argv[1], &entry))
        return;
    int64_t position = bit ? -1 : 0;
    if (!entry || find_bit(call, entry_string(entry), bit, &position))
        reply_int(call->reply, position);
}

static const struct command bit_commands[] = {
    { .name = "getbit",
      .run = getbit_command,
      .arity = 3,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_BITMAP,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key offset:int",
      .since = "2.2.0",
      .complexity = "O(1)",
      .summary = "Returns one bit of a string." },
    { .name = "setbit",
      .run = setbit_command,
      .arity = 4,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_BITMAP,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE) },
      .syntax = "key:key offset:int value:int",
      .since = "2.2.0",
      .complexity = "O(1), besides any padding",
      .summary = "Sets or clears one bit of a string, and returns what it was." },
    { .name = "bitcount",
      .run = bitcount_command,
      .arity = -2,
      .flags = CMD_READONLY,
      .acl = ACL_BITMAP,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key [start:int [end:int [BYTE|BIT]]]",
      .differs = "As in Valkey, the end may be left out.",
      .since = "2.6.0",
      .complexity = "O(N) for N bytes",
      .summary = "Counts the set bits of a string or of a part of it." },
    { .name = "bitpos",
      .run = bitpos_command,
      .arity = -3,
      .flags = CMD_READONLY,
      .acl = ACL_BITMAP,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key bit:int [start:int [end:int [BYTE|BIT]]]",
      .since = "2.8.7",
      .complexity = "O(N) for N bytes",
      .summary = "Finds the first set or clear bit of a string or of a part of it." },
};
COMMAND_GROUP("bitmap", bit_commands);
