/* Fingerprints of the data, equal to the ones that Redis's DEBUG DIGEST gives for the same data. */
#pragma once

#include "keyspace/db.h"
#include "value/digest.h"

/* All zeros if there is no key. */
struct digest digest_keyspace(const struct keyspace *keyspace);
/* Of the value, and of whether the key has a deadline. */
struct digest digest_value(const struct entry *entry);
