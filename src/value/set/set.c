#include "value/set/set.h"

#include "base/random.h"
#include "ds/intset.h"
#include "ds/sample.h"
#include "value/set/set_table.h"

enum set_form {
    SET_INTEGERS,
    SET_PACKED,
    SET_TABLE
};

enum {
    /* A size hint may come from a file that lies. A larger set grows as usual. */
    MAX_RESERVED = 1 << 24
};

struct visit {
    const struct value *set;
    set_visitor *visitor;
    void *context;
};

static void hold(struct value *set, enum set_form form, void *data)
{
    *set = value_make(VALUE_SET, form, data);
}

static size_t max_integers(const struct value_env *env)
{
    return LESSER((size_t)env->options.set_max_integers, (size_t)INTSET_MAX_COUNT);
}

static size_t max_packed(const struct value_env *env)
{
    return LESSER((size_t)env->options.set_max_entries, (size_t)PACKED_MAX_COUNT);
}

struct value set_new(const struct value_env *env, size_t expected)
{
    if (GREATER(expected, 1) <= max_integers(env))
        return value_make(VALUE_SET, SET_INTEGERS, intset_new());
    if (expected <= max_packed(env))
        return value_make(VALUE_SET, SET_PACKED, packed_new());
    return value_make(VALUE_SET, SET_TABLE, set_table_new(env, LESSER(expected, (size_t)MAX_RESERVED)));
}

static void set_free(struct value *set)
{
    if (set->form == SET_INTEGERS)
        intset_free(value_data(set));
    else if (set->form == SET_PACKED)
        packed_free(value_data(set));
    else
        dict_free(value_data(set));
}

size_t set_count(const struct value *set)
{
    if (set->form == SET_INTEGERS)
        return intset_count(value_data(set));
    return set->form == SET_PACKED ? packed_count(value_data(set)) : dict_count(value_data(set));
}

/* In a small set. Gives the member's index among integers, or its position in a packed block. */
static bool find_small(const struct value *set, struct item member, size_t *at)
{
    if (set->form == SET_INTEGERS)
        return item_is_int(member) && intset_find(value_data(set), member.number, at);
    *at = packed_find(value_data(set), member, 1);
    return *at != packed_end(value_data(set));
}

static void remove_small(struct value *set, size_t at)
{
    if (set->form == SET_INTEGERS)
        hold(set, SET_INTEGERS, intset_remove(value_data(set), at));
    else
        hold(set, SET_PACKED, packed_splice(value_data(set), at, 1, NULL, 0));
}

bool set_peek(const struct value *set, struct slice member)
{
    size_t at;
    return set->form == SET_TABLE ? dict_peek(value_data(set), member) != NULL : find_small(set, item_of(member), &at);
}

bool set_contains(struct value *set, struct slice member)
{
    return set->form == SET_TABLE ? dict_find(value_data(set), member) != NULL : set_peek(set, member);
}

/* False if the small form held a duplicate, as it may while loading. */
static NOINLINE bool become_table(const struct value_env *env, struct value *set)
{
    size_t count = set_count(set);
    struct dict *table = set_table_new(env, count + 1);
    struct set_iter iter;
    set_iter_start(&iter, set);
    for (struct slice member; set_next(&iter, &member);)
        set_table_add(table, member);
    set_free(set);
    hold(set, SET_TABLE, table);
    return dict_count(table) == count;
}

static bool fits_packed(const struct value_env *env, size_t count, size_t longest)
{
    return count <= max_packed(env) && longest <= (size_t)env->options.set_max_value;
}

static size_t longest_integer(const struct intset *integers)
{
    if (intset_count(integers) == 0)
        return 0;
    char digits[INT_TEXT_MAX];
    size_t least = format_int(digits, intset_get(integers, 0)).len;
    size_t greatest = format_int(digits, intset_get(integers, intset_count(integers) - 1)).len;
    return GREATER(least, greatest);
}

static void integers_become_packed(struct value *set)
{
    struct intset *integers = value_data(set);
    struct packed *packed = packed_new();
    for (size_t i = 0; i < intset_count(integers); i++) {
        struct item item = item_of_int(intset_get(integers, i));
        packed = packed_splice(packed, packed_end(packed), 0, &item, 1);
    }
    intset_free(integers);
    hold(set, SET_PACKED, packed);
}

/* Adds to a small set a member that find_small() did not find, or was not asked about. */
static bool add_absent(const struct value_env *env, struct value *set, struct slice member, struct item item, size_t at)
{
    size_t count = set_count(set) + 1;
    if (set->form == SET_INTEGERS && item_is_int(item) && count <= max_integers(env)) {
        hold(set, SET_INTEGERS, intset_insert(value_data(set), at, item.number));
        return true;
    }
    if (set->form == SET_INTEGERS && !item_is_int(item) && fits_packed(env, count, longest_integer(value_data(set))))
        integers_become_packed(set);
    struct packed *packed = value_data(set);
    if (set->form == SET_PACKED && fits_packed(env, count, member.len) && packed_has_room(packed, 1, member.len)) {
        hold(set, SET_PACKED, packed_splice(packed, packed_end(packed), 0, &item, 1));
        return true;
    }
    return become_table(env, set) && set_table_add(value_data(set), member);
}

bool set_add(const struct value_env *env, struct value *set, struct slice member)
{
    if (set->form == SET_TABLE)
        return set_table_add(value_data(set), member);
    struct item item = item_of(member);
    size_t at = 0;
    return !find_small(set, item, &at) && add_absent(env, set, member, item, at);
}

