/*
 * INFO keysizes: how many keys of each type fall in each power of two of size.
 *
 * Writes keep no histogram. A small keyspace is counted when asked. A large one is counted by a background job that
 * the request starts, so INFO shows the last finished count.
 */
#pragma once

#include "cmd/services.h"

struct key_sizes;

struct key_sizes *key_sizes_new(const struct services *services);
void key_sizes_free(struct key_sizes *sizes);
