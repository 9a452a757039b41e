#include "value/hash/hash.h"

#include "ds/sample.h"
#include "value/hash/hash_table.h"
#include "value/hash/hash_timed.h"

enum hash_form {
    HASH_PAIRS, /* a packed block of names and values */
    HASH_TIMED,
    HASH_TABLE
};

enum {
    PAIR_STRIDE = 2,
    /* Leaves a block of pairs the room to become a timed one. */
    MAX_PACKED_FIELDS = PACKED_MAX_COUNT / TIMED_STRIDE - 1,
    /* A size hint may come from a file that lies. A larger hash grows as usual. */
    MAX_RESERVED = 1 << 24,
};

struct visit {
    const struct value *hash;
    int64_t gone_until;
    hash_visitor *visitor;
    void *context;
};

static void hold(struct value *hash, enum hash_form form, void *data)
{
    hash->form = (uint8_t)form;
    hash->address = address_of(data);
}

static size_t stride_of(const struct value *hash)
{
    return hash->form == HASH_TIMED ? TIMED_STRIDE : PAIR_STRIDE;
}

static size_t max_packed(const struct value_env *env)
{
    return LESSER((size_t)env->options.hash_max_entries, (size_t)MAX_PACKED_FIELDS);
}

struct value hash_new(const struct value_env *env, size_t expected)
{
    if (expected <= max_packed(env))
        return value_make(VALUE_HASH, HASH_PAIRS, packed_new());
    return value_make(VALUE_HASH, HASH_TABLE, hash_table_new(env, LESSER(expected, (size_t)MAX_RESERVED)));
}

static void hash_free(struct value *hash)
{
    if (hash->form == HASH_TABLE)
        dict_free(value_data(hash));
    else
        packed_free(value_data(hash));
}

size_t hash_count(const struct value *hash)
{
    if (hash->form == HASH_TABLE)
        return dict_count(value_data(hash));
    size_t items = packed_count(value_data(hash));
    return hash->form == HASH_PAIRS ? items / PAIR_STRIDE : items / TIMED_STRIDE - 1;
}

int64_t hash_earliest(const struct value *hash)
{
    if (hash->form == HASH_PAIRS)
        return NO_DEADLINE;
    return hash->form == HASH_TIMED ? hash_timed_earliest(value_data(hash)) : hash_table_earliest(value_data(hash));
}

/* An element is a table's entry, or where a packed field's name is stored. */
static int64_t element_deadline(const struct value *hash, const void *element)
{
    if (hash->form == HASH_PAIRS)
        return NO_DEADLINE;
    return hash->form == HASH_TIMED ? hash_timed_deadline(element) : hash_table_deadline(element);
}

static void read_element(const struct value *hash, const void *element, struct hash_field *field)
{
    if (hash->form == HASH_TABLE) {
        hash_table_read(element, field);
        return;
    }
    const uint8_t *stored = element;
    field->name = item_text(item_read(stored), field->name_digits);
    field->value = item_text(item_read(stored + item_size_after(stored)), field->value_digits);
    field->deadline = element_deadline(hash, stored);
}

static bool find_packed(const struct value *hash, struct item name, size_t *position)
{
    *position = packed_find(value_data(hash), name, stride_of(hash));
    return *position != packed_end(value_data(hash));
}

bool hash_get(const struct value_env *env, struct value *hash, struct slice name, struct hash_field *field)
{
    const void *element = NULL;
    size_t position;
    if (hash->form == HASH_TABLE)
        element = dict_find(value_data(hash), name);
    else if (find_packed(hash, item_of(name), &position))
        element = ((const struct packed *)value_data(hash))->bytes + position;
    if (!element)
        return false;
    read_element(hash, element, field);
    return field->deadline > env->gone_until;
}

/* False if the packed form held a duplicate, as it may while loading. */
static NOINLINE bool become_table(const struct value_env *env, struct value *hash)
{
    size_t count = hash_count(hash);
    struct dict *table = hash_table_new(env, count + 1);
    struct hash_iter iter;
    hash_iter_start(&iter, hash, INT64_MIN);
    for (struct hash_field field; hash_next(&iter, &field);)
        hash_table_set(table, field.name, field.value, field.deadline);
    hash_free(hash);
    hold(hash, HASH_TABLE, table);
    return dict_count(table) == count;
}

static bool texts_fit_packed(const struct value_env *env, const struct value *hash, struct slice name,
                             struct slice value)
{
    return GREATER(name.len, value.len) <= (size_t)env->options.hash_max_value &&
           packed_has_room(value_data(hash), 0, name.len + value.len);
}

