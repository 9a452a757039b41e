/* A selector: the commands, keys and channels that are allowed together, and the rules that spell them. */
#pragma once

#include "acl/user.h"
#include "base/array.h"

enum {
    ACL_LIST_MAX = 10000 /* of one selector's patterns or command rules, and of one user's passwords or selectors */
};

#define ACL_SYNTAX_ERROR "Syntax error"
#define ACL_TOO_MANY_ERROR "Too many rules of this kind (the limit is 10000)"

enum key_access {
    ACCESS_READ = 1 << 0,
    ACCESS_WRITE = 1 << 1,
    ACCESS_BOTH = ACCESS_READ | ACCESS_WRITE
};

/* Owned texts in order, each with a number whose meaning depends on the list. */
struct term {
    struct slice text;
    unsigned tag;
};
typedef ARRAY_OF(struct term) term_array;

struct selector {
    bool all_keys;
    bool all_channels;
    bool all_databases;
    bool starts_from_all;  /* the command rules follow +@all rather than -@all */
    term_array keys;       /* tag: key_access */
    term_array channels;   /* no tag */
    term_array databases;  /* tag: the number, in ascending order */
    term_array rules;      /* tag: 1 for a plus */
    term_array first_args; /* tag: the id of a command that is allowed with this first argument */
    size_t command_count;
    bool commands[]; /* by id */
};

/* It allows every database, but no command and no key. */
struct selector *selector_new(const struct command_table *commands, bool all_channels);
struct selector *selector_copy(const struct selector *selector);
void selector_free(struct selector *selector);

/* Returns what is wrong with the rule, or NULL. */
const char *selector_apply(struct selector *selector, const struct command_table *commands, struct slice rule);
bool selector_allows_everything(const struct selector *selector);

/* Each appends rules, separated by spaces, that would rebuild that part. */
void selector_describe_keys(const struct selector *selector, struct buf *out);
void selector_describe_channels(const struct selector *selector, struct buf *out);
void selector_describe_databases(const struct selector *selector, struct buf *out);
void selector_describe_commands(const struct selector *selector, struct buf *out);
void selector_describe(const struct selector *selector, struct buf *out);

/* White space separates rules, so no name or pattern may hold it. */
bool acl_has_space_or_null(struct slice text);
