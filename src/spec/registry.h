/*
 * The registry of all options and INFO fields. A module registers its tables when it is created, before the config is
 * read, and acts on its options only once it is started. `values` is the struct that the rows' offsets refer to, and
 * `owner` is passed to their functions. Freeing the registry touches neither, so it may be freed last.
 */
#pragma once

#include "spec/ledger.h"
#include "spec/setting.h"
#include "spec/stat.h"

struct registry;

struct registry *registry_new(void);
void registry_free(struct registry *registry);

/* Also sets each option to its initial value. */
void registry_add_options(struct registry *registry, const struct option_spec *rows, size_t count, void *values,
                          void *owner);
void registry_add_stats(struct registry *registry, const struct stat_spec *rows, size_t count, void *values,
                        void *owner);
/* Adds text options that belong to no module, except those whose name is known already. */
void registry_add_fallbacks(struct registry *registry, const struct option_spec *rows, size_t count);

/* Settings are in the order of their registration. Adding options moves them. */
size_t registry_setting_count(const struct registry *registry);
struct setting *registry_setting_at(const struct registry *registry, size_t index);
/* By name or alias, in any letter case; NULL if unknown. */
struct setting *registry_find_setting(const struct registry *registry, struct slice name);

/* A stat's row with the module that it belongs to. */
struct statistic {
    const struct stat_spec *spec;
    void *values;
    void *owner;
};
size_t registry_statistic_count(const struct registry *registry);
const struct statistic *registry_statistic_at(const struct registry *registry, size_t index);

const struct ledger *registry_ledger(const struct registry *registry);
