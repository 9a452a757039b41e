#include "keyspace/pin.h"

#include "keyspace/internal.h"

#define PIN(node) CONTAINER_OF(node, struct pin, link)

void pins_init(struct pins *pins)
{
    for (size_t i = 0; i < ARRAY_LEN(pins->lists); i++)
        ring_init(&pins->lists[i]);
}

static struct link *list_for(struct pins *pins, const struct value *value)
{
    /* The number of lists is prime, so aligned addresses spread evenly. */
    return &pins->lists[(uintptr_t)value_data(value) % ARRAY_LEN(pins->lists)];
}

struct pin *pins_find(struct pins *pins, const struct value *value)
{
    RING_EACH(node, list_for(pins, value)) {
        if (value_data(&PIN(node)->value) == value_data(value))
            return PIN(node);
    }
    return NULL;
}

static void hold_layout(const struct value *value, bool hold)
{
    const struct value_kind *kind = value_kind(value->type);
    if (kind->hold_layout)
        kind->hold_layout(value, hold);
}

void pin_add(struct pin *pin, struct db *db, const struct value *value)
{
    struct pins *pins = &db->keyspace->pins;
    if (!pins_find(pins, value))
        hold_layout(value, true);
    pin->keyspace = db->keyspace;
    pin->value = *value;
    pin->keys = db->keys.dict;
    ring_append(list_for(pins, value), &pin->link);
    pins->count++;
}

void pin_remove(struct pin *pin)
{
    if (!link_is_listed(&pin->link))
        return;
    struct pins *pins = &pin->keyspace->pins;
    link_remove(&pin->link);
    pins->count--;
    if (!pins_find(pins, &pin->value))
        hold_layout(&pin->value, false);
}

static void release(struct pin *pin)
{
    pin_remove(pin);
    pin->release(pin->owner);
}

NOINLINE void pins_release_entry(struct pins *pins, const struct entry *entry)
{
    const struct value *value = entry_value(entry);
    for (struct pin *pin; value && (pin = pins_find(pins, value));)
        release(pin);
}

void pins_release_db(struct pins *pins, const struct db *db)
{
    for (size_t i = 0; i < ARRAY_LEN(pins->lists) && pins->count > 0; i++) {
        RING_EACH(node, &pins->lists[i]) {
            if (PIN(node)->keys == db->keys.dict)
                release(PIN(node));
        }
    }
}
