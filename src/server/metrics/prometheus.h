/* The server's statistics in Prometheus's text format. They come from the same rows as INFO, and name no key. */
#pragma once

#include "cmd/services.h"

void prometheus_write(const struct services *services, struct buf *out);
