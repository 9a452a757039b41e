/* Builds users from ACL rules, and writes users as rules again. */
#pragma once

#include "acl/user.h"

/* The settings and command table that rules are interpreted with. */
struct rule_env {
    const struct command_table *commands;
    bool all_channels; /* for a new selector */
};

/* A user who is off and may do nothing. */
struct acl_user *user_new(const struct rule_env *env, struct slice name);
struct acl_user *user_copy(const struct acl_user *user);
/* Takes a void pointer, so that a map can own users. */
void user_free(void *user);

struct rule_fault {
    struct buf rule;     /* the caller frees it; it may hold a password */
    size_t index;        /* of its first word */
    const char *problem; /* NULL for a selector that is never closed */
};
/* A selector may span several rules. After a failure the user is half changed, so work on a copy. */
bool user_apply(struct acl_user *user, const struct rule_env *env, size_t count, const struct slice *rules,
                struct rule_fault *fault);
/* Makes this the user's only password. An empty one means nopass. */
void user_set_password(struct acl_user *user, struct slice password);
/* Takes a time that does not depend on how much of a hash matches. */
bool user_accepts_password(const struct acl_user *user, struct slice password);

enum {
    USER_FLAGS_MAX = 3
};
size_t user_flag_names(const struct acl_user *user, const char *names[USER_FLAGS_MAX]);
/* Appends "user", the name and the rules, as ACL LIST has them. */
void user_describe(const struct acl_user *user, struct buf *out);

/* Splits at white space. Quotes mean nothing. The result is for mem_free(), and points into `text`. */
struct slice *rules_split(struct slice text, size_t *count);
