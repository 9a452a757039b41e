/* DEBUG. Its subcommands are not rows of the command table, because clients know it as one command. */
#include <inttypes.h>
#include <math.h>
#include <time.h>

#include "base/file.h"
#include "base/log.h"
#include "base/number.h"
#include "base/text.h"
#include "cmd/admin/debug_protocol.h"
#include "cmd/admin/privilege.h"
#include "cmd/persist/digest.h"
#include "cmd/persist/dump.h"
#include "cmd/services.h"
#include "keyspace/usage.h"
#include "persist/aof/aof.h"
#include "repl/replication.h"
#include <signal.h>

enum {
    PAYLOAD_FRAME_SIZE = 11, /* its tag, version and checksum */
    SLEEP_MAX_SECONDS = 24 * 60 * 60,
    SYNC_DELAY_MAX_MS = 60 * 1000,
};

static void reload(struct call *call)
{
    bool saves = call->argc == 2;
    struct buf error = { 0 };
    if (!saves && !slice_is(call->argv[2], "nosave"))
        call_fail(call, "ERR DEBUG RELOAD only supports the NOSAVE option.");
    else if (call->flags & CALL_NESTED)
        call_fail(call, "ERR DEBUG RELOAD can't run inside a transaction");
    else if (persistence_reload(call->services->persistence, saves, &error))
        reply_ok(call->reply);
    else
        call_failf(call, "ERR %s", buf_text(&error));
    buf_free(&error);
}

static void finish_load_aof(void *owner, struct client *client)
{
    struct buf error = { 0 };
    if (aof_reload(persistence_aof(owner), SERVE_NOTHING, &error))
        reply_ok(&client->reply);
    else
        reply_errorf(&client->reply, "ERR %s", buf_text(&error));
    buf_free(&error);
}

/* The log's commands cannot run inside this one, so the work is done when a short wait ends. */
static void load_aof(struct call *call)
{
    struct suspension wait = { .timeout_ms = 1, .timed_out = finish_load_aof, .owner = call->services->persistence };
    if (call_may_wait(call))
        call_suspend(call, &wait);
    else
        call_fail(call, "ERR DEBUG LOADAOF can't run inside a transaction");
}

static void reply_digest(struct call *call, struct digest digest)
{
    char text[2 * DIGEST_SIZE + 1] = { 0 };
    text_to_hex(text, digest.bytes, DIGEST_SIZE);
    reply_status(call->reply, text);
}

static void digest_all(struct call *call)
{
    reply_digest(call, digest_keyspace(call->keyspace));
}

/* Also finds a key that is due, and leaves it there. */
static const struct entry *peek(const struct call *call, struct slice key)
{
    return db_peek(call->db, key);
}

static void digest_values(struct call *call)
{
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++) {
        const struct entry *entry = peek(call, call->argv[i]);
        reply_digest(call, entry ? digest_value(entry) : (struct digest){ 0 });
    }
}

static void describe_object(struct call *call)
{
    const struct entry *entry = peek(call, call->argv[2]);
    if (!entry) {
        call_fail(call, ERR_NO_SUCH_KEY);
        return;
    }
    struct buf text = { 0 };
    payload_dump(&text, entry, call_payload_style(call));
    size_t serialized = text.len - PAYLOAD_FRAME_SIZE;
    text.len = 0;
    buf_printf(&text, "Value at:%p refcount:1 encoding:%s serializedlength:%zu lru:%u lru_seconds_idle:%" PRId64,
               (const void *)entry, entry_encoding(entry), serialized, (unsigned)entry->usage,
               usage_kind(call->keyspace) == USAGE_FREQUENCY ? 0 : usage_idle_seconds(call->keyspace, entry));
    reply_status(call->reply, buf_text(&text));
    buf_free(&text);
}

static void sleep_seconds(struct call *call)
{
    double seconds;
    if (!call_double(call, call->argv[2], NULL, &seconds))
        return;
    seconds = fmin(fmax(seconds, 0), SLEEP_MAX_SECONDS);
    struct timespec pause = { (time_t)seconds, (long)((seconds - floor(seconds)) * 1e9) };
    nanosleep(&pause, NULL);
    reply_ok(call->reply);
}

