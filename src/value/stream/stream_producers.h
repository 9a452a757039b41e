/*
 * The records that make XADD idempotent: for each producer, the entry that each of its recent tokens (IIDs) added.
 *
 * A record lapses `duration_s` after the time in its entry's ID, or when its producer has `max_records` newer ones.
 * A lapsed record is never found. It is freed by a later call of producers_expire().
 */
#pragma once

#include "base/link.h"
#include "value/stream/stream.h"

enum {
    PRODUCERS_DURATION_MAX = 86400,
    PRODUCERS_RECORDS_MAX = 10000,
    PRODUCERS_USUAL_LIMIT = 100, /* both, in a file, for a stream that has never used idempotency */
    CONTENT_TOKEN_SIZE = 16,
};

/* Callers may write the two counters, and only read the rest. */
struct stream_producers {
    int64_t duration_s;
    int64_t max_records;
    uint64_t added;      /* records ever made */
    uint64_t duplicates; /* additions that a record has prevented */
    struct tree by_name;
    struct link by_age; /* all records, the oldest first */
    size_t record_count;
};

struct stream_producer {
    struct slice name;
    struct tree by_token;
    struct link by_age; /* its records, the oldest first; never empty */
};

struct stream_record {
    struct slice token;
    struct stream_id id;
    struct stream_producer *producer;
    struct link of_producer;
    struct link of_stream;
};

struct stream_producers *producers_new(int64_t duration_s, int64_t max_records);
/* The stream's records. On first use they get the limits of the options. */
struct stream_producers *stream_producers(const struct value_env *env, struct stream *stream);
/* Forgets all records, since they were kept under other limits. */
void producers_set_limits(struct stream_producers *producers, int64_t duration_s, int64_t max_records);

const struct stream_record *producers_find(const struct stream_producers *producers, struct slice name,
                                           struct slice token, int64_t now_ms);
/* Replaces any record with the same token. */
void producers_record(struct stream_producers *producers, struct slice name, struct slice token, struct stream_id id);
/* Frees `limit` lapsed records at most. */
void producers_expire(struct stream_producers *producers, int64_t now_ms, size_t limit);
/* The token of IDMPAUTO, as Redis computes it: a hash of the fields and values that does not depend on their order. */
struct slice content_token(char out[CONTENT_TOKEN_SIZE], const struct slice *words, size_t pairs);

/* For the stream's value_kind. Each takes NULL too. */
void producers_free(struct stream_producers *producers);
struct stream_producers *producers_copy(const struct stream_producers *producers);
size_t producers_memory(const struct stream_producers *producers, size_t samples);
