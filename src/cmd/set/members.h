/* What the set commands share. */
#pragma once

#include "exec/call.h"
#include "value/set/set.h"

/* Writes the whole set. NULL is an empty one. */
void reply_members(struct reply *reply, const struct value *set);
/* A set_visitor that writes the member to a `struct reply`. */
void reply_member(void *reply, struct slice member);