static void add_numbered_key(struct call *call, struct buf *key, struct buf *value, int64_t number, int64_t size)
{
    char digits[INT_TEXT_MAX];
    buf_append(key, format_int(digits, number));
    if (db_find(call->db, buf_slice(key), LOOKUP_WRITE))
        return;
    value->len = 0;
    buf_append(value, SLICE("value:"));
    buf_append(value, format_int(digits, number));
    if (size > (int64_t)value->len)
        memset(buf_reserve(value, (size_t)size), 0, (size_t)size - value->len);
    db_set_string(call->db, buf_slice(key), (struct slice){ value->data, size > 0 ? (size_t)size : value->len },
                  NO_DEADLINE);
    call_changed(call, buf_slice(key), EVENT_TOUCHED, 0);
}

static void populate(struct call *call)
{
    int64_t count;
    int64_t size = 0;
    if (!call_count(call, call->argv[2], NULL, &count) ||
        (call->argc > 4 && !(call_count(call, call->argv[4], NULL, &size) && call_string_fits(call, (uint64_t)size))))
        return;
    struct buf key = { 0 };
    struct buf value = { 0 };
    buf_append(&key, call->argc > 3 ? call->argv[3] : SLICE("key"));
    buf_append_byte(&key, ':');
    size_t prefix_length = key.len;
    for (int64_t number = 0; number < count; number++) {
        key.len = prefix_length;
        add_numbered_key(call, &key, &value, number, size);
    }
    buf_free(&key);
    buf_free(&value);
    reply_ok(call->reply);
}

static void table_stats(struct call *call)
{
    int64_t index;
    if (!call_int(call, call->argv[2], &index))
        return;
    if (index < 0 || index >= keyspace_db_count(call->keyspace)) {
        call_fail(call, "ERR Out of range database");
        return;
    }
    const struct db *db = keyspace_db(call->keyspace, (int)index);
    struct dict_shape shape = db_shape(db);
    struct buf text = { 0 };
    buf_printf(&text, "[Dictionary HT]\n");
    for (int table = 0; table <= (shape.rehash_index >= 0); table++)
        buf_printf(&text, "Hash table %d stats (%s):\n table size: %zu\n number of elements: %zu\n", table,
                   table ? "rehashing target" : "main hash table", shape.buckets[table], shape.used[table]);
    buf_printf(&text, "[Expires HT]\nNo table of its own.\n number of elements: %zu\n", db_count_with_deadline(db));
    reply_verbatim(call->reply, buf_slice(&text));
    buf_free(&text);
}

static void set_active_expire(struct call *call)
{
    int64_t enabled;
    if (!call_int(call, call->argv[2], &enabled))
        return;
    keyspace_set_active_expiry(call->keyspace, enabled != 0);
    reply_ok(call->reply);
}

static void write_log(struct call *call)
{
    log_warning("DEBUG LOG: %.*s", SLICE_ARG(call->argv[2]));
    reply_ok(call->reply);
}

static void fail_file_call(struct call *call)
{
    static const char *const kinds[] = {
        [FILE_FAULT_ONCE] = "once", [FILE_FAULT_FOR_GOOD] = "always", [FILE_FAULT_CRASH] = "crash"
    };
    int64_t number;
    if (!call_count(call, call->argv[2], NULL, &number))
        return;
    for (size_t kind = 0; kind < ARRAY_LEN(kinds); kind++) {
        if (call->argc == 3 || slice_is(call->argv[3], kinds[kind])) {
            reply_int(call->reply, file_set_fault(number, (enum file_fault)kind));
            return;
        }
    }
    call_fail(call, ERR_SYNTAX);
}

static void delay_syncs(struct call *call)
{
    int64_t delay_ms;
    if (!call_int_between(call, call->argv[2], 0, SYNC_DELAY_MAX_MS, NULL, &delay_ms))
        return;
    file_set_sync_delay(delay_ms);
    reply_ok(call->reply);
}

static void change_replication_id(struct call *call)
{
    replication_change_id(call->services->replication);
    reply_ok(call->reply);
}

static void crash_by_signal(UNUSED struct call *call)
{
    raise(SIGSEGV);
}

static void crash_by_panic(UNUSED struct call *call)
{
    panic("DEBUG PANIC");
}

static void help(struct call *call);

