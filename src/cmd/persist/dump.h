/* For commands that hand a value out as a payload. */
#pragma once

#include "exec/call.h"
#include "persist/payload.h"

/* As the options ask. */
struct payload_style call_payload_style(const struct call *call);
