/* The JSON commands that tell something about each value that a path matches. */
#include "base/number.h"
#include "cmd/admin/rows.h"
#include "cmd/json/common.h"

struct inspection {
    void (*reply)(struct call *call, struct json_view value, const void *arguments);
    enum json_kind kind;    /* that a value must have, if there is an `other_kind` */
    const char *other_kind; /* the error for a legacy path; with "$" such a value gives null */
    bool may_be_absent;     /* a legacy path that matches nothing gives null and no error */
    bool needs_key;         /* a missing key is an error even with a legacy path */
    bool gives_contents;    /* the reply may be as large as the value */
};

#define EXPECTED(kind) "WRONGTYPE wrong type of path value - expected " kind

static bool suits(const struct inspection *inspection, struct json_view value)
{
    return !inspection->other_kind || json_kind_of(value) == inspection->kind;
}

static void answer_legacy(const struct located *located, const struct inspection *inspection, const void *arguments)
{
    struct call *call = located->call;
    if (located_is_empty(located) && inspection->may_be_absent)
        reply_null(call->reply);
    else if (located_is_empty(located))
        call_fail(call, ERR_JSON_NO_PATH);
    else if (!suits(inspection, located->matches.list.items[0].value))
        call_fail(call, inspection->other_kind);
    else
        inspection->reply(call, located->matches.list.items[0].value, arguments);
}

static void answer(const struct located *located, const struct inspection *inspection, const void *arguments)
{
    struct call *call = located->call;
    size_t size = 1;
    ARRAY_EACH(match, &located->matches.list)
        size += inspection->gives_contents ? json_size(match->value) : 0;
    if (!located->document && (inspection->needs_key || (inspection->other_kind && !located->is_legacy))) {
        call_fail(call, ERR_JSON_NO_KEY);
    } else if (!located->document) {
        reply_null(call->reply);
    } else if (located->is_legacy) {
        answer_legacy(located, inspection, arguments);
    } else if (call_reply_fits(call, 1, size)) {
        reply_array(call->reply, located->matches.list.count);
        ARRAY_EACH(match, &located->matches.list) {
            if (suits(inspection, match->value))
                inspection->reply(call, match->value, arguments);
            else
                reply_null(call->reply);
        }
    }
}

/* For a command that takes a key and perhaps a path. */
static bool open_plain(struct located *located)
{
    return located->call->argc <= 3 ? located_open(located, 2) : call_fail_arity(located->call);
}

static void inspect(struct call *call, struct inspection inspection)
{
    struct located located = { call };
    if (open_plain(&located))
        answer(&located, &inspection, NULL);
    located_free(&located);
}

static void reply_type(struct call *call, struct json_view value, const void *arguments UNUSED)
{
    static const char *const names[] = {
        [JSON_NULL] = "null",     [JSON_BOOLEAN] = "boolean", [JSON_INTEGER] = "integer", [JSON_DOUBLE] = "number",
        [JSON_STRING] = "string", [JSON_ARRAY] = "array",     [JSON_OBJECT] = "object"
    };
    reply_text(call->reply, names[json_kind_of(value)]);
}

static void type_command(struct call *call)
{
    struct located located = { call };
    if (open_plain(&located)) {
        if (call->reply->protocol == 3)
            reply_array(call->reply, 1);
        answer(&located, &(struct inspection){ reply_type, .may_be_absent = true }, NULL);
    }
    located_free(&located);
}

static void reply_string_size(struct call *call, struct json_view value, const void *arguments UNUSED)
{
    struct buf scratch = { 0 };
    reply_int(call->reply, (int64_t)json_string(value, &scratch).len);
    buf_free(&scratch);
}

static void strlen_command(struct call *call)
{
    inspect(call, (struct inspection){ reply_string_size, JSON_STRING, EXPECTED("string"), .gives_contents = true });
}

static void reply_child_count(struct call *call, struct json_view value, const void *arguments UNUSED)
{
    reply_int(call->reply, (int64_t)json_child_count(value));
}

static void arrlen_command(struct call *call)
{
    inspect(call, (struct inspection){ reply_child_count, JSON_ARRAY, ERR_JSON_NO_PATH " or not an array" });
}

static void objlen_command(struct call *call)
{
    inspect(call, (struct inspection){ reply_child_count, JSON_OBJECT, EXPECTED("object"), .may_be_absent = true });
}

static void reply_unquoted(struct reply *reply, struct slice quoted)
{
    struct buf scratch = { 0 };
    reply_bulk(reply, json_unquote(quoted, &scratch));
    buf_free(&scratch);
}

static void reply_names(struct call *call, struct json_view value, const void *arguments UNUSED)
{
    reply_array(call->reply, json_child_count(value));
    for (struct json_iter member = { value }; json_next(&member);)
        reply_unquoted(call->reply, member.name);
}

static void objkeys_command(struct call *call)
{
    inspect(call, (struct inspection){ reply_names, JSON_OBJECT, ERR_JSON_NO_PATH " or not an object",
                                       .may_be_absent = true, .gives_contents = true });
}

