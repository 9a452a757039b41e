/* What the table rows of the search commands have in common. */
#pragma once

#define SEARCH_READ(command_name, handler, command_arity) \
    .name = (command_name), .run = (handler), .arity = (command_arity), .flags = CMD_READONLY, .acl = ACL_SEARCH
#define SEARCH_WRITE(command_name, handler, command_arity, more_flags) \
    .name = (command_name), .run = (handler), .arity = (command_arity), .flags = CMD_WRITE | (more_flags), \
    .acl = ACL_SEARCH