/* Call before looking for a position in a packed hash, if a field is to get this deadline. */
static void admit_deadline(struct value *hash, int64_t deadline)
{
    if (hash->form == HASH_PAIRS && deadline != NO_DEADLINE && deadline != HASH_KEEP_DEADLINE)
        hold(hash, HASH_TIMED, hash_timed_from_pairs(value_data(hash)));
}

static void append_packed(struct value *hash, struct item name, struct item value, int64_t deadline)
{
    struct packed *packed = value_data(hash);
    if (hash->form == HASH_TIMED)
        packed = hash_timed_append(packed, name, value, deadline == HASH_KEEP_DEADLINE ? NO_DEADLINE : deadline);
    else
        packed = packed_splice(packed, packed_end(packed), 0, (struct item[]){ name, value }, PAIR_STRIDE);
    hold(hash, hash->form, packed);
}

static void update_packed(struct value *hash, size_t position, struct item value, int64_t deadline)
{
    struct packed *packed = value_data(hash);
    packed = packed_splice(packed, packed_next(packed, position), 1, &value, 1);
    if (hash->form == HASH_TIMED && deadline != HASH_KEEP_DEADLINE)
        packed = hash_timed_set_deadline(packed, position, deadline);
    hold(hash, hash->form, packed);
}

bool hash_set(const struct value_env *env, struct value *hash, struct slice name, struct slice value, int64_t deadline)
{
    if (hash->form != HASH_TABLE && texts_fit_packed(env, hash, name, value)) {
        admit_deadline(hash, deadline);
        struct item name_item = item_of(name);
        size_t position;
        if (find_packed(hash, name_item, &position)) {
            update_packed(hash, position, item_of(value), deadline);
            return false;
        }
        if (hash_count(hash) < max_packed(env)) {
            append_packed(hash, name_item, item_of(value), deadline);
            return true;
        }
    }
    if (hash->form != HASH_TABLE)
        become_table(env, hash);
    return hash_table_set(value_data(hash), name, value, deadline);
}

void hash_set_deadline(struct value *hash, struct slice name, int64_t deadline)
{
    admit_deadline(hash, deadline);
    size_t position;
    if (hash->form == HASH_TABLE)
        hash_table_set_deadline(value_data(hash), name, deadline);
    else if (hash->form == HASH_TIMED && find_packed(hash, item_of(name), &position))
        hold(hash, HASH_TIMED, hash_timed_set_deadline(value_data(hash), position, deadline));
}

bool hash_remove(struct value *hash, struct slice name)
{
    if (hash->form == HASH_TABLE)
        return hash_table_remove(value_data(hash), name);
    size_t position;
    if (!find_packed(hash, item_of(name), &position))
        return false;
    if (hash->form == HASH_TIMED)
        hold(hash, HASH_TIMED, hash_timed_remove(value_data(hash), position));
    else
        hold(hash, HASH_PAIRS, packed_splice(value_data(hash), position, PAIR_STRIDE, NULL, 0));
    return true;
}

bool hash_load(const struct value_env *env, struct value *hash, struct slice name, struct slice value, int64_t deadline)
{
    if (hash->form != HASH_TABLE && hash_count(hash) < max_packed(env) && texts_fit_packed(env, hash, name, value)) {
        admit_deadline(hash, deadline);
        append_packed(hash, item_of(name), item_of(value), deadline);
        return true;
    }
    return (hash->form == HASH_TABLE || become_table(env, hash)) &&
           hash_table_set(value_data(hash), name, value, deadline);
}

bool hash_load_end(const struct value_env *env, const struct value *hash)
{
    return hash->form == HASH_TABLE || !packed_has_duplicates(value_data(hash), stride_of(hash), env->dicts);
}

void hash_iter_start(struct hash_iter *iter, const struct value *hash, int64_t gone_until)
{
    *iter = (struct hash_iter){
        .hash = *hash,
        .gone_until = gone_until,
        .position = hash->form == HASH_TIMED ? hash_timed_start(value_data(hash)) : 0,
        .entries = { value_data(hash) },
    };
}

static const void *next_element(struct hash_iter *iter)
{
    if (iter->hash.form == HASH_TABLE)
        return dict_next(&iter->entries);
    const struct packed *packed = value_data(&iter->hash);
    if (iter->position == packed_end(packed))
        return NULL;
    const void *element = packed->bytes + iter->position;
    for (size_t i = stride_of(&iter->hash); i > 0; i--)
        iter->position = packed_next(packed, iter->position);
    return element;
}

