#include "cmd/json/common.h"

#include "cmd/admin/modules.h"

BUILT_IN_MODULE(json, .name = "ReJSON", .version = 80800, .group = "json", .files = "rejson.so librejson.so libjson.so",
                .used_by = "search");

static bool fail_with(struct call *call, struct buf *error)
{
    call_fail(call, buf_text(error));
    buf_free(error);
    return false;
}

static bool writes(const struct call *call)
{
    return call->command->flags & CMD_WRITE;
}

bool located_set_path(struct located *located, struct slice text)
{
    struct buf error = { 0 };
    json_path_free(located->path);
    located->is_legacy = json_path_is_legacy(text);
    located->path = json_path_compile(text, &error);
    return located->path || fail_with(located->call, &error);
}

bool located_find_key(struct located *located, struct slice key)
{
    struct call *call = located->call;
    const struct entry *entry = db_find(call->db, key, writes(call) ? LOOKUP_WRITE : LOOKUP_READ);
    if (entry && entry_type(entry) != VALUE_JSON)
        return call_fail(call, "Existing key has wrong Redis type");
    located->key = key;
    located->document = entry ? entry_value(entry) : NULL;
    return true;
}

bool located_run(struct located *located, unsigned flags)
{
    struct call *call = located->call;
    bool is_replayed = call->client->flags & CLIENT_REPLAYS;
    flags |= (writes(call) ? JSON_SELECT_ROUTES : 0) | (is_replayed ? JSON_SELECT_UNLIMITED : 0);
    bool is_done = located->work < JSON_WORK_MAX &&
                   json_path_select(located->path, json_document_view(located->document), flags, &located->matches);
    located->work += is_replayed ? 0 : located->matches.work;
    return is_done || call_fail(call, "ERR the path needs too much work, or matches too many values");
}

bool located_open(struct located *located, size_t path_index)
{
    struct call *call = located->call;
    if (!located_set_path(located, path_index < call->argc ? call->argv[path_index] : SLICE(".")) ||
        !located_find_key(located, call->argv[1]))
        return false;
    return !located->document || located_run(located, located->is_legacy && !writes(call) ? JSON_SELECT_FIRST : 0);
}

void located_free(struct located *located)
{
    json_path_free(located->path);
    json_matches_free(&located->matches);
}

bool located_may_grow(const struct located *located, size_t count, size_t size)
{
    size_t present = located->document ? json_size(json_document_view(located->document)) : 0;
    return count * size <= JSON_SIZE_MAX - LESSER(present, JSON_SIZE_MAX) ||
           call_fail(located->call, "ERR the document would be larger than 512 MB");
}

bool located_may_nest(const struct located *located, size_t depth)
{
    return depth <= JSON_DEPTH_MAX || call_fail(located->call, "ERR recursion limit exceeded");
}

bool call_json(struct call *call, struct slice argument, struct json_node *node, unsigned *depth)
{
    struct json_text text;
    struct buf error = { 0 };
    if (json_parse(argument, &text, &error) && text.text.len > JSON_SIZE_MAX)
        buf_printf(&error, "ERR the document would be larger than 512 MB");
    *node = error.len == 0 ? json_node_from(&text) : (struct json_node){ JSON_FORM_NONE };
    *depth = text.depth;
    buf_free(&text.rewritten);
    return error.len == 0 || fail_with(call, &error);
}

void reply_json(struct reply *reply, struct json_view value)
{
    struct buf text = { 0 };
    if (value.branch)
        json_print(&text, value);
    reply_bulk(reply, value.branch ? buf_slice(&text) : value.text);
    buf_free(&text);
}
