#include "search/source.h"

#include "search/arguments.h"
#include "search/source_json.h"
#include "value/hash/hash.h"
#include "value/json/path.h"

bool locator_init(struct locator *locator, enum key_type type, struct slice text, struct buf *error)
{
    struct json_path *path = NULL;
    struct buf cause = { 0 };
    if (type == KEY_TYPE_JSON && !slice_equal(text, KEY_PROPERTY) && !(path = json_path_compile(text, &cause))) {
        search_fail(error, "Invalid JSONPath '%.*s': %s", QUOTED(text), buf_text(&cause));
        buf_free(&cause);
        return false;
    }
    *locator = (struct locator){ { mem_text(text), text.len }, path };
    return true;
}

void locator_free(struct locator *locator)
{
    mem_free((void *)locator->text.ptr);
    if (locator->path)
        json_path_free(locator->path);
}

bool locator_is_plural(const struct locator *locator)
{
    return locator->path && !json_path_is_singular(locator->path);
}

bool source_open(struct source *source, const struct source_keys *keys, struct slice key, enum key_type type)
{
    const struct entry *entry = db_peek(keys->db, key);
    int64_t gone_until = keys->values->gone_until;
    if (!entry || entry_type(entry) != (type == KEY_TYPE_HASH ? VALUE_HASH : VALUE_JSON) ||
        entry_deadline(entry) <= gone_until)
        return false;
    *source = (struct source){ keys->values, entry, type };
    if (type != KEY_TYPE_HASH || hash_earliest(entry_value(entry)) > gone_until)
        return true;
    struct hash_iter iter;
    struct hash_field field;
    hash_iter_start(&iter, entry_value(entry), gone_until);
    return hash_next(&iter, &field);
}

int64_t source_deadline(const struct source *source)
{
    int64_t deadline = entry_deadline(source->entry);
    const struct value *value = entry_value(source->entry);
    int64_t earliest = source->type == KEY_TYPE_HASH ? hash_earliest(value) : NO_DEADLINE;
    if (earliest > source->values->gone_until)
        return LESSER(deadline, earliest);
    struct hash_iter iter;
    hash_iter_start(&iter, value, source->values->gone_until);
    for (struct hash_field field; hash_next(&iter, &field);)
        deadline = LESSER(deadline, field.deadline);
    return deadline;
}

bool source_values(const struct source *source, const struct locator *locator, datum_list *values)
{
    if (locator->path)
        return source_json_values(entry_value(source->entry), locator->path, values);
    struct datum value = source_load(source, locator, LOAD_FIRST);
    if (value.kind != DATUM_NULL)
        ARRAY_PUSH(values, value);
    return true;
}

struct datum source_load(const struct source *source, const struct locator *locator, enum load_form form)
{
    if (locator->path)
        return source_json_load(entry_value(source->entry), locator->path, form);
    if (!locator->text.ptr)
        return NULL_DATUM;
    if (slice_equal(locator->text, KEY_PROPERTY))
        return datum_of_string(entry_key(source->entry));
    struct hash_field field;
    bool found = hash_get(source->values, entry_value(source->entry), locator->text, &field);
    return found ? datum_of_string(field.value) : NULL_DATUM;
}

void source_each(const struct source *source, enum load_form form, source_visitor *visit, void *context)
{
    if (source->type == KEY_TYPE_JSON) {
        source_json_each(entry_value(source->entry), form, visit, context);
        return;
    }
    struct hash_iter iter;
    hash_iter_start(&iter, entry_value(source->entry), source->values->gone_until);
    for (struct hash_field field; hash_next(&iter, &field);)
        visit(context, field.name, field.value);
}
