#include "value/json/node.h"

#include "base/mem.h"
#include "base/slab.h"
#include "value/json/view.h"

struct __attribute__((packed)) piece {
    uint32_t size;
    char bytes[];
};

static struct piece *piece_of(const struct json_node *node)
{
    return node->form == JSON_FORM_PIECE ? address_get(node->address) : NULL;
}

static size_t piece_bytes(const struct piece *piece)
{
    return sizeof *piece + piece->size;
}

struct slice json_node_text(const struct json_node *node)
{
    const struct piece *piece = piece_of(node);
    return piece ? (struct slice){ piece->bytes, piece->size } : (struct slice){ node->bytes, node->form };
}

size_t json_branch_size(const struct json_branch *branch)
{
    size_t commas = branch->count - (branch->count > 0);
    return strlen("[]") + branch->size + commas + (branch->is_object ? branch->count : 0);
}

size_t json_node_size(const struct json_node *node)
{
    const struct json_branch *branch = json_node_branch(node);
    return branch ? json_branch_size(branch) : json_node_text(node).len;
}

static struct json_node node_of_text(struct slice text)
{
    struct json_node node = { .form = (uint8_t)LESSER(text.len, JSON_FORM_PIECE) };
    if (text.len <= sizeof node.bytes) {
        memcpy(node.bytes, text.ptr, text.len);
        return node;
    }
    struct piece *piece = slab_alloc(sizeof *piece + text.len);
    piece->size = (uint32_t)text.len;
    memcpy(piece->bytes, text.ptr, text.len);
    node.address = address_of(piece);
    return node;
}

static bool is_container(const char *text)
{
    return *text == '[' || *text == '{';
}

static struct json_node take_node(const char **at, const char *end, bool checks_names);

/* Each `take_` function moves `at` past the value. */
static struct json_node take_branch(const char **at, const char *end, bool checks_names)
{
    struct json_branch *branch = MEM_NEW(struct json_branch);
    branch->is_object = **at == '{';
    bool is_done = (*at)[1] == (branch->is_object ? '}' : ']');
    for (++*at; !is_done;) {
        struct slice name = { *at, branch->is_object ? (size_t)(json_skip(*at, end) - *at) : 0 };
        *at += name.len + branch->is_object;
        struct json_node value = take_node(at, end, checks_names);
        if (branch->is_object)
            json_branch_put(branch, name, value);
        else
            json_branch_insert(branch, branch->count, &value, 1);
        is_done = **at != ',';
        *at += !is_done;
    }
    ++*at;
    return (struct json_node){ JSON_FORM_BRANCH, { address_of(branch) } };
}

static struct json_node take_node(const char **at, const char *end, bool checks_names)
{
    const char *start = *at;
    const char *stop = NULL;
    if (!is_container(start))
        stop = json_skip(start, end);
    else if (!checks_names)
        stop = json_skip(start, end - start > JSON_PIECE_MAX ? start + JSON_PIECE_MAX : end);
    if (stop) {
        *at = stop;
        return node_of_text((struct slice){ start, (size_t)(stop - start) });
    }
    struct json_node node = take_branch(at, end, checks_names);
    json_node_settle(&node);
    return node;
}

struct json_node json_node_of(struct slice text)
{
    if (text.len <= JSON_PIECE_MAX || !is_container(text.ptr))
        return node_of_text(text);
    return take_branch(&text.ptr, text.ptr + text.len, false);
}

struct json_node json_node_from(const struct json_text *text)
{
    const char *at = text->text.ptr;
    return text->may_repeat_names ? take_node(&at, at + text->text.len, true) : json_node_of(text->text);
}

static struct json_node *copy_nodes(const struct json_node *nodes, const struct json_branch *branch)
{
    struct json_node *copies = nodes ? mem_alloc(branch->room * sizeof *copies) : NULL;
    for (size_t i = 0; copies && i < branch->count; i++)
        copies[i] = json_node_copy(&nodes[i]);
    return copies;
}

struct json_node json_node_copy(const struct json_node *node)
{
    const struct json_branch *branch = json_node_branch(node);
    if (!branch)
        return node_of_text(json_node_text(node));
    struct json_branch *copy = MEM_NEW(struct json_branch);
    *copy = *branch;
    copy->values = copy_nodes(branch->values, branch);
    copy->names = copy_nodes(branch->names, branch);
    size_t slot_bytes = 2 * sizeof *copy->slots * branch->room;
    if (branch->slots)
        copy->slots = memcpy(mem_alloc(slot_bytes), branch->slots, slot_bytes);
    return (struct json_node){ JSON_FORM_BRANCH, { address_of(copy) } };
}

