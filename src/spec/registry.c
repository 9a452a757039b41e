#include "spec/registry.h"

#include "base/mem.h"

struct registry {
    struct setting *settings;
    size_t setting_count;
    struct statistic *statistics;
    size_t statistic_count;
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
    for (size_t i = 0; i < registry->setting_count; i++) {
        mem_free(registry->settings[i].text);
        mem_free(registry->settings[i].default_text);
    }
    mem_free(registry->settings);
    mem_free(registry->statistics);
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
    registry->settings = mem_realloc(registry->settings, (registry->setting_count + count) * sizeof(struct setting));
    for (size_t i = 0; i < count; i++) {
        struct setting *setting = &registry->settings[registry->setting_count++];
        *setting = (struct setting){ .spec = &rows[i], .values = values, .owner = owner };
        set_initial_value(setting);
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
    registry->statistics =
        mem_realloc(registry->statistics, (registry->statistic_count + count) * sizeof(struct statistic));
    for (size_t i = 0; i < count; i++) {
        registry->statistics[registry->statistic_count++] = (struct statistic){ &rows[i], values, owner };
        ledger_add(registry->ledger, &rows[i], owner);
    }
}

size_t registry_setting_count(const struct registry *registry)
{
    return registry->setting_count;
}

struct setting *registry_setting_at(const struct registry *registry, size_t index)
{
    return &registry->settings[index];
}

struct setting *registry_find_setting(const struct registry *registry, struct slice name)
{
    for (size_t i = 0; i < registry->setting_count; i++) {
        const struct option_spec *spec = registry->settings[i].spec;
        if (slice_is(name, spec->name) || (spec->alias && slice_is(name, spec->alias)))
            return &registry->settings[i];
    }
    return NULL;
}

size_t registry_statistic_count(const struct registry *registry)
{
    return registry->statistic_count;
}

const struct statistic *registry_statistic_at(const struct registry *registry, size_t index)
{
    return &registry->statistics[index];
}

const struct ledger *registry_ledger(const struct registry *registry)
{
    return registry->ledger;
}
