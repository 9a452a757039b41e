/* Writes each value in the oldest form that holds all of it, which is mostly that of Redis 7.2. Only reads. */
#pragma once

#include "keyspace/entry.h"
#include "rdb/output.h"

/* Which tag the entry's value is written under. */
unsigned encode_tag(const struct entry *entry, enum rdb_dialect dialect);
/* The format version that a tag needs. */
unsigned encode_version(unsigned tag);
/* Writes what follows the tag and the key. */
void encode_value(struct output *output, const struct entry *entry, unsigned tag);
