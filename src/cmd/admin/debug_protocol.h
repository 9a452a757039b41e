/* The DEBUG subcommands with which a client library tests its reading of replies. */
#pragma once

#include "exec/call.h"

void debug_send_error(struct call *call);
void debug_send_sample(struct call *call);
