/*
 * How lately or how often a key was used, in the 24 bits that its entry has for it. The eviction policy decides which
 * of the two the bits mean.
 */
#pragma once

#include "keyspace/entry.h"
#include "keyspace/keyspace.h"

enum usage_kind {
    USAGE_UNUSED,
    USAGE_RECENCY,
    USAGE_FREQUENCY
};

/* What the policy goes by; under the "lrm" policies only a change is a use. Recency is also kept when it is unused. */
enum usage_kind usage_kind(const struct keyspace *keyspace);
/* Lookups leave no stamp while this is set. */
void usage_suspend(struct keyspace *keyspace, bool suspended);

int64_t usage_idle_seconds(const struct keyspace *keyspace, const struct entry *entry);
unsigned usage_frequency(const struct keyspace *keyspace, const struct entry *entry);
/* Each does nothing if the bits mean the other. */
void usage_set_idle_seconds(const struct keyspace *keyspace, struct entry *entry, int64_t seconds);
void usage_set_frequency(const struct keyspace *keyspace, struct entry *entry, unsigned frequency);
