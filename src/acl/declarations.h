/* Reads the users that an ACL file or a config declares into a map by name. No error shows a password. */
#pragma once

#include "acl/rules.h"
#include "ds/map.h"

/* The words are a name and its rules. */
bool declarations_add(struct map *users, const struct rule_env *env, size_t count, const struct slice *words,
                      struct buf *error);
/* Reads a whole ACL file. An error names `path` and the line. */
bool declarations_read(struct map *users, const struct rule_env *env, const char *path, struct slice contents,
                       struct buf *error);
/* Returns what is wrong with a user's name, or NULL. */
const char *declarations_check_name(struct slice name);
/* Appends what follows `user` on the user's line in a config file, where quotes are special. */
void declarations_append_config_line(const struct acl_user *user, struct buf *out);
