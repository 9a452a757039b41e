/* The commands that read or set fields, and remove them or change their deadlines in the same step. */
#include "base/mem.h"
#include "client/notify.h"
#include "cmd/hash/fields.h"
#include "cmd/services.h"

enum presence {
    PRESENCE_ANY,
    PRESENCE_ABSENT,
    PRESENCE_PRESENT
};

/* The arguments of HGETEX and HSETEX, which may come in any order. */
struct field_request {
    bool sets;
    struct field_list fields;
    enum deadline_choice choice;
    int64_t deadline; /* NO_DEADLINE unless the choice is a time */
    enum presence of_fields;
    enum presence of_key; /* Valkey's NX and XX */
};

static bool parse_fields(struct call *call, size_t *index, struct field_request *request)
{
    size_t step = request->sets ? 2 : 1;
    int64_t count;
    if (request->fields.items)
        return call_fail(call, "ERR FIELDS keyword specified multiple times");
    if (++*index == call->argc)
        return call_fail_arity(call);
    if (!call_int_between(call, call->argv[*index], 1, INT32_MAX, "ERR invalid number of fields", &count))
        return false;
    if (count * step > call->argc - *index - 1)
        return call_fail(call, "ERR wrong number of arguments");
    request->fields = (struct field_list){ call->argv + *index + 1, count };
    *index += count * step;
    return true;
}

static bool choose_deadline(struct call *call, struct field_request *request, enum deadline_choice choice)
{
    if (request->choice != DEADLINE_UNSAID) {
        return call_failf(call, "ERR Only one of EX, PX, EXAT, PXAT or %s arguments can be specified",
                          request->sets ? "KEEPTTL" : "PERSIST");
    }
    request->choice = choice;
    return true;
}

static bool choose_presence(struct call *call, enum presence *presence, bool present, const char *words)
{
    if (*presence != PRESENCE_ANY)
        return call_failf(call, "ERR Only one of %s arguments can be specified", words);
    *presence = present ? PRESENCE_PRESENT : PRESENCE_ABSENT;
    return true;
}

/* Leaves `*index` at the option's last word. */
static bool parse_option(struct call *call, size_t *index, struct field_request *request)
{
    struct slice word = call->argv[*index];
    enum time_form form;
    if (slice_is(word, "fields"))
        return parse_fields(call, index, request);
    if (time_form_from_keyword(word, &form)) {
        return choose_deadline(call, request, DEADLINE_TIMED) &&
               (++*index < call->argc || call_fail(call, "ERR missing expire time")) &&
               call_field_deadline(call, call->argv[*index], form, &request->deadline);
    }
    if (slice_is(word, request->sets ? "keepttl" : "persist"))
        return choose_deadline(call, request, request->sets ? DEADLINE_KEEP : DEADLINE_PERSIST);
    if (request->sets && (slice_is(word, "fxx") || slice_is(word, "fnx")))
        return choose_presence(call, &request->of_fields, slice_is(word, "fxx"), "FXX or FNX");
    if (request->sets && (slice_is(word, "xx") || slice_is(word, "nx")))
        return choose_presence(call, &request->of_key, slice_is(word, "xx"), "XX or NX");
    return call_failf(call, "ERR unknown argument: %.*s", SLICE_ARG(word));
}

static bool parse_request(struct call *call, bool sets, struct field_request *request)
{
    *request = (struct field_request){ .sets = sets, .deadline = NO_DEADLINE };
    for (size_t i = 2; i < call->argc; i++) {
        if (!parse_option(call, &i, request))
            return false;
    }
    if (!request->fields.items)
        call_fail(call, "ERR missing FIELDS argument");
    return request->fields.items != NULL;
}

/* Writes each field's value, and then edits the field unless that would change nothing. */
static void get_and_edit(struct call *call, struct field_list fields, struct field_edit edit, bool edits)
{
    reply_array(call->reply, fields.count);
    for (size_t i = 0; i < fields.count; i++) {
        struct hash_field field;
        if (reply_field_value(call, edit.hash, fields.items[i], &field) && edits &&
            (edit.removes || edit.deadline != NO_DEADLINE || field.deadline != NO_DEADLINE))
            field_edit_apply(&edit, fields.items[i]);
    }
    field_edit_end(&edit);
}

static void hgetdel_command(struct call *call)
{
    struct value *hash;
    struct field_list fields;
    if (call_find_for_write(call, call->argv[1], VALUE_HASH, &hash) &&
        call_field_list(call, 2, ERR_FIELD_COUNT_NOT_POSITIVE, &fields))
        get_and_edit(call, fields, field_edit_removal(call, hash, fields.count), true);
}

