/* DUMP and RESTORE. */
#include "cmd/persist/dump.h"

#include "base/blob.h"
#include "base/number.h"
#include "client/notify.h"
#include "cmd/deadline.h"
#include "cmd/services.h"
#include "exec/command_job.h"
#include "exec/routing.h"
#include "keyspace/usage.h"
#include "persist/payload.h"
#include "persist/payload_steps.h"
#include "persist/storage.h"

enum {
    RESTORE_FIRST_OPTION = 4,
    RESTORE_WORDS_MAX = 8,
};

struct restore {
    bool replaces;
    bool is_absolute;
    int64_t idle_seconds; /* these two are -1 if not given */
    int64_t frequency;
    int64_t deadline;
    struct slice payload;
    bool is_job;
};

struct payload_style call_payload_style(const struct call *call)
{
    const struct storage_options *options = &persistence_storage(call->services->persistence)->options;
    return (struct payload_style){ (enum rdb_dialect)options->dialect, options->compresses };
}

static void dump_command(struct call *call)
{
    const struct entry *entry = db_find(call->db, call->argv[1], LOOKUP_READ);
    if (!entry) {
        reply_null(call->reply);
        return;
    }
    struct buf payload = { 0 };
    payload_dump(&payload, entry, call_payload_style(call));
    call_reply_buf(call, &payload);
}

static bool read_amount(struct call *call, struct slice text, int64_t max, const char *error, int64_t *amount)
{
    return call_int(call, text, amount) && ((*amount >= 0 && *amount <= max) || call_fail(call, error));
}

static bool parse_options(struct call *call, struct restore *restore)
{
    bool valid = true;
    for (size_t i = RESTORE_FIRST_OPTION; valid && i < call->argc; i++) {
        struct slice word = call->argv[i];
        bool has_next = i + 1 < call->argc;
        if (slice_is(word, "replace"))
            restore->replaces = true;
        else if (slice_is(word, "absttl"))
            restore->is_absolute = true;
        else if (slice_is(word, "idletime") && has_next && restore->frequency < 0)
            valid = read_amount(call, call->argv[++i], INT64_MAX, "ERR Invalid IDLETIME value, must be >= 0",
                                &restore->idle_seconds);
        else if (slice_is(word, "freq") && has_next && restore->idle_seconds < 0)
            valid = read_amount(call, call->argv[++i], UINT8_MAX, "ERR Invalid FREQ value, must be >= 0 and <= 255",
                                &restore->frequency);
        else
            valid = call_fail(call, ERR_SYNTAX);
    }
    return valid;
}

static bool parse_deadline(struct call *call, struct restore *restore)
{
    int64_t time;
    if (!read_amount(call, call->argv[2], INT64_MAX, "ERR Invalid TTL value, must be >= 0", &time))
        return false;
    if (time == 0)
        restore->deadline = NO_DEADLINE;
    else if (!deadline_from_amount(time, restore->is_absolute ? TIME_AT_MS : TIME_MS, call->now_ms, &restore->deadline))
        return call_fail_deadline(call);
    return true;
}

static void propagate_exactly(struct call *call, const struct restore *restore, struct slice payload)
{
    char digits[2][INT_TEXT_MAX];
    bool is_timed = restore->deadline != NO_DEADLINE;
    struct slice words[RESTORE_WORDS_MAX] = { SLICE("RESTORE"), call->argv[1],
                                              format_int(digits[0], is_timed ? restore->deadline : 0), payload };
    size_t count = RESTORE_FIRST_OPTION;
    if (restore->replaces)
        words[count++] = SLICE("REPLACE");
    if (restore->idle_seconds >= 0 || restore->frequency >= 0) {
        words[count++] = slice_of(restore->frequency >= 0 ? "FREQ" : "IDLETIME");
        words[count++] = format_int(digits[1], GREATER(restore->idle_seconds, restore->frequency));
    }
    if (is_timed)
        words[count++] = SLICE("ABSTTL");
    call_propagate_as(call, count, words);
}

/*
 * A payload in a format that only Redis or only Valkey reads is encoded again. The other server would skip it in the
 * log and lose the key.
 */
static void propagate(struct call *call, const struct restore *restore, const struct entry *entry, unsigned version)
{
    if (version > RDB_VERSION_COMMON && call_is_propagated(call)) {
        struct buf payload = { 0 };
        payload_dump(&payload, entry, call_payload_style(call));
        propagate_exactly(call, restore, buf_slice(&payload));
        buf_free(&payload);
    } else if (restore->is_job || (restore->deadline != NO_DEADLINE && !restore->is_absolute)) {
        propagate_exactly(call, restore, restore->payload);
    }
}

static void store(struct call *call, const struct restore *restore, struct restored *restored)
{
    struct slice key = call->argv[1];
    enum value_type former = notify_former_type(call->services->notify, call->db, key);
    bool replaced = db_delete(call->db, key);
    if (keyspace_deadline_is_past(call->keyspace, restore->deadline)) {
        if (!restored->is_string)
            value_free(&restored->value);
        if (replaced) {
            call_changed(call, key, EVENT_DEL, 1);
            CALL_PROPAGATE(call, SLICE("DEL"), key);
        }
        return;
    }
    struct entry *entry = restored->is_string ? db_set_string(call->db, key, restored->string, restore->deadline)
                                              : db_set_value(call->db, key, restored->value, restore->deadline);
    if (restore->idle_seconds >= 0)
        usage_set_idle_seconds(call->keyspace, entry, restore->idle_seconds);
    if (restore->frequency >= 0)
        usage_set_frequency(call->keyspace, entry, (unsigned)restore->frequency);
    call_changed(call, key, EVENT_RESTORE, 1);
    notify_overwritten(call->services->notify, call->db, key, former, entry_type(entry));
    propagate(call, restore, entry, restored->version);
}

