/* The conditions by which CLIENT LIST and CLIENT KILL choose connections. */
#pragma once

#include "base/array.h"
#include "exec/call.h"

/* All zeros matches every client. It points into the call's arguments. */
struct client_filter {
    ARRAY_OF(struct client_condition) conditions;
    const struct client *spared;
};

/* Reads the arguments from `first` on. False means that an error was sent. Either way the caller frees it. */
bool client_filter_parse(struct call *call, size_t first, struct client_filter *filter);
bool client_filter_matches(const struct client_filter *filter, const struct client *client, int64_t now_ms);
void client_filter_free(struct client_filter *filter);
bool client_has_address(const struct client *client, struct slice address);
