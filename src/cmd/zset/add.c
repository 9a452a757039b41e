/* ZADD, ZINCRBY and ZREM. */
#include "cmd/zset/common.h"

enum {
    /* The CH option of ZADD, which zset_update() knows nothing of. */
    COUNT_CHANGED = ZSET_INCREMENT << 1
};

struct addition {
    unsigned options;
    size_t first; /* the index of the first score */
    double first_score;
};

static unsigned option_from_keyword(struct slice word)
{
    static const struct {
        const char *keyword;
        unsigned option;
    } options[] = {
        { "nx", ZSET_ONLY_NEW },  { "xx", ZSET_ONLY_EXISTING }, { "gt", ZSET_ONLY_GREATER },
        { "lt", ZSET_ONLY_LESS }, { "ch", COUNT_CHANGED },      { "incr", ZSET_INCREMENT },
    };
    if (LIKELY(word.len == 0 || word.ptr[0] <= '9'))
        return 0;
    for (size_t i = 0; i < ARRAY_LEN(options); i++) {
        if (slice_is(word, options[i].keyword))
            return options[i].option;
    }
    return 0;
}

static bool check_options(struct call *call, unsigned options, size_t words)
{
    unsigned exclusive = options & (ZSET_ONLY_NEW | ZSET_ONLY_GREATER | ZSET_ONLY_LESS);
    if (words == 0 || words % 2 != 0)
        return call_fail(call, ERR_SYNTAX);
    if ((options & ZSET_ONLY_NEW) && (options & ZSET_ONLY_EXISTING))
        return call_fail(call, "ERR XX and NX options at the same time are not compatible");
    if (exclusive & (exclusive - 1))
        return call_fail(call, "ERR GT, LT, and/or NX options at the same time are not compatible");
    if ((options & ZSET_INCREMENT) && words > 2)
        return call_fail(call, "ERR INCR option supports a single increment-element pair");
    return true;
}

static bool parse_addition(struct call *call, struct addition *add)
{
    for (add->first = 2; add->first < call->argc; add->first++) {
        unsigned option = option_from_keyword(call->argv[add->first]);
        if (!option)
            break;
        add->options |= option;
    }
    if (!check_options(call, add->options, call->argc - add->first))
        return false;
    for (size_t i = add->first; i < call->argc; i += 2) {
        double later_score;
        if (!call_double(call, call->argv[i], NULL, i == add->first ? &add->first_score : &later_score))
            return false;
    }
    return true;
}

static void add_members(struct call *call, unsigned options)
{
    struct slice key = call->argv[1];
    struct addition add = { .options = options };
    struct value *zset;
    if (!parse_addition(call, &add) || !call_find_for_write(call, key, VALUE_ZSET, &zset))
        return;
    if (!zset && !(add.options & ZSET_ONLY_EXISTING))
        zset = call_store(call, key, zset_new());
    if (zset)
        zset_expect(call->values, zset, (call->argc - add.first) / 2);

    int64_t added = 0, updated = 0;
    double score = add.first_score;
    enum zset_outcome outcome = ZSET_REFUSED;
    for (size_t i = add.first; zset && i < call->argc; i += 2) {
        if (i > add.first)
            call_double(call, call->argv[i], NULL, &score);
        outcome = zset_update(call->values, zset, call->argv[i + 1], &score, add.options);
        added += outcome == ZSET_ADDED;
        updated += outcome == ZSET_UPDATED;
    }
    if (added + updated > 0)
        call_changed(call, key, add.options & ZSET_INCREMENT ? EVENT_ZINCR : EVENT_ZADD, added + updated);

    if (!(add.options & ZSET_INCREMENT))
        reply_int(call->reply, added + (add.options & COUNT_CHANGED ? updated : 0));
    else if (outcome == ZSET_NOT_A_NUMBER)
        call_fail(call, "ERR resulting score is not a number (NaN)");
    else if (outcome == ZSET_REFUSED)
        reply_null(call->reply);
    else
        reply_double(call->reply, score);
}

static void zadd_command(struct call *call)
{
    add_members(call, 0);
}

static void zincrby_command(struct call *call)
{
    add_members(call, ZSET_INCREMENT);
}

static void zrem_command(struct call *call)
{
    struct value *zset;
    if (!call_find_for_write(call, call->argv[1], VALUE_ZSET, &zset))
        return;
    int64_t removed = 0;
    for (size_t i = 2; zset && i < call->argc; i++)
        removed += zset_remove(zset, call->argv[i]);
    if (removed > 0)
        call_changed(call, call->argv[1], EVENT_ZREM, removed);
    reply_int(call->reply, removed);
}

static const struct command add_commands[] = {
    { .name = "zadd",
      .run = zadd_command,
      .arity = -4,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key [NX|XX] [GT|LT] [CH] [INCR] (score:double member)...",
      .since = "1.2.0",
      .complexity = "O(log N) for each member",
      .summary = "Adds members to a sorted set, or changes their scores." },
    { .name = "zincrby",
      .run = zincrby_command,
      .arity = 4,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE) },
      .syntax = "key:key increment:double member",
      .since = "1.2.0",
      .complexity = "O(log N)",
      .summary = "Adds to a member's score, which starts out as 0." },
    { .name = "zrem",
      .run = zrem_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_SORTEDSET,
      .keys = { KEY_AT(1, KEY_RW | KEY_DELETE) },
      .syntax = "key:key member...",
      .since = "1.2.0",
      .complexity = "O(log N) for each member",
      .summary = "Removes members from a sorted set, and the key once it is empty." },
};
COMMAND_GROUP("sorted-set", add_commands);
