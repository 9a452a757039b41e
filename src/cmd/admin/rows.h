/* What the rows of the administrative and connection commands have in common. */
#pragma once

#include "exec/call.h"

/* The command touches no data, so it also runs while loading and on a stale replica. */
#define CMD_ANY_TIME (CMD_LOADING | CMD_STALE)
#define CMD_OPERATOR (CMD_ADMIN | CMD_NOSCRIPT | CMD_ANY_TIME)
#define CMD_HANDSHAKE (CMD_NOSCRIPT | CMD_ANY_TIME | CMD_FAST | CMD_NO_AUTH | CMD_ALLOW_BUSY)

#define TIP_ALL_NODES "request_policy:all_nodes response_policy:all_succeeded"
#define TIP_VARIES "nondeterministic_output"
#define TIP_REPORT TIP_VARIES " request_policy:all_shards response_policy:special"
#define TIP_ORDER_VARIES "nondeterministic_output_order"

// clang-format off
#define HELP_ROW(parent_name, version, categories) \
    { .parent = (parent_name), .name = "help", .run = help_command, .arity = 2, .flags = CMD_ANY_TIME, \
      .acl = (categories), .since = (version), .complexity = "O(1)", .summary = "Lists the subcommands." }
// clang-format on
