#include "cmd/persist/migration.h"

#include "base/number.h"
#include "cmd/persist/dump.h"
#include "cmd/persist/migrate_links.h"
#include "cmd/services.h"
#include "exec/command_job.h"
#include "exec/reservation.h"
#include "exec/routing.h"
#include "keyspace/listener.h"
#include "net/tls.h"
#include "persist/payload_steps.h"

#define ERR_CONNECTING "IOERR error or timeout connecting to the client"
#define ERR_WRITING "IOERR error or timeout writing to target instance"
#define ERR_READING "IOERR error or timeout reading to target instance"

enum {
    DEFAULT_TIMEOUT_MS = 1000,
    UNSENT_MAX = MIB,
    MEMORY_SAMPLES = 8,
};

struct moving_key {
    struct slice name;
    bool has_changed; /* since its payload was made */
    bool replaces;
    bool is_branded;  /* its payload is one that only Redis, or only Valkey, takes */
    bool tries_other; /* the target has refused the dialect of `rdb-dialect` */
};
typedef ARRAY_OF(struct moving_key *) key_queue;

struct migration {
    struct migration_request request;
    struct services *services;
    struct reservation reservation; /* its map gives each name's moving_key */
    struct keyspace_listener listener;
    int db;

    bool is_inline;
    struct line_conn *link;
    struct buf identity;
    bool has_greeted;
    size_t greetings_due;
    bool is_broken;
    struct buf error; /* the first one */

    key_queue to_send; /* a key comes again if what was sent of it will not do */
    size_t next_to_send;
    key_queue sent;
    size_t answered;
    struct dumping *dumping; /* of the next to send */
    piece_array *pieces;     /* of its payload, once the request's start has left */
    size_t next_piece;
    struct buf requests;
};

static void fail(struct migration *migration, const char *error)
{
    if (migration->error.len == 0)
        buf_append(&migration->error, slice_of(error));
    migration->is_broken = true;
}

/* The target removes what expires by itself, and a key that is gone needs nothing more. */
static void note_change(void *owner, const struct change *change)
{
    struct migration *migration = owner;
    struct moving_key *key = change->db == migration->db ? map_get(migration->reservation.keys, change->key) : NULL;
    if (key && change->event != EVENT_HEXPIRED && change->event != EVENT_MISS)
        key->has_changed = true;
}

static void note_replacement(void *state, enum replace_cause cause UNUSED)
{
    struct migration *migration = state;
    ARRAY_EACH(key, &migration->to_send)
        (*key)->has_changed = true;
}

static void connect_to_target(struct call *call, struct migration *migration)
{
    int64_t port;
    struct slice host = call->argv[1];
    if (memchr(host.ptr, '\0', host.len) || !parse_int(call->argv[2], &port) || port <= 0 || port > UINT16_MAX) {
        fail(migration, ERR_CONNECTING);
        return;
    }
    char *name = mem_text(host);
    struct tls *tls = call->services->tls;
    struct destination destination = { .host = name, .port = (int)port, .tls = tls_for_cluster(tls) ? tls : NULL };
    buf_printf(&migration->identity, "%d", destination.tls != NULL);
    resp_append_command(&migration->identity, 2, call->argv + 1);
    resp_append_command(&migration->identity, migration->request.login_words, call->argv + migration->request.login);
    struct migrate_links *links = call->services->migrate_links;
    migration->link = migration->is_inline ? migrate_links_open_inline(links, &destination)
                                           : migrate_links_take(links, &destination, buf_slice(&migration->identity));
    mem_free(name);
}

/* No key is sent before the answers have come, so that none can land in the wrong database. */
static void greet(struct call *call, struct migration *migration)
{
    const struct migration_request *request = &migration->request;
    char digits[INT_TEXT_MAX];
    struct slice login[3] = { SLICE("AUTH") };
    memcpy(login + 1, call->argv + request->login, request->login_words * sizeof *login);
    if (request->login_words > 0)
        resp_append_command(&migration->requests, 1 + request->login_words, login);
    resp_append_command(&migration->requests, 2, (struct slice[]){ SLICE("SELECT"), format_int(digits, request->db) });
    migration->greetings_due = 1 + (request->login_words > 0);
    migration->has_greeted = true;
}

/* Returns the key if it is to be deleted now. */
static struct moving_key *take_answer(struct migration *migration, struct slice line)
{
    bool is_ok = line.ptr[0] == '+';
    struct moving_key *key = migration->greetings_due > 0 ? NULL : migration->sent.items[migration->answered++];
    migration->greetings_due -= !key;
    if (key && is_ok && !key->has_changed)
        return migration->request.copies ? NULL : key;
    if (key && (is_ok || (key->is_branded && !key->tries_other && slice_is(slice_skip(line, 1), ERR_PAYLOAD_SEAL)))) {
        key->replaces |= is_ok;
        key->tries_other |= !is_ok;
        ARRAY_PUSH(&migration->to_send, key);
    } else if (!is_ok && migration->error.len == 0) {
        buf_printf(&migration->error, "ERR Target instance replied with error: %.*s", SLICE_ARG(slice_skip(line, 1)));
    }
    migration->is_broken |= !key && !is_ok;
    return NULL;
}