bool set_remove(struct value *set, struct slice member)
{
    if (set->form == SET_TABLE)
        return dict_delete(value_data(set), member);
    size_t at;
    if (!find_small(set, item_of(member), &at))
        return false;
    remove_small(set, at);
    return true;
}

bool set_load(const struct value_env *env, struct value *set, struct slice member)
{
    return set->form == SET_PACKED ? add_absent(env, set, member, item_of(member), 0) : set_add(env, set, member);
}

bool set_load_end(const struct value_env *env, const struct value *set)
{
    return set->form != SET_PACKED || !packed_has_duplicates(value_data(set), 1, env->dicts);
}

void set_iter_start(struct set_iter *iter, const struct value *set)
{
    iter->set = *set;
    iter->position = 0;
    iter->entries = (struct dict_iter){ value_data(set) };
}

bool set_next(struct set_iter *iter, struct slice *member)
{
    const void *data = value_data(&iter->set);
    if (iter->set.form == SET_INTEGERS) {
        if (iter->position == intset_count(data))
            return false;
        *member = format_int(iter->digits, intset_get(data, iter->position++));
    } else if (iter->set.form == SET_PACKED) {
        if (iter->position == packed_end(data))
            return false;
        *member = item_text(packed_read(data, &iter->position), iter->digits);
    } else {
        const void *entry = dict_next(&iter->entries);
        if (!entry)
            return false;
        *member = set_table_member(entry);
    }
    return true;
}

static void visit_item(const struct visit *visit, struct item item)
{
    char digits[INT_TEXT_MAX];
    visit->visitor(visit->context, item_text(item, digits));
}

static void visit_integer(void *context, size_t index)
{
    const struct visit *visit = context;
    visit_item(visit, item_of_int(intset_get(value_data(visit->set), index)));
}

static void visit_element(void *context, const void *element)
{
    const struct visit *visit = context;
    if (visit->set->form == SET_PACKED)
        visit_item(visit, item_read(element));
    else
        visit->visitor(visit->context, set_table_member(element));
}

static void visit_entry(void *context, void *entry)
{
    visit_element(context, entry);
}

uint64_t set_scan(const struct value *set, uint64_t cursor, set_visitor *visit, void *context)
{
    if (set->form == SET_TABLE)
        return dict_scan(value_data(set), cursor, visit_entry, &(struct visit){ set, visit, context });
    struct set_iter iter;
    set_iter_start(&iter, set);
    for (struct slice member; set_next(&iter, &member);)
        visit(context, member);
    return 0;
}

void set_sample(const struct value *set, size_t count, bool distinct, set_visitor *visit, void *context)
{
    struct visit each = { set, visit, context };
    struct sample sample = { .count = count, .distinct = distinct, .visit = visit_element, .context = &each };
    if (set->form == SET_INTEGERS)
        sample_indexes(set_count(set), count, distinct, visit_integer, &each);
    else if (set->form == SET_PACKED)
        sample_packed(value_data(set), 1, &sample);
    else
        sample_dict(value_data(set), &sample);
}

void set_pop(struct value *set, size_t count, set_visitor *visit, void *context)
{
    struct visit each = { set, visit, context };
    for (; count > 0; count--) {
        if (set->form == SET_TABLE) {
            struct slice member = set_table_member(dict_random(value_data(set)));
            visit(context, member);
            dict_delete(value_data(set), member);
            continue;
        }
        size_t at = random_below(set_count(set));
        if (set->form == SET_INTEGERS) {
            visit_integer(&each, at);
        } else {
            at = packed_seek(value_data(set), at);
            visit_item(&each, packed_get(value_data(set), at));
        }
        remove_small(set, at);
    }
}

static struct value set_copy(const struct value_env *env UNUSED, const struct value *set)
{
    if (set->form == SET_INTEGERS)
        return value_make(VALUE_SET, SET_INTEGERS, intset_copy(value_data(set)));
    if (set->form == SET_PACKED)
        return value_make(VALUE_SET, SET_PACKED, packed_copy(value_data(set)));
    return value_make(VALUE_SET, SET_TABLE, dict_clone(value_data(set), NULL));
}

static size_t set_blocks(const struct value *set)
{
    return set->form == SET_TABLE ? set_count(set) : 1;
}

static size_t set_memory(const struct value *set, size_t samples)
{
    if (set->form == SET_INTEGERS)
        return intset_memory(value_data(set));
    return set->form == SET_PACKED ? packed_memory(value_data(set)) : set_table_memory(value_data(set), samples);
}

static const char *set_encoding(const struct value *set)
{
    static const char *const names[] = {
        [SET_INTEGERS] = "intset", [SET_PACKED] = "listpack", [SET_TABLE] = "hashtable"
    };
    return names[set->form];
}

static uint64_t set_compact(struct value *set, uint64_t cursor)
{
    if (set->form == SET_TABLE)
        return set_table_compact(value_data(set), cursor);
    if (set->form == SET_INTEGERS)
        hold(set, SET_INTEGERS, intset_compact(value_data(set)));
    else
        hold(set, SET_PACKED, packed_compact(value_data(set)));
    return 0;
}

static void set_hold_layout(const struct value *set, bool held)
{
    if (set->form == SET_TABLE)
        dict_hold(value_data(set), held);
}

static void set_prefetch(const struct value *set)
{
    if (set->form == SET_PACKED)
        packed_prefetch(value_data(set));
}

static const struct dict *set_member_dict(const struct value *set)
{
    return set->form == SET_TABLE ? value_data(set) : NULL;
}

VALUE_KIND(set, "set", .prefetch = set_prefetch, .members = set_member_dict, .hold_layout = set_hold_layout);
