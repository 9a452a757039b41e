#include "spec/registry.h"

#include "base/array.h"
#include "base/mem.h"

struct registry {
    ARRAY_OF(struct setting) settings;
    ARRAY_OF(struct statistic) statistics;
    struct ledger *ledger;
};

struct registry *registry_new(void)
{
    struct registry *registry = MEM_NEW(struct registry);
    registry->ledger = ledger_new();
    return registry;
}

void registry_free(struct registry *registry)
{
    ARRAY_EACH(setting, &registry->settings)
        setting_free_texts(setting);
    ARRAY_FREE(&registry->settings);
    ARRAY_FREE(&registry->statistics);
    ledger_free(registry->ledger);
    mem_free(registry);
}

static void set_initial_value(struct setting *setting)
{
    const struct option_spec *spec = setting->spec;
    if ((spec->flags & OPTION_DIRECTIVE) || (!spec->initial && spec->kind != OPTION_text))
        return;
    struct buf error = { 0 };
    if (!setting_store(setting, slice_of(spec->initial ? spec->initial : ""), &error))
        panic("the initial value of option %s: %s", spec->name, buf_text(&error));
}

void registry_add_options(struct registry *registry, const struct option_spec *rows, size_t count, void *values,
                          void *owner)
{
    for (size_t i = 0; i < count; i++) {
        ARRAY_PUSH(&registry->settings, (struct setting){ .spec = &rows[i], .values = values, .owner = owner });
        set_initial_value(&ARRAY_LAST(&registry->settings));
    }
}

void registry_add_fallbacks(struct registry *registry, const struct option_spec *rows, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        ASSERT(rows[i].kind == OPTION_text);
        if (!registry_find_setting(registry, slice_of(rows[i].name)))
            registry_add_options(registry, &rows[i], 1, NULL, NULL);
    }
}

void registry_add_stats(struct registry *registry, const struct stat_spec *rows, size_t count, void *values,
                        void *owner)
{
    for (size_t i = 0; i < count; i++) {
        ARRAY_PUSH(&registry->statistics, (struct statistic){ &rows[i], values, owner });
        ledger_add(registry->ledger, &rows[i], owner);
    }
}

size_t registry_setting_count(const struct registry *registry)
{
    return registry->settings.count;
}

struct setting *registry_setting_at(const struct registry *registry, size_t index)
{
    return &registry->settings.items[index];
}

struct setting *registry_find_setting(const struct registry *registry, struct slice name)
{
    for (size_t i = 0; i < registry->settings.count; i++) {
        const struct option_spec *spec = registry->settings.items[i].spec;
        if (slice_is(name, spec->name) || (spec->alias && slice_is(name, spec->alias)))
            return &registry->settings.items[i];
    }
    return NULL;
}

size_t registry_statistic_count(const struct registry *registry)
{
    return registry->statistics.count;
}

const struct statistic *registry_statistic_at(const struct registry *registry, size_t index)
{
    return &registry->statistics.items[index];
}

const struct ledger *registry_ledger(const struct registry *registry)
{
    return registry->ledger;
}
