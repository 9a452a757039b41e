/* The pieces of Prometheus's text format. */
#pragma once

#include "base/buf.h"

/* A name that ends in "_total" is a counter whatever `is_counter` says. */
void metric_write_header(struct buf *out, const char *name, bool is_counter, const char *help);
/* Appends `name="value"`, behind "{" if it is the first label and "," if not. The value may hold any bytes. */
void metric_write_label(struct buf *out, bool is_first, const char *name, struct slice value);
/* Appends the value and ends the line. A divisor of 0 means none. */
void metric_end_sample(struct buf *out, double value, double divisor);
void metric_write_gauge(struct buf *out, const char *name, double value, const char *help);
