#include "value/value.h"

#define VALUE_KIND_ROW(upper, lower) [VALUE_##upper] = &lower##_kind,
static const struct value_kind *const kinds[VALUE_TYPE_COUNT] = { VALUE_TYPES(VALUE_KIND_ROW) };

const struct value_kind *value_kind(enum value_type type)
{
    return kinds[type];
}

void value_free(struct value *value)
{
    kinds[value->type]->free(value);
}

size_t value_count(const struct value *value)
{
    return kinds[value->type]->count(value);
}

bool value_is_spent(const struct value *value)
{
    return !kinds[value->type]->outlives_elements && value_count(value) == 0;
}