static bool awaits_answers(const struct migration *migration)
{
    return migration->greetings_due > 0 || migration->answered < migration->sent.count;
}

static void read_answers(struct call *call, struct migration *migration)
{
    ARRAY_OF(struct slice) deletion = { 0 };
    ARRAY_PUSH(&deletion, SLICE("DEL"));
    struct slice line;
    while (!migration->is_broken && awaits_answers(migration) && line_conn_read(migration->link, &line)) {
        if (line.len == 0 || (line.ptr[0] != '+' && line.ptr[0] != '-')) {
            fail(migration, ERR_READING);
            break;
        }
        const struct moving_key *key = take_answer(migration, line);
        if (key && db_delete(call->db, key->name)) {
            call_changed(call, key->name, EVENT_DEL, 1);
            ARRAY_PUSH(&deletion, key->name);
        }
    }
    if (deletion.count > 1)
        call_propagate_as(call, deletion.count, deletion.items);
    ARRAY_FREE(&deletion);
}

/* All of a RESTORE that comes before the payload's bytes. */
static void begin_request(struct call *call, struct migration *migration, const struct moving_key *key,
                          const struct entry *entry, size_t payload_size)
{
    int64_t deadline = entry_deadline(entry);
    struct reply words = { .out = &migration->requests, .protocol = 2 };
    reply_array(&words, 4 + (size_t)key->replaces);
    reply_text(&words, exec_is_clustered(call->exec) ? "RESTORE-ASKING" : "RESTORE");
    reply_bulk(&words, key->name);
    reply_bulk_int(&words, deadline == NO_DEADLINE ? 0 : GREATER(deadline - call->now_ms, 1));
    reply_bulk_header(&words, payload_size);
}

static void end_request(struct migration *migration, struct moving_key *key)
{
    buf_append(&migration->requests, slice_of(key->replaces ? "\r\n$7\r\nREPLACE\r\n" : "\r\n"));
    ARRAY_PUSH(&migration->sent, key);
    migration->next_to_send++;
}

static void begin_key(struct call *call, struct migration *migration, struct moving_key *key)
{
    const struct entry *entry = db_find(call->db, key->name, 0);
    if (!entry) {
        migration->next_to_send++;
        return;
    }
    struct payload_style style = call_payload_style(call);
    if (key->tries_other)
        style.dialect = style.dialect == RDB_DIALECT_VALKEY ? RDB_DIALECT_REDIS : RDB_DIALECT_VALKEY;
    key->has_changed = false;
    key->is_branded = payload_depends_on_dialect(entry);
    if (entry_value(entry) && entry_memory(entry, MEMORY_SAMPLES) >= PAYLOAD_STEPS_FROM) {
        migration->dumping = dumping_new(call->db, entry, style);
        return;
    }
    struct buf payload = { 0 };
    payload_dump(&payload, entry, style);
    begin_request(call, migration, key, entry, payload.len);
    buf_append(&migration->requests, buf_slice(&payload));
    end_request(migration, key);
    buf_free(&payload);
}

static void end_dumping(struct migration *migration)
{
    dumping_free(migration->dumping);
    migration->dumping = NULL;
    migration->pieces = NULL;
    migration->next_piece = 0;
}

static void go_on_with_big_key(struct call *call, struct migration *migration, struct moving_key *key, int64_t deadline)
{
    if (!migration->pieces) {
        if (dumping_step(migration->dumping, deadline))
            return;
        const struct entry *entry = db_find(call->db, key->name, 0);
        migration->pieces = entry && !key->has_changed ? dumping_result(migration->dumping) : NULL;
        if (!migration->pieces) {
            end_dumping(migration);
            return;
        }
        size_t size = 0;
        ARRAY_EACH(piece, migration->pieces)
            size += piece->len;
        begin_request(call, migration, key, entry, size);
    }
    struct buf *piece = &migration->pieces->items[migration->next_piece++];
    buf_append(&migration->requests, buf_slice(piece));
    buf_free(piece);
    if (migration->next_piece == migration->pieces->count) {
        end_request(migration, key);
        end_dumping(migration);
    }
}

static bool may_send_more(const struct migration *migration)
{
    return migration->greetings_due == 0 && migration->next_to_send < migration->to_send.count &&
           line_conn_unsent(migration->link) + migration->requests.len < UNSENT_MAX;
}

