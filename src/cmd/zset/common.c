#include "cmd/zset/common.h"

#include <math.h>
#include <stdlib.h>

#include "base/mem.h"
#include "base/number.h"
#include "cmd/collection.h"
#include "exec/big_reply.h"

/* A bound is laxer than a score: it may be empty, start with spaces, or overflow. */
static bool parse_score_bound(struct slice text, double *bound, bool *excluded)
{
    *excluded = text.len > 0 && text.ptr[0] == '(';
    text = slice_skip(text, *excluded);
    if (LIKELY(parse_double(text, bound)))
        return true;
    char *copy = mem_text(text), *end;
    *bound = strtod(copy, &end);
    bool valid = *end == '\0' && !isnan(*bound);
    mem_free(copy);
    return valid;
}

static bool parse_lex_bound(struct slice text, struct lex_bound *bound)
{
    if (text.len == 0)
        return false;
    bound->member = slice_skip(text, 1);
    if (text.ptr[0] == '[' || text.ptr[0] == '(') {
        bound->kind = text.ptr[0] == '[' ? LEX_INCLUDED : LEX_EXCLUDED;
        return true;
    }
    bound->kind = text.ptr[0] == '-' ? LEX_LOWEST : LEX_HIGHEST;
    return slice_is(text, "-") || slice_is(text, "+");
}

bool call_range(struct call *call, enum range_kind kind, struct slice min, struct slice max, struct range *range)
{
    range->kind = kind;
    if (kind == RANGE_BY_SCORE)
        return (parse_score_bound(min, &range->scores.min, &range->scores.min_excluded) &&
                parse_score_bound(max, &range->scores.max, &range->scores.max_excluded)) ||
               call_fail(call, "ERR min or max is not a float");
    if (kind == RANGE_BY_LEX)
        return (parse_lex_bound(min, &range->names.min) && parse_lex_bound(max, &range->names.max)) ||
               call_fail(call, "ERR min or max not valid string range item");
    return call_int(call, min, &range->ranks.start) && call_int(call, max, &range->ranks.stop);
}

struct zset_span range_span(const struct value *zset, const struct range *range)
{
    if (range->kind == RANGE_BY_SCORE)
        return zset_span_by_score(zset, &range->scores);
    if (range->kind == RANGE_BY_LEX)
        return zset_span_by_lex(zset, &range->names.min, &range->names.max);
    struct index_range ranks = index_range_clip(range->ranks.start, range->ranks.stop, zset_count(zset));
    return (struct zset_span){ ranks.first, ranks.count };
}

struct span_walk {
    struct zset_iter iter;
    bool with_scores;
};

static bool write_item(void *iterator, struct reply *reply)
{
    struct span_walk *walk = iterator;
    struct zset_item item;
    if (!zset_next(&walk->iter, &item))
        return false;
    if (walk->with_scores)
        reply_pair(reply);
    reply_bulk(reply, item.member);
    if (walk->with_scores)
        reply_double(reply, item.score);
    return true;
}

void call_reply_span(struct call *call, const struct value *zset, struct zset_span span, bool reverse, bool with_scores)
{
    struct span_walk walk = { .with_scores = with_scores };
    zset_walk(zset, span, reverse, &walk.iter);
    (with_scores ? reply_pairs : reply_array)(call->reply, span.count);
    call_reply_elements(call, ELEMENT_SOURCE(zset, write_item, &walk));
}

void reply_zset(struct reply *reply, const struct value *zset, bool with_scores)
{
    struct span_walk walk = { .with_scores = with_scores };
    zset_walk(zset, zset_span_all(zset), false, &walk.iter);
    (with_scores ? reply_pairs : reply_array)(reply, zset_count(zset));
    while (write_item(&walk, reply))
        continue;
}

void call_remove_span(struct call *call, struct slice key, struct value *zset, struct zset_span span, enum event event)
{
    if (span.count == zset_count(zset)) {
        call_remove_emptied(call, key, event, span.count);
    } else if (span.count > 0) {
        zset_remove_span(zset, span);
        call_changed(call, key, event, (int64_t)span.count);
    }
}