static bool is_free_to_store(struct call *call, const struct restore *restore)
{
    return restore->replaces || !db_find(call->db, call->argv[1], LOOKUP_WRITE) ||
           call_fail(call, "BUSYKEY Target key name already exists.");
}

struct big_restore {
    struct restore restore;
    struct blob *blob; /* holds the payload */
    struct restoring *restoring;
    struct restored restored;
    struct buf error;
};

/* Other clients have run meanwhile, so the key and its slot are looked at again. */
static bool restore_step(struct call *call, void *state, int64_t deadline)
{
    struct big_restore *big = state;
    if (restoring_step(big->restoring, deadline))
        return true;
    bool is_sound = restoring_end(big->restoring);
    big->restoring = NULL;
    if (!is_sound) {
        call_fail(call, buf_text(&big->error));
    } else if (call_still_has_slot(call, call->argv[1]) && is_free_to_store(call, &big->restore)) {
        store(call, &big->restore, &big->restored);
        reply_ok(call->reply);
    } else {
        value_free(&big->restored.value);
    }
    return false;
}

static void big_restore_free(void *state)
{
    struct big_restore *big = state;
    if (big->restoring && restoring_end(big->restoring))
        value_free(&big->restored.value);
    blob_release(big->blob);
    buf_free(&big->restored.scratch);
    buf_free(&big->error);
    mem_free(big);
}

/* The payload stays in the buffer that it arrived in, if it can, and is left out of the job's copy of the arguments. */
static void restore_in_steps(struct call *call, const struct restore *restore)
{
    static const struct command_job_type type = { .step = restore_step, .free = big_restore_free };
    struct big_restore *big = mem_alloc(sizeof *big);
    *big = (struct big_restore){ *restore, conn_input_blob(call->client->conn) };
    big->restore.is_job = true;
    if (!big->blob || !blob_take(big->blob, restore->payload)) {
        big->blob = blob_new(restore->payload.len);
        big->restore.payload.ptr = memcpy(big->blob->bytes, restore->payload.ptr, restore->payload.len);
    }
    big->restoring = restoring_new(big->restore.payload, call->values, &big->restored, &big->error);
    struct call lean = *call;
    lean.argv = (struct slice[]){ call->argv[0], call->argv[1], call->argv[2], slice_head(call->argv[3], 0) };
    lean.argc = RESTORE_FIRST_OPTION;
    call_start_job(&lean, &type, big);
    call->flags = lean.flags;
}

static void restore_command(struct call *call)
{
    struct restore restore = { .idle_seconds = -1, .frequency = -1, .payload = call->argv[3] };
    if (!parse_options(call, &restore) || !is_free_to_store(call, &restore) || !parse_deadline(call, &restore))
        return;
    if (restore.payload.len >= PAYLOAD_STEPS_FROM && restore.payload.ptr[0] != TAG_STRING &&
        call_may_run_in_steps(call)) {
        restore_in_steps(call, &restore);
        return;
    }
    struct restored restored = { 0 };
    struct buf error = { 0 };
    if (!payload_restore(restore.payload, call->values, &restored, &error)) {
        call_fail(call, buf_text(&error));
    } else if (!restored.is_string || call_string_fits(call, restored.string.len)) {
        store(call, &restore, &restored);
        reply_ok(call->reply);
    }
    buf_free(&restored.scratch);
    buf_free(&error);
}

#define RESTORE_SYNTAX "key:key ttl:int serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds:int] [FREQ frequency:int]"

// clang-format off
static const struct command dump_commands[] = {
    { .name = "dump", .run = dump_command, .arity = 2, .flags = CMD_READONLY, .acl = ACL_KEYSPACE,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) }, .tips = "nondeterministic_output",
      .syntax = "key:key", .since = "2.6.0", .complexity = "O(N) for a value of N bytes",
      .summary = "Gives a key's value as a payload for RESTORE.",
      .differs = "The bytes may differ from Redis's for the same value; Redis 7.2 and later and Valkey restore them. "
                 "A hash with field deadlines is in the format that `rdb-dialect` names." },
    { .name = "restore", .run = restore_command, .arity = -4, .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_KEYSPACE | ACL_DANGEROUS, .keys = { KEY_AT(1, KEY_OW | KEY_UPDATE) },
      .syntax = RESTORE_SYNTAX, .since = "2.6.0", .complexity = "O(N log N) for N elements",
      .summary = "Makes a key from a payload of DUMP.",
      .differs = "Takes Redis's and Valkey's payloads, and always checks them in full. "
                 "A time to live that overflows is refused." },
    { .name = "restore-asking", .run = restore_command, .arity = -4, .flags = CMD_WRITE | CMD_DENYOOM | CMD_ASKING,
      .acl = ACL_KEYSPACE | ACL_DANGEROUS, .keys = { KEY_AT(1, KEY_OW | KEY_UPDATE) },
      .syntax = RESTORE_SYNTAX, .since = "3.0.0", .complexity = "O(N log N) for N elements",
      .summary = "RESTORE, as the MIGRATE of a cluster node sends it." },
};
// clang-format on
COMMAND_GROUP("generic", dump_commands);