static void send_keys(struct call *call, struct migration *migration, int64_t deadline)
{
    while (may_send_more(migration)) {
        struct moving_key *key = migration->to_send.items[migration->next_to_send];
        if (migration->dumping)
            go_on_with_big_key(call, migration, key, deadline);
        else
            begin_key(call, migration, key);
        if (job_time_is_up(deadline))
            break;
    }
    line_conn_send(migration->link, &migration->requests);
}

static bool is_complete(const struct migration *migration)
{
    return migration->has_greeted && !awaits_answers(migration) && migration->next_to_send == migration->to_send.count;
}

static void advance(struct call *call, struct migration *migration, int64_t deadline)
{
    enum line_conn_state state = line_conn_state(migration->link);
    /* Redis notices a refused connection only when it writes, and clients compare the text. */
    if (state == LINE_CONN_REFUSED || state == LINE_CONN_UNREACHABLE) {
        fail(migration, state == LINE_CONN_REFUSED ? ERR_WRITING : ERR_CONNECTING);
    } else if (state != LINE_CONN_CONNECTING) {
        if (!migration->has_greeted)
            greet(call, migration);
        /* A target that has answered and left may have sent the answers to the next requests too. */
        for (int pass = 0; pass < 2 && !migration->is_broken; pass++) {
            read_answers(call, migration);
            if (pass == 0 && !migration->is_broken)
                send_keys(call, migration, deadline);
        }
        if (line_conn_state(migration->link) == LINE_CONN_BROKEN && !is_complete(migration))
            fail(migration, awaits_answers(migration) ? ERR_READING : ERR_WRITING);
    }
}

static void wake(void *owner)
{
    job_wake(call_job(owner));
}

static bool step(struct call *call, void *state, int64_t deadline)
{
    struct migration *migration = state;
    if (!migration->is_broken)
        advance(call, migration, deadline);
    if (migration->is_broken || is_complete(migration)) {
        if (migration->error.len > 0)
            call_fail(call, buf_text(&migration->error));
        else
            reply_ok(call->reply);
        return false;
    }
    if (migration->has_greeted && may_send_more(migration))
        return true;
    if (migration->is_inline) {
        migrate_links_await_inline(call->services->migrate_links, migration->link, migration->request.timeout_ms);
    } else {
        line_conn_await(migration->link, migration->request.timeout_ms, wake, call);
        job_cancel(call_job(call));
    }
    return true;
}

static void migration_free(void *state)
{
    struct migration *migration = state;
    struct migrate_links *links = migration->services->migrate_links;
    if (migration->is_inline)
        migrate_links_close_inline(links, migration->link);
    else if (!migration->is_broken && is_complete(migration) && line_conn_state(migration->link) == LINE_CONN_OPEN)
        migrate_links_keep(links, migration->link, buf_slice(&migration->identity));
    else
        line_conn_free(migration->link);
    dumping_free(migration->dumping);
    keyspace_unlisten(&migration->listener);
    exec_end_reservation(migration->services->exec, &migration->reservation);
    map_free(migration->reservation.keys);
    ARRAY_FREE(&migration->to_send);
    ARRAY_FREE(&migration->sent);
    buf_free(&migration->requests);
    buf_free(&migration->identity);
    buf_free(&migration->error);
    mem_free(migration);
}

void migration_start(struct call *call, const struct migration_request *request)
{
    static const struct command_job_type type = { .step = step,
                                                  .data_replaced = note_replacement,
                                                  .free = migration_free };
    struct migration *migration = mem_alloc(sizeof *migration);
    *migration = (struct migration){
        .request = *request,
        .services = call->services,
        .reservation = { map_new(call->services->dicts, mem_free), exec_running_slot(call->exec) },
        .listener = { .changed = note_change, .owner = migration },
        .db = db_index(call->db),
        .is_inline = !call_may_run_in_steps(call),
    };
    if (request->timeout_ms <= 0)
        migration->request.timeout_ms = DEFAULT_TIMEOUT_MS;
    for (size_t i = request->first_key; i < request->end_of_keys; i++) {
        if (map_get(migration->reservation.keys, call->argv[i]) || !db_find(call->db, call->argv[i], LOOKUP_READ))
            continue;
        struct moving_key *key = MEM_NEW(struct moving_key);
        key->name = map_set(migration->reservation.keys, call->argv[i], key);
        key->replaces = request->replaces;
        ARRAY_PUSH(&migration->to_send, key);
    }
    if (migration->to_send.count == 0) {
        reply_status(call->reply, "NOKEY");
        migration_free(migration);
        return;
    }
    connect_to_target(call, migration);
    exec_reserve(call->exec, &migration->reservation);
    keyspace_listen(call->keyspace, &migration->listener);
    call_start_job(call, &type, migration);
}
