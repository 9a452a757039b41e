/* JSON.GET and JSON.MGET: values as JSON text. */
#include <stdlib.h>

#include "base/json_print.h"
#include "cmd/json/common.h"

/* For a legacy path the first match, and otherwise an array of all. */
static void print_matches(struct buf *out, const struct json_matches *matches, bool is_legacy,
                          const struct json_layout *layout, size_t level)
{
    if (is_legacy) {
        json_print_laid_out(out, matches->list.items[0].value, layout, level);
        return;
    }
    buf_append_byte(out, '[');
    for (size_t i = 0; i < matches->list.count && out->len <= layout->size_max; i++) {
        json_print_lead(out, i, SLICE(""), layout, level + 1);
        json_print_laid_out(out, matches->list.items[i].value, layout, level + 1);
    }
    json_print_closer(out, matches->list.count, ']', layout, level);
}

static bool read_option(const struct call *call, size_t *at, struct json_layout *layout)
{
    struct slice word = call->argv[*at];
    struct slice *part = slice_is(word, "indent")    ? &layout->indent
                         : slice_is(word, "newline") ? &layout->newline
                         : slice_is(word, "space")   ? &layout->space
                                                     : NULL;
    if (!part || *at + 1 == call->argc)
        return slice_is(word, "noescape");
    *part = call->argv[++*at];
    return true;
}

static bool print_path(struct located *located, struct slice path, bool is_legacy, const struct json_layout *layout,
                       size_t level, struct buf *out)
{
    if (!located_set_path(located, path) || !located_run(located, is_legacy ? JSON_SELECT_FIRST : 0))
        return false;
    if (is_legacy && located_is_empty(located))
        return call_fail(located->call, ERR_JSON_NO_PATH);
    print_matches(out, &located->matches, is_legacy, layout, level);
    return true;
}

static int compare_places(const void *a, const void *b)
{
    const struct slice *first = *(const struct slice *const *)a;
    const struct slice *second = *(const struct slice *const *)b;
    int order = slice_compare(*first, *second);
    return order ? order : (first > second) - (first < second);
}

/* Several paths give an object with a member for each. One that starts with "$" makes them all give arrays. */
static bool print_paths(struct located *located, const struct slice **paths, size_t count,
                        const struct json_layout *layout, struct buf *out)
{
    bool is_legacy = true;
    for (size_t i = 0; i < count; i++)
        is_legacy = is_legacy && json_path_is_legacy(*paths[i]);
    if (count <= 1)
        return print_path(located, count > 0 ? *paths[0] : SLICE("."), is_legacy, layout, 0, out);
    qsort(paths, count, sizeof(const struct slice *), compare_places);
    struct buf name = { 0 };
    bool succeeded = true;
    buf_append_byte(out, '{');
    for (size_t i = 0; i < count && succeeded && out->len <= layout->size_max; i++) {
        if (i > 0 && slice_equal(*paths[i], *paths[i - 1]))
            continue;
        name.len = 0;
        json_append_string(&name, *paths[i], JSON_QUOTE_STRICT);
        json_print_lead(out, i, buf_slice(&name), layout, 1);
        succeeded = print_path(located, *paths[i], is_legacy, layout, 1, out);
    }
    json_print_closer(out, count, '}', layout, 0);
    buf_free(&name);
    return succeeded;
}

static void get_command(struct call *call)
{
    struct located located = { call };
    if (!located_find_key(&located, call->argv[1]))
        return;
    if (!located.document) {
        reply_null(call->reply);
        return;
    }
    if (call->argc == 2 || (call->argc == 3 && slice_equal(call->argv[2], SLICE(".")))) {
        reply_json(call->reply, json_document_view(located.document));
        return;
    }
    struct json_layout layout = { .size_max = client_reply_room(call->client) };
    ARRAY_OF(const struct slice *) paths = { 0 };
    for (size_t i = 2; i < call->argc; i++) {
        if (!read_option(call, &i, &layout))
            ARRAY_PUSH(&paths, &call->argv[i]);
    }
    struct buf text = { 0 };
    if (print_paths(&located, paths.items, paths.count, &layout, &text) && call_reply_fits(call, 1, text.len))
        reply_bulk(call->reply, buf_slice(&text));
    buf_free(&text);
    ARRAY_FREE(&paths);
    located_free(&located);
}

/* Writes one element of the reply, which may be an error. */
static void get_one_of_many(struct located *located, struct slice key, struct buf *text)
{
    struct call *call = located->call;
    const struct entry *entry = db_find(call->db, key, LOOKUP_READ);
    located->document = entry && entry_type(entry) == VALUE_JSON ? entry_value(entry) : NULL;
    if (located->document && !located_run(located, located->is_legacy ? JSON_SELECT_FIRST : 0))
        return;
    if (!located->document || (located->is_legacy && located_is_empty(located))) {
        reply_null(call->reply);
        return;
    }
    text->len = 0;
    print_matches(text, &located->matches, located->is_legacy,
                  &(struct json_layout){ .size_max = client_reply_room(call->client) }, 0);
    if (call_reply_fits(call, 1, text->len))
        reply_bulk(call->reply, buf_slice(text));
}

static void mget_command(struct call *call)
{
    struct located located = { call };
    struct buf text = { 0 };
    if (located_set_path(&located, call->argv[call->argc - 1])) {
        reply_array(call->reply, call->argc - 2);
        for (size_t i = 1; i < call->argc - 1 && !call->reply->is_cut; i++)
            get_one_of_many(&located, call->argv[i], &text);
    }
    buf_free(&text);
    located_free(&located);
}

static const struct command get_commands[] = {
    { .name = "json.get",
      .run = get_command,
      .arity = -2,
      JSON_READS(1),
      .syntax = "key:key [INDENT indent] [NEWLINE newline] [SPACE space] [path...]",
      .since = "8.0.0",
      .complexity = PER_MATCH ", plus the size of the reply",
      .summary = "Gives the values at some paths of a JSON document, as JSON text." },
    { .name = "json.mget",
      .run = mget_command,
      .arity = -3,
      .flags = CMD_READONLY,
      .acl = ACL_JSON,
      .keys = { KEY_RANGE(1, -2, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key... path",
      .since = "8.0.0",
      .complexity = PER_MATCH ", plus the size of the reply",
      .summary = "Gives the values at one path of several JSON documents." },
};
COMMAND_GROUP("json", get_commands);
