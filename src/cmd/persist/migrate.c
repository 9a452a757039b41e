/* MIGRATE. A key is deleted here only after the other server has said that it has it. */
#include "base/mem.h"
#include "base/number.h"
#include "cmd/persist/dump.h"
#include "cmd/services.h"
#include "exec/routing.h"
#include "net/sync_conn.h"
#include "net/tls.h"

#define ERR_CONNECTING "IOERR error or timeout connecting to the client"
#define ERR_WRITING "IOERR error or timeout writing to target instance"
#define ERR_READING "IOERR error or timeout reading to target instance"

enum {
    KEY_INDEX = 3,
    FIRST_OPTION = 6,
    DEFAULT_TIMEOUT_MS = 1000,
    SEND_BYTES = 256 * KIB,
    MOVED = KEY_RW | KEY_ACCESS | KEY_DELETE,
};

struct migration {
    bool copies;
    bool replaces;
    struct slice login[3]; /* the AUTH command */
    size_t login_count;
    size_t first_key;
    size_t end_of_keys;
    int64_t db;
    int64_t timeout_ms;

    struct sync_conn *target;
    struct slice *words; /* DEL, and then the keys that exist */
    size_t key_count;
    struct buf error; /* the first error from the target */
};

/* How many arguments belong to the option at `index`. */
static size_t option_arguments(const struct slice *argv, size_t index)
{
    return slice_is(argv[index], "auth") ? 1 : slice_is(argv[index], "auth2") ? 2 : 0;
}

/* The index of the KEYS keyword, or one that is not below `argc`. */
static size_t find_keys_option(size_t argc, const struct slice *argv)
{
    size_t index = FIRST_OPTION;
    while (index < argc && !slice_is(argv[index], "keys"))
        index += 1 + option_arguments(argv, index);
    return index;
}

static void find_keys(size_t argc, const struct slice *argv, key_visitor *visit, void *context)
{
    size_t option = find_keys_option(argc, argv);
    if (option >= argc)
        visit(context, KEY_INDEX, MOVED);
    for (size_t i = option + 1; i < argc && argv[KEY_INDEX].len == 0; i++)
        visit(context, i, MOVED);
}

static bool is_secret(size_t argc, const struct slice *argv, size_t index)
{
    size_t option = FIRST_OPTION;
    while (option < LESSER(index, argc) && !slice_is(argv[option], "keys"))
        option += 1 + option_arguments(argv, option);
    return index > FIRST_OPTION && option > index;
}

static bool parse_options(struct call *call, struct migration *migration)
{
    size_t keys_option = find_keys_option(call->argc, call->argv);
    for (size_t i = FIRST_OPTION; i < LESSER(keys_option, call->argc); i++) {
        size_t arguments = option_arguments(call->argv, i);
        if (slice_is(call->argv[i], "copy")) {
            migration->copies = true;
        } else if (slice_is(call->argv[i], "replace")) {
            migration->replaces = true;
        } else if (arguments > 0 && i + arguments < call->argc) {
            migration->login[0] = SLICE("AUTH");
            memcpy(&migration->login[1], &call->argv[i + 1], arguments * sizeof(struct slice));
            migration->login_count = 1 + arguments;
            i += arguments;
        } else {
            return call_fail(call, ERR_SYNTAX);
        }
    }
    bool has_list = keys_option < call->argc;
    if (has_list && call->argv[KEY_INDEX].len > 0)
        return call_fail(call, "ERR When using MIGRATE KEYS option, the key argument must be set to the empty string");
    migration->first_key = has_list ? keys_option + 1 : KEY_INDEX;
    migration->end_of_keys = has_list ? call->argc : KEY_INDEX + 1;
    return call_int(call, call->argv[5], &migration->timeout_ms) && call_int(call, call->argv[4], &migration->db);
}

static bool fail(struct migration *migration, const char *error)
{
    if (migration->error.len == 0)
        buf_append(&migration->error, slice_of(error));
    return false;
}

static bool send_and_clear(struct migration *migration, struct buf *requests)
{
    return sync_conn_send(migration->target, requests) || fail(migration, ERR_WRITING);
}

enum answer {
    ANSWER_OK,
    ANSWER_REFUSED,
    ANSWER_NONE
};

static enum answer read_answer(struct migration *migration)
{
    struct slice line;
    if (!sync_conn_read_line(migration->target, &line) || (line.ptr[0] != '+' && line.ptr[0] != '-')) {
        fail(migration, ERR_READING);
        return ANSWER_NONE;
    }
    if (line.ptr[0] == '-' && migration->error.len == 0)
        buf_printf(&migration->error, "ERR Target instance replied with error: %.*s", SLICE_ARG(slice_skip(line, 1)));
    return line.ptr[0] == '+' ? ANSWER_OK : ANSWER_REFUSED;
}

/* Sends AUTH and SELECT, and waits for their replies, so that no key can land in the wrong database. */
static bool greet(struct migration *migration)
{
    char digits[INT_TEXT_MAX];
    struct buf requests = { 0 };
    if (migration->login_count > 0)
        resp_append_command(&requests, migration->login_count, migration->login);
    resp_append_command(&requests, 2, (struct slice[]){ SLICE("SELECT"), format_int(digits, migration->db) });
    bool sent = send_and_clear(migration, &requests);
    buf_free(&requests);
    return sent && (migration->login_count == 0 || read_answer(migration) == ANSWER_OK) &&
           read_answer(migration) == ANSWER_OK;
}

