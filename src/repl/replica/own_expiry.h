/*
 * Removes what a writable replica's own clients gave a deadline. The primary knows nothing of those keys, so its word
 * would never come.
 */
#pragma once

#include "repl/replication.h"

struct own_expiry;

/* It borrows `parts`. */
struct own_expiry *own_expiry_new(const struct replication_parts *parts);
void own_expiry_free(struct own_expiry *expiry);
void own_expiry_tick(struct own_expiry *expiry);
/* For when the data has been replaced by the primary's. */
void own_expiry_forget_all(struct own_expiry *expiry);

/* Have the replica's own clients changed anything since then? */
bool own_expiry_saw_writes(const struct own_expiry *expiry);