bool hash_next(struct hash_iter *iter, struct hash_field *field)
{
    for (const void *element; (element = next_element(iter));) {
        read_element(&iter->hash, element, field);
        if (field->deadline > iter->gone_until)
            return true;
    }
    return false;
}

static bool is_visible(void *context, const void *element)
{
    const struct visit *visit = context;
    if (visit->hash->form == HASH_TIMED && element == ((const struct packed *)value_data(visit->hash))->bytes)
        return false; /* the group that is no field */
    return element_deadline(visit->hash, element) > visit->gone_until;
}

static void visit_element(void *context, const void *element)
{
    const struct visit *visit = context;
    struct hash_field field;
    read_element(visit->hash, element, &field);
    visit->visitor(visit->context, &field);
}

static void visit_entry(void *context, void *entry)
{
    if (is_visible(context, entry))
        visit_element(context, entry);
}

uint64_t hash_scan(const struct value_env *env, const struct value *hash, uint64_t cursor, hash_visitor *visit,
                   void *context)
{
    struct visit each = { hash, env->gone_until, visit, context };
    if (hash->form == HASH_TABLE)
        return dict_scan(value_data(hash), cursor, visit_entry, &each);
    struct hash_iter iter;
    hash_iter_start(&iter, hash, env->gone_until);
    for (struct hash_field field; hash_next(&iter, &field);)
        visit(context, &field);
    return 0;
}

void hash_sample(const struct value_env *env, const struct value *hash, size_t count, bool distinct,
                 hash_visitor *visit, void *context)
{
    struct visit each = { hash, env->gone_until, visit, context };
    struct sample sample = { count, distinct, hash->form == HASH_PAIRS ? NULL : is_visible, visit_element, &each };
    if (hash->form == HASH_TABLE)
        sample_dict(value_data(hash), &sample);
    else
        sample_packed(value_data(hash), stride_of(hash), &sample);
}

static size_t hash_remove_due(struct value *hash, int64_t now, size_t limit,
                              void (*removing)(void *context, struct slice name), void *context)
{
    if (hash->form == HASH_TABLE)
        return hash_table_remove_due(value_data(hash), now, limit, removing, context);
    size_t count = hash_count(hash);
    if (hash->form == HASH_TIMED && hash_earliest(hash) <= now)
        hold(hash, HASH_TIMED, hash_timed_remove_due(value_data(hash), now, removing, context));
    return count - hash_count(hash);
}

static struct value hash_copy(const struct value_env *env UNUSED, const struct value *hash)
{
    if (hash->form == HASH_TABLE)
        return value_make(VALUE_HASH, HASH_TABLE, dict_clone(value_data(hash), NULL));
    return value_make(VALUE_HASH, hash->form, packed_copy(value_data(hash)));
}

static size_t hash_blocks(const struct value *hash)
{
    return hash->form == HASH_TABLE ? hash_count(hash) : 1;
}

static size_t hash_memory(const struct value *hash, size_t samples)
{
    return hash->form == HASH_TABLE ? hash_table_memory(value_data(hash), samples) : packed_memory(value_data(hash));
}

static const char *hash_encoding(const struct value *hash)
{
    static const char *const names[] = {
        [HASH_PAIRS] = "listpack", [HASH_TIMED] = "listpackex", [HASH_TABLE] = "hashtable"
    };
    return names[hash->form];
}

static uint64_t hash_compact(struct value *hash, uint64_t cursor)
{
    if (hash->form == HASH_TABLE)
        return hash_table_compact(value_data(hash), cursor);
    hold(hash, hash->form, packed_compact(value_data(hash)));
    return 0;
}

static void hash_hold_layout(const struct value *hash, bool held)
{
    if (hash->form == HASH_TABLE)
        dict_hold(value_data(hash), held);
}

static void hash_prefetch(const struct value *hash)
{
    if (hash->form != HASH_TABLE)
        packed_prefetch(value_data(hash));
}

static const struct dict *hash_member_dict(const struct value *hash)
{
    return hash->form == HASH_TABLE ? value_data(hash) : NULL;
}

VALUE_KIND(hash, "hash", .prefetch = hash_prefetch, .members = hash_member_dict, .hold_layout = hash_hold_layout,
           .earliest = hash_earliest, .remove_due = hash_remove_due);