static void append_restore(struct call *call, const struct migration *migration, struct slice key, struct buf *requests)
{
    const struct entry *entry = db_find(call->db, key, 0);
    int64_t deadline = entry_deadline(entry);
    int64_t time_to_live = deadline == NO_DEADLINE ? 0 : GREATER(deadline - call->now_ms, 1);
    char digits[INT_TEXT_MAX];
    struct buf payload = { 0 };
    call_dump(call, entry, &payload);
    struct slice words[] = { exec_is_clustered(call->exec) ? SLICE("RESTORE-ASKING") : SLICE("RESTORE"), key,
                             format_int(digits, time_to_live), buf_slice(&payload), SLICE("REPLACE") };
    resp_append_command(requests, ARRAY_LEN(words) - !migration->replaces, words);
    buf_free(&payload);
}

static bool send_keys(struct call *call, struct migration *migration)
{
    struct buf requests = { 0 };
    bool sent = true;
    for (size_t i = 1; sent && i <= migration->key_count; i++) {
        append_restore(call, migration, migration->words[i], &requests);
        if (requests.len >= SEND_BYTES || i == migration->key_count)
            sent = send_and_clear(migration, &requests);
    }
    buf_free(&requests);
    return sent;
}

static void delete_accepted_keys(struct call *call, struct migration *migration)
{
    size_t deleted = 0;
    enum answer answer = ANSWER_OK;
    for (size_t i = 1; answer != ANSWER_NONE && i <= migration->key_count; i++) {
        struct slice key = migration->words[i];
        answer = read_answer(migration);
        if (answer == ANSWER_OK && !migration->copies && db_delete(call->db, key)) {
            call_changed(call, key, EVENT_DEL, 1);
            migration->words[++deleted] = key;
        }
    }
    if (deleted > 0)
        call_propagate_as(call, 1 + deleted, migration->words);
}

static bool connect_to_target(struct call *call, struct migration *migration)
{
    int64_t port;
    struct slice host = call->argv[1];
    if (memchr(host.ptr, '\0', host.len) || !parse_int(call->argv[2], &port) || port <= 0 || port > UINT16_MAX)
        return fail(migration, ERR_CONNECTING);
    char *name = mem_text(host);
    struct tls *tls = call->services->tls;
    struct destination destination = { .host = name, .port = (int)port, .tls = tls_for_cluster(tls) ? tls : NULL };
    int64_t timeout_ms = migration->timeout_ms > 0 ? migration->timeout_ms : DEFAULT_TIMEOUT_MS;
    enum sync_conn_outcome outcome = sync_conn_open(migration->target, &destination, timeout_ms);
    mem_free(name);
    /* Redis notices a refused connection only when it writes, and clients compare the text. */
    return outcome == SYNC_CONN_OPEN || fail(migration, outcome == SYNC_CONN_REFUSED ? ERR_WRITING : ERR_CONNECTING);
}

static void migrate_command(struct call *call)
{
    struct migration migration = { .target = call->services->migrate_conn };
    /* A script in a file that is being loaded has a client of its own. */
    if (call->client->flags & CLIENT_REPLAYS || exec_gate(call->exec, GATE_LOADING)) {
        call_fail(call, "ERR MIGRATE is never logged or replicated");
        return;
    }
    if (!parse_options(call, &migration))
        return;
    migration.words = mem_alloc(call->argc * sizeof *migration.words);
    migration.words[0] = SLICE("DEL");
    for (size_t i = migration.first_key; i < migration.end_of_keys; i++) {
        if (db_find(call->db, call->argv[i], LOOKUP_READ | LOOKUP_PURGE))
            migration.words[++migration.key_count] = call->argv[i];
    }
    if (migration.key_count > 0 && connect_to_target(call, &migration) && greet(&migration) &&
        send_keys(call, &migration))
        delete_accepted_keys(call, &migration);

    if (migration.error.len > 0)
        call_fail(call, buf_text(&migration.error));
    else
        reply_status(call->reply, migration.key_count > 0 ? "OK" : "NOKEY");
    sync_conn_close(migration.target);
    mem_free(migration.words);
    buf_free(&migration.error);
}

// clang-format off
static const struct command migrate_commands[] = {
    { .name = "migrate", .run = migrate_command, .arity = -6, .flags = CMD_WRITE, .acl = ACL_KEYSPACE | ACL_DANGEROUS,
      .keys = { KEY_AT(KEY_INDEX, MOVED), KEY_AFTER("KEYS", -2, -1, 0, MOVED | KEY_INCOMPLETE) },
      .find_keys = find_keys, .is_secret = is_secret, .tips = "nondeterministic_output",
      .syntax = "host port:int key:key destination-db:int timeout:int [COPY] [REPLACE] "
                "[AUTH password|AUTH2 username password] [KEYS keys:key...]",
      .since = "2.6.0", .complexity = "O(N) for values of N bytes, while every client waits",
      .summary = "Moves keys to another server.",
      .differs = "Each call makes its own connection, so move many keys with KEYS." },
};
// clang-format on
COMMAND_GROUP("generic", migrate_commands);
