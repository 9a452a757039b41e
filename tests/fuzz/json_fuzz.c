/* A path, a newline and a document. The document is also tried as CBOR. */
#include "support/fuzz.h"
#include "value/json/cbor.h"
#include "value/json/edit.h"

/* What is printed must have the size that the node claims, and be canonical. */
static void check_node(const struct json_node *node)
{
    struct buf printed = { 0 };
    json_print(&printed, json_view_of(node));
    ASSERT(printed.len == json_node_size(node));
    struct json_text again;
    ASSERT(json_parse(buf_slice(&printed), &again, NULL) && slice_equal(again.text, buf_slice(&printed)));
    ASSERT(json_equal(json_view_of(node), (struct json_view){ again.text }, true));
    buf_free(&again.rewritten);
    buf_free(&printed);
}

static void change(void *root, struct json_node *node, size_t match)
{
    if (match % 3 == 0 && node != root)
        json_node_free(node);
    else
        json_node_replace(node, json_node_of(match % 3 == 1 ? SLICE("0") : SLICE("\"a longer text\"")));
}

static void select_and_edit(const struct json_path *path, struct json_node *root)
{
    struct json_matches matches = { 0 };
    if (json_path_select(path, json_view_of(root), JSON_SELECT_ROUTES, &matches)) {
        ASSERT(matches.list.count <= 1 || !json_path_is_singular(path));
        json_edit(root, &matches, matches.list.count % 2, NULL, change, root);
        check_node(root);
    }
    json_matches_free(&matches);
}

void fuzz_one(struct slice input)
{
    struct buf error = { 0 };
    struct buf converted = { 0 };
    struct json_path *path = json_path_compile(fuzz_take_until(&input, '\n'), &error);
    struct json_text text;
    if (json_parse(json_from_cbor(input, &converted) ? buf_slice(&converted) : input, &text, &error)) {
        struct json_node root = json_node_from(&text);
        check_node(&root);
        if (path)
            select_and_edit(path, &root);
        json_node_free(&root);
    }
    json_path_free(path);
    buf_free(&text.rewritten);
    buf_free(&converted);
    buf_free(&error);
}
