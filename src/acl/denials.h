/* The entries of ACL LOG, newest first. A refusal that repeats a recent one only raises that entry's count. */
#pragma once

#include "acl/acl.h"
#include "base/link.h"

enum {
    DENIAL_TEXT_MAX = 1024 /* bytes kept of a name, key or channel */
};

struct denial_entry {
    struct link link;
    int64_t id;
    int64_t count;
    int64_t created_ms;
    int64_t updated_ms;
    enum acl_reason reason;
    enum acl_context context;
    struct buf user;
    struct buf object;
    struct buf client;
};

struct denials {
    struct link entries;
    size_t count;
    int64_t next_id;
};

void denials_add(struct denials *denials, const struct acl_denial *denial, enum acl_context context,
                 struct slice client);
/* Drops the oldest entries. */
void denials_trim(struct denials *denials, size_t keep);