void json_node_free(struct json_node *node)
{
    struct piece *piece = piece_of(node);
    struct json_branch *branch = json_node_branch(node);
    node->form = JSON_FORM_NONE;
    if (piece)
        slab_free(piece, piece_bytes(piece));
    if (!branch)
        return;
    for (size_t i = 0; i < branch->count; i++) {
        json_node_free(&branch->values[i]);
        if (branch->is_object)
            json_node_free(&branch->names[i]);
    }
    mem_free(branch->values);
    mem_free(branch->names);
    mem_free(branch->slots);
    mem_free(branch);
}

void json_node_replace(struct json_node *node, struct json_node replacement)
{
    json_node_free(node);
    *node = replacement;
}

void json_node_splice(struct json_node *node, size_t offset, size_t size, struct slice text)
{
    struct slice old = json_node_text(node);
    struct slice tail = slice_skip(old, offset + size);
    size_t total = old.len - size + text.len;
    struct piece *piece = piece_of(node);
    if (piece && text.len >= size && (total <= JSON_PIECE_MAX || !is_container(old.ptr))) {
        if (text.len > size) {
            piece = slab_realloc(piece, piece_bytes(piece), sizeof *piece + total);
            piece->size = (uint32_t)total;
            memmove(piece->bytes + offset + text.len, piece->bytes + offset + size, tail.len);
            node->address = address_of(piece);
        }
        memcpy(piece->bytes + offset, text.ptr, text.len);
        return;
    }
    struct buf joined = { 0 };
    buf_reserve(&joined, total);
    buf_append(&joined, slice_head(old, offset));
    buf_append(&joined, text);
    buf_append(&joined, tail);
    json_node_replace(node, json_node_of(buf_slice(&joined)));
    buf_free(&joined);
}

struct json_branch *json_node_open(struct json_node *node)
{
    if (!json_node_branch(node)) {
        struct slice text = json_node_text(node);
        json_node_replace(node, take_branch(&text.ptr, text.ptr + text.len, false));
    }
    return json_node_branch(node);
}

void json_node_settle(struct json_node *node)
{
    if (!json_node_branch(node) || json_node_size(node) > JSON_PIECE_MAX)
        return;
    struct buf text = { 0 };
    json_print(&text, json_view_of(node));
    json_node_replace(node, node_of_text(buf_slice(&text)));
    buf_free(&text);
}

size_t json_node_memory(const struct json_node *node, size_t samples)
{
    const struct json_branch *branch = json_node_branch(node);
    if (!branch)
        return piece_of(node) ? slab_good_size(piece_bytes(piece_of(node))) : 0;
    size_t seen = samples > 0 ? LESSER(samples, branch->count) : branch->count;
    size_t bytes = 0;
    size_t text = 0;
    for (size_t i = 0; i < seen; i++) {
        bytes += json_node_memory(&branch->values[i], samples);
        text += json_node_size(&branch->values[i]);
        if (branch->is_object) {
            bytes += json_node_memory(&branch->names[i], samples);
            text += json_node_size(&branch->names[i]);
        }
    }
    /* Children differ widely in size, so the rest are estimated by their text and not by their number. */
    size_t unseen = branch->size - text;
    size_t per_child = branch->is_object ? 2 * (sizeof *node + sizeof *branch->slots) : sizeof *node;
    return sizeof *branch + branch->room * per_child + bytes +
           (bytes > 0 || unseen > sizeof node->bytes * branch->count ? unseen : 0);
}

bool json_node_compact(struct json_node *node, size_t *budget)
{
    *budget -= *budget > 0;
    struct piece *piece = piece_of(node);
    if (piece)
        node->address = address_of(slab_compact(piece, piece_bytes(piece)));
    struct json_branch *branch = json_node_branch(node);
    if (!branch)
        return true;
    for (; branch->compacted < branch->count; branch->compacted++) {
        if (*budget == 0 || !json_node_compact(&branch->values[branch->compacted], budget))
            return false;
        if (branch->is_object)
            json_node_compact(&branch->names[branch->compacted], budget);
    }
    branch->compacted = 0;
    return true;
}
