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
/* The bytes that count. Also tells the dicts how much room is left. */
size_t eviction_measure(struct eviction *eviction);

/* For INFO: memory is over the limit, or is no longer. */
void eviction_note_excess(struct eviction *eviction, bool is_over);

/* Is there a key that the policy may remove? */
bool eviction_has_candidate(const struct eviction *eviction);
/* Removes one, if so. */
bool eviction_remove_one(struct eviction *eviction);
