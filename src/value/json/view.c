#include "value/json/view.h"

#include <stdlib.h>

#include "base/number.h"

enum json_kind json_kind_of(struct json_view view)
{
    if (view.branch)
        return view.branch->is_object ? JSON_OBJECT : JSON_ARRAY;
    switch (view.text.ptr[0]) {
    case '{':
        return JSON_OBJECT;
    case '[':
        return JSON_ARRAY;
    case '"':
        return JSON_STRING;
    case 'n':
        return JSON_NULL;
    case 't':
    case 'f':
        return JSON_BOOLEAN;
    default:
        return memchr(view.text.ptr, '.', view.text.len) || memchr(view.text.ptr, 'e', view.text.len) ? JSON_DOUBLE
                                                                                                      : JSON_INTEGER;
    }
}

double json_double(struct json_view view)
{
    double value = 0;
    parse_double(view.text, &value);
    return value;
}

bool json_next(struct json_iter *iter)
{
    const struct json_branch *branch = iter->parent.branch;
    if (branch) {
        if (iter->count == branch->count)
            return false;
        if (branch->is_object)
            iter->name = json_node_text(&branch->names[iter->count]);
        iter->value = json_view_of(&branch->values[iter->count++]);
        return true;
    }
    struct slice text = iter->parent.text;
    const char *end = text.ptr + text.len;
    const char *at = 1 + (iter->count > 0 ? iter->value.text.ptr + iter->value.text.len : text.ptr);
    if ((text.ptr[0] != '[' && text.ptr[0] != '{') || at >= end - 1)
        return false;
    if (text.ptr[0] == '{') {
        iter->name = (struct slice){ at, (size_t)(json_skip(at, end) - at) };
        at += iter->name.len + 1;
    }
    iter->value = (struct json_view){ { at, (size_t)(json_skip(at, end) - at) }, NULL };
    iter->count++;
    return true;
}

size_t json_child_count(struct json_view view)
{
    if (view.branch)
        return view.branch->count;
    struct json_iter iter = { view };
    while (json_next(&iter))
        continue;
    return iter.count;
}

bool json_child_at(struct json_view parent, size_t index, struct json_view *child)
{
    struct json_iter iter = { parent, parent.branch ? LESSER(index, parent.branch->count) : 0 };
    while (json_next(&iter)) {
        *child = iter.value;
        if (iter.count > index)
            return true;
    }
    return false;
}

bool json_find_member(struct json_view object, struct slice name, size_t *index, struct json_view *child)
{
    if (object.branch) {
        *index = json_branch_find(object.branch, name);
        return json_child_at(object, *index, child);
    }
    for (struct json_iter iter = { object }; object.text.ptr[0] == '{' && json_next(&iter);) {
        if (slice_equal(iter.name, name)) {
            *index = iter.count - 1;
            *child = iter.value;
            return true;
        }
    }
    return false;
}

/* A long double holds every 64-bit integer on the supported machines. */
static long double exact_number(struct json_view view)
{
    int64_t integer;
    uint64_t large;
    if (parse_int(view.text, &integer))
        return (long double)integer;
    return parse_uint(view.text, &large) ? (long double)large : json_double(view);
}

int json_compare_numbers(struct json_view a, struct json_view b)
{
    long double first = exact_number(a);
    long double second = exact_number(b);
    return (first > second) - (first < second);
}

static bool children_equal(struct json_view a, struct json_view b, bool is_object, bool is_strict)
{
    if (json_child_count(a) != json_child_count(b))
        return false;
    for (struct json_iter ours = { a }, theirs = { b }; json_next(&ours) && json_next(&theirs);) {
        struct json_view other = theirs.value;
        if (is_object && !slice_equal(ours.name, theirs.name) &&
            !json_find_member(b, ours.name, &(size_t){ 0 }, &other))
            return false;
        if (!json_equal(ours.value, other, is_strict))
            return false;
    }
    return true;
}

bool json_equal(struct json_view a, struct json_view b, bool is_strict)
{
    if (!a.branch && !b.branch && slice_equal(a.text, b.text))
        return true;
    enum json_kind kind = json_kind_of(a);
    enum json_kind other = json_kind_of(b);
    if ((kind == JSON_INTEGER || kind == JSON_DOUBLE) && (other == JSON_INTEGER || other == JSON_DOUBLE))
        return (kind == other || !is_strict) && json_compare_numbers(a, b) == 0;
    return kind == other && kind >= JSON_ARRAY && children_equal(a, b, kind == JSON_OBJECT, is_strict);
}

void json_print(struct buf *out, struct json_view view)
{
    const struct json_layout compact = { .size_max = SIZE_MAX };
    buf_reserve(out, json_size(view));
    json_print_laid_out(out, view, &compact, 0);
}

static void start_line(struct buf *out, const struct json_layout *layout, size_t level)
{
    buf_append(out, layout->newline);
    for (; layout->indent.len > 0 && level > 0 && out->len <= layout->size_max; level--)
        buf_append(out, layout->indent);
}

void json_print_lead(struct buf *out, size_t index, struct slice name, const struct json_layout *layout, size_t level)
{
    if (index > 0)
        buf_append_byte(out, ',');
    start_line(out, layout, level);
    if (name.len > 0) {
        buf_append(out, name);
        buf_append_byte(out, ':');
        buf_append(out, layout->space);
    }
}

void json_print_closer(struct buf *out, size_t count, char closer, const struct json_layout *layout, size_t level)
{
    if (count > 0 && out->len <= layout->size_max)
        start_line(out, layout, level);
    buf_append_byte(out, closer);
}

void json_print_laid_out(struct buf *out, struct json_view view, const struct json_layout *layout, size_t level)
{
    bool is_compact = layout->indent.len + layout->newline.len + layout->space.len == 0;
    if (!view.branch && (is_compact || json_kind_of(view) < JSON_ARRAY)) {
        buf_append(out, view.text);
        return;
    }
    bool is_object = json_kind_of(view) == JSON_OBJECT;
    buf_append_byte(out, is_object ? '{' : '[');
    struct json_iter iter = { view };
    while (out->len <= layout->size_max && json_next(&iter)) {
        json_print_lead(out, iter.count - 1, iter.name, layout, level + 1);
        json_print_laid_out(out, iter.value, layout, level + 1);
    }
    json_print_closer(out, iter.count, is_object ? '}' : ']', layout, level);
}
