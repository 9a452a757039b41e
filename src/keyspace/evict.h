/*
 * The memory limit, and the choice of keys to give up for it.
 *
 * Only memory that evicting keys could pay for counts towards the limit; spec/ledger.h says which that is.
 */
#pragma once

#include "keyspace/keyspace.h"

struct eviction;

struct eviction *eviction_new(struct registry *registry, struct keyspace *keyspace);
void eviction_free(struct eviction *eviction);
/* Acts on the options. */
void eviction_start(struct eviction *eviction);

/* 0 if there is none. */
size_t eviction_limit(const struct eviction *eviction);
bool eviction_applies_to_replica(const struct eviction *eviction);
/* Follows the container's limit. */
void eviction_tick(struct eviction *eviction);
/* The limit or, without one, what keyspace/container.h allows; 0 if there is neither. */
size_t eviction_bound(const struct eviction *eviction);
/* A quick check that all memory, whether it counts or not, is within that bound. */
bool eviction_has_room(const struct eviction *eviction);
/* There is no limit, and the container has no room for more data. No key is evicted for that. */
bool eviction_container_is_full(struct eviction *eviction);
/* The bytes that count. Also tells the dicts how much room is left. */
size_t eviction_measure(struct eviction *eviction);

/* For INFO: memory is over the limit, or is no longer. */
void eviction_note_excess(struct eviction *eviction, bool is_over);

/* Is there a key that the policy may remove? */
bool eviction_has_candidate(const struct eviction *eviction);
/* Removes one, if so. */
bool eviction_remove_one(struct eviction *eviction);
