#include "search/source_json.h"

#include "value/json/json.h"
#include "value/json/path.h"

static struct datum string_of(struct json_view view)
{
    struct buf scratch = { 0 };
    struct datum string = datum_of_string(json_string(view, &scratch));
    buf_free(&scratch);
    return string;
}

/* Clears `is_plain` on meeting an object. */
static struct datum datum_of(struct json_view view, bool *is_plain)
{
    enum json_kind kind = json_kind_of(view);
    if (kind == JSON_INTEGER || kind == JSON_DOUBLE)
        return datum_of_number(json_double(view));
    if (kind == JSON_STRING || kind == JSON_BOOLEAN)
        return kind == JSON_STRING ? string_of(view) : datum_of_string(view.text);
    *is_plain &= kind != JSON_OBJECT;
    if (kind != JSON_ARRAY)
        return NULL_DATUM;
    datum_list items = { 0 };
    for (struct json_iter iter = { view }; json_next(&iter);)
        ARRAY_PUSH(&items, datum_of(iter.value, is_plain));
    return datum_of_list(&items);
}

bool source_json_values(const struct value *document, const struct json_path *path, datum_list *values)
{
    struct json_matches matches = { 0 };
    bool is_plain = json_path_select(path, json_document_view(document), 0, &matches);
    for (size_t i = 0; is_plain && i < matches.list.count; i++)
        ARRAY_PUSH(values, datum_of(matches.list.items[i].value, &is_plain));
    json_matches_free(&matches);
    return is_plain;
}

static struct datum text_of(const struct json_matches *matches, enum load_form form)
{
    struct json_view first = matches->list.items[0].value;
    enum json_kind kind = json_kind_of(first);
    if (form != LOAD_ALL && kind == JSON_STRING)
        return string_of(first);
    if (form == LOAD_TYPED && (kind == JSON_INTEGER || kind == JSON_DOUBLE))
        return datum_of_number(json_double(first));
    if (form != LOAD_ALL && kind == JSON_NULL)
        return NULL_DATUM;
    struct buf text = { 0 };
    for (size_t i = 0; i < (form == LOAD_ALL ? matches->list.count : 1) && text.len <= JSON_SIZE_MAX; i++) {
        buf_append(&text, form != LOAD_ALL ? SLICE("") : i == 0 ? SLICE("[") : SLICE(","));
        json_print(&text, matches->list.items[i].value);
    }
    buf_append(&text, form == LOAD_ALL ? SLICE("]") : SLICE(""));
    if (text.len <= JSON_SIZE_MAX)
        return datum_of_buf(&text);
    buf_free(&text);
    return NULL_DATUM;
}

struct datum source_json_load(const struct value *document, const struct json_path *path, enum load_form form)
{
    struct json_matches matches = { 0 };
    bool is_whole =
        json_path_select(path, json_document_view(document), form == LOAD_ALL ? 0 : JSON_SELECT_FIRST, &matches);
    struct datum value = is_whole && matches.list.count > 0 ? text_of(&matches, form) : NULL_DATUM;
    json_matches_free(&matches);
    return value;
}

void source_json_each(const struct value *document, enum load_form form, source_visitor *visit, void *context)
{
    struct json_view root = json_document_view(document);
    if (!root.branch && form != LOAD_ALL) {
        visit(context, SLICE("$"), root.text);
        return;
    }
    struct buf text = { 0 };
    buf_append(&text, form == LOAD_ALL ? SLICE("[") : SLICE(""));
    json_print(&text, root);
    buf_append(&text, form == LOAD_ALL ? SLICE("]") : SLICE(""));
    visit(context, SLICE("$"), buf_slice(&text));
    buf_free(&text);
}
