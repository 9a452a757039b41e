/* What INFO's fields are called in /metrics. Where redis_exporter has a name, it is that one. */
#pragma once

#include "base/slice.h"

/* A field that has no row keeps its name, and a counter's gains "_total". */
struct metric_name {
    const char *field;
    const char *name; /* behind "redis_" */
    double divisor;   /* 0 for none */
};
const struct metric_name *metric_name_of(const char *field);
