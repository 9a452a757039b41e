#include "value/hash/hash_table.h"

#include "base/slab.h"
#include "ds/sample.h"

enum {
    LONG_NAME = 127,
    LONG_VALUE = 255,
    DUE_BATCH = 64,
};

struct __attribute__((packed)) field {
    struct dict_link link;
    unsigned name_size : 7;
    unsigned has_deadline : 1;
    uint8_t value_size;
    char bytes[];
};
_Static_assert(sizeof(struct field) == 8, "every byte here is a byte per field");

/* A text is its bytes, after its length if that has reached `long_size`. */
static struct slice read_text(const char *at, size_t size, size_t long_size)
{
    if (LIKELY(size != long_size))
        return (struct slice){ at, size };
    uint32_t len;
    memcpy(&len, at, sizeof len);
    return (struct slice){ at + sizeof len, len };
}

static char *write_text(char *out, struct slice text, size_t long_size)
{
    if (UNLIKELY(text.len >= long_size)) {
        ASSERT(text.len <= UINT32_MAX);
        uint32_t len = text.len;
        out = mempcpy(out, &len, sizeof len);
    }
    return text.len > 0 ? mempcpy(out, text.ptr, text.len) : out;
}

static size_t text_size(struct slice text, size_t long_size)
{
    return text.len + (text.len >= long_size ? sizeof(uint32_t) : 0);
}

static struct slice field_name(const void *entry)
{
    const struct field *field = entry;
    return read_text(field->bytes, field->name_size, LONG_NAME);
}

static struct slice field_value(const struct field *field)
{
    struct slice name = field_name(field);
    return read_text(name.ptr + name.len, field->value_size, LONG_VALUE);
}

static size_t deadline_offset(const struct field *field)
{
    struct slice value = field_value(field);
    return (size_t)(value.ptr + value.len - (const char *)field);
}

static size_t deadline_size(int64_t deadline)
{
    return deadline == NO_DEADLINE ? 0 : sizeof deadline;
}

static size_t field_size(const void *entry)
{
    const struct field *field = entry;
    return deadline_offset(field) + (field->has_deadline ? sizeof(int64_t) : 0);
}

int64_t hash_table_deadline(const void *entry)
{
    const struct field *field = entry;
    int64_t deadline = NO_DEADLINE;
    if (field->has_deadline)
        memcpy(&deadline, (const char *)field + deadline_offset(field), sizeof deadline);
    return deadline;
}

static void write_deadline(struct field *field, int64_t deadline)
{
    field->has_deadline = deadline != NO_DEADLINE;
    if (field->has_deadline)
        memcpy((char *)field + deadline_offset(field), &deadline, sizeof deadline);
}

static void *field_copy(const void *entry, void *owner UNUSED)
{
    return memcpy(slab_alloc(field_size(entry)), entry, field_size(entry));
}

static void field_free(void *entry, void *owner UNUSED)
{
    slab_free(entry, field_size(entry));
}

static void *field_compact(void *context UNUSED, void *entry)
{
    return slab_compact(entry, field_size(entry));
}

static const struct dict_type field_type = {
    .key = field_name,
    .copy = field_copy,
    .free = field_free,
    .deadline = hash_table_deadline,
};

struct dict *hash_table_new(const struct value_env *env, size_t expected)
{
    struct dict *table = dict_new(env->dicts, &field_type, NULL);
    dict_reserve(table, expected);
    return table;
}

void hash_table_read(const void *entry, struct hash_field *field)
{
    field->name = field_name(entry);
    field->value = field_value(entry);
    field->deadline = hash_table_deadline(entry);
}

bool hash_table_set(struct dict *table, struct slice name, struct slice value, int64_t deadline)
{
    struct dict_place place;
    struct field *old = dict_locate(table, name, &place);
    int64_t old_deadline = old ? hash_table_deadline(old) : NO_DEADLINE;
    if (deadline == HASH_KEEP_DEADLINE)
        deadline = old_deadline;

    size_t size = sizeof *old + text_size(name, LONG_NAME) + text_size(value, LONG_VALUE) + deadline_size(deadline);
    bool in_place = old && field_size(old) == size;
    struct field *field = in_place ? old : slab_alloc(size);
    if (old)
        field->link = old->link;
    field->name_size = LESSER(name.len, LONG_NAME);
    field->value_size = LESSER(value.len, LONG_VALUE);
    write_text(write_text(field->bytes, name, LONG_NAME), value, LONG_VALUE);
    write_deadline(field, deadline);
    dict_add_to_tally(table, (deadline != NO_DEADLINE) - (old_deadline != NO_DEADLINE));

    if (!old) {
        dict_add_at(table, &place, field);
    } else if (!in_place) {
        field_free(old, NULL);
        dict_replace_at(table, &place, field);
    } else if (deadline < old_deadline) {
        dict_deadline_at(table, &place, deadline);
    }
    return !old;
}

void hash_table_set_deadline(struct dict *table, struct slice name, int64_t deadline)
{
    struct dict_place place;
    struct field *field = dict_locate(table, name, &place);
    ASSERT(field);
    dict_add_to_tally(table, (deadline != NO_DEADLINE) - field->has_deadline);
    field = slab_realloc(field, field_size(field), deadline_offset(field) + deadline_size(deadline));
    write_deadline(field, deadline);
    dict_replace_at(table, &place, field);
}

bool hash_table_remove(struct dict *table, struct slice name)
{
    struct field *field = dict_take(table, name);
    if (!field)
        return false;
    dict_add_to_tally(table, -field->has_deadline);
    field_free(field, NULL);
    return true;
}

int64_t hash_table_earliest(const struct dict *table)
{
    return dict_tally(table) > 0 ? dict_earliest(table) : NO_DEADLINE;
}

size_t hash_table_remove_due(struct dict *table, int64_t now, size_t limit,
                             void (*removing)(void *context, struct slice name), void *context)
{
    size_t removed = 0;
    /* A look that finds nothing counts too, since the index may be stale in many places. */
    for (size_t work = 0; work < limit && hash_table_earliest(table) <= now;) {
        void *due[DUE_BATCH];
        size_t count = dict_collect_due(table, now, due, DUE_BATCH);
        for (size_t i = 0; i < count; i++) {
            removing(context, field_name(due[i]));
            hash_table_remove(table, field_name(due[i]));
        }
        removed += count;
        work += GREATER(count, 1);
    }
    return removed;
}

size_t hash_table_memory(const struct dict *table, size_t samples)
{
    return sample_dict_memory(table, samples, field_size);
}

uint64_t hash_table_compact(struct dict *table, uint64_t cursor)
{
    return dict_relocate(table, cursor, field_compact, NULL);
}