static void hgetex_command(struct call *call)
{
    struct value *hash;
    struct field_request request;
    if (!call_find_for_write(call, call->argv[1], VALUE_HASH, &hash) || !parse_request(call, false, &request))
        return;
    struct field_edit edit = field_edit_deadline(call, hash, request.deadline, request.fields.count);
    get_and_edit(call, request.fields, edit, request.choice != DEADLINE_UNSAID);
}

static bool presence_allows(enum presence wanted, bool present)
{
    return wanted == PRESENCE_ANY || present == (wanted == PRESENCE_PRESENT);
}

static bool conditions_hold(struct call *call, struct value *hash, const struct field_request *request)
{
    for (size_t i = 0; request->of_fields != PRESENCE_ANY && i < request->fields.count; i++) {
        struct hash_field field;
        bool present = hash && hash_get(call->values, hash, request->fields.items[2 * i], &field);
        if (!presence_allows(request->of_fields, present))
            return false;
    }
    return presence_allows(request->of_key, hash != NULL);
}

/*
 * Propagates an HSET, which drops the fields' deadlines, and then commands that restore the deadlines that were kept.
 */
static void propagate_values(struct call *call, struct value *hash, const struct field_request *request)
{
    struct field_list fields = request->fields;
    size_t argc = 2 + 2 * fields.count;
    struct slice *argv = mem_alloc(argc * sizeof *argv);
    argv[0] = SLICE("HSET");
    argv[1] = call->argv[1];
    memcpy(argv + 2, fields.items, (argc - 2) * sizeof *argv);
    call_propagate_as(call, argc, argv);
    mem_free(argv);
    for (size_t i = 0; request->choice == DEADLINE_KEEP && i < fields.count; i++) {
        struct hash_field field;
        if (hash_get(call->values, hash, fields.items[2 * i], &field))
            propagate_kept_deadline(call, fields.items[2 * i], field.deadline);
    }
}

static void set_with_deadlines(struct call *call, struct value *hash, const struct field_request *request)
{
    struct field_list fields = request->fields;
    int64_t deadline = request->choice == DEADLINE_UNSAID ? NO_DEADLINE : HASH_KEEP_DEADLINE;
    for (size_t i = 0; i < fields.count; i++)
        hash_set(call->values, hash, fields.items[2 * i], fields.items[2 * i + 1], deadline);
    for (size_t i = 0; i < fields.count; i++)
        notify_field(call->services->notify, fields.items[2 * i]);
    call_changed(call, call->argv[1], EVENT_HSET, (int64_t)fields.count);
    if (call_is_propagated(call))
        propagate_values(call, hash, request);
    if (request->choice != DEADLINE_TIMED)
        return;
    struct field_edit edit = field_edit_deadline(call, hash, request->deadline, fields.count);
    for (size_t i = 0; i < fields.count; i++)
        field_edit_apply(&edit, fields.items[2 * i]);
    field_edit_end(&edit);
}

static void hsetex_command(struct call *call)
{
    struct value *hash;
    struct field_request request;
    if (!parse_request(call, true, &request) || !call_find_for_write(call, call->argv[1], VALUE_HASH, &hash))
        return;
    bool allowed = conditions_hold(call, hash, &request);
    if (allowed && !hash)
        hash = call_store(call, call->argv[1], hash_new(call->values, request.fields.count));
    if (allowed)
        set_with_deadlines(call, hash, &request);
    reply_int(call->reply, allowed);
}

static const struct command hash_combined_commands[] = {
    { .name = "hgetdel",
      .run = hgetdel_command,
      .arity = -5,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE) },
      .syntax = "key:key FIELDS numfields:int field...",
      .since = "8.0.0",
      .complexity = "O(N) for N fields given",
      .summary = "Gives the values of fields and removes them." },
    { .name = "hgetex",
      .run = hgetex_command,
      .arity = -5,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE) },
      .syntax = "key:key [EX seconds:int|PX milliseconds:int|EXAT unix-time-seconds:time|PXAT "
                "unix-time-milliseconds:time|PERSIST] FIELDS numfields:int field...",
      .since = "8.0.0",
      .complexity = "O(N) for N fields given",
      .summary = "Gives the values of fields, and sets or removes their deadlines." },
    { .name = "hsetex",
      .run = hsetex_command,
      .arity = -6,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_HASH,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key [NX|XX] [FNX|FXX] [EX seconds:int|PX milliseconds:int|EXAT unix-time-seconds:time|PXAT "
                "unix-time-milliseconds:time|KEEPTTL] FIELDS numfields:int (field value)...",
      .since = "8.0.0",
      .complexity = "O(N) for N fields given",
      .summary = "Sets fields together with their deadline, if a condition holds.",
      .differs = "Also takes Valkey's NX and XX, which ask about the key. As in Redis, no option may be given twice." },
};
COMMAND_GROUP("hash", hash_combined_commands);
