/* JSON.DEL and JSON.CLEAR. A value inside another match goes with that, and does not count. */
#include "cmd/json/common.h"

static void remove_value(void *count, struct json_node *node, size_t match UNUSED)
{
    json_node_free(node);
    ++*(int64_t *)count;
}

static int64_t remove_matches(const struct located *located)
{
    if (located_is_empty(located))
        return 0;
    int64_t count = 1;
    bool is_gone = json_path_is_root(located->path);
    if (!is_gone) {
        count = 0;
        json_edit(json_root(located->document), &located->matches, true, NULL, remove_value, &count);
        /* As in Redis, the key goes with its last member or element. */
        is_gone = json_size(json_document_view(located->document)) == strlen("{}");
    }
    if (is_gone)
        db_delete(located->call->db, located->key);
    call_changed(located->call, located->key, EVENT_JSON_DEL, count);
    return count;
}

static void del_command(struct call *call)
{
    struct located located = { call };
    if (call->argc <= 3 ? located_open(&located, 2) : call_fail_arity(call))
        reply_int(call->reply, remove_matches(&located));
    located_free(&located);
}

static void clear_value(void *count, struct json_node *node, size_t match UNUSED)
{
    struct json_view value = json_view_of(node);
    enum json_kind kind = json_kind_of(value);
    bool is_number = kind == JSON_INTEGER || kind == JSON_DOUBLE;
    if (is_number ? json_double(value) == 0 : kind < JSON_ARRAY || json_size(value) == strlen("{}"))
        return;
    json_node_replace(node, json_node_of(is_number ? SLICE("0") : kind == JSON_ARRAY ? SLICE("[]") : SLICE("{}")));
    ++*(int64_t *)count;
}

static void clear_command(struct call *call)
{
    struct located located = { call };
    if ((call->argc <= 3 ? located_open(&located, 2) : call_fail_arity(call)) &&
        (located.document || call_fail(call, ERR_JSON_NO_KEY))) {
        int64_t count = 0;
        json_edit(json_root(located.document), &located.matches, true, NULL, clear_value, &count);
        if (count > 0)
            call_changed(call, located.key, EVENT_JSON_CLEAR, count);
        reply_int(call->reply, count);
    }
    located_free(&located);
}

#define REMOVES \
    .arity = -2, JSON_WRITES(0), .syntax = "key:key [path]", .since = "8.0.0", \
    .complexity = PER_MATCH ", plus the size of what goes"

static const struct command remove_commands[] = {
    { .name = "json.del",
      .run = del_command,
      REMOVES,
      .summary = "Removes values from a JSON document, and the key once that leaves it empty." },
    { .name = "json.forget", .run = del_command, REMOVES, .summary = "Is another name for JSON.DEL." },
    { .name = "json.clear",
      .run = clear_command,
      REMOVES,
      .summary = "Empties JSON arrays and objects, and sets numbers to 0." },
};
COMMAND_GROUP("json", remove_commands);
