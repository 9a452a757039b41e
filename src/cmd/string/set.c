/* The commands that give keys whole new strings. */
#include "base/mem.h"
#include "base/number.h"
#include "client/notify.h"
#include "cmd/deadline.h"
#include "cmd/key/prefetch.h"
#include "cmd/services.h"
#include "cmd/string/access.h"
#include "cmd/string/compare.h"

enum presence {
    PRESENCE_ANY,
    PRESENCE_ABSENT,
    PRESENCE_PRESENT
};

struct set_options {
    enum presence presence;
    struct comparison comparison;
    struct deadline_option deadline;
    bool returns_old;
};

static bool is_time(int64_t deadline)
{
    return deadline != NO_DEADLINE && deadline != KEEP_DEADLINE;
}

static inline void store(struct call *call, struct slice key, struct slice bytes, int64_t deadline)
{
    notify_overwriting(call->services->notify, call->db, key, VALUE_STRING);
    call_set_string(call, key, bytes, deadline);
    call_changed(call, key, EVENT_SET, 1);
    if (is_time(deadline))
        call_changed(call, key, EVENT_EXPIRE, 0);
}

/*
 * Propagates the outcome in a form that depends on no clock, and that servers without the newer conditions can replay.
 */
static void propagate_outcome(struct call *call, struct slice key, struct slice bytes, int64_t deadline)
{
    if (!call_is_propagated(call))
        return;
    char digits[INT_TEXT_MAX];
    if (deadline == NO_DEADLINE)
        CALL_PROPAGATE(call, SLICE("SET"), key, bytes);
    else if (deadline == KEEP_DEADLINE)
        CALL_PROPAGATE(call, SLICE("SET"), key, bytes, SLICE("KEEPTTL"));
    else
        CALL_PROPAGATE(call, SLICE("SET"), key, bytes, SLICE("PXAT"), format_int(digits, deadline));
}

/* Takes NX or XX, unless the other came before. */
static bool take_presence(enum presence *presence, struct slice word)
{
    if (*presence != PRESENCE_PRESENT && slice_is(word, "nx"))
        *presence = PRESENCE_ABSENT;
    else if (*presence != PRESENCE_ABSENT && slice_is(word, "xx"))
        *presence = PRESENCE_PRESENT;
    else
        return false;
    return true;
}

static bool presence_allows(enum presence presence, const struct entry *entry)
{
    return presence != (entry ? PRESENCE_ABSENT : PRESENCE_PRESENT);
}

static bool take_comparison(struct set_options *options, const struct call *call, size_t *index)
{
    enum comparison_kind kind = comparison_from_keyword(call->argv[*index]);
    if (kind == COMPARE_NOTHING || *index + 1 == call->argc || options->presence != PRESENCE_ANY)
        return false;
    if (options->comparison.kind != COMPARE_NOTHING && options->comparison.kind != kind)
        return false;
    options->comparison = (struct comparison){ kind, call->argv[++*index] };
    return true;
}

static bool parse_set_options(struct call *call, struct set_options *options)
{
    for (size_t i = 3; i < call->argc; i++) {
        if (deadline_option_take(&options->deadline, DEADLINE_TIMED | DEADLINE_KEEP, call, &i) ||
            take_presence(&options->presence, call->argv[i]) || take_comparison(options, call, &i))
            continue;
        if (!slice_is(call->argv[i], "get"))
            return call_fail(call, ERR_SYNTAX);
        options->returns_old = true;
    }
    return true;
}

/* Finds the old value if the options ask about it, and judges their conditions. */
static bool check_conditions(struct call *call, const struct set_options *options, struct entry **old, bool *allowed)
{
    bool compares = options->comparison.kind != COMPARE_NOTHING;
    /* With NX, an existing key of any type fails the command before anything is compared. */
    if (options->returns_old || (compares && options->presence != PRESENCE_ABSENT)) {
        unsigned flags = LOOKUP_WRITE | (options->returns_old ? LOOKUP_COUNT : 0);
        if (!call_find_entry(call, call->argv[1], VALUE_STRING, flags, old))
            return false;
    } else if (options->presence != PRESENCE_ANY) {
        *old = db_find(call->db, call->argv[1], LOOKUP_WRITE);
    }
    *allowed = presence_allows(options->presence, *old);
    return !*allowed || !compares || call_compare(call, &options->comparison, *old, allowed);
}

