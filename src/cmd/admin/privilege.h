/* The guard of DEBUG and MODULE. */
#pragma once

#include "cmd/services.h"
#include "control/admin.h"

/* False, with the refusal sent, if the client lacks the privilege. */
bool call_needs_privilege(struct call *call, enum privilege privilege);
