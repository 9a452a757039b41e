#include "cmd/hash/fields.h"

#include "base/mem.h"
#include "client/notify.h"
#include "cmd/services.h"

/* The latest deadline that Redis lets a client give. Valkey takes any, so its log and its replication stream may. */
#define LATEST_ASKED_DEADLINE ((INT64_C(1) << 46) - 1)

enum {
    /* The words of "HPEXPIREAT key deadline FIELDS count". A shorter head is placed directly before the field names. */
    LONGEST_HEAD = 5
};

static bool is_replayed(const struct call *call)
{
    return call->values->gone_until == INT64_MIN;
}

bool call_field_list(struct call *call, size_t index, const char *count_error, struct field_list *fields)
{
    *fields = (struct field_list){ call->argv + index + 2, call->argc - index - 2 };
    if (!slice_is(call->argv[index], "fields"))
        return call_fail(call, "ERR Mandatory argument FIELDS is missing or not at the right position");
    int64_t count;
    return call_int_between(call, call->argv[index + 1], 1, INT64_MAX, count_error, &count) &&
           ((size_t)count == fields->count ||
            call_fail(call, "ERR The `numfields` parameter must match the number of arguments"));
}

bool call_field_deadline(struct call *call, struct slice text, enum time_form form, int64_t *deadline)
{
    int64_t amount;
    if (!call_int(call, text, &amount))
        return false;
    if (amount < 0)
        return call_fail(call, "ERR invalid expire time, must be >= 0");
    if (!deadline_from_amount(amount, form, call->now_ms, deadline) ||
        (*deadline > LATEST_ASKED_DEADLINE && !is_replayed(call)))
        return call_fail_deadline(call);
    *deadline = LESSER(*deadline, HASH_MAX_DEADLINE);
    return true;
}

bool deadline_removes_field(const struct call *call, int64_t deadline)
{
    return deadline <= call->now_ms && !is_replayed(call);
}

bool reply_field_value(struct call *call, struct value *hash, struct slice name, struct hash_field *field)
{
    bool found = hash && hash_get(call->values, hash, name, field);
    if (found)
        reply_bulk(call->reply, field->value);
    else
        reply_null(call->reply);
    return found;
}

void propagate_kept_deadline(struct call *call, struct slice name, int64_t deadline)
{
    if (deadline == NO_DEADLINE)
        return;
    char digits[INT_TEXT_MAX];
    struct slice time = format_int(digits, deadline);
    CALL_PROPAGATE(call, SLICE("HPEXPIREAT"), call->argv[1], time, SLICE("FIELDS"), SLICE("1"), name);
}

struct field_edit field_edit_deadline(struct call *call, struct value *hash, int64_t deadline, size_t most)
{
    return (struct field_edit){
        .call = call,
        .hash = hash,
        .deadline = deadline,
        .removes = deadline_removes_field(call, deadline),
        .argv = call_is_propagated(call) ? mem_alloc((LONGEST_HEAD + most) * sizeof(struct slice)) : NULL,
    };
}

struct field_edit field_edit_removal(struct call *call, struct value *hash, size_t most)
{
    struct field_edit edit = field_edit_deadline(call, hash, NO_DEADLINE, most);
    edit.removes = true;
    return edit;
}

void field_edit_apply(struct field_edit *edit, struct slice name)
{
    if (edit->removes)
        hash_remove(edit->hash, name);
    else
        hash_set_deadline(edit->hash, name, edit->deadline);
    if (edit->argv)
        edit->argv[LONGEST_HEAD + edit->count] = name;
    notify_field(edit->call->services->notify, name);
    edit->count++;
}

static void propagate_edit(const struct field_edit *edit)
{
    char count_digits[INT_TEXT_MAX];
    char time_digits[INT_TEXT_MAX];
    struct slice *first = edit->argv + LONGEST_HEAD;
    struct slice name = SLICE("HDEL");
    if (!edit->removes) {
        *--first = format_uint(count_digits, edit->count);
        *--first = SLICE("FIELDS");
        name = SLICE("HPERSIST");
    }
    if (!edit->removes && edit->deadline != NO_DEADLINE) {
        *--first = format_int(time_digits, edit->deadline);
        name = SLICE("HPEXPIREAT");
    }
    *--first = edit->call->argv[1];
    *--first = name;
    call_propagate_as(edit->call, (size_t)(edit->argv + LONGEST_HEAD + edit->count - first), first);
}

void field_edit_end(struct field_edit *edit)
{
    if (edit->count > 0) {
        enum event event = edit->deadline == NO_DEADLINE ? EVENT_HPERSIST : EVENT_HEXPIRE;
        call_changed(edit->call, edit->call->argv[1], edit->removes ? EVENT_HDEL : event, (int64_t)edit->count);
        if (edit->argv)
            propagate_edit(edit);
    }
    if (edit->argv)
        mem_free(edit->argv);
}
