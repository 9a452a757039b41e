/* The server's identity, and which clients may use the commands and options that an `enable-` option guards. */
#pragma once

#include "client/client.h"
#include "spec/command_table.h"
#include "spec/registry.h"

struct admin;

struct admin *admin_new(struct registry *registry, struct command_table *commands);
void admin_free(struct admin *admin);

/* Absolute. NULL if there is no config file. */
const char *admin_config_path(const struct admin *admin);
void admin_set_config_path(struct admin *admin, const char *path);
/* The option import-mode, which may change. */
const bool *admin_import_mode(const struct admin *admin);
/* The option redis-version. */
const char *admin_redis_version(const struct admin *admin);
const char *admin_availability_zone(const struct admin *admin);

enum privilege {
    PRIVILEGE_PROTECTED_CONFIGS,
    PRIVILEGE_DEBUG,
    PRIVILEGE_MODULES
};
bool admin_permits(const struct admin *admin, const struct client *client, enum privilege privilege);
