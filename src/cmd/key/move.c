/* The commands that rename, move and copy keys. */
#include "client/notify.h"
#include "cmd/key/database.h"
#include "cmd/services.h"
#include "exec/routing.h"

#define ERR_SAME_KEY "ERR source and destination objects are the same"

/* Returns whether the key was renamed, or -1 after an error. */
static int rename_key(struct call *call, bool may_replace)
{
    struct slice from = call->argv[1];
    struct slice to = call->argv[2];
    struct entry *entry = db_find(call->db, from, LOOKUP_WRITE);
    if (!entry) {
        call_fail(call, ERR_NO_SUCH_KEY);
        return -1;
    }
    if (slice_equal(from, to) || (db_find(call->db, to, LOOKUP_WRITE) && !may_replace))
        return 0;
    enum value_type type = entry_type(entry), former = notify_former_type(call->services->notify, call->db, to);
    db_move(call->db, entry, call->db, to);
    call_changed(call, from, EVENT_RENAME_FROM, 0);
    call_changed(call, to, EVENT_RENAME_TO, 1);
    notify_overwritten(call->services->notify, call->db, to, former, type);
    return 1;
}

static void rename_command(struct call *call)
{
    if (rename_key(call, true) >= 0)
        reply_ok(call->reply);
}

static void renamenx_command(struct call *call)
{
    int renamed = rename_key(call, false);
    if (renamed >= 0)
        reply_int(call->reply, renamed);
}

static bool parse_database(struct call *call, struct slice text, struct db **db)
{
    int64_t index;
    if (!call_int_between(call, text, INT32_MIN, INT32_MAX, NULL, &index) || !call_database_exists(call, index))
        return false;
    *db = keyspace_db(call->keyspace, (int)index);
    return true;
}

static void move_command(struct call *call)
{
    struct slice key = call->argv[1];
    struct db *target;
    if (!call_outside_cluster(call, "MOVE") || !parse_database(call, call->argv[2], &target) ||
        (target == call->db && !call_fail(call, ERR_SAME_KEY)))
        return;
    struct entry *entry = db_find(call->db, key, LOOKUP_WRITE);
    bool moves = entry && !db_find(target, key, LOOKUP_WRITE);
    if (moves) {
        db_move(call->db, entry, target, key);
        call_changed(call, key, EVENT_MOVE_FROM, 1);
        db_report(target, key, EVENT_MOVE_TO, 0);
    }
    reply_int(call->reply, moves);
}

static bool parse_copy(struct call *call, struct db **target, bool *may_replace)
{
    for (size_t i = 3; i < call->argc; i++) {
        if (slice_is(call->argv[i], "replace"))
            *may_replace = true;
        else if (!slice_is(call->argv[i], "db") || i + 1 == call->argc)
            return call_fail(call, ERR_SYNTAX);
        else if (!parse_database(call, call->argv[++i], target))
            return false;
    }
    return *target != call->db || !slice_equal(call->argv[1], call->argv[2]) || call_fail(call, ERR_SAME_KEY);
}

static void copy_command(struct call *call)
{
    struct slice to = call->argv[2];
    struct db *target = call->db;
    bool may_replace = false;
    if (!parse_copy(call, &target, &may_replace))
        return;
    struct entry *entry = db_find(call->db, call->argv[1], LOOKUP_READ | LOOKUP_WRITE);
    bool copies = entry && (!db_find(target, to, LOOKUP_WRITE) || may_replace);
    if (copies) {
        enum value_type type = entry_type(entry), former = notify_former_type(call->services->notify, target, to);
        db_copy(entry, target, to);
        db_report(target, to, EVENT_COPY_TO, 0);
        notify_overwritten(call->services->notify, target, to, former, type);
        call_dirty(call, 1);
    }
    reply_int(call->reply, copies);
}

static const struct command move_commands[] = {
    { .name = "rename",
      .run = rename_command,
      .arity = 3,
      .flags = CMD_WRITE,
      .acl = ACL_KEYSPACE,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE), KEY_AT(2, KEY_OW | KEY_UPDATE) },
      .syntax = "key:key newkey:key",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Moves a value and its deadline to another key, replacing what is there." },
    { .name = "renamenx",
      .run = renamenx_command,
      .arity = 3,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_KEYSPACE,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE), KEY_AT(2, KEY_OW | KEY_INSERT) },
      .syntax = "key:key newkey:key",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Moves a value and its deadline to another key, unless that exists." },
    { .name = "move",
      .run = move_command,
      .arity = 3,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_KEYSPACE,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE) },
      .databases = DATABASES_SECOND,
      .syntax = "key:key db:int",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Moves a key to another database, unless it exists there." },
    { .name = "copy",
      .run = copy_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_KEYSPACE,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS), KEY_AT(2, KEY_OW | KEY_UPDATE) },
      .databases = DATABASES_AFTER_OPTION,
      .syntax = "source:key destination:key [DB db:int] [REPLACE]",
      .since = "6.2.0",
      .complexity = "O(N) for N elements",
      .summary = "Copies a value and its deadline to another key." },
};
COMMAND_GROUP("generic", move_commands);