static void reply_as_resp(struct call *call, struct json_view value, const void *arguments UNUSED)
{
    struct reply *reply = call->reply;
    enum json_kind kind = json_kind_of(value);
    int64_t integer;
    if (kind == JSON_NULL) {
        reply_null(reply);
    } else if (kind == JSON_BOOLEAN) {
        reply_status(reply, json_boolean(value) ? "true" : "false");
    } else if (kind == JSON_STRING) {
        reply_unquoted(reply, value.text);
    } else if (kind == JSON_INTEGER && parse_int(value.text, &integer)) {
        reply_int(reply, integer);
    } else if (kind < JSON_ARRAY) {
        reply_double(reply, json_double(value));
    } else {
        reply_array(reply, 1 + json_child_count(value) * (kind == JSON_OBJECT ? 2 : 1));
        reply_status(reply, kind == JSON_OBJECT ? "{" : "[");
        for (struct json_iter child = { value }; json_next(&child);) {
            if (kind == JSON_OBJECT)
                reply_unquoted(reply, child.name);
            reply_as_resp(call, child.value, NULL);
        }
    }
}

static void resp_command(struct call *call)
{
    inspect(call, (struct inspection){ reply_as_resp, .gives_contents = true });
}

struct element_search {
    struct json_node wanted;
    int64_t start;
    int64_t stop; /* exclusive; 0 for the end */
};

static void reply_position(struct call *call, struct json_view array, const void *arguments)
{
    const struct element_search *search = arguments;
    int64_t length = (int64_t)json_child_count(array);
    int64_t start = search->start < 0 ? search->start + length : LESSER(search->start, length - 1);
    int64_t stop = search->stop <= 0 ? search->stop + length : search->stop;
    int64_t found = -1;
    for (struct json_iter iter = { array }; found < 0 && (int64_t)iter.count < stop && json_next(&iter);) {
        if ((int64_t)iter.count > start && json_equal(iter.value, json_view_of(&search->wanted), true))
            found = (int64_t)iter.count - 1;
    }
    reply_int(call->reply, found);
}

static void arrindex_command(struct call *call)
{
    struct located located = { call };
    struct element_search search = { 0 };
    if (call->argc > 6)
        call_fail_arity(call);
    else if (call_json(call, call->argv[3], &search.wanted, &(unsigned){ 0 }) &&
             (call->argc < 5 || call_int(call, call->argv[4], &search.start)) &&
             (call->argc < 6 || call_int(call, call->argv[5], &search.stop)) && located_open(&located, 2))
        answer(&located,
               &(struct inspection){ reply_position, JSON_ARRAY, EXPECTED("array"), .needs_key = true,
                                     .gives_contents = true },
               &search);
    json_node_free(&search.wanted);
    located_free(&located);
}

static void reply_memory(struct call *call, struct json_view value, const void *arguments UNUSED)
{
    struct json_node node = { JSON_FORM_BRANCH, { address_of(value.branch) } };
    reply_int(call->reply, (int64_t)(value.branch ? json_node_memory(&node, 0) : value.text.len));
}

static void memory_command(struct call *call)
{
    struct located located = { call };
    if (call->argc > 4) {
        call_fail_arity(call);
    } else if (located_set_path(&located, call->argc == 4 ? call->argv[3] : SLICE(".")) &&
               located_find_key(&located, call->argv[2])) {
        if (!located.document && located.is_legacy)
            reply_int(call->reply, 0);
        else if (!located.document)
            reply_array(call->reply, 0);
        else if (located_run(&located, 0))
            answer(&located, &(struct inspection){ reply_memory, .gives_contents = true }, NULL);
    }
    located_free(&located);
}

#define INSPECTS .arity = -2, JSON_READS(1), .syntax = "key:key [path]", .since = "8.0.0", .complexity = PER_MATCH

static const struct command inspect_commands[] = {
    { .name = "json.type", .run = type_command, INSPECTS, .summary = "Gives the types of JSON values." },
    { .name = "json.strlen", .run = strlen_command, INSPECTS, .summary = "Gives the bytes in JSON strings." },
    { .name = "json.arrlen", .run = arrlen_command, INSPECTS, .summary = "Counts the elements of JSON arrays." },
    { .name = "json.objlen", .run = objlen_command, INSPECTS, .summary = "Counts the members of JSON objects." },
    { .name = "json.objkeys", .run = objkeys_command, INSPECTS, .summary = "Lists the names in JSON objects." },
    { .name = "json.resp", .run = resp_command, INSPECTS, .summary = "Gives JSON values as nested replies." },
    { .name = "json.arrindex",
      .run = arrindex_command,
      .arity = -4,
      JSON_READS(1),
      .syntax = "key:key path value [start:int [stop:int]]",
      .since = "8.0.0",
      .complexity = "O(N) for N elements",
      .summary = "Finds the first element of JSON arrays that equals a value." },
    { .name = "json.debug",
      .arity = -2,
      .since = "8.0.0",
      .complexity = "O(1)",
      .summary = "Tells how JSON documents are stored." },
    { .parent = "json.debug",
      .name = "memory",
      .run = memory_command,
      .arity = -3,
      JSON_READS(2),
      .syntax = "key:key [path]",
      .since = "8.0.0",
      .complexity = "O(N) for the size of the values",
      .summary = "Gives the bytes that JSON values take." },
    HELP_ROW("json.debug", "8.0.0", ACL_JSON),
};
COMMAND_GROUP("json", inspect_commands);
