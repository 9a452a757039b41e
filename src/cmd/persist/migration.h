/* Sending keys to another server, for MIGRATE. A key is deleted here only after that server has said that it has it. */
#pragma once

#include "exec/call.h"

/* Counts and indexes refer to the call's arguments. */
struct migration_request {
    bool copies;
    bool replaces;
    size_t login;       /* the first word after AUTH */
    size_t login_words; /* 0: no login */
    size_t first_key;
    size_t end_of_keys;
    int64_t db;
    int64_t timeout_ms;
};

/* Answers the call, now or as a job. */
void migration_start(struct call *call, const struct migration_request *request);