static const struct subcommand {
    const char *name;
    void (*run)(struct call *call);
    size_t min_arguments;
    size_t max_arguments;
    bool needs_data; /* so it is refused during a load */
    const char *syntax;
    const char *summary;
} subcommands[] = {
    { "CHANGE-REPL-ID", change_replication_id, 0, 0, true, "",
      "Renames the replication stream, so that the next sync is a full one." },
    { "DIGEST", digest_all, 0, 0, true, "", "A fingerprint of all keys and values." },
    { "DIGEST-VALUE", digest_values, 0, SIZE_MAX, true, "[key ...]", "A fingerprint of each value." },
    { "ERROR", debug_send_error, 1, 1, false, "text", "Answers with that error." },
    { "FAIL-FILE-CALL", fail_file_call, 1, 2, false, "n [ONCE|ALWAYS|CRASH]",
      "Fails the nth file call from now, or none for 0. Returns how many failed before." },
    { "HTSTATS", table_stats, 1, 2, true, "db", "The size of a database's tables." },
    { "LOADAOF", load_aof, 0, 0, true, "", "Drops the data and loads the append-only log." },
    { "LOG", write_log, 1, 1, false, "message", "Writes to the server's log." },
    { "OBJECT", describe_object, 1, 1, true, "key", "How a value is stored." },
    { "PANIC", crash_by_panic, 0, 0, false, "", "Crashes the server, as a failed assertion would." },
    { "POPULATE", populate, 1, 3, true, "count [prefix [size]]",
      "Makes string keys, which are not logged or replicated." },
    { "PROTOCOL", debug_send_sample, 1, 1, false, "type", "Answers with a sample of that reply type." },
    { "RELOAD", reload, 0, 1, true, "[NOSAVE]", "Saves the snapshot file and loads it." },
    { "SEGFAULT", crash_by_signal, 0, 0, false, "", "Crashes the server with SIGSEGV." },
    { "SET-ACTIVE-EXPIRE", set_active_expire, 1, 1, false, "0|1", "With 0, a key expires only when it is looked up." },
    { "SLEEP", sleep_seconds, 1, 1, false, "seconds", "Holds the whole server." },
    { "SYNC-DELAY", delay_syncs, 1, 1, false, "milliseconds", "Makes each sync of a file take that much longer." },
    { "HELP", help, 0, 0, false, "", "This list." },
};

static void help(struct call *call)
{
    struct buf line = { 0 };
    reply_array(call->reply, 1 + 2 * ARRAY_LEN(subcommands));
    reply_status(call->reply, "DEBUG <subcommand> [<arg> ...]. Subcommands are:");
    for (const struct subcommand *row = subcommands; row < subcommands + ARRAY_LEN(subcommands); row++) {
        line.len = 0;
        buf_printf(&line, "%s%s%s", row->name, *row->syntax ? " " : "", row->syntax);
        reply_status(call->reply, buf_text(&line));
        line.len = 0;
        buf_printf(&line, "    %s", row->summary);
        reply_status(call->reply, buf_text(&line));
    }
    buf_free(&line);
}

static void debug_command(struct call *call)
{
    if (!call_needs_privilege(call, PRIVILEGE_DEBUG))
        return;
    const char *loading = exec_gate(call->exec, GATE_LOADING);
    if (!loading)
        loading = exec_gate(call->exec, GATE_LOADING_ASIDE);
    size_t arguments = call->argc - 2;
    for (const struct subcommand *row = subcommands; row < subcommands + ARRAY_LEN(subcommands); row++) {
        if (!slice_is(call->argv[1], row->name) || arguments < row->min_arguments || arguments > row->max_arguments)
            continue;
        if (loading && row->needs_data)
            call_fail(call, loading);
        else
            row->run(call);
        return;
    }
    call_failf(call, "ERR unknown subcommand or wrong number of arguments for '%.*s'. Try DEBUG HELP.",
               SLICE_ARG(slice_head(call->argv[1], 128)));
}

// clang-format off
static const struct command debug_commands[] = {
    { .name = "debug", .run = debug_command, .arity = -2, .flags = CMD_ADMIN | CMD_NOSCRIPT | CMD_LOADING | CMD_STALE,
      .syntax = "subcommand [argument...]", .since = "1.0.0", .complexity = "Depends on the subcommand",
      .summary = "Tools for tests. It needs `enable-debug-command`.",
      .differs = "Has CHANGE-REPL-ID, ERROR, PANIC, PROTOCOL, SEGFAULT, "
                 "DIGEST and DIGEST-VALUE (equal to Redis 7.4's), HTSTATS (sizes only), LOADAOF, LOG, OBJECT, POPULATE, "
                 "RELOAD (without MERGE and NOFLUSH), SET-ACTIVE-EXPIRE and SLEEP, and Ferry's own FAIL-FILE-CALL and "
                 "SYNC-DELAY. The rest concern Redis's internals and are absent." },
};
// clang-format on
COMMAND_GROUP("server", debug_commands);