static NOINLINE void set_with_options(struct call *call, struct set_options options)
{
    int64_t deadline;
    struct entry *old = NULL;
    bool allowed;
    if (!parse_set_options(call, &options) || !call_deadline_option(call, &options.deadline, &deadline) ||
        !check_conditions(call, &options, &old, &allowed))
        return;

    if (options.returns_old)
        reply_string_or_null(call->reply, old);
    else if (allowed)
        reply_ok(call->reply);
    else
        reply_null(call->reply);
    if (!allowed)
        return;
    store(call, call->argv[1], call->argv[2], deadline);
    if (is_time(deadline) || options.returns_old || options.comparison.kind != COMPARE_NOTHING)
        propagate_outcome(call, call->argv[1], call->argv[2], deadline);
}

static FLATTEN void set_command(struct call *call)
{
    if (call->argc > 3) {
        set_with_options(call, (struct set_options){ 0 });
        return;
    }
    store(call, call->argv[1], call->argv[2], NO_DEADLINE);
    reply_ok(call->reply);
}

static void set_keys(size_t argc, const struct slice *argv, key_visitor *visit, void *context)
{
    unsigned flags = KEY_OW | KEY_UPDATE;
    for (size_t i = 3; i < argc; i++) {
        if (slice_is(argv[i], "get"))
            flags = KEY_RW | KEY_ACCESS | KEY_UPDATE;
        else if ((flags & KEY_OW) && comparison_from_keyword(argv[i]) != COMPARE_NOTHING)
            flags = KEY_RW | KEY_UPDATE;
    }
    visit(context, 1, flags);
}

static void getset_command(struct call *call)
{
    set_with_options(call, (struct set_options){ .returns_old = true });
}

static void set_for_a_time(struct call *call, enum time_form form)
{
    int64_t deadline;
    if (!call_deadline(call, call->argv[2], form, 1, &deadline))
        return;
    store(call, call->argv[1], call->argv[3], deadline);
    propagate_outcome(call, call->argv[1], call->argv[3], deadline);
    reply_ok(call->reply);
}

static void setex_command(struct call *call)
{
    set_for_a_time(call, TIME_SECONDS);
}

static void psetex_command(struct call *call)
{
    set_for_a_time(call, TIME_MS);
}

/* Stores all the pairs, or none if one of their keys fails the condition. */
static bool store_pairs(struct call *call, struct key_run keys, enum presence presence, int64_t deadline)
{
    for (size_t i = 0; presence != PRESENCE_ANY && i < keys.count; i++) {
        if (!presence_allows(presence, db_find(call->db, *key_run_at(call, keys, i), LOOKUP_WRITE)))
            return false;
    }
    for (size_t i = 0; i < keys.count; i++) {
        const struct slice *pair = key_run_at(call, keys, i);
        notify_overwriting(call->services->notify, call->db, pair[0], VALUE_STRING);
        db_set_string(call->db, pair[0], pair[1], deadline);
        if (is_time(deadline)) /* the opposite order to SET's */
            call_changed(call, pair[0], EVENT_EXPIRE, 0);
        call_changed(call, pair[0], EVENT_SET, 1);
    }
    return true;
}

static bool has_whole_pairs(struct call *call)
{
    return call->argc % 2 == 1 || call_fail_arity(call);
}

static void mset_command(struct call *call)
{
    if (!has_whole_pairs(call))
        return;
    store_pairs(call, key_run_from(call, 1, 2), PRESENCE_ANY, NO_DEADLINE);
    reply_ok(call->reply);
}

static void msetnx_command(struct call *call)
{
    if (has_whole_pairs(call))
        reply_int(call->reply, store_pairs(call, key_run_from(call, 1, 2), PRESENCE_ABSENT, NO_DEADLINE));
}

static bool parse_msetex(struct call *call, struct key_run *keys, enum presence *presence, int64_t *deadline)
{
    int64_t count;
    if (!call_int_between(call, call->argv[1], 1, INT32_MAX, "ERR invalid numkeys value", &count))
        return false;
    if ((size_t)count > keys->count)
        return call_fail(call, "ERR wrong number of key-value pairs");
    keys->count = (size_t)count;

    struct deadline_option option = { 0 };
    for (size_t i = 2 + 2 * keys->count; i < call->argc; i++) {
        if (!take_presence(presence, call->argv[i]) &&
            !deadline_option_take(&option, DEADLINE_TIMED | DEADLINE_KEEP, call, &i))
            return call_fail(call, ERR_SYNTAX);
    }
    return call_deadline_option(call, &option, deadline);
}

