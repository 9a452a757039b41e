#include "base/text.h"
#include "cmd/admin/command_reply.h"

enum {
    COMMAND_INFO_FIELDS = 10
};

/* The first key, last key and step, for clients that predate key specs. */
struct key_range {
    int first;
    int last;
    int step;
    bool is_movable; /* the range does not cover them all */
};

static size_t key_spec_count(const struct command *row)
{
    size_t count = 0;
    while (count < COMMAND_KEY_SPECS && row->keys[count].layout != KEYS_NONE)
        count++;
    return count;
}

static struct key_range key_range_of(const struct command *row)
{
    struct key_range range = { 0 };
    for (size_t i = 0; i < key_spec_count(row); i++) {
        const struct key_spec *spec = &row->keys[i];
        bool is_fixed = spec->layout == KEYS_RANGE && !spec->keyword;
        bool continues = range.step == 1 && spec->step == 1 && spec->start == range.last + 1;
        range.is_movable |= spec->flags & KEY_INCOMPLETE;
        if (!is_fixed || (range.first && !continues)) {
            range.is_movable = true;
            continue;
        }
        range.first = range.first ? range.first : spec->start;
        range.last = spec->last < 0 ? spec->last : spec->start + spec->last;
        range.step = spec->step;
    }
    return range;
}

/* `names` has one for each bit, from the lowest. Further bits are left out. */
static void reply_bit_names(struct reply *reply, uint32_t bits, const char *const *names, size_t count)
{
    reply_set(reply, (size_t)__builtin_popcount(bits & ((1U << count) - 1)));
    for (size_t bit = 0; bit < count; bit++) {
        if (bits & 1U << bit)
            reply_status(reply, names[bit]);
    }
}

void reply_key_flags(struct reply *reply, unsigned flags)
{
    static const char *const names[] = { "RO",     "RW",     "OW",      "RM",         "access",        "update",
                                         "insert", "delete", "not_key", "incomplete", "variable_flags" };
    _Static_assert(KEY_VARIABLE_FLAGS == 1 << (ARRAY_LEN(names) - 1), "one name for each flag");
    reply_bit_names(reply, flags, names, ARRAY_LEN(names));
}

static void reply_flags(struct reply *reply, uint32_t flags, bool has_movable_keys)
{
    static const char *const names[] = {
        "write",    "readonly",     "denyoom",           "admin",
        "pubsub",   "noscript",     "blocking",          "loading",
        "stale",    "skip_monitor", "skip_slowlog",      "asking",
        "fast",     "no_auth",      "no_mandatory_keys", "no_async_loading",
        "no_multi", "movablekeys",  "allow_busy",
    };
    enum {
        SHOWN_MOVABLE = CMD_ALLOW_BUSY,
        SHOWN_ALLOW_BUSY = CMD_ALLOW_BUSY << 1
    };
    _Static_assert(SHOWN_ALLOW_BUSY == 1 << (ARRAY_LEN(names) - 1), "one name for each flag");
    uint32_t shown = (flags & (CMD_ALLOW_BUSY - 1)) | (has_movable_keys ? SHOWN_MOVABLE : 0) |
                     (flags & CMD_ALLOW_BUSY ? SHOWN_ALLOW_BUSY : 0);
    reply_bit_names(reply, shown, names, ARRAY_LEN(names));
}

static void reply_categories(struct reply *reply, uint32_t categories)
{
    reply_set(reply, (size_t)__builtin_popcount(categories));
    struct buf name = { 0 };
    for (unsigned bit = 0; bit < ACL_CATEGORY_COUNT; bit++) {
        if (categories & 1U << bit) {
            name.len = 0;
            buf_printf(&name, "@%s", acl_category_name(bit));
            reply_status(reply, buf_text(&name));
        }
    }
    buf_free(&name);
}

static void reply_tips(struct reply *reply, const char *tips)
{
    struct words words = { 0 };
    words_split(slice_of(tips ? tips : ""), &words);
    reply_set(reply, words.count);
    for (size_t i = 0; i < words.count; i++)
        reply_bulk(reply, words.items[i]);
    words_free(&words);
}

/* The caller then writes that many fields. */
static void begin_step(struct reply *reply, const char *step, const char *type, size_t fields)
{
    reply_text(reply, step);
    reply_map(reply, 2);
    reply_text(reply, "type");
    reply_text(reply, type);
    reply_text(reply, "spec");
    reply_map(reply, fields);
}

static void reply_number_field(struct reply *reply, const char *name, int value)
{
    reply_text(reply, name);
    reply_int(reply, value);
}

static void reply_begin_search(struct reply *reply, const struct key_spec *spec)
{
    if (spec->layout == KEYS_UNKNOWN) {
        begin_step(reply, "begin_search", "unknown", 0);
    } else if (spec->keyword) {
        begin_step(reply, "begin_search", "keyword", 2);
        reply_text(reply, "keyword");
        reply_text(reply, spec->keyword);
        reply_number_field(reply, "startfrom", spec->start);
    } else {
        begin_step(reply, "begin_search", "index", 1);
        reply_number_field(reply, "index", spec->start);
    }
}

static void reply_find_keys(struct reply *reply, const struct key_spec *spec)
{
    if (spec->layout == KEYS_UNKNOWN) {
        begin_step(reply, "find_keys", "unknown", 0);
    } else if (spec->layout == KEYS_COUNTED) {
        begin_step(reply, "find_keys", "keynum", 3);
        reply_number_field(reply, "keynumidx", 0);
        reply_number_field(reply, "firstkey", 1);
        reply_number_field(reply, "keystep", spec->step);
    } else {
        begin_step(reply, "find_keys", "range", 3);
        reply_number_field(reply, "lastkey", spec->last);
        reply_number_field(reply, "keystep", spec->step);
        reply_number_field(reply, "limit", spec->share);
    }
}

static void reply_key_specs(struct reply *reply, const struct command *row)
{
    reply_set(reply, key_spec_count(row));
    for (size_t i = 0; i < key_spec_count(row); i++) {
        reply_map(reply, 3);
        reply_text(reply, "flags");
        reply_key_flags(reply, row->keys[i].flags);
        reply_begin_search(reply, &row->keys[i]);
        reply_find_keys(reply, &row->keys[i]);
    }
}

void reply_command_info(struct reply *reply, const struct command_slot *command)
{
    const struct command *row = command->row;
    struct key_range range = key_range_of(row);
    reply_array(reply, COMMAND_INFO_FIELDS);
    reply_text(reply, command->full_name);
    reply_int(reply, row->arity);
    reply_flags(reply, row->flags, range.is_movable);
    reply_int(reply, range.first);
    reply_int(reply, range.last);
    reply_int(reply, range.step);
    reply_categories(reply, command_categories(row));
    reply_tips(reply, row->tips);
    reply_key_specs(reply, row);
    if (command->subcommand_count == 0)
        reply_set(reply, 0);
    else
        reply_array(reply, command->subcommand_count);
    for (size_t i = 1; i <= command->subcommand_count; i++)
        reply_command_info(reply, &command[i]);
}
