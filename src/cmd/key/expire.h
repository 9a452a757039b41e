/*
 * Deleting a key or changing its deadline, for commands that do so as a side effect. Each function reports the change.
 */
#pragma once

#include "exec/call.h"

/* Deletes the key, which must exist, and propagates DEL in place of the command. */
void call_delete_as_del(struct call *call, struct slice key);
/* Sets the deadline and propagates PEXPIREAT. If it has passed, deletes the key as call_delete_as_del() does. */
void call_expire_key(struct call *call, struct slice key, struct entry *entry, int64_t deadline);
/* False if there was no deadline to remove. */
bool call_persist_key(struct call *call, struct slice key, struct entry *entry);
