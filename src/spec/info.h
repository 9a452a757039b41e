/* Reads the stat rows of a registry, and prints them as the text of INFO. */
#pragma once

#include "spec/registry.h"

/* The sections that an argument of INFO stands for, as bits `1 << section`. None if it is unknown. */
unsigned info_sections_named(struct slice name);

/* Gives the sink the row's present values. */
void info_report(const struct statistic *statistic, struct stat_sink *sink);
/* The value of a counter, gauge or computed row, which must exist. */
int64_t info_number(const struct registry *registry, const char *name);
void info_write(const struct registry *registry, unsigned sections, struct buf *out);
/* CONFIG RESETSTAT. */
void info_reset(const struct registry *registry);
