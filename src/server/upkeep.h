/*
 * The keyspace's background work: expiry, rehashing, compaction and handing memory back. It runs as jobs,
 * woken by a timer that also gives the parts their tick.
 */
#pragma once

#include "cmd/services.h"

struct upkeep;

struct upkeep *upkeep_new(struct services *services, loop_callback *tick, void *owner);
void upkeep_free(struct upkeep *upkeep);
void upkeep_start(struct upkeep *upkeep);
