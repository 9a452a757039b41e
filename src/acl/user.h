/*
 * One user: passwords, and selectors that each allow some commands on some databases, keys and channels. A request is
 * allowed if any one selector allows all of it. Only hashes of passwords are kept.
 */
#pragma once

#include "base/array.h"
#include "base/buf.h"
#include "spec/command_table.h"

enum {
    PASSWORD_HASH_DIGITS = 64
};

struct password_hash {
    char digits[PASSWORD_HASH_DIGITS]; /* SHA-256 in lower-case hex */
};

struct acl_user {
    bool unrestricted; /* a cache: the first selector allows everything */
    bool enabled;
    bool any_password;
    bool skips_sanitizing; /* only reported, because payloads are always checked */
    char *name;
    ARRAY_OF(struct password_hash) passwords;
    ARRAY_OF(struct selector *) selectors; /* at least one */
};

/* From the least specific to the most; with several selectors the most specific is reported. */
enum acl_reason {
    ACL_DENIED_DATABASE,
    ACL_DENIED_COMMAND,
    ACL_DENIED_KEY,
    ACL_DENIED_AUTH,
    ACL_DENIED_CHANNEL,
    ACL_DENIED_CERTIFICATE, /* it names no user who may log in */
    ACL_REASON_COUNT
};

/* Its slices point into the request and the user, and last no longer than those. */
struct acl_denial {
    enum acl_reason reason;
    struct slice user;
    struct slice object; /* the command's full name, the key, the channel or the database */
};

static inline const char *acl_user_name(const struct acl_user *user)
{
    return user->name;
}

/* If so, acl_check_in() can only say yes. */
static inline bool acl_user_is_unrestricted(const struct acl_user *user)
{
    return user->unrestricted;
}

/* May the user run this in database `db`? The arity must be right. `denial` is filled if not. */
bool acl_check_in(const struct acl_user *user, int db, const struct command_slot *command, size_t argc,
                  const struct slice *argv, struct acl_denial *denial);
/* Does a selector allow this request and also reading every key, as SORT's BY and GET need? `user` may be NULL. */
bool acl_may_read_all_keys(const struct acl_user *user, int db, const struct command_slot *command, size_t argc,
                           const struct slice *argv);
/* The same for one key that the request does not name, with KEY_ACCESS or KEY_DELETE as `flags`. */
bool acl_may_use_key(const struct acl_user *user, int db, const struct command_slot *command, size_t argc,
                     const struct slice *argv, struct slice key, unsigned flags);
bool acl_may_use_channel(const struct acl_user *user, struct slice channel, bool is_pattern);

/* Appends "NOPERM " and the reason. */
void acl_append_error(struct buf *out, const struct acl_denial *denial);
/* The reason alone. Only a `detailed` one names the key or channel. */
void acl_append_reason(struct buf *out, const struct acl_denial *denial, bool detailed);
