/* A handler's way to keys, to the log and the replicas, and to waiting. */
#include "base/number.h"
#include "exec/internal.h"

FLATTEN bool call_find_entry(struct call *call, struct slice key, enum value_type type, unsigned lookup_flags,
                             struct entry **entry)
{
    *entry = db_find(call->db, key, lookup_flags);
    if (!*entry)
        return true;
    if (UNLIKELY(entry_type(*entry) != type))
        return call_fail(call, ERR_WRONG_TYPE);
    /* Every field that a command writes is among its arguments. */
    if (type == VALUE_HASH && (lookup_flags & LOOKUP_PURGE))
        *entry = db_purge_fields(call->db, *entry, call->argv + 2, call->argc - 2);
    return true;
}

static FLATTEN bool find_value(struct call *call, struct slice key, enum value_type type, unsigned lookup_flags,
                               struct value **value)
{
    struct entry *entry;
    bool fits = call_find_entry(call, key, type, lookup_flags, &entry);
    *value = fits && entry ? entry_value(entry) : NULL;
    return fits;
}

bool call_find_for_read(struct call *call, struct slice key, enum value_type type, struct value **value)
{
    return find_value(call, key, type, LOOKUP_READ, value);
}

bool call_find_for_write(struct call *call, struct slice key, enum value_type type, struct value **value)
{
    return find_value(call, key, type, LOOKUP_WRITE, value);
}

struct value *call_store(struct call *call, struct slice key, struct value value)
{
    return entry_value(db_set_value(call->db, key, value, NO_DEADLINE));
}

void call_changed(struct call *call, struct slice key, enum event event, int64_t count)
{
    db_report(call->db, key, event, count);
}

void call_dirty(struct call *call, int64_t count)
{
    call->exec->dirty += (uint64_t)count;
}

bool call_is_propagated(const struct call *call)
{
    return propagation_is_on(call->exec->propagation);
}

void call_propagate_as(struct call *call, size_t argc, const struct slice *argv)
{
    call->flags |= CALL_OWN_PROPAGATION;
    if (argc > 0)
        propagation_queue(call->exec->propagation, call->exec->running.targets, db_index(call->db), argc, argv);
}

void call_propagate_to_replicas(struct call *call)
{
    unsigned targets = call->exec->running.targets & TO_REPLICAS;
    propagation_queue(call->exec->propagation, targets, db_index(call->db), call->argc, call->argv);
}

bool call_may_wait(const struct call *call)
{
    return !(call->flags & CALL_NESTED) && call->client->conn && !(call->client->flags & CLIENT_REPLAYS);
}

void call_wait_for_keys(struct call *call, const struct key_wait *request)
{
    call->flags |= CALL_WAITS;
    if (call->flags & CALL_RETRY)
        return;
    struct key_wait filled = *request;
    if (!filled.argv) {
        filled.argc = call->argc;
        filled.argv = call->argv;
    }
    blocking_wait_for_keys(call->exec->parts.blocking, call->client, call->command, &filled);
}

void call_suspend(struct call *call, const struct suspension *suspension)
{
    call->flags |= CALL_WAITS;
    blocking_suspend(call->exec->parts.blocking, call->client, suspension);
}

size_t call_request_bytes(const struct call *call)
{
    enum {
        FRAMING = 3 /* a type byte and a line end */
    };
    char digits[INT_TEXT_MAX];
    size_t bytes = FRAMING + format_uint(digits, call->argc).len;
    for (size_t i = 0; i < call->argc; i++)
        bytes += FRAMING + format_uint(digits, call->argv[i].len).len + call->argv[i].len + 2;
    return bytes;
}
