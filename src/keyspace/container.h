/*
 * Follows the container's memory limit, which can change while the server runs, and keeps the process below it: the
 * kernel would answer a write too many by killing the server.
 */
#pragma once

#include "spec/registry.h"

struct container;

struct container *container_new(struct registry *registry);
void container_free(struct container *container);
/* Call on every tick. It reads the limit once a second. */
void container_tick(struct container *container);

/* The limit, or else the machine's memory. */
size_t container_total(const struct container *container);
/* The share of the limit that the allocators may fill; 0 if there is no limit or no guard. */
size_t container_bound(const struct container *container);
/* Have they filled it? `leaving` is what is about to be freed. */
bool container_is_full(struct container *container, size_t leaving);
