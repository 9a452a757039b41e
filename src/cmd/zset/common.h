/* What the sorted-set commands share: ranges as arguments, and replying with a span or removing it. */
#pragma once

#include "exec/call.h"
#include "value/zset/zset.h"

enum range_kind {
    RANGE_UNSAID,
    RANGE_BY_RANK,
    RANGE_BY_SCORE,
    RANGE_BY_LEX,
};

struct range {
    enum range_kind kind;
    union {
        struct {
            int64_t start, stop;
        } ranks;
        struct score_range scores;
        struct {
            struct lex_bound min, max;
        } names;
    };
};

bool call_range(struct call *call, enum range_kind kind, struct slice min, struct slice max, struct range *range);
struct zset_span range_span(const struct value *zset, const struct range *range);

/* Members, or pairs of member and score. */
void reply_zset(struct reply *reply, const struct value *zset, bool with_scores);
/* The same for a span of a key's value, as the end of a reply; see exec/big_reply.h. */
void call_reply_span(struct call *call, const struct value *zset, struct zset_span span, bool reverse,
                     bool with_scores);
/* Removes the span and reports it. If the set becomes empty, the key and `zset` are freed. */
void call_remove_span(struct call *call, struct slice key, struct value *zset, struct zset_span span, enum event event);
