/* What the files of this folder share. */
#pragma once

#include "serve/serving.h"

struct serving {
    struct serving_parts parts;
    uint64_t shares;
    uint64_t run_ns;
    struct buf unwanted_replies; /* to the primary */
    request_applied *applied;
    void *applied_owner;
};

/* requests.c. The owner of each is a client. */
extern const struct request_handler client_requests;
extern const struct request_handler primary_requests;