static void msetex_command(struct call *call)
{
    struct key_run keys = key_run_from(call, 2, 2);
    enum presence presence = PRESENCE_ANY;
    int64_t deadline = NO_DEADLINE;
    if (!parse_msetex(call, &keys, &presence, &deadline))
        return;
    bool stored = store_pairs(call, keys, presence, deadline);
    for (size_t i = 0; stored && i < keys.count; i++) {
        const struct slice *pair = &call->argv[2 + 2 * i];
        propagate_outcome(call, pair[0], pair[1], deadline);
    }
    reply_int(call->reply, stored);
}

static const struct command set_commands[] = {
    { .name = "set",
      .run = set_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_STRING,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE | KEY_VARIABLE_FLAGS) },
      .find_keys = set_keys,
      .syntax = "key:key value [NX|XX|IFEQ equal|IFNE unequal|IFDEQ digest|IFDNE other-digest] [GET] [EX "
                "seconds:int|PX milliseconds:int|EXAT unix-seconds:time|PXAT unix-milliseconds:time|KEEPTTL]",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Stores a string under a key, in place of a value of any type.",
      .differs = "With GET or a comparison it is replicated without its conditions. A malformed digest gets only the "
                 "error, also with GET. As in Redis 7.2, a key whose deadline has passed is stored and then expires." },
    { .name = "setnx",
      .run = msetnx_command,
      .arity = 3,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_STRING,
      .keys = { KEY_AT(1, KEY_OW | KEY_INSERT) },
      .syntax = "key:key value",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Stores a string unless the key exists.",
      .replaced_by = "SET with NX" },
    { .name = "setex",
      .run = setex_command,
      .arity = 4,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_STRING,
      .keys = { KEY_AT(1, KEY_OW | KEY_UPDATE) },
      .syntax = "key:key seconds:int value",
      .since = "2.0.0",
      .complexity = "O(1)",
      .summary = "Stores a string for some seconds.",
      .replaced_by = "SET with EX" },
    { .name = "psetex",
      .run = psetex_command,
      .arity = 4,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_STRING,
      .keys = { KEY_AT(1, KEY_OW | KEY_UPDATE) },
      .syntax = "key:key milliseconds:int value",
      .since = "2.6.0",
      .complexity = "O(1)",
      .summary = "Stores a string for some milliseconds.",
      .replaced_by = "SET with PX" },
    { .name = "getset",
      .run = getset_command,
      .arity = 3,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_STRING,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE) },
      .syntax = "key:key value",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Stores a string and returns the one that was there.",
      .replaced_by = "SET with GET" },
    { .name = "mset",
      .run = mset_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_STRING,
      .keys = { KEY_RANGE(1, -1, 2, KEY_OW | KEY_UPDATE) },
      .syntax = "(key:key value)...",
      .since = "1.0.1",
      .complexity = "O(N) for N keys",
      .summary = "Stores several strings at once.",
      .tips = "request_policy:multi_shard response_policy:all_succeeded" },
    { .name = "msetnx",
      .run = msetnx_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_STRING,
      .keys = { KEY_RANGE(1, -1, 2, KEY_OW | KEY_INSERT) },
      .syntax = "(key:key value)...",
      .since = "1.0.1",
      .complexity = "O(N) for N keys",
      .summary = "Stores several strings at once, or none if one of the keys exists." },
    { .name = "msetex",
      .run = msetex_command,
      .arity = -4,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_STRING,
      .keys = { KEY_COUNTED(1, 2, KEY_OW | KEY_UPDATE) },
      .syntax = "numkeys:int (key:key value)... [NX|XX] [EX seconds:int|PX milliseconds:int|EXAT "
                "unix-seconds:time|PXAT unix-milliseconds:time|KEEPTTL]",
      .since = "8.4.0",
      .complexity = "O(N) for N keys",
      .summary = "Stores several strings at once, with one deadline for all.",
      .tips = "request_policy:multi_shard response_policy:all_succeeded" },
};
COMMAND_GROUP("string", set_commands);
