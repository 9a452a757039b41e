/*
 * The INFO fields that belong to no feature, such as the server's identity, its CPU time and the commands' statistics.
 */
#pragma once

#include "cmd/services.h"

struct server_info;

struct server_info *server_info_new(struct services *services);
void server_info_free(struct server_info *info);
