/*
 * The users, their permissions, and the log of refusals. This module knows nothing of clients. It owns the users. A
 * user keeps its address through rule changes and file reloads. The listener is told before a user is removed.
 */
#pragma once

#include "acl/user.h"
#include "ds/dict_env.h"
#include "spec/registry.h"

struct acl;

struct acl *acl_new(struct registry *registry, struct dict_env *dicts, const struct command_table *commands);
void acl_free(struct acl *acl);
/* Brings in the users of the config or of the ACL file. */
bool acl_start(struct acl *acl, struct buf *error);

struct acl_user *acl_default_user(const struct acl *acl);
/* A nameless user without permissions, for a client whose user has been removed. */
struct acl_user *acl_nobody(const struct acl *acl);
/* The default user has a password or is off. */
bool acl_login_required(const struct acl *acl);
bool acl_default_has_no_password(const struct acl *acl);

struct acl_user *acl_find_user(const struct acl *acl, struct slice name);
/* The user, if it exists, is on and has that password. */
struct acl_user *acl_authenticate(const struct acl *acl, struct slice name, struct slice password);

enum acl_context {
    ACL_CONTEXT_TOPLEVEL,
    ACL_CONTEXT_MULTI,
    ACL_CONTEXT_LUA
};
/* Adds a refusal to ACL LOG and to the counts in INFO. `client` is a line of CLIENT LIST. */
void acl_log_denial(struct acl *acl, const struct acl_denial *denial, enum acl_context context, struct slice client);

/* Callbacks that run after a user's rules have changed, and before a user is freed. */
struct acl_listener {
    void (*changed)(void *owner, struct acl_user *user);
    void (*removing)(void *owner, struct acl_user *user);
    void *owner;
};
void acl_listen(struct acl *acl, struct acl_listener listener);

/* Creates the user if need be. Applies all the rules or none; `error` then has the text of ACL SETUSER's reply. */
bool acl_set_user(struct acl *acl, struct slice name, size_t count, const struct slice *rules, struct buf *error);
/* Returns false for an unknown user and for the default user. */
bool acl_delete_user(struct acl *acl, struct slice name);
/* All users by name, in a block for mem_free(). */
struct acl_user **acl_sorted_users(const struct acl *acl, size_t *count);

bool acl_has_file(const struct acl *acl);
/* Replaces all users with the file's, or changes nothing. */
bool acl_load_file(struct acl *acl, struct buf *error);
bool acl_save_file(struct acl *acl, struct buf *error);

struct denials *acl_denials(struct acl *acl);
