/* Metrics with labels, which are made from the records of INFO, such as one for each command. */
#pragma once

#include "base/buf.h"
#include "spec/stat_sink.h"

/* Collects samples, because Prometheus wants all those of one metric together. */
struct metric_families;

struct metric_families *metric_families_new(void);
void metric_families_add(struct metric_families *families, const struct stat_record *record);
/* Appends them all, and frees the collector. */
void metric_families_finish(struct metric_families *families, struct buf *out);
